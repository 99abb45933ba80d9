"""The operating rules' part of an hour: limits by the hour, daily ranges, power curves, starts, stored value.

Only a site that has some rule compiles these functions. The others' tape has None for `operating`.
"""

import numpy as np

from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.bands import Bands, allowed, extreme, release_for, tighten, trace
from hydrofpv_env.kernel.jit import inlined, lean
from hydrofpv_env.kernel.ramps import clip
from hydrofpv_env.kernel.records import Operating, Record, Records, Tape, int64


@inlined
def useful_flow(plant: Record, flow: float) -> float:
    """The flow that, at the plant's best efficiency, would make as much as `flow` through its turbines."""
    for point in range(1, plant.points):
        if flow < plant.curve_flow[point]:
            start, before = plant.curve_flow[point - 1], plant.curve_useful[point - 1]
            share = (flow - start) / (plant.curve_flow[point] - start)
            return float(before + share * (plant.curve_useful[point] - before))
    return float(plant.curve_useful[plant.points - 1])


@inlined
def bands_of(operating: Operating, plant: Record, at: int, slots: Records, hour: int, left: int) -> Bands:
    """The last `left` hours of an episode's bands. An environment keeps them among its `slots`."""
    size, end = int64(plant.band_hours), int64(plant.bands + plant.band_hours) - 1
    return Bands(
        slots[end - left : end],
        slots[end + size - left : end + size],
        operating.span[at, hour : hour + left],
        operating.day_left[hour : hour + left],
        slots[end + 2 * size - left : end + 2 * size + 1],
        slots[end + 3 * size - left : end + 3 * size + 1],
    )


@lean
def open_hour(plant: Record, bands: Bands, lake: Record, env: int) -> None:
    """Set what a plant may release in the next hour, and over all that are left."""
    lake.least[env] = lake.most[env] = 0.0
    lake.low[env] = lake.high[env] = release = lake.release_m3[env]
    if len(bands.low):
        day_low, day_high = lake.day_low[env], lake.day_high[env]
        lake.low[env], lake.high[env] = low, high = allowed(plant, bands, 0, release, day_low, day_high)
        lake.least[env] = extreme(plant, bands, low, day_low, day_high, False)
        lake.most[env] = extreme(plant, bands, high, day_low, day_high, True)


@lean
def guarded_range(plant: Record, bands: Bands, lake: Record, env: int) -> tuple[float, float]:
    """The releases of the next hour after which the water owed can still be delivered."""
    low, high, owed = lake.low[env], lake.high[env], lake.owed_m3[env]
    day_low, day_high = lake.day_low[env], lake.day_high[env]
    most = release_for(plant, bands, low, high, day_low, day_high, owed, False)
    if plant.at_least:
        return low, most
    return min(release_for(plant, bands, low, high, day_low, day_high, owed, True), most), most


@lean
def start(
    operating: Operating, plant: Record, at: int, lake: Record, slots: Records, env: int, period: Record
) -> None:
    """Put a plant's rules at the start of a period."""
    lake.running[env] = useful_flow(plant, min(plant.release_initial, plant.turbine_max)) > plant.still_m3
    lake.held[env] = lake.storage_m3[env] + lake.transit[env]
    lake.beside_sales[env] = 0.0
    if plant.band_hours:
        bands = bands_of(operating, plant, at, slots, period.start, period.hours)
        for hour in range(period.hours):
            bands.low[hour] = operating.low[at, period.start + hour]
            bands.high[hour] = operating.high[at, period.start + hour]
        tighten(plant, bands.low, bands.high, bands.span, bands.day_left)
        trace(plant, bands, plant.release_initial, False)
        trace(plant, bands, plant.release_initial, True)
        lake.day_low[env], lake.day_high[env] = np.inf, -np.inf
        open_hour(plant, bands, lake, env)


@lean
def limit(
    operating: Operating, plant: Record, at: int, guard: int, clock: Record, lake: Record,
    channels: Records, count: int,
) -> None:  # fmt: skip
    """Move `wanted` within the hour's limits and the daily range, and with `guard` within the contract's."""
    for env in range(count):
        low, high = lake.low[env], lake.high[env]
        if guard:
            bands = bands_of(
                operating, plant, at, channels[env], int64(clock.hour[env]), int64(clock.left[env])
            )
            low, high = guarded_range(plant, bands, lake, env)
        lake.wanted[env] = clip(lake.wanted[env], low, high)


@inlined
def generate(plant: Record, lake: Record, env: int, price: float, useful: float, hydro_mwh: float) -> float:
    """The hydro energy sold, where a plant without rules would sell `hydro_mwh` of its `useful` flow."""
    if price < 0.0 and not plant.bypass:
        hydro_mwh = min(useful * lake.mwh_per_m3[env], plant.line_mwh)
    # The rounding of a float32 action must not start a turbine.
    return hydro_mwh if useful > plant.still_m3 else 0.0


@lean
def close_hour(
    tape: Tape, settings: Record, at: int, clock: Record, lake: Record, channels: Records, count: int
) -> None:
    """After a plant's hour: charge its start, credit the water that it has gained, and open the next hour."""
    plant, operating = tape.plants[at], tape.operating
    for env in range(count):
        running, held = lake.hydro_mwh[env] > 0.0, lake.storage_m3[env] + lake.transit[env]
        cost = plant.start_cost if running and not lake.running[env] else 0.0
        lake.beside_sales[env] = plant.final_value * (held - lake.held[env]) - cost
        clock.revenue[env] += lake.beside_sales[env]
        lake.running[env], lake.held[env] = running, held
        if settings.reward == r.SHAPED:
            clock.reward[env] -= cost + lake.water_price[env] * lake.mwh_per_m3[env] * lake.spill_m3[env]
        hour, left = int64(clock.hour[env]), int64(clock.left[env])
        if plant.band_hours and left > 0:
            # A lake that has run dry has not used up its range.
            counted = max(lake.release_m3[env], lake.low[env])
            lake.day_low[env] = min(lake.day_low[env], counted)
            lake.day_high[env] = max(lake.day_high[env], counted)
            if operating.day_left[hour] == 1:
                lake.day_low[env], lake.day_high[env] = np.inf, -np.inf
            open_hour(plant, bands_of(operating, plant, at, channels[env], hour + 1, left - 1), lake, env)


@inlined
def later_inflow(operating: Operating, at: int, hour: int, skipped: int, hours: int) -> float:
    """A seasonal lake's inflow from `skipped` to `hours` after `hour`: the usual, and a fading anomaly."""
    seasons, fading = operating.seasons, operating.fading_hours
    usual = seasons[hour + hours, at].usual - seasons[hour + skipped, at].usual
    return float(max(usual - seasons[hour, at].anomaly * fading * np.expm1((skipped - hours) / fading), 0.0))
