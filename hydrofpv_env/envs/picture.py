"""A picture of a dispatch: price, release, export against the line, and the water still owed."""

from collections.abc import Mapping

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR


def dispatch_figure(scenario: Scenario, hours: Mapping[str, Floats], title: str | None = None) -> Figure:
    """Draw `hours`, which holds `info`'s values stacked over time."""
    site = scenario.site
    figure = Figure(figsize=(9.6, 6.4), dpi=100)
    figure.subplots_adjust(left=0.09, right=0.98, top=0.94, bottom=0.08, hspace=0.15)
    price, release, export, owed = figure.subplots(4, sharex=True)
    time = np.arange(len(hours["price"]))
    price.set_title(title or scenario.title, loc="left", parse_math=False)
    price.plot(time, hours["price"], color="0.2", drawstyle="steps-mid")
    price.set_ylabel(f"{site.currency}/MWh", parse_math=False)
    release.plot(time, hours["release_m3"] / SECONDS_PER_HOUR, drawstyle="steps-mid")
    release.set_ylabel("Release, m³/s")
    fpv, hydro = hours["fpv_mwh"].sum(axis=1), hours["hydro_mwh"].sum(axis=1)
    export.fill_between(time, fpv, step="mid", color="#f2b134", linewidth=0, label="FPV")
    export.fill_between(time, fpv, fpv + hydro, step="mid", color="#3b82c4", linewidth=0, label="hydro")
    export_mw = sum(plant.export_mw for plant in site.plants)
    export.axhline(export_mw, color="0.2", linestyle="--", linewidth=1, label="limit")
    export.set(ylabel="Export, MW", ylim=(0, 1.35 * export_mw))
    export.legend(loc="upper right", ncols=3, frameon=False, borderpad=0)
    owed.plot(time, hours["owed_m3"] / 1e6)
    owed.set(ylabel="Owed, 10⁶ m³", xlabel="Hour", xlim=(0, max(len(time) - 1, 1)))
    return figure


def pixels(figure: Figure) -> NDArray[np.uint8]:
    """The figure as rows of RGB values."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
