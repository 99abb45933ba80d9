"""A colour for each policy, the same in the report and in the studies' figures."""

import itertools
from collections.abc import Iterable

from hydrofpv_policies.registry import BASELINES

BASELINE_COLOURS = {baseline.name: baseline.colour for baseline in BASELINES if baseline.colour}
OTHER_COLOURS = ("#e11d48", "#65a30d", "#4f46e5", "#0e9aa7", "#92400e", "#c026d3")


def policy_colours(names: Iterable[str]) -> dict[str, str]:
    """Baselines keep their own colours, and other policies take the rest in turn."""
    others = itertools.cycle(OTHER_COLOURS)
    return {name: BASELINE_COLOURS.get(name) or next(others) for name in names}
