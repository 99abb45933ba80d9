"""One hour of a site of N plants, for the first `count` environments of a block.

`clock` and `lakes[plant]` hold a block's state, with an entry per environment in each field. Loops
over those entries are innermost and free of branches, so that they compile to vector instructions.
"""

from typing import Any

from hydrofpv_env.kernel import operating as ruled
from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.cascade_guard import mind_totals
from hydrofpv_env.kernel.contract import charge, settle
from hydrofpv_env.kernel.formulas import exports, mwh_per_m3_at
from hydrofpv_env.kernel.gain import credit
from hydrofpv_env.kernel.guard import mind_rivers
from hydrofpv_env.kernel.jit import inlined, lean
from hydrofpv_env.kernel.machine import prefetch
from hydrofpv_env.kernel.minimum_flow import charge_shortfall
from hydrofpv_env.kernel.ramps import clip, guarded, next_range
from hydrofpv_env.kernel.records import Record, Records, Tape, uint32

# Up to this relative change of storage, four terms of the binomial series give the head to rounding.
SMALL_CHANGE = 1e-3


@inlined
def read_hour(tape: Tape, clock: Record, lakes: Records, count: int) -> None:
    """Fetch each environment's price and flows. Call this, set `wanted`, and then `advance`."""
    every_flow, market = tape.flows, tape.market
    for at in range(len(lakes)):
        lake = lakes[at]
        for env in range(count):
            hour = clock.hour[env]
            # This keeps the loop scalar: vector gathers are slower.
            prefetch(lake.wanted, env)
            flows, clock.price[env] = every_flow[hour, at], market[hour].price
            lake.inflow[env], lake.solar_mwh[env] = flows.inflow, flows.solar_mwh
            lake.evaporated_m3[env], lake.saved_m3[env] = flows.evaporation, flows.saved


@inlined
def _guard_together(
    operating: Any, plants: Any, clock: Record, lakes: Records, channels: Records, count: int
) -> bool:
    """Guard a ruled river of several plants as a whole, and tell whether this is one."""
    if operating is None or plants is None:
        return False
    if len(lakes) > 1:
        mind_totals(operating, plants, clock, lakes, channels, count)
    return len(lakes) > 1


@inlined
def _limit(
    operating: Any, plant: Record, at: int, guard: bool, clock: Record, lake: Record,
    channels: Records, count: int,
) -> None:  # fmt: skip
    """Move `wanted` within the bounds and the ramps, and within the guard if it is on."""
    if operating is not None and plant.band_hours:
        ruled.limit(operating, plant, at, guard, clock, lake, channels, count)
        return
    if guard:
        for env in range(count):
            lake.wanted[env] = guarded(plant, lake.wanted[env], lake.owed_m3[env], clock.left[env])
    for env in range(count):
        lake.wanted[env] = clip(lake.wanted[env], *next_range(plant, lake.release_m3[env]))


@inlined
def _sales(
    operating: Any, plant: Record, at: int, clock: Record, lake: Record, env: int, release: float
) -> tuple[float, float]:
    """`exports` under the plant's rules."""
    price, solar_mwh, mwh_per_m3 = clock.price[env], lake.solar_mwh[env], lake.mwh_per_m3[env]
    if operating is None:
        return exports(plant, price, solar_mwh, release, mwh_per_m3)
    useful = ruled.useful_flow(plant, min(release, operating.turbine[at, clock.hour[env]]))
    hydro_mwh, fpv_mwh = exports(plant, price, solar_mwh, useful, mwh_per_m3)
    return ruled.generate(plant, lake, env, price, useful, hydro_mwh), fpv_mwh


