"""Deals a split's episodes out among a batch's environments, so that each is played once in a pass."""

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.support.arrays import Flags


class Passes:
    """Turns are numbered on through all passes. Of n environments, each takes every n-th turn.

    One whose turn lies in a later pass waits until this pass is over. Otherwise a short episode could end for
    the second time before a long one has ended at all. No environment waits for ever, however many there are.
    """

    def __init__(self, num_envs: int, episode_count: int) -> None:
        self.first_turns = np.arange(num_envs)
        self._count, self._first_episode = episode_count, 0
        self._turns = self.first_turns.copy()

    def begin(self, seed: int | None) -> None:
        """Start a pass at episode `seed`, or else at the first that has not been played to its end."""
        first = self._first_episode + int(self._turns.min()) if seed is None else seed
        self._first_episode = first % self._count
        self._turns = self.first_turns.copy()

    def finish(self, ended: Flags) -> None:
        """Give these environments their next turns."""
        self._turns[ended] += len(self._turns)

    @property
    def episodes(self) -> NDArray[np.int64]:
        """The episode that each environment plays, or will play next."""
        return (self._first_episode + self._turns) % self._count

    @property
    def waiting(self) -> Flags:
        passes = self._turns // self._count
        return np.asarray(passes > passes.min())
