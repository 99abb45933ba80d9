"""A task's score and its intervals, from net revenues that are seed × episode."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.metrics import bootstrap
from hydrofpv_policies.metrics.statistics import number


@dataclass(frozen=True)
class Stakes:
    """The episodes of a task, each with the net revenue of `flat` and of the oracle.

    A group is a market: it has its own capture, which counts by its number of episodes. A block is a
    calendar month: its episodes move together, so a resample takes all of them or none.
    """

    flat: Floats
    oracle: Floats
    groups: NDArray[np.str_]
    blocks: NDArray[np.str_]

    def among(self, groups: Sequence[str]) -> tuple[Self, NDArray[np.bool_]]:
        """The stakes of these groups alone, and which episodes they are."""
        kept = np.isin(self.groups, groups)
        return type(self)(**{name: column[kept] for name, column in vars(self).items()}), kept

    def score(self, net: Floats) -> float:
        """The groups' captures, weighted by their episodes. NaN if nothing is at stake in one of them."""
        return float(self._scores(net, np.ones((1, len(set(self.blocks))))).mean())

    def _scores(self, net: Floats, drawn: NDArray[Any]) -> Floats:
        """Resample × seed, where `drawn` is resample × block: how often each block is taken."""
        block = np.unique(self.blocks, return_inverse=True)[1]
        total, episodes = np.zeros((len(drawn), len(net))), np.zeros((len(drawn), 1))
        for group in np.unique(self.groups):
            own = self.groups == group
            flat, oracle, times = self.flat[own], self.oracle[own], drawn[:, block[own]]
            capture = bootstrap.captures(net[:, own] - flat, oracle - flat, times, np.abs(oracle).sum())
            count = times.sum(axis=1, keepdims=True)
            total += np.where(count > 0, count * capture, 0.0)
            episodes += count
        return total / episodes

    def resampled(self, name: str, net: Floats) -> Floats:
        """The score in each resample. All policies get the same blocks, and each its own draw of seeds."""
        drawn = bootstrap.draw(len(set(self.blocks)), np.random.default_rng(0))
        own = np.random.default_rng([1, zlib.crc32(name.encode(errors="replace"))])
        return bootstrap.over_seeds(self._scores(net, drawn), own)

    def summarise(self, nets: dict[str, Floats], against: str) -> dict[str, dict[str, Any]]:
        """Each policy's score, and its lead over the one named `against`, with paired 95% intervals."""
        scores = {name: self.score(net) for name, net in nets.items()}
        draws = {name: self.resampled(name, net) for name, net in nets.items()}
        return {
            name: {
                "score": number(scores[name]),
                "score_interval": self._interval(draws[name]),
                "score_by_seed": [number(self.score(seed[None])) for seed in net],
                "lead": number(scores[name] - scores.get(against, np.nan)),
                "lead_interval": self._interval(draws[name] - draws.get(against, np.nan)),
            }
            for name, net in nets.items()
        }

    def _interval(self, draws: Floats) -> list[float] | None:
        return None if len(set(self.blocks)) == 1 else bootstrap.interval(draws)
