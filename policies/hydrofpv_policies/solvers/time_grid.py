"""Cuts the hours left into the steps of a plan: single hours first, and longer steps beyond them."""

import functools
from dataclasses import dataclass

import numpy as np

from hydrofpv_env.kernel.records import Records
from hydrofpv_env.support.arrays import Floats, Indices

# For each channel: the plant above it, the plant below it, and its delay.
Channels = tuple[tuple[int, int, int], ...]


def channels(plants: Records) -> Channels:
    links = enumerate(zip(plants["downstream"].tolist(), plants["delay"].tolist(), strict=True))
    return tuple((above, below, delay) for above, (below, delay) in links if below >= 0)


@dataclass(frozen=True)
class Steps:
    """`hours` in steps, of which the first `fine` are single hours.

    A plan gives the release in the last hour of each step, and runs straight between those. So whatever it
    promises can be released hour by hour within the ramps. A step starts at each of `breaks`.
    """

    hours: int
    fine: int
    breaks: tuple[int, ...] = ()

    @functools.cached_property
    def edges(self) -> Indices:
        return _edges(self)

    @functools.cached_property
    def lengths(self) -> Indices:
        return np.diff(self.edges)

    def sums(self, series: Floats) -> Floats:
        return np.add.reduceat(series, self.edges[:-1])

    def arrivals(self, delay: int, straight: bool) -> tuple[Indices, Indices, Floats]:
        """Steps, earlier steps, and the volume that each of the first gets per unit of the other's flow.

        One step more stands for all later hours. A flow that is not `straight` is level within each step.
        """
        return _arrivals(self, delay, straight)

    def inflows(self, river: Channels, straight: bool) -> tuple[Indices, Indices, Indices, Indices, Floats]:
        """The `arrivals` of all channels: a step and plant, an earlier step and plant above, and a volume."""
        return _inflows(self, river, straight)


@functools.lru_cache(maxsize=1024)
def _edges(steps: Steps) -> Indices:
    """Steps double in length away from the single hours and from the end.

    Edges lie a multiple of a power of two before the end. As time passes they are only added to, so the
    rest of a plan is a plan again an hour later.
    """
    edge = np.arange(steps.hours + 1)
    left = steps.hours - edge
    nearest = np.maximum(np.minimum(edge - steps.fine, left), 1)
    return np.flatnonzero((left % 2 ** np.floor(np.log2(nearest)) == 0) | np.isin(edge, steps.breaks))


@functools.lru_cache(maxsize=8192)
def _arrivals(steps: Steps, delay: int, straight: bool) -> tuple[Indices, Indices, Floats]:
    hour, edges = np.arange(steps.hours), steps.edges
    leaves, arrives = (np.searchsorted(edges, each, "right") - 1 for each in (hour, hour + delay))
    share = (hour + 1 - edges[leaves]) / steps.lengths[leaves] if straight else np.ones(steps.hours)
    pairs = np.tile(arrives, 2) * len(edges) + np.append(leaves, leaves - 1)
    weights = np.append(share, 1 - share)
    pairs, which = np.unique(pairs[weights > 0], return_inverse=True)
    return pairs // len(edges), pairs % len(edges), np.bincount(which, weights[weights > 0]).astype(float)


@functools.lru_cache(maxsize=2048)
def _inflows(
    steps: Steps, river: Channels, straight: bool
) -> tuple[Indices, Indices, Indices, Indices, Floats]:
    parts = [np.zeros((5, 0))]
    for above, below, delay in river:
        step, source, volume = steps.arrivals(delay, straight)
        parts.append(np.array(np.broadcast_arrays(step, below, source, above, volume)))
    table = np.hstack(parts)
    step, plant, source, feeder = table[:4].astype(np.int64)
    return step, plant, source, feeder, table[4]
