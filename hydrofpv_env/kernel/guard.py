"""The part of the guard that minds storage limits and the plants below. `ramps.guarded` has the last word.

Each limit is one that a release must keep for some obligation to stay within reach, if inflows follow their
forecast and tributaries run evenly. So an action that endangers none is left alone.
"""

import numpy as np

from hydrofpv_env.kernel.contract import expected_inflow
from hydrofpv_env.kernel.jit import inlined, lean
from hydrofpv_env.kernel.minimum_flow import foresee, least_for_those_below, most_that_lasts
from hydrofpv_env.kernel.ramps import (
    clip,
    guarded,
    least_now,
    most_now,
    next_range,
    stair_height,
    total_range,
)
from hydrofpv_env.kernel.records import Record, Records, Tape, int64


@inlined
def _level(lake: Record, env: int) -> float:
    """The storage, with water in transit, at which a lake ends if every plant releases what it owes."""
    return float(lake.storage_m3[env] + lake.supply[env] - lake.owed_m3[env])


@inlined
def _from_the_side(above: Record, feeder: Record, lake: Record, env: int, left: float) -> tuple[float, float]:
    """What `lake` gets beside the water of `feeder`: its flow, and how much of it ends in transit."""
    planned = feeder.planned[env]
    flow = (lake.supply[env] - lake.transit[env] - planned) / left
    return flow, lake.late[env] - planned * min(above.delay / left, 1.0)


@inlined
def _before_it_spills(plants: Records, lakes: Records, at: int, env: int, left: float) -> float:
    """The lowest release at which a plant with a volume contract spills no more than it can spare.

    It needs enough water for its contract, and ponds below with a target must pass on all that it spills.
    """
    plant, lake = plants[at], lakes[at]
    room = plant.storage_max - lake.storage_m3[env]
    if plant.has_target or room > lake.supply[env] + lake.arriving[env]:
        return 0.0
    spare, at = _level(lake, env) - plant.storage_min, plant.downstream
    while at >= 0 and plants[at].has_target and not plants[at].at_least:
        most = total_range(plants[at], lakes[at].release_m3[env], left)[1]
        spare, at = min(spare, most - lakes[at].owed_m3[env]), plants[at].downstream
    room += max(spare, 0.0)
    low = lake.arriving[env] - stair_height(room, plant.ramp_up, left)
    hours = plant.longest_feed + 1.0
    if hours <= left:
        coming = lake.transit[env] + lake.sent[env] + hours * lake.gain[env] / left
        low = max(low, least_now(coming - room, hours, plant.release_max, plant.ramp_up))
    return float(low)


@inlined
def _before_it_is_too_late(plants: Records, lakes: Records, at: int, env: int, left: float) -> float:
    """The lowest release at which the rest of a plant's water can still pass the plants below.

    Water may come too late to pass only as far as their lakes are to end above their minimum.
    """
    plant, low, rate = plants[at], 0.0, plants[at].release_max
    volume, hours, joined, lag = lakes[at].planned[env], left, 0.0, 0.0
    while plants[at].downstream >= 0 and volume + joined * hours > 0.0 and hours > plants[at].delay:
        above, below, lake = plants[at], plants[plants[at].downstream], lakes[plants[at].downstream]
        side, late = _from_the_side(above, lakes[at], lake, env, left)
        hours -= above.delay
        volume += joined * above.delay - max(_level(lake, env) - late - below.storage_min, 0.0)
        joined += side
        if below.at_least or below.release_max <= joined:
            break
        # A pond that is to end full passes any flow, by spilling it.
        spills = below.has_target and _level(lake, env) >= below.storage_max - 1e3 * below.dust_m3
        if below.release_max - joined < rate and not spills:
            rate = below.release_max - joined
            lag = hours * below.release_max - total_range(below, lake.release_m3[env], hours)[1]
        low = max(low, least_now(volume + lag, hours, rate, plant.ramp_up), volume + lag - rate * (hours - 1))
        at = above.downstream
    return low


@inlined
def _before_it_is_missed(plants: Records, lakes: Records, at: int, env: int, left: float) -> float:
    """The highest release at which the plants below neither spill nor use up water that they need later."""
    plant, high, rate = plants[at], np.inf, plants[at].release_min
    volume, hours, joined = lakes[at].planned[env], left, 0.0
    while plants[at].downstream >= 0 and volume < np.inf and hours > plants[at].delay:
        above, below, lake = plants[at], plants[plants[at].downstream], lakes[plants[at].downstream]
        side, late = _from_the_side(above, lakes[at], lake, env, left)
        hours -= above.delay
        kept = _level(lake, env) if below.has_target else min(_level(lake, env), below.storage_min)
        volume += joined * above.delay + below.storage_max - kept + late
        joined += side
        if volume == np.inf:
            break
        rate = max(rate, below.release_min - joined)
        high = min(high, most_now(volume, hours, rate, plant.ramp_down), volume - rate * (hours - 1))
        if not below.has_target:
            passed = total_range(below, lake.release_m3[env], left - hours + 1)[1]
            room = volume + joined * (hours - 1) - max(lake.owed_m3[env] - passed, 0.0)
            passing = max(below.release_max - joined, 0.0)
            high = min(high, room, passing + stair_height(room - passing, plant.ramp_down, hours))
        at = above.downstream
    return high


