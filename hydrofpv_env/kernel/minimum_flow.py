"""The minimum flow below other plants: the charge for falling short of it, and the guard's part.

A plant owes its minimum release or the river's natural flow, whichever is less. Only a lake that is dry can
release less than its minimum, and it then passes all that reaches it. So it falls short just when it is dry
and the plants above hold water back.

The guard takes this hour's inflows to last. It steps in only where a shortfall would be certain even if all
other plants did their utmost, so it may act too late where several ponds depend on each other.

`minimums` is hour × plant from now on, and its last row stands for all later hours. `slots` hold the water
in transit.
"""

from typing import Any

import numpy as np

from hydrofpv_env.kernel.jit import inlined, lean
from hydrofpv_env.kernel.ramps import least_now, most_now, next_range
from hydrofpv_env.kernel.records import Record, Records, Tape, int64

# The guard looks this many hours beyond the water in transit, and this many plants down the river.
RAMPING_HOURS, PLANTS_BELOW = 24, 4


@inlined
def charge_shortfall(rivers: Any, tape: Tape, at: int, clock: Record, lake: Record, count: int) -> None:
    """After `contract.charge`, add what the hour's release fell short of the flow owed."""
    if rivers is None or not rivers[at].owes_flow:
        return
    for env in range(count):
        if clock.left[env] > 0:
            short = tape.owed_flow[clock.hour[env], at] - lake.release_m3[env]
            if short > rivers[at].dust_m3:
                lake.deviation_m3[env] += short
                clock.cost[env] += short


@lean
def foresee(plants: Records, lakes: Records, env: int) -> None:
    """Set each plant's `natural` flow, and the largest `flood` that could reach it.

    Its `outflow` is the most that it can release, until it has chosen.
    """
    for at in range(len(lakes)):
        lake = lakes[at]
        lake.natural[env] = lake.flood[env] = lake.inflow[env]
        lake.outflow[env] = next_range(plants[at], lake.release_m3[env])[1]
    for turn in range(len(lakes)):
        at = int64(plants[turn].turn)
        plant, lake = plants[at], lakes[at]
        if plant.downstream >= 0:
            lakes[plant.downstream].natural[env] += lake.natural[env]
            lakes[plant.downstream].flood[env] += max(plant.release_max, lake.flood[env])


@inlined
def _most_outflow(plant: Record, lake: Record, env: int, hour: int) -> float:
    """The most that a plant can let go `hour` hours from now. No ramp holds back a spill."""
    outflow = lake.outflow[env]
    released = min(outflow + hour * plant.ramp_up, max(outflow, plant.release_max))
    could_spill = hour > 0 and lake.storage_m3[env] + (hour + 1) * lake.flood[env] > plant.storage_max
    return float(max(released, lake.flood[env]) if could_spill else released)


@lean
def _most_inflow(
    plants: Records, lakes: Records, slots: Records, env: int, at: int, hour: int, without: int
) -> float:
    """The most that a lake can get `hour` hours from now, but for what plant `without` has yet to release."""
    total, feeder = lakes[at].inflow[env], plants[at].first_feeder
    while feeder >= 0:
        above = plants[feeder]
        if hour < above.delay:
            total += slots[above.channel + hour]
        elif feeder != without:
            total += _most_outflow(above, lakes[feeder], env, hour - above.delay)
        feeder = above.next_feeder
    return float(total)


@inlined
def _minimum(minimums: Records, hour: int, at: int) -> float:
    return float(minimums[min(hour, len(minimums) - 1), at])


@inlined
def _hours_at_risk(plant: Record, lake: Record, env: int, lag: int, left: int) -> int:
    """How many hours to look ahead for a lake's flow: none, if it owes none or cannot run dry in them."""
    hours = min(left, lag + RAMPING_HOURS)
    drained = hours * (plant.release_max + lake.evaporated_m3[env])
    return hours if plant.owes_flow and lake.storage_m3[env] - plant.storage_min < drained else 0


@lean
def most_that_lasts(
    plants: Records, lakes: Records, slots: Records, minimums: Records, env: int, at: int, left: int
) -> float:
    """The highest release after which a lake keeps up its flow until the plants above can relieve it."""
    plant, lake, high = plants[at], lakes[at], np.inf
    water = lake.storage_m3[env] - plant.storage_min
    for hour in range(_hours_at_risk(plant, lake, env, plant.longest_feed, left)):
        inflow, minimum = _most_inflow(plants, lakes, slots, env, at, hour, -1), _minimum(minimums, hour, at)
        owed = min(minimum, lake.natural[env])
        water += inflow
        if hour > 0 and inflow < owed - plant.dust_m3:
            high = min(high, most_now(water - owed, float(hour), plant.release_min, plant.ramp_down))
        water -= lake.evaporated_m3[env]
        if hour > 0:
            water -= minimum - plant.release_min
    return high


@lean
def _least_for(
    plants: Records, lakes: Records, slots: Records, minimums: Records,
    env: int, at: int, below: int, lag: int, left: int,
) -> float:  # fmt: skip
    """The lowest release of plant `at` that keeps up the flow of `below`, which is `lag` hours away.

    The lakes between them are taken to pass on all that they have.
    """
    plant, owing, pond = plants[at], plants[below], lakes[below]
    low, water, release = 0.0, 0.0, pond.release_m3[env]
    room = plant.storage_max - lakes[at].storage_m3[env]
    for hour in range(_hours_at_risk(owing, pond, env, lag, left)):
        inflow, above, then = 0.0, at, hour - lag
        while above != below:
            passed, then = plants[above].downstream, then + plants[above].delay
            if then == 0:
                water += lakes[passed].storage_m3[env] - plants[passed].storage_min
            if then >= 0:
                inflow += _most_inflow(plants, lakes, slots, env, passed, then, above)
            above = passed
        minimum = _minimum(minimums, hour, below)
        owed = min(minimum, pond.natural[env])
        spill = 0.0
        if hour >= lag:
            room -= _most_inflow(plants, lakes, slots, env, at, hour - lag, -1) - plant.release_min
            spill, room = max(-room, 0.0), max(room, 0.0)
        water += inflow + spill
        if hour >= lag and water + plant.release_min < owed - owing.dust_m3:
            # Either the pond has not yet run dry by then, or enough flows into it.
            in_time = least_now(owed - water, hour - lag + 1.0, plant.release_max, plant.ramp_up)
            enough = owed - inflow - spill - (hour - lag) * plant.ramp_up
            # What a full lake releases now, it no longer spills.
            low = max(low, min(in_time, enough) + (spill if hour == lag else 0.0))
        release = max(release - owing.ramp_down, minimum)
        water -= release + pond.evaporated_m3[env]
    return low


@lean
def least_for_those_below(
    plants: Records, lakes: Records, slots: Records, minimums: Records, env: int, at: int, left: int
) -> float:
    """The lowest release at which the plants below can still keep up their flows."""
    low, lag, below = 0.0, 0, at
    for _ in range(PLANTS_BELOW):
        lag, below = lag + plants[below].delay, plants[below].downstream
        if below < 0:
            break
        low = max(low, _least_for(plants, lakes, slots, minimums, env, at, below, lag, left))
    return low