@inlined
def _dispatch(
    operating: Any, plant: Record, at: int, settings: Record, clock: Record, lake: Record, count: int
) -> None:
    """Limit the release to the water there or arriving, and sell the energy."""
    for env in range(count):
        release = min(lake.wanted[env], lake.storage_m3[env] - plant.storage_min + lake.inflow[env])
        hydro_mwh, fpv_mwh = _sales(operating, plant, at, clock, lake, env, release)
        lake.release_m3[env], lake.hydro_mwh[env], lake.fpv_mwh[env] = release, hydro_mwh, fpv_mwh
        clock.revenue[env] += clock.price[env] * (hydro_mwh + fpv_mwh)
    if settings.reward == r.SHAPED:
        # Revenue above an even release, less the extra water at the water price.
        for env in range(count):
            price, mwh_per_m3, even = clock.price[env], lake.mwh_per_m3[env], lake.even[env]
            even_mwh, _ = _sales(operating, plant, at, clock, lake, env, even)
            extra_mwh = mwh_per_m3 * (lake.release_m3[env] - even)
            clock.reward[env] += price * (lake.hydro_mwh[env] - even_mwh) - lake.water_price[env] * extra_mwh


@inlined
def _fill(plant: Record, lake: Record, count: int) -> None:
    """Add the inflow, take off evaporation, spill what does not fit, and follow the head."""
    b, (second, third, fourth) = (
        plant.head_b,
        (plant.head_series[0], plant.head_series[1], plant.head_series[2]),
    )
    large = 0
    for env in range(count):
        before = lake.storage_m3[env]
        # An emptied lake keeps no rounding error, to which a curved head would give a height.
        emptied = lake.release_m3[env] >= before - plant.storage_min + lake.inflow[env]
        storage = plant.storage_min if emptied else before + (lake.inflow[env] - lake.release_m3[env])
        evaporated = clip(storage - plant.storage_min, 0.0, lake.evaporated_m3[env])
        kept = clip(storage - evaporated, plant.storage_min, plant.storage_max)
        lake.storage_m3[env], lake.evaporated_m3[env] = kept, evaporated
        lake.spill_m3[env] = max(storage - evaporated - kept, 0.0)
        x = (kept - before) / max(before, 1e-30)
        lake.change[env] = x
        large += abs(x) > SMALL_CHANGE
        lake.mwh_per_m3[env] += lake.mwh_per_m3[env] * (
            x * (b + x * second) + x * x * x * (third + x * fourth)
        )
    if large and b > 0.0:
        for env in range(count):
            if abs(lake.change[env]) > SMALL_CHANGE:
                lake.mwh_per_m3[env] = mwh_per_m3_at(plant, lake.storage_m3[env])


@inlined
def _send(rivers: Any, plant: Record, lake: Record, lakes: Records, channels: Records, count: int) -> None:
    """Put the outflow into the plant's channel, and hand any plant below what comes out of it."""
    if rivers is None or plant.downstream < 0:
        return
    below = lakes[plant.downstream]
    first, last = plant.channel, plant.channel + plant.delay - 1
    for env in range(count):
        arriving = outflow = lake.release_m3[env] + lake.spill_m3[env]
        if plant.delay > 0:
            arriving = channels[env, first]
            for slot in range(first, last):
                channels[env, slot] = channels[env, slot + 1]
            channels[env, last] = outflow
        below.transit[env] += outflow - arriving
        below.inflow[env] += arriving


@inlined
def _close(
    operating: Any, tape: Tape, settings: Record, at: int, clock: Record, lake: Record,
    channels: Records, count: int,
) -> None:  # fmt: skip
    if operating is not None:
        ruled.close_hour(tape, settings, at, clock, lake, channels, count)


@inlined
def _open(
    operating: Any, plant: Record, at: int, lake: Record, slots: Records, env: int, period: Record
) -> None:
    if operating is not None:
        ruled.start(operating, plant, at, lake, slots, env, period)


