"""Writes the observation. `hydrofpv_env.layout` names its entries, in the same order."""

from typing import Any

from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel import rule_entries
from hydrofpv_env.kernel.formulas import filling_release
from hydrofpv_env.kernel.jit import inlined, lean
from hydrofpv_env.kernel.machine import LANES, LINE, copy_lanes, copy_twice_lanes, on_stack, prefetch
from hydrofpv_env.kernel.ramps import clip, ramp_towards
from hydrofpv_env.kernel.records import Record, Records, Tape, float32, int64, uint32

CLOCK, SURPRISE, TRENDS, TIME_LEFT, LAST_HOURS, PRICES = 0, 3, 4, 7, 8, 9
RELEASE, STORAGE, OWED, OWED_RATE, INFLOW, SOLAR_ERROR, WATER_PRICE, USABLE, CURVE = range(9)
OUTLOOK = CURVE + r.CURVE_POINTS
WATER_VALUE, VALUE_USABLE, TO_FILL, VALUE_CURVE = range(4)
MARGINS = VALUE_CURVE + r.CURVE_POINTS

LAST_HOURS_SPAN = 24
OWED_BOUNDS = (-1.0, 2.0)
INFLOW_BOUND = r.INFLOW_BOUND
# The entries `margin` and `to_fill` stay within this, since only the near side of them decides an action.
DECISION_BOUND = 2.0


@inlined
def copy(source: Records, start: int, obs: Records, column: int, width: int, scaling: Any) -> None:
    """Copy `width` entries, at least LANES, between flat indices. Moves may overlap."""
    if width < 2 * LANES:
        copy_lanes(source, start, obs, column, scaling)
        copy_lanes(source, start + width - LANES, obs, column + width - LANES, scaling)
        return
    last = width - 2 * LANES
    copy_twice_lanes(source, start, obs, column, scaling)
    copy_twice_lanes(source, start + last, obs, column + last, scaling)
    while last > 2 * LANES:
        last -= 2 * LANES
        copy_twice_lanes(source, start + last, obs, column + last, scaling)


@inlined
def _outlook(
    series: Records, at: int, hours: int, shown: Record, count: int, obs: Records, column: int, ahead: Record
) -> None:
    """Write `hours` of a plant's forecast from `column` on."""
    first = at * series.shape[1]
    for env in range(count if hours else 0):
        hour, left = shown.hour[env], int64(shown.left[env])
        if LANES <= hours <= left:
            copy(series, first + hour, obs, env * obs.shape[1] + column, hours, None)
        else:
            for k in range(hours):
                obs[env, column + k] = series[at, hour + k] if k < left else 0.0
        prefetch(series, first + ahead.hour[env] + 1)
        prefetch(series, first + ahead.hour[env] + hours)


@inlined
def summary_row(hour: int, left: int, lookahead: int) -> int:
    """The row of the tape's `weeks` by which an hour's prices are scaled, with `left` hours to go."""
    # A curve reads the published prices, so the last one shown is the last that stays within the episode.
    shown_hour = int64(hour) + min(int64(left) - int64(lookahead), 0)
    return uint32(max(shown_hour, 0)) // r.SUMMARY_HOURS  # type: ignore[no-any-return]


@inlined
def _prices(tape: Tape, week: Record, hour: int, left: int, lookahead: int, obs: Records, env: int) -> None:
    bound = float32(r.PRICE_BOUND)
    if LANES <= lookahead <= left:
        copy(
            tape.published,
            hour,
            obs,
            env * obs.shape[1] + PRICES,
            lookahead,
            (week.mean, week.per_spread, bound),
        )
        return
    seen, surprise = min(left, lookahead), 0.0
    for k in range(lookahead):
        obs[env, PRICES + k] = 0.0
        if k < seen:
            obs[env, PRICES + k] = clip(
                (tape.published[hour + k] - week.mean) * week.per_spread, -bound, bound
            )
            surprise += tape.surprises[hour + k]
    obs[env, SURPRISE] = clip(surprise * week.per_spread / max(seen, 1), -r.PRICE_BOUND, r.PRICE_BOUND)


@inlined
def _shaping(tape: Tape, settings: Record, clock: Record, lakes: Records, env: int, obs: Records) -> None:
    """Set the references of the rewards "shaped" and "gain". An agent must not earn by moving them.

    So the even release is the episode's first, and the water price holds still once the end is in sight.
    The gain also keeps the episode's first spread, so that all its hours add up in one unit.
    """
    hour, left = clock.hour[env], clock.left[env]
    far, fresh = left > settings.lookahead, clock.per_spread[env] == 0.0
    if left > 0 and (far or fresh):
        week, published = tape.weeks[summary_row(clock.hour[env], clock.left[env], settings.lookahead)], 0.0
        if fresh:
            clock.gain_unit[env] = settings.hydro_mwh / week.per_spread
        if fresh or settings.reward == r.SHAPED:
            clock.per_spread[env] = week.per_spread
        for k in range(0 if far else left):
            published += max(tape.market[hour + k].price, 0.0) / left
        for at in range(len(lakes)):
            plant, lake = tape.plants[at], lakes[at]
            if fresh:
                lake.even[env] = clip(lake.owed_m3[env] / left, plant.release_min, plant.release_max)
            column = plant.value_column + WATER_VALUE if settings.margin_hours else plant.column + WATER_PRICE
            trailing = week.mean + obs[env, column] / week.per_spread
            lake.water_price[env] = trailing if far else published


