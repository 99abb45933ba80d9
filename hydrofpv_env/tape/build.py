"""Turns a scenario into the arrays that the kernel reads."""

import weakref

import numpy as np

from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.history import summarise
from hydrofpv_env.kernel.observation import INFLOW_BOUND
from hydrofpv_env.kernel.records import Records, Tape
from hydrofpv_env.observation.layout import MAX_SOLAR_HOURS, Layout
from hydrofpv_env.observation.price_level import level_and_persistence
from hydrofpv_env.observation.water_value import past_curves, past_means
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.support.arrays import Floats, Singles
from hydrofpv_env.tape.formulas import owed_flow
from hydrofpv_env.tape.operating_rules import operating_of
from hydrofpv_env.units import SECONDS_PER_HOUR, hydro_energy_mwh

SOLAR_FORECAST_DAYS = 3
USUAL_PRICE_DAYS = 7
LEVEL_HOURS_AHEAD = 12
# With a start cost, a flow below this share of the largest is rounding, and makes no power.
STILL_SHARE = 1e-6

_tapes: weakref.WeakKeyDictionary[Scenario, dict[tuple[int, int], Tape]] = weakref.WeakKeyDictionary()


def plant_records(layout: Layout) -> Records:
    """The plants' constants, in m³ per hour."""
    site = layout.site
    records = np.zeros(len(site.plants), r.PLANT)
    below = site.downstream_indices()
    records["turn"], records["downstream"] = site.upstream_first(), below
    records["first_feeder"] = records["next_feeder"] = -1
    channel, band_hours = 0, site.horizon_hours + 1 if layout.limited else 0
    first_band = sum(plant.delay_h for plant in site.plants)
    for at, (plant, record) in enumerate(zip(site.plants, records, strict=True)):
        low, high = plant.least_m3s * SECONDS_PER_HOUR, plant.outlet_m3s * SECONDS_PER_HOUR
        up, down = (
            min(ramp * SECONDS_PER_HOUR, high) if ramp else high
            for ramp in (plant.ramp_up_m3s_per_h, plant.ramp_down_m3s_per_h)
        )
        # A lake without a top is shown against a level that it will hardly reach.
        top = plant.storage_max_m3 or 2 * plant.storage_initial_m3 + site.horizon_hours * high
        values = {
            "release_min": low,
            "release_max": high,
            "turbine_max": plant.turbine_m3s * SECONDS_PER_HOUR,
            "release_initial": plant.start_m3s * SECONDS_PER_HOUR,
            "ramp_up": up,
            "ramp_down": down,
            "storage_min": plant.storage_min_m3,
            "storage_max": plant.storage_max_m3 or np.inf,
            "head_a": plant.head.a,
            "head_b": plant.head.b,
            "head_series": np.cumprod((plant.head.b - np.arange(4)) / np.arange(1, 5))[1:],
            "mwh_per_m3_m": hydro_energy_mwh(1.0, 1.0, plant.best_efficiency),
            "line_mwh": plant.line_mw or np.inf,
            "export_mwh": plant.export_mw,
            "per_release": 1 / high,
            "per_storage": 1 / (top - plant.storage_min_m3),
            # Deviations below this are rounding error.
            "dust_m3": 1e-9 * high,
            "delay": plant.delay_h,
            "channel": channel,
            "column": layout.fields[f"plant{at}.release"].columns.start,
            "value_column": layout.fields[f"plant{at}.water_value"].columns.start if layout.version else 0,
            "has_target": plant.storage_due_m3 is not None,
            "at_least": plant.storage_final_min_m3 is not None or plant.owes_nothing,
            "owes_nothing": plant.owes_nothing,
            "forecast_hours": layout.inflow_hours,
            "start_cost": plant.start_cost,
            "final_value": plant.final_value_per_m3 or 0.0,
            "still_m3": STILL_SHARE * high if plant.start_cost else 0.0,
            "bypass": plant.bypass,
            "bands": first_band + 4 * at * band_hours,
            "band_hours": band_hours,
            "near_hours": layout.lookahead if layout.seasonal else 0,
        }
        for name, value in values.items():
            record[name] = value
        flows, mw = np.transpose(plant.curve())
        record["points"], record["curve_flow"][: len(flows)] = len(flows), flows * SECONDS_PER_HOUR
        record["curve_useful"][: len(flows)] = (
            mw / plant.mwh_per_m3 if plant.power_curve else flows * SECONDS_PER_HOUR
        )
        channel += plant.delay_h
        if below[at] >= 0:
            records["longest_feed"][below[at]] = max(records["longest_feed"][below[at]], plant.delay_h)
            record["next_feeder"], records["first_feeder"][below[at]] = records["first_feeder"][below[at]], at
    has_minimum = [
        np.any(plant.release_min_m3s) or "release_min_m3" in layout.features for plant in site.plants
    ]
    records["owes_flow"] = (records["first_feeder"] >= 0) & np.array(has_minimum)
    return records


