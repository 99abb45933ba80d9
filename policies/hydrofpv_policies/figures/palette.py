"""A colour for each policy, the same in the report and in the studies' figures."""

import itertools
from collections.abc import Iterable

BASELINE_COLOURS = {
    "oracle": "#1f2937",
    "mpc": "#0072b2",
    "sdp": "#0f766e",
    "pretrained": "#d55e00",
    "lagrangian": "#8e5bb5",
    "lagrangian-paper": "#cc79a7",
    "lagrangian-online": "#56b4e9",
    "cascade": "#009e73",
    "cascade-paper": "#e69f00",
    "flat": "#8b95a3",
    "random": "#b5a48b",
}
OTHER_COLOURS = ("#e11d48", "#65a30d", "#4f46e5", "#0e9aa7", "#92400e", "#c026d3")


def policy_colours(names: Iterable[str]) -> dict[str, str]:
    """Baselines keep their own colours, and other policies take the rest in turn."""
    others = itertools.cycle(OTHER_COLOURS)
    return {name: BASELINE_COLOURS.get(name) or next(others) for name in names}