@inlined
def _place(shown: Record, count: int) -> None:
    """Find where each curve, with its `per_usable`, releases `above_min` more than the minimum."""
    for env in range(count):
        position = clip(shown.above_min[env] * shown.per_usable[env], 0.0, r.CURVE_POINTS - 1.0)
        shown.point[env] = point = uint32(min(position, r.CURVE_POINTS - 2.0))
        shown.beyond[env] = position - point


@inlined
def _water_price(curve: Record, shown: Record, env: int) -> float:
    """The curve's price at the place found, and zero at its end."""
    point, beyond = shown.point[env], shown.beyond[env]
    between = curve.price[point] + beyond * (curve.price[point + 1] - curve.price[point])
    return float(between if beyond < 1.0 else shown.zero[env])


@inlined
def _values(
    values: Records | None, tape: Tape, settings: Record, at: int, lake: Record, shown: Record,
    count: int, obs: Records, ahead: Record,
) -> None:  # fmt: skip
    """The entries that -v1 adds after all those of -v0: past prices, and what a plant's water is worth."""
    if values is None:
        return
    plant, size, hours = tape.plants[at], obs.shape[1], int64(settings.margin_hours)
    own = int64(plant.value_column)
    for env in range(count if at == 0 else 0):
        start, column = shown.row[env] * r.PAST_MEANS, env * size + own - r.PAST_MEANS
        copy(tape.past, start, obs, column, int64(r.PAST_MEANS), None)
        start = (ahead.hour[env] + 1) // r.SUMMARY_HOURS * r.PAST_MEANS
        prefetch(tape.past, start)
        prefetch(tape.past, start + r.PAST_MEANS - 1)
    for env in range(count):
        shown.per_usable[env] = values[shown.row[env], at].per_usable
        start = (ahead.hour[env] + 1) // r.SUMMARY_HOURS * values.shape[1] + at
        prefetch(values, start)
        prefetch(values, start + 1)
    _place(shown, count)
    for env in range(count):
        curve = values[shown.row[env], at]
        value = _water_price(curve, shown, env)
        obs[env, own + WATER_VALUE], obs[env, own + VALUE_USABLE] = value, curve.usable
        copy(curve.price, int64(0), obs, env * size + own + VALUE_CURVE, int64(r.CURVE_POINTS), None)
        sun = obs[env, plant.column + OUTLOOK] if settings.solar_hours else 0.0
        change = filling_release(plant, sun * plant.export_mwh, lake.mwh_per_m3[env]) - lake.release_m3[env]
        change /= ramp_towards(plant, change)
        obs[env, own + TO_FILL] = clip(change, -DECISION_BOUND, DECISION_BOUND)
        if LANES <= hours <= shown.left[env]:
            scaling = value, 2.0, DECISION_BOUND
            copy(obs, env * size + PRICES, obs, env * size + own + MARGINS, hours, scaling)
            continue
        for k in range(hours):
            margin = clip(2 * (obs[env, PRICES + k] - value), -DECISION_BOUND, DECISION_BOUND)
            obs[env, own + MARGINS + k] = margin if k < shown.left[env] else 0.0


@inlined
def _shown_hour(clock: Record, env: int) -> int:
    # After the last hour, the next one belongs to another episode, and perhaps to the test split.
    return int64(uint32(clock.hour[env] - (clock.left[env] == 0)))  # type: ignore[no-any-return]


@inlined
def _rules(
    operating: Any, tape: Tape, settings: Record, clock: Record, lakes: Records, channels: Records,
    count: int, obs: Records,
) -> None:  # fmt: skip
    if operating is not None:
        for env in range(count):
            week = tape.weeks[summary_row(clock.hour[env], clock.left[env], settings.lookahead)]
            hour, left = _shown_hour(clock, env), int64(clock.left[env])
            rule_entries.write(tape, settings, week, lakes, channels[env], env, hour, left, obs[env])


