"""A quick proof that a first hour leaves every obligation within reach: an even release would meet them."""

import numpy as np

from hydrofpv_env.kernel.jit import call, compiled
from hydrofpv_env.kernel.ramps import clip, ramp_range
from hydrofpv_env.kernel.records import Records
from hydrofpv_env.support.arrays import Flags, Floats
from hydrofpv_policies.solvers.problem import Problem

# A miss below this share of an hour's largest release is rounding.
DUST_SHARE = 1e-6


@compiled
def _meets(
    plants: Records, low: Floats, high: Floats, storage: Floats, first: Floats, due: Floats, fed: Floats
) -> Records:
    """`fed`, hour × plant, gains the outflows from above. Its last row is what arrives after the end."""
    hours, meets = len(fed) - 1, np.ones(len(plants), np.bool_)
    for turn in range(len(plants)):
        # Ponds side by side are copies of one plant, and all have the same turn.
        at = turn if plants[0].turn == plants[-1].turn else int(plants[turn].turn)
        plant, water, release = plants[at], storage[at], first[at]
        dust = DUST_SHARE * plant.release_max
        owed = water + fed[:, at].sum() - due[at] if plant.has_target else due[at]
        for hour in range(hours):
            water += fed[hour, at]
            least, most = ramp_range(plant, release, low[at, hour], high[at, hour])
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


@compiled
def _meets_by_case(
    plants: Records, low: Floats, high: Floats, storage: Floats, due: Floats,
    inflow: Floats, late: Floats, extras: Floats, firsts: Floats,
) -> Records:  # fmt: skip
    meets, fed = np.empty((len(extras), len(plants)), np.bool_), np.empty((len(inflow) + 1, len(plants)))
    for case in range(len(extras)):
        for at in range(len(plants)):
            for hour in range(len(inflow)):
                fed[hour, at] = inflow[hour, at] + extras[case, hour, at]
            fed[-1, at] = late[at]
        for at, is_met in enumerate(_meets(plants, low, high, storage, firsts[case], due, fed)):
            meets[case, at] = is_met
    return meets


def meets_obligations(problem: Problem, extras_m3: Floats, firsts_m3: Floats) -> Flags:
    """Case × plant: whether it does with each case's more inflow, hour × plant, and its first releases."""
    limits, state = problem.hourly, (problem.storage, problem.due, problem.inflow, problem.late)
    cases = extras_m3, firsts_m3
    return np.asarray(call(_meets_by_case, problem.plants, limits.low, limits.high, *state, *cases))
