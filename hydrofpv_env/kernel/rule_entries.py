"""Writes the entries that a site with operating rules has after all others. `layout` names them."""

import numpy as np

from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.jit import inlined, lean
from hydrofpv_env.kernel.operating import bands_of, guarded_range, later_inflow
from hydrofpv_env.kernel.ramps import clip
from hydrofpv_env.kernel.records import Operating, Record, Records, Tape, int64

SPREAD_BOUND = 12.0
# The day on which the clocks go back.
LONGEST_DAY_HOURS = 25


@inlined
def _put(obs: Records, column: int, values: tuple[float, ...]) -> int:
    for at in range(len(values)):
        obs[column + at] = values[at]
    return column + len(values)


@lean
def _limits(
    operating: Operating, plant: Record, at: int, shown: int, lake: Record, slots: Records,
    env: int, hour: int, left: int, obs: Records, column: int,
) -> int:  # fmt: skip
    bands, per = bands_of(operating, plant, at, slots, hour, left), plant.per_release
    least, most = guarded_range(plant, bands, lake, env)
    column = _put(obs, column, (lake.low[env] * per, lake.high[env] * per, least * per, most * per))
    column = _put(obs, column, (min(lake.day_low[env] * per, 1.0), max(lake.day_high[env] * per, 0.0)))
    tomorrow, later = min(int64(operating.day_left[hour]), left - 1), max(left - shown, 0)
    spans = (bands.span[0] * per, bands.span[tomorrow] * per) if left else (0.0, 0.0)
    column = _put(obs, column, spans)
    rate = per / max(later, 1)
    least, most = bands.least[left - later] * rate, bands.most[left - later] * rate
    column = _put(obs, column, (min(least, 1.0), min(most, 1.0)))
    for k in range(shown):
        obs[column + k] = bands.low[k] * per if k < left else 0.0
        obs[column + shown + k] = bands.high[k] * per if k < left else 0.0
    return column + 2 * shown


@lean
def write(
    tape: Tape, settings: Record, week: Record, lakes: Records, slots: Records,
    env: int, hour: int, left: int, obs: Records,
) -> None:  # fmt: skip
    """One environment's entries. `hour` is the one shown, and `week` its summary of prices."""
    operating, lookahead, bound = tape.operating, int64(settings.lookahead), r.PRICE_BOUND
    column = int64(settings.rules_column)
    obs[column] = clip(-np.log10(np.float64(week.per_spread)), -SPREAD_BOUND, SPREAD_BOUND)
    for k in range(r.DAY_HOURS):
        usual = operating.usual_price[hour + lookahead + k] if lookahead + k < left else np.nan
        shown = clip((usual - week.mean) * week.per_spread, -bound, bound)
        obs[column + 1 + k] = 0.0 if np.isnan(usual) else shown
    column += 1 + r.DAY_HOURS
    limited, seasonal = tape.plants[0].band_hours > 0, len(operating.seasons) > 0
    if limited:
        column = _put(obs, column, (min(operating.day_left[hour] / LONGEST_DAY_HOURS, 1.0),))
    if seasonal:
        angle = operating.year_angle[hour]
        column = _put(obs, column, (np.sin(angle), np.cos(angle)))
    for at in range(len(lakes)):
        plant, lake = tape.plants[at], lakes[at]
        kept = plant.final_value / max(lake.mwh_per_m3[env], 1e-30)
        cost = min(plant.start_cost * week.per_spread / settings.hydro_mwh, bound)
        value = clip((kept - week.mean) * week.per_spread, -bound, bound)
        column = _put(obs, column, (lake.running[env], cost, value))
        if plant.at_least and settings.reward == r.SHAPED:
            lake.water_price[env] = max(lake.water_price[env], kept)
        for k in range(int64(settings.solar_hours), int64(settings.solar_hours + settings.later_solar_hours)):
            obs[column] = tape.solar_outlook[at, hour + k] if k < left else 0.0
            column += 1
        if limited:
            hours = max(lookahead, r.DAY_HOURS)
            column = _limits(operating, plant, at, hours, lake, slots, env, hour, left, obs, column)
        if seasonal:
            for k in range(r.RECENT_SPANS):
                obs[column + k] = operating.seasons[hour, at].recent[k]
            later = later_inflow(operating, at, hour, min(lookahead, left), left) / max(left - lookahead, 1)
            column = _put(obs, column + r.RECENT_SPANS, (min(later * plant.per_release, r.INFLOW_BOUND),))