@inlined
def _as_counted_on(plants: Records, lakes: Records, at: int, env: int, left: float) -> float:
    """The lowest release of a plant that may keep its water, given that the plant below counts on it."""
    plant = plants[at]
    if not plant.at_least or plant.downstream < 0:
        return 0.0
    below, lake = plants[plant.downstream], lakes[plant.downstream]
    spare = _level(lake, env) - below.storage_min
    if below.has_target:
        # It can release less instead, but acts after this plant and may let go an hour's water first.
        highest = next_range(below, lake.release_m3[env])[1]
        spare = lake.owed_m3[env] - highest - total_range(below, highest, left - 1)[0]
    return least_now(lakes[at].planned[env] - max(spare, 0.0), left, plant.release_max, plant.ramp_up)


@lean
def mind_river(
    plants: Records, lakes: Records, slots: Records, minimums: Records, env: int, left: float
) -> None:
    """Move each plant's `wanted` within the limits.

    The caller sets `gain`, a plant's own inflow over the `left` hours, and `arriving`, what it gets this
    hour from that and from its channels. `supply` becomes all that it has still to get, `late` the part
    of that which ends in transit, and `sent` what the plants above let go this hour.

    Where a plant owes a flow, the caller also sets this hour's `inflow` and `evaporated_m3`. `slots` and
    `minimums` are those of `minimum_flow`.
    """
    foresee(plants, lakes, env)
    for at in range(len(lakes)):
        lake = lakes[at]
        lake.supply[env], lake.late[env], lake.sent[env] = lake.gain[env] + lake.transit[env], 0.0, 0.0
    for at in range(len(lakes)):
        plant, lake = plants[at], lakes[at]
        least, most = total_range(plant, lake.release_m3[env], left)
        lake.planned[env] = planned = clip(lake.owed_m3[env], least, most)
        if plant.downstream >= 0:
            lakes[plant.downstream].supply[env] += planned
            lakes[plant.downstream].late[env] += planned * min(plant.delay / left, 1.0)
    for turn in range(len(lakes)):
        at = int64(plants[turn].turn)
        plant, lake = plants[at], lakes[at]
        low = max(
            _before_it_spills(plants, lakes, at, env, left),
            _before_it_is_too_late(plants, lakes, at, env, left),
            _as_counted_on(plants, lakes, at, env, left),
        )
        lake.wanted[env] = clip(lake.wanted[env], low, _before_it_is_missed(plants, lakes, at, env, left))
        lasting = most_that_lasts(plants, lakes, slots, minimums, env, at, int64(left))
        lake.wanted[env] = min(lake.wanted[env], lasting)
        needed = least_for_those_below(plants, lakes, slots, minimums, env, at, int64(left))
        if needed > 0.0:
            lake.wanted[env] = max(lake.wanted[env], needed)
        if plant.downstream >= 0:
            lowest, highest = next_range(plant, lake.release_m3[env])
            release = clip(guarded(plant, lake.wanted[env], lake.owed_m3[env], left), lowest, highest)
            water = lake.storage_m3[env] + lake.arriving[env]
            outflow = clip(release, water - plant.storage_max, water - plant.storage_min)
            lake.outflow[env] = outflow
            lakes[plant.downstream].sent[env] += outflow
            lakes[plant.downstream].arriving[env] += outflow if plant.delay == 0 else 0.0


@lean
def mind_rivers(
    plants: Records | None, tape: Tape, clock: Record, lakes: Records, channels: Records, count: int
) -> None:
    """`mind_river` for each running environment of a block. Without `plants` it compiles to nothing."""
    if plants is None:
        return
    for env in range(count):
        hour, left = int64(clock.hour[env]), int64(clock.left[env])
        if left > 0:
            for at in range(len(lakes)):
                lakes[at].gain[env] = expected_inflow(tape, at, hour, left)
                lakes[at].arriving[env] = expected_inflow(tape, at, hour, 1)
            for at in range(len(lakes)):
                plant = plants[at]
                if plant.delay > 0:
                    lakes[plant.downstream].arriving[env] += channels[env, plant.channel]
            mind_river(plants, lakes, channels[env], tape.minimum_flow[hour:], env, float(left))
