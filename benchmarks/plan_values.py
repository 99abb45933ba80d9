"""`plan`'s value of water with true forecasts, against the oracle's with a little more and a little less.

`PYTHONPATH=tests python benchmarks/plan_values.py [FIRST LAST]` runs the seeds from FIRST up to LAST.
"""

import dataclasses
import itertools
import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrofpv_env import DataWarning
from hydrofpv_env.forecast import from_hourly
from hydrofpv_policies import plan
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.solvers.rollout import Replay
from ponds import pond_site
from ruled_sites import RULES, ruled_ponds

TOLERANCE = 0.03
# "A little" is this share of an hour of a plant's turbines.
LITTLE = 0.1
# The plan must not reach the period's last day, where it would value the next period too.
HOURS = 72


class Comparison(NamedTuple):
    """For one plant, per m³. `typical` is what a m³ earns there at the mean price."""

    value: float
    gain: float
    loss: float
    typical: float

    @property
    def error(self):
        """How far the value is outside the oracle's range, as a share of its nearer end."""
        nearest = np.clip(self.value, min(self.gain, self.loss), max(self.gain, self.loss))
        # Water that spills is worth nothing, and no share of that allows for rounding.
        return abs(self.value - nearest) / max(abs(nearest), 0.01 * self.typical)


def site(seed):
    """One to three ponds. Every other site has one to three operating rules, and every fourth large lakes."""
    count = 1 + seed % 3
    if seed % 2 == 0:
        return pond_site(seed, count=count, hours=168)
    rng = np.random.default_rng([seed, 25])
    rules = rng.choice(RULES, rng.integers(1, 4), replace=False).tolist()
    for draw in itertools.count(seed, 1000):
        scenario = ruled_ponds(draw, rules, count, HOURS, large=seed % 4 == 1)
        # An episode that starts within a day has none of its range used up, which no operator could report.
        if "range" not in rules or scenario.hours[scenario.episodes[0].start].hour == 0:
            return scenario


def with_truth(scenario):
    forecasts = [from_hourly("price", None, pd.Series(scenario.price, scenario.hours))]
    for at, plant in enumerate(scenario.site.plants):
        forecasts.append(
            from_hourly("inflow", at, pd.Series(scenario.inflow_m3[:, at] / 3600, scenario.hours))
        )
        if plant.fpv:
            forecasts.append(from_hourly("solar", at, pd.Series(scenario.solar_mwh[:, at], scenario.hours)))
    return scenario.replace(forecasts=tuple(forecasts))


def optimum(scenario, at=0, extra_m3=0.0):
    """The oracle's net revenue if a plant has this much more in its lake, and in any volume contract."""
    (episode,), plant = scenario.episodes, scenario.site.plants[at]
    extra = extra_m3 * (np.arange(len(episode.due_m3)) == at)
    due = episode.due_m3 + extra * (plant.storage_due_m3 is None)
    changed = dataclasses.replace(episode, storage_m3=episode.storage_m3 + extra, due_m3=due)
    replay = Replay(scenario.replace(episodes=(changed,)))
    # A final value is paid on the water gained, and the gift is worth as much.
    return replay.follow(oracle.plan(replay)).net_revenue + (plant.final_value_per_m3 or 0.0) * extra_m3


def compared(seed):
    scenario = site(seed)
    (episode,), plants = scenario.episodes, scenario.site.plants
    state = episode.storage_m3, [plant.start_m3s for plant in plants], episode.due_m3
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        result = plan(with_truth(scenario), scenario.hours[episode.start], *state)
    best, comparisons = optimum(scenario), []
    for at, (plant, value) in enumerate(zip(plants, result.plants["water_value_per_m3"], strict=True)):
        little_m3 = LITTLE * 3600 * plant.turbine_m3s
        gain, loss = ((optimum(scenario, at, extra) - best) / extra for extra in (little_m3, -little_m3))
        typical = np.abs(scenario.price[episode.rows]).mean() * plant.mwh_per_m3
        comparisons.append(Comparison(value, gain, loss, typical))
    return comparisons


def main(first=0, last=30):
    errors = []
    for seed in range(first, last):
        comparisons = compared(seed)
        errors.append([found.error for found in comparisons])
        texts = (f"{found.value:.5f} for {found.gain:.5f} to {found.loss:.5f}" for found in comparisons)
        print(f"{seed}: off by {max(errors[-1]):.1%}:", "; ".join(texts), flush=True)
    by_plant = np.concatenate(errors)
    print(
        f"Within {TOLERANCE:.0%}: {sum(max(own) <= TOLERANCE for own in errors)} of {len(errors)} sites, and "
        f"{(by_plant <= TOLERANCE).sum()} of {len(by_plant)} plants. At worst: {by_plant.max():.1%}."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
