"""Counts the rules that runs break. The environment keeps them all, unless a lake has run dry."""

from collections.abc import Sequence

import numpy as np

from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.build import plant_records
from hydrofpv_env.tape.formulas import owed_flow, ramp_range
from hydrofpv_env.tape.operating_rules import limits_of, tightened
from hydrofpv_env.units import SECONDS_PER_HOUR
from hydrofpv_policies.solvers.rollout import Trajectory

BREACH_KEYS = ("hours_below_minimum", "broken_ramps", "flow_shortfall_m3")
# A release that is off by less than this share of the largest is rounding.
ROUNDING = 1e-4


class Breaches:
    """A scenario's limits, to hold runs against."""

    def __init__(self, scenario: Scenario) -> None:
        self._plants, self._limits = plant_records(Layout.of(scenario)), limits_of(scenario)
        self._owed_m3 = owed_flow(self._plants, self._limits.low.T, scenario.inflow_m3)
        self._dust_m3 = ROUNDING * self._plants["release_max"]

    def shortfall_m3(self, episode: Episode, run: Trajectory) -> Floats:
        """Hour × plant: what a run's releases lack of the flows owed. Each m³ is fined."""
        short_m3 = self._owed_m3[episode.rows] - run["release_m3"]
        return np.where(short_m3 > self._dust_m3, short_m3, 0.0)

    def totals(
        self, episodes: Sequence[Episode], seeds: list[list[Trajectory]], before_m3s: Floats | None = None
    ) -> dict[str, float]:
        """`BREACH_KEYS`, summed over episodes and plants, as a mean over seeds. Empty if all are zero.

        `before_m3s` is the release before each episode, episode × plant, if that is not the site's own.
        """
        totals = np.zeros(len(BREACH_KEYS))
        for at, episode in enumerate(episodes):
            before_m3 = (
                self._plants["release_initial"] if before_m3s is None else SECONDS_PER_HOUR * before_m3s[at]
            )
            for run in (runs[at] for runs in seeds):
                below = run["release_m3"] < self._limits.low.T[episode.rows] - self._dust_m3
                broken = self._broken_ramps(episode, run["release_m3"], before_m3)
                totals += below.sum(), broken.sum(), self.shortfall_m3(episode, run).sum()
        return dict(zip(BREACH_KEYS, (totals / len(seeds)).tolist(), strict=True)) if totals.any() else {}

    def _broken_ramps(self, episode: Episode, release_m3: Floats, before_m3: Floats) -> Floats:
        """A first hour's limits that are out of the ramps' reach are the scenario's doing, and excused."""
        plants, earlier_m3 = self._plants, np.vstack([before_m3, release_m3[:-1]])
        lowest, highest = earlier_m3 - plants["ramp_down"], earlier_m3 + plants["ramp_up"]
        limits = tightened(self._limits.within(episode.rows), plants)
        first = ramp_range(plants, before_m3, limits.low[:, 0], limits.high[:, 0])
        lowest[0], highest[0] = np.minimum(lowest[0], first[0]), np.maximum(highest[0], first[1])
        return np.asarray((release_m3 < lowest - self._dust_m3) | (release_m3 > highest + self._dust_m3))
