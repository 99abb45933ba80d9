"""Writes the entries that `limits_ahead` adds: the limits of all the episode's remaining hours."""

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.kernel.records import Tape
from hydrofpv_env.observation.layout import LIMITS_AHEAD, Layout
from hydrofpv_env.scenario import Scenario


class KnownLimits:
    """A scenario's limits as they are stated, in shares of each plant's largest release."""

    def __init__(self, scenario: Scenario, layout: Layout, tape: Tape) -> None:
        shares = scenario.release_limits() * tape.plants["per_release"][:, None]
        self._shares = np.ascontiguousarray(np.minimum(shares, 1.0).swapaxes(0, 1), np.float32)
        self._first_column = layout.fields[f"plant0.{LIMITS_AHEAD[0]}"].columns.start

    def write(self, obs: NDArray[np.float32], hour: int, left: int) -> None:
        """Fill one environment's entries. Those past the episode's end are zero."""
        entries = obs[self._first_column :].reshape(*self._shares.shape[:2], -1)
        entries[:, :, :left] = self._shares[:, :, hour : hour + left]
        entries[:, :, left:] = 0.0
