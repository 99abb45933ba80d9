"""The look of the dispatch studies' figures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

Canvas = Figure | SubFigure


def plotted(values: Sequence[float | None], factor: float = 1.0) -> list[float]:
    """Values for matplotlib, which leaves a gap at NaN."""
    return [np.nan if value is None else factor * value for value in values]


def tidy(axes: Axes, label: str, title: str = "") -> None:
    """Label a panel, with no text read as mathematics, and strip what it does not need."""
    axes.set_ylabel(label, parse_math=False)
    axes.set_title(title, loc="left", fontsize=10.5, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.92")
    axes.set_axisbelow(True)


def label_episodes(axes: Axes, labels: Sequence[str]) -> None:
    """Name about eight of the episodes along the x axis."""
    step = -(-len(labels) // 8)
    axes.set_xticks(
        range(0, len(labels), step), labels[::step], rotation=30, ha="right", fontsize=8.5, parse_math=False
    )


def key_below(canvas: Canvas, axes: Axes) -> None:
    """One legend for the whole canvas, from what `axes` shows."""
    handles, labels = axes.get_legend_handles_labels()
    legend = canvas.legend(
        handles, labels, loc="outside lower center", ncols=min(len(labels), 7), frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