@inlined
def _market(tape: Tape, lookahead: int, shown: Record, count: int, obs: Records, ahead: Record) -> None:
    """Write the entries of the whole site."""
    size = obs.shape[1]
    for env in range(count):
        week, hour = tape.weeks[shown.row[env]], int64(ahead.hour[env])
        copy_lanes(tape.market[shown.hour[env]].shown, 0, obs, env * size + CLOCK, None)
        copy_lanes(week.shown, 0, obs, env * size + TRENDS, None)
        obs[env, TIME_LEFT], obs[env, LAST_HOURS] = shown.time_left[env], shown.last_hours[env]
        shown.zero[env] = week.shown[0]
        prefetch(tape.market, hour)
        prefetch(tape.market, hour + 2)
        prefetch(tape.weeks, (hour + 1) // r.SUMMARY_HOURS)
        prefetch(tape.weeks, (hour + 1) // r.SUMMARY_HOURS + 1)
    for env in range(count):
        week, hour = tape.weeks[shown.row[env]], int64(ahead.hour[env])
        _prices(tape, week, int64(shown.hour[env]), int64(shown.left[env]), lookahead, obs, env)
        prefetch(tape.published, hour + 1)
        prefetch(tape.published, hour + lookahead)
        prefetch(ahead.totals, env * (LINE // 8))


@inlined
def _lake(
    tape: Tape, settings: Record, at: int, lake: Record, shown: Record, count: int, obs: Records,
    ahead: Record, lake_ahead: Record, obs_ahead: Records,
) -> None:  # fmt: skip
    """Write a plant's entries up to its forecasts."""
    plant, size, plants = tape.plants[at], obs.shape[1], len(tape.plants)
    own, per_release = int64(plant.column), plant.per_release
    for env in range(count):
        owed = lake.owed_m3[env] * per_release
        rate = owed / max(shown.left[env], 1.0)
        shown.release[env] = lake.release_m3[env] * per_release
        shown.storage[env] = min((lake.storage_m3[env] - plant.storage_min) * plant.per_storage, 1.0)
        shown.owed[env] = clip(owed * settings.per_horizon, *OWED_BOUNDS)
        shown.owed_rate[env] = clip(rate, *OWED_BOUNDS)
        shown.above_min[env] = rate - plant.release_min * per_release
    for env in range(count):
        flows, curve = tape.flows[shown.hour[env], at], tape.curves[shown.row[env], at]
        obs[env, own + INFLOW], obs[env, own + SOLAR_ERROR] = flows.inflow_seen, flows.solar_error
        obs[env, own + USABLE], shown.per_usable[env] = curve.usable, curve.per_usable
        copy(curve.price, int64(0), obs, env * size + own + CURVE, int64(r.CURVE_POINTS), None)
        hour = int64(ahead.hour[env])
        row = (hour + 1) // r.SUMMARY_HOURS * plants + at
        prefetch(tape.flows, hour * plants + at)
        prefetch(tape.flows, (hour + 1) * plants + at)
        prefetch(tape.flows, (hour + 1) * plants + at + 1)
        prefetch(tape.curves, row)
        prefetch(tape.curves, row + 1)
    _place(shown, count)
    for lane in range(count):
        # Unsigned, because LLVM fails to drop this loop's checks for a negative index.
        env = uint32(lane)
        obs[env, own + RELEASE], obs[env, own + STORAGE] = shown.release[env], shown.storage[env]
        obs[env, own + OWED], obs[env, own + OWED_RATE] = shown.owed[env], shown.owed_rate[env]
        obs[env, own + WATER_PRICE] = _water_price(tape.curves[shown.row[env], at], shown, env)
        # A lake's first 16 rows have two lines for each environment, and its entries about four.
        for line in range(2):
            prefetch(lake_ahead.ledger, (2 * env + line) * (LINE // 8))
        for line in range(4):
            prefetch(obs_ahead, env * size + (4 * at + line) * (LINE // 4))


@lean
def observe(
    tape: Tape, settings: Record, clock: Record, lakes: Records, channels: Records, count: int, obs: Records,
    ahead: Record, lakes_ahead: Records, obs_ahead: Records,
) -> None:  # fmt: skip
    """Fill the first `count` rows of `obs`. Entries for hours past the episode's end are zero.

    Each loop is short, so that the processor works on many environments at once. The last three
    arguments are those of the block that steps next. What it will read and write is fetched meanwhile.
    """
    shown, lookahead = on_stack(r.SHOWN), int64(settings.lookahead)
    for env in range(count):
        shown.hour[env] = _shown_hour(clock, env)
        shown.row[env] = summary_row(clock.hour[env], clock.left[env], lookahead)
        shown.left[env], shown.time_left[env] = clock.left[env], clock.left[env] * settings.per_horizon
        shown.last_hours[env] = min(clock.left[env], LAST_HOURS_SPAN) * (1.0 / LAST_HOURS_SPAN)
    _market(tape, lookahead, shown, count, obs, ahead)
    for at in range(len(lakes)):
        plant, lake = tape.plants[at], lakes[at]
        _lake(tape, settings, at, lake, shown, count, obs, ahead, lakes_ahead[at], obs_ahead)
        column = plant.column + OUTLOOK
        solar, inflow = int64(settings.solar_hours), int64(settings.inflow_hours)
        _outlook(tape.solar_outlook, at, solar, shown, count, obs, column, ahead)
        _outlook(tape.inflow_outlook, at, inflow, shown, count, obs, column + solar, ahead)
        for env in range(count if plant.delay else 0):
            for slot in range(plant.delay):
                transit = channels[env, plant.channel + slot] * plant.per_release
                obs[env, column + solar + inflow + slot] = min(transit, INFLOW_BOUND)
        _values(tape.values, tape, settings, at, lake, shown, count, obs, ahead)
    if settings.reward == r.SHAPED or settings.reward == r.GAIN:
        for env in range(count):
            _shaping(tape, settings, clock, lakes, env, obs)
    _rules(tape.operating, tape, settings, clock, lakes, channels, count, obs)