def _same_hour_before(series: Floats, days: int) -> Floats:
    """The mean of the same hour on the `days` before, or NaN where none has a value."""
    total, count = np.zeros_like(series), np.zeros_like(series)
    known, values = ~np.isnan(series), np.nan_to_num(series)
    for lag in range(24, 24 * days + 1, 24):
        total[lag:] += values[:-lag]
        count[lag:] += known[:-lag]
    return np.divide(total, count, out=np.full_like(series, np.nan), where=count > 0)


def _sums(series: Floats) -> Floats:
    return np.concatenate([np.zeros_like(series[:1]), np.nancumsum(series, axis=0)])


def usable_room(layout: Layout, plants: Records, forecast_share: Floats) -> Floats:
    """Hour × plant: the release above the minimum that the line could carry beside the forecast FPV output.

    It is a share of the largest release.
    """
    hydro_mw = np.array([plant.hydro_mw for plant in layout.site.plants])
    floors = plants["release_min"] * plants["per_release"]
    turbined = np.minimum(plants["export_mwh"] * (1 - forecast_share) / hydro_mw, 1.0)
    return np.asarray(np.maximum(turbined * (plants["turbine_max"] / plants["release_max"]), floors) - floors)


def solar_shares(scenario: Scenario, plants: Records) -> tuple[Floats, Floats]:
    """The FPV output as a share of the line, and its forecast."""
    share = np.minimum(scenario.solar_mwh / plants["export_mwh"], 1.0)
    return share, np.nan_to_num(_same_hour_before(share, SOLAR_FORECAST_DAYS))


def _values(
    scenario: Scenario, layout: Layout, room: Floats, floors: Floats, weeks: Records
) -> tuple[Records, Singles]:
    """The tape's `values` and `past`, as they are observed."""
    if not layout.version:
        return np.zeros((0, len(floors)), r.CURVE), np.zeros((0, r.PAST_MEANS), np.float32)

    def shown(prices: Singles) -> Singles:
        scaled = np.nan_to_num((prices - weeks["mean"][:, None]) * weeks["per_spread"][:, None])
        return np.asarray(np.clip(scaled, -r.PRICE_BOUND, r.PRICE_BOUND), np.float32)

    # The room of an hour rests on the sunshine a day before it, so no window may reach further than that.
    first_end = min(episode.rows.stop for episode in scenario.episodes)
    ahead = min(layout.lookahead, MAX_SOLAR_HOURS, first_end) - 1
    values = np.zeros((len(weeks), len(floors)), r.CURVE)
    for at, floor in enumerate(floors):
        curves = past_curves(scenario.price, room[:, at], ahead)
        usable = np.maximum(curves.room, 1e-9)
        values["price"][:, at] = shown(curves.blend())
        values["usable"][:, at] = np.minimum(floor + usable, 1.0)
        values["per_usable"][:, at] = (r.CURVE_POINTS - 1) / usable
    return values, shown(past_means(scenario.price, ahead))