@lean
def advance(
    tape: Tape, settings: Record, clock: Record, lakes: Records, channels: Records, count: int
) -> None:
    """Run the hour, from the top of the river down."""
    for env in range(count):
        clock.revenue[env] = clock.cost[env] = clock.reward[env] = 0.0
    guard, rivers = settings.guard != 0, tape.rivers  # type: ignore[attr-defined]
    gains = settings.reward == r.GAIN
    if guard:
        mind_rivers(rivers, tape, clock, lakes, channels, count)
        guard = not _guard_together(tape.operating, rivers, clock, lakes, channels, count)
    for turn in range(len(lakes)):
        at = tape.plants[turn].turn
        plant, lake = tape.plants[at], lakes[at]
        _limit(tape.operating, plant, at, guard, clock, lake, channels, count)
        _dispatch(tape.operating, plant, at, settings, clock, lake, count)
        _fill(plant, lake, count)
        _close(tape.operating, tape, settings, at, clock, lake, channels, count)
        if gains:
            credit(tape, at, clock, lakes, count)
        _send(rivers, plant, lake, lakes, channels, count)
        charge(tape, clock, lakes, at, count)
        charge_shortfall(rivers, tape, at, clock, lake, count)

    penalty_per_m3, per_reward = settings.penalty_per_m3, settings.per_reward
    per_hydro_mwh = 1 / settings.hydro_mwh
    in_spreads = gains or settings.reward == r.SHAPED
    charged = 0.0 if settings.reward == r.REVENUE or settings.constrained else 1.0
    for env in range(count if gains else 0):
        clock.reward[env] += clock.revenue[env]
    for env in range(count):
        moves = uint32(clock.left[env] > 0)
        clock.hour[env] += moves
        clock.left[env] -= moves
        clock.penalty[env] = penalty = penalty_per_m3 * clock.cost[env]
        clock.earned[env] += moves * (clock.revenue[env] - penalty)
        plain = (clock.revenue[env] - charged * penalty) * per_reward
        relative = (clock.reward[env] - charged * penalty) * clock.per_spread[env] * per_hydro_mwh
        clock.reward[env] = relative if in_spreads else plain
    for env in range(count if settings.constrained else 0):
        clock.cost[env] /= clock.obligation[env]


@lean
def begin(
    tape: Tape,
    clock: Record,
    lakes: Records,
    channels: Records,
    env: int,
    period: Record,
    terms: Records,
    share: float,
) -> None:
    """Put one environment at the start of a period, `share` of the way up its range of contracts."""
    clock.hour[env], clock.left[env] = period.start, period.hours
    clock.revenue[env] = clock.penalty[env] = clock.cost[env] = clock.price[env] = 0.0
    clock.reward[env] = clock.per_spread[env] = clock.earned[env] = clock.stake[env] = 0.0
    for at in range(len(lakes)):
        lake = lakes[at]
        lake.hydro_mwh[env] = lake.fpv_mwh[env] = lake.spill_m3[env] = lake.evaporated_m3[env] = 0.0
        lake.saved_m3[env] = lake.deviation_m3[env] = lake.charged[env] = lake.transit[env] = 0.0
        lake.surplus[env] = lake.account[env] = 0.0
    due_m3 = hour_m3 = 0.0
    for turn in range(len(lakes)):
        at = tape.plants[turn].turn
        plant, lake = tape.plants[at], lakes[at]
        lake.storage_m3[env], lake.release_m3[env] = terms[at].storage, plant.release_initial
        lake.mwh_per_m3[env] = lake.first_mwh_per_m3[env] = mwh_per_m3_at(plant, terms[at].storage)
        lake.due[env] = terms[at].due_low + share * (terms[at].due_high - terms[at].due_low)
        due_m3 += 0.0 if plant.owes_nothing else lake.due[env]
        hour_m3 += plant.turbine_max
        for slot in range(plant.channel, plant.channel + plant.delay):
            channels[env, slot] = plant.release_initial
            lakes[plant.downstream].transit[env] += plant.release_initial
        _open(tape.operating, plant, at, lake, channels[env], env, period)
        settle(tape, lakes, at, env, period.start, period.hours)
    # A contract may be for no water at all, of which a miss could be no share.
    clock.obligation[env] = due_m3 if due_m3 > 0.0 else hour_m3
