"""A quick proof that a first hour leaves every obligation within reach: an even release would meet them."""

import numpy as np

from hydrofpv_env.kernel.jit import call, compiled
from hydrofpv_env.kernel.ramps import clip, ramp_range
from hydrofpv_env.kernel.records import Records
from hydrofpv_env.support.arrays import Flags, Floats
from hydrofpv_env.tape.operating_rules import Limits
from hydrofpv_policies.solvers.problem import Problem

# A miss below this share of an hour's largest release is rounding.
DUST_SHARE = 1e-6


@compiled
def _meets(
    plants: Records, order: Records, limits: Limits, storage: Floats, first: Floats, due: Floats, fed: Floats
) -> Records:
    """`fed`, hour × plant, gains the outflows from above. Its last row is what arrives after the end."""
    hours, meets = len(fed) - 1, np.ones(len(plants), np.bool_)
    for at in order:
        plant, water, release = plants[at], storage[at], first[at]
        dust = DUST_SHARE * plant.release_max
        owed = water + fed[:, at].sum() - due[at] if plant.has_target else due[at]
        for hour in range(hours):
            water += fed[hour, at]
            least, most = ramp_range(plant, release, limits.low[at, hour], limits.high[at, hour])
            if hour > 0:
                release = clip(max(owed / (hours - hour), water - plant.storage_max), least, most)
            release = min(release, water - plant.storage_min)
            meets[at] &= hour == 0 or release >= least - dust
            spill = max(water - release - plant.storage_max, 0.0)
            water -= release + spill
            owed -= release + spill * plant.has_target
            if plant.downstream >= 0:
                fed[min(hour + plant.delay, hours), plant.downstream] += release + spill
        meets[at] &= owed >= -dust and (plant.at_least or owed <= dust)
    return meets


def meets_obligations(problem: Problem, extra_m3: Floats, first_m3: Floats) -> Flags:
    """Per plant: whether it does after these first releases, with `extra_m3` more inflow, hour × plant."""
    plants, fed_m3 = problem.plants, np.vstack([problem.inflow + extra_m3, problem.late])
    # Ponds side by side are copies of one plant, and all have the same turn.
    order = plants["turn"] if (plants["downstream"] >= 0).any() else np.arange(len(plants))
    state = problem.storage, np.ascontiguousarray(first_m3), problem.due
    return np.asarray(call(_meets, plants, order.astype(np.int64), problem.hourly, *state, fed_m3))
