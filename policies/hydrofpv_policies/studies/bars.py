"""The bar charts of FPV technologies that the `fpv` and `ranking` studies share."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from hydrofpv_env.fpv import TECHNOLOGIES, Configuration

PLATFORM_COLOURS = {"membrane": "#0072b2", "float": "#e69f00", "buoy": "#009e73"}


def tidy(axes: Axes, label: str) -> None:
    """Label a panel of horizontal bars and strip what it does not need."""
    axes.set_xlabel(label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color="0.9")
    axes.set_axisbelow(True)


def draw_bars(axes: Axes, rows: Sequence[Configuration], values: Sequence[float | None], label: str) -> None:
    """A bar per configuration, from the top down, in its platform's colour."""
    colours = [PLATFORM_COLOURS[TECHNOLOGIES[row.name].platform] for row in rows]
    bars = axes.barh([row.name for row in rows], [value or 0.0 for value in values], color=colours)
    axes.bar_label(bars, ["none" if value is None else "" for value in values], padding=3, fontsize=8)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    tidy(axes, label)


def draw_economics(panels: Sequence[Axes], rows: Sequence[Configuration], currency: str) -> None:
    """LCOE with its range, IRR and yield, on three panels that share their rows."""
    cost, rate, output = panels
    draw_bars(cost, rows, [row.lcoe for row in rows], f"LCOE, {currency}/MWh (line: low to high costs)")
    for place, row in enumerate(rows):
        if row.lcoe_low is not None and row.lcoe_high is not None:
            cost.hlines(place, row.lcoe_low, row.lcoe_high, color="0.15", linewidth=1.2)
    draw_bars(rate, rows, [None if row.irr is None else 100 * row.irr for row in rows], "IRR, %")
    rate.axvline(0, color="0.15", linewidth=0.8)
    draw_bars(output, rows, [row.yield_mwh_per_mw for row in rows], "Yield, MWh per MW a year")


def platform_patches() -> list[Patch]:
    """The key to the bars' colours."""
    return [Patch(color=colour, label=platform) for platform, colour in PLATFORM_COLOURS.items()]
