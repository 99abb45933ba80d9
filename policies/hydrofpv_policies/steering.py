"""From a wanted release to the action that gives it."""

import numpy as np

from hydrofpv_env.kernel.guard import mind_river
from hydrofpv_env.kernel.jit import compiled
from hydrofpv_env.kernel.ramps import clip, guarded, ramp_towards, total_range
from hydrofpv_env.kernel.records import LAKE, Records
from hydrofpv_env.support.arrays import Floats


@compiled
def steer(
    plants: Records, release: Floats, wanted: Floats, owed: Floats, left: Records, guard: bool
) -> Floats:
    """Actions per environment and plant. With `guard`, the owed volume stays reachable."""
    actions = np.empty_like(wanted)
    for env in range(len(wanted)):
        for at in range(len(plants)):
            goal = (
                guarded(plants[at], wanted[env, at], owed[env, at], left[env]) if guard else wanted[env, at]
            )
            change = goal - release[env, at]
            actions[env, at] = clip(change / ramp_towards(plants[at], change), -1.0, 1.0)
    return actions


@compiled
def mind_rivers(
    plants: Records, wanted: Floats, storage: Floats, release: Floats, owed: Floats, left: Records,
    expected: Floats, inflow: Floats, arrivals: Floats, slots: Floats, minimums: Floats,
) -> Floats:  # fmt: skip
    """`wanted`, within what the environment's guard allows for storage limits and the plants below."""
    lakes, allowed = np.empty(len(plants), LAKE), np.empty_like(wanted)
    for env in range(len(wanted)):
        for at in range(len(plants)):
            lake = lakes[at]
            lake.wanted[0], lake.storage_m3[0] = wanted[env, at], storage[env, at]
            lake.release_m3[0], lake.owed_m3[0] = release[env, at], owed[env, at]
            lake.gain[0], lake.transit[0] = expected[env, at], arrivals[env, at].sum()
            lake.arriving[0] = inflow[env, at] + arrivals[env, at, 0]
            lake.inflow[0], lake.evaporated_m3[0] = inflow[env, at], 0.0
        mind_river(plants, lakes, slots[env], minimums[env], 0, float(left[env]))
        for at in range(len(plants)):
            allowed[env, at] = lakes[at].wanted[0]
    return allowed


@compiled
def fed_by_plan(plants: Records, release: Floats, owed: Floats, left: Records) -> Floats:
    """What each plant gets from those above, if they come as near to what they owe as their ramps allow."""
    fed = np.zeros_like(owed)
    for env in range(len(owed)):
        for at in range(len(plants)):
            if plants[at].downstream >= 0:
                least, most = total_range(plants[at], release[env, at], left[env])
                fed[env, plants[at].downstream] += clip(owed[env, at], least, most)
    return fed