def _build(scenario: Scenario, layout: Layout) -> Tape:
    plants = plant_records(layout)
    hours, count = scenario.inflow_m3.shape
    price = scenario.price.copy()
    solar_mwh, evaporation = scenario.solar_mwh, scenario.evaporation_m3

    market = np.zeros(hours, r.MARKET)
    angle = 2 * np.pi * scenario.hours.hour.to_numpy() / 24
    market["price"] = price
    market["shown"][:, 0], market["shown"][:, 1] = np.sin(angle), np.cos(angle)
    market["shown"][:, 2] = scenario.hours.day_of_week.to_numpy() / 6
    usual_price = _same_hour_before(price, USUAL_PRICE_DAYS)
    surprises = np.nan_to_num(price - usual_price).astype(np.float32)
    # No lake loses more than this in an hour.
    plants["drain_m3"] = plants["release_max"] + np.nanmax(evaporation, axis=0)

    solar_share, forecast_share = solar_shares(scenario, plants)
    flows = np.zeros((hours, count), r.FLOWS)
    flows["inflow"], flows["evaporation"] = np.nan_to_num(scenario.inflow_m3), np.nan_to_num(evaporation)
    flows["solar_mwh"], flows["saved"] = solar_mwh, scenario.saved_m3
    flows["inflow_seen"][1:] = np.minimum(flows["inflow"] * plants["per_release"], INFLOW_BOUND)[:-1]
    flows["solar_error"][1:] = np.nan_to_num(solar_share - forecast_share)[:-1]

    sums = np.zeros((hours + 1, count), r.SUMS)
    sums["inflow"], sums["evaporation"] = _sums(scenario.inflow_m3), _sums(evaporation)
    inflow_outlook = np.zeros((0, count))
    if scenario.inflow_forecast_m3 is not None:
        sums["forecast"] = _sums(scenario.inflow_forecast_m3)
        inflow_outlook = np.minimum(scenario.inflow_forecast_m3 * plants["per_release"], INFLOW_BOUND)

    floors, room = plants["release_min"] * plants["per_release"], usable_room(layout, plants, forecast_share)
    weeks = np.zeros(-(-hours // r.SUMMARY_HOURS), r.WEEK)
    curves = np.zeros((len(weeks), count), r.CURVE)
    known = min(layout.lookahead, 24, scenario.episodes[0].hours)
    level = level_and_persistence(price, min(layout.lookahead, LEVEL_HOURS_AHEAD) - 1)
    summarise(price, *level, np.ascontiguousarray(room), floors, known, weeks, curves)
    published_surprise = np.convolve(surprises, np.full(layout.lookahead, 1 / layout.lookahead))[-hours:]
    per_spread = np.repeat(weeks["per_spread"], r.SUMMARY_HOURS)[:hours]
    market["shown"][:, 3] = np.clip(published_surprise * per_spread, -r.PRICE_BOUND, r.PRICE_BOUND)

    values, past = _values(scenario, layout, room, floors, weeks)
    minimum = owed = np.zeros((0, count))
    if plants["owes_flow"].any():
        minimum = scenario.release_limits()[0].T
        owed = owed_flow(plants, minimum, scenario.inflow_m3)
    tape = Tape(
        plants=plants,
        # An environment that has ended idles through one more hour beside the rest of its block.
        market=np.concatenate([market, market[-1:]]),
        flows=np.concatenate([flows, flows[-1:]]),
        sums=sums,
        published=price.astype(np.float32),
        surprises=surprises,
        solar_outlook=np.ascontiguousarray(forecast_share.T, np.float32),
        inflow_outlook=np.ascontiguousarray(inflow_outlook.T, np.float32),
        weeks=weeks,
        curves=curves,
        values=values,
        past=past,
        minimum_flow=minimum,
        owed_flow=owed,
    )
    if not layout.ruled:
        return _packed(tape)
    # Yesterday tells the level, and the week the shape of a day.
    expected = (usual_price + _same_hour_before(price, 1)) / 2
    return _packed(tape)._replace(operating=operating_of(scenario, plants, expected))


def _packed(tape: Tape) -> Tape:
    """The same arrays in one block, which NumPy backs with huge pages: a batch reads all over them."""
    arrays = [np.asarray(array) for array in tape[:-1]]
    starts = np.cumsum([0, *(-(-array.nbytes // 64) * 64 for array in arrays)])
    block = np.empty(starts[-1] + 64, np.uint8)
    starts += -block.ctypes.data % 64
    packed = [
        np.ndarray(array.shape, array.dtype, block, start)
        for array, start in zip(arrays, starts, strict=False)
    ]
    for target, array in zip(packed, arrays, strict=True):
        target[...] = array
    return Tape(*packed)


def tape_of(scenario: Scenario, layout: Layout) -> Tape:
    """The scenario's tape, built once and shared for as long as the scenario lives."""
    tapes, key = _tapes.setdefault(scenario, {}), (layout.lookahead, layout.version)
    if key not in tapes:
        tapes[key] = _build(scenario, layout)
    return tapes[key]


def owed_flow_in(tape: Tape, episode: Episode) -> Floats:
    """Hour × plant: the flows that the kernel charges for, of which most sites have none."""
    if not len(tape.owed_flow):
        return np.zeros((episode.hours, len(tape.plants)))
    return tape.owed_flow[episode.rows].copy()
