"""Builds a scenario from pandas objects. A scenario file comes through here once its files are read."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydrofpv_env.errors import InputError
from hydrofpv_env.forecast import Forecast
from hydrofpv_env.readers import fit_head_curve
from hydrofpv_env.readers.notes import Notes, naming, with_flags
from hydrofpv_env.readers.zones import get_zone
from hydrofpv_env.scenario import Episode, Scenario, require_uncrossed
from hydrofpv_env.scenarios.custom.alignment import Span, describe, hourly, on_hours, shared_hours
from hydrofpv_env.scenarios.custom.forecasts import forecast_of
from hydrofpv_env.scenarios.custom.periods import Period, count_training, whole_periods, without_gaps
from hydrofpv_env.scenarios.custom.schema import (
    FLOW_KEYS,
    FORECAST_KEYS,
    HISTORY_KEYS,
    LIMIT_KEYS,
    SERIES_KEYS,
    Outline,
    is_head_table,
    is_number,
    is_series,
    outline_of,
)
from hydrofpv_env.scenarios.custom.solar_series import couple, output_of, without_weather
from hydrofpv_env.scenarios.generated import with_generated_history
from hydrofpv_env.site import Head, Plant, Site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.feasibility import report_unreachable
from hydrofpv_env.tape.formulas import summed_downstream
from hydrofpv_env.units import SECONDS_PER_HOUR, hydro_energy_mwh
from hydrofpv_env.weather import PvOutput, Weather

# A penalty that has to be raised clears the best price by this factor.
PENALTY_MARGIN = 1.1
# A survey's table may stop a little short of the flood level.
BEYOND_TABLE = 1.05


class Sunshine(NamedTuple):
    """Each plant's weather, and the measured or simulated output of its array."""

    weather: Sequence[Weather | None]
    output: Sequence[PvOutput | None]


def build_scenario(**keys: Any) -> Scenario:
    """Build a scenario from pandas objects.

    The keys are those of a scenario file, with data in place of file names. For each key's meaning and
    default, see docs/scenario-file.md. A key that is None counts as left out.

    A Series may have any step. Each stamp is the start of its interval. Stamps without a zone are read on
    the clock of `timezone`.

    Args:
        **keys: those below. `price` and `plant` are required.

    Site Keys:
        price: a number or a Series, per MWh.
        plant: a dictionary of plant keys or a `Plant`. A cascade has a list of them.
        timezone: the site's clock. The default is the zone of `price`, or else UTC.
        name, currency, episode, price_lookahead: as for `Site`. The default name is "scenario".
        penalty_per_m3: as for `Site`. The default is 1, or more if a m³ can earn that much.
        test_from: the date from which episodes test. By default the last quarter of them does.
        price_forecast: a forecast of the prices that are not yet published, per MWh.
        inflow_forecast: True shows the agent the true inflow of the next `price_lookahead` hours.
        synthetic: True marks every result as synthetic.
        synthetic_years, history_seed, market_variety: these ask for generated years to train on.

    A plant takes the arguments of `Plant`, and need not have a name. These keys also take data:

    Plant Keys:
        inflow_m3s, contract_mean_m3s: a Series in m³/s.
        release_min_m3s, release_max_m3s, daily_range_m3s: a Series in m³/s.
        head_m: `{"table": table, "tailwater_m": 955}` fits a curve to a DataFrame of `elevation_m` and
            `storage_m3`.
        fpv: a dictionary of `capacity_mw`, `technology`, `weather` and `output`. `weather` is what
            `read_weather` returns. `output` is a Series in MW per MW, or what `read_pv_output` returns.
        inflow_forecast_m3s: a forecast of the plant's inflow, in m³/s.
        solar_forecast_mw: a forecast of the array's output, in MW.

    A forecast is a number, a Series, a file or a DataFrame. A DataFrame has the column `start` and one of
    values, and may have `end` and `issued`.

    Returns:
        A `Scenario` with an episode for each whole period that all series cover.

    Raises:
        InputError: if a key is unknown or invalid, or if the data hold no whole episode.

    Example:
        >>> import pandas as pd
        >>> from hydrofpv_env import build_scenario
        >>> hours = pd.date_range("2023", periods=8760, freq="h", tz="Europe/Oslo")
        >>> price = pd.Series(40.0 + hours.hour, hours)
        >>> plant = {
        ...     "release_max_m3s": 100,
        ...     "efficiency": 0.9,
        ...     "head_m": 80,
        ...     "storage_initial_m3": 5e8,
        ...     "inflow_m3s": 40,
        ...     "contract_mean_m3s": 40,
        ... }
        >>> scenario = build_scenario(price=price, currency="EUR", plant=plant)
        >>> [episode.label for episode in scenario.split("test")]
        ['2023-10', '2023-11', '2023-12']
    """
    scenario = assemble(outline_of(keys))
    report_unreachable(scenario)
    return scenario


def assemble(outline: Outline) -> Scenario:
    """The scenario of an outline whose series are pandas objects. Callers report unreachable contracts."""
    site, notes = site_of(outline), Notes()
    sunshine = sunshine_of(outline, site, notes)
    hours, periods, series = _aligned(outline, site, sunshine, notes)
    periods = without_gaps(periods, series, notes)
    training = count_training(periods, hours, outline.test_from, notes)
    return compose(outline, site, sunshine, hours, series, periods, training, notes)


def site_of(outline: Outline) -> Site:
    return outline.site.replace(timezone=_timezone(outline))


def sunshine_of(outline: Outline, site: Site, notes: Notes) -> Sunshine:
    weathers = [_weather(plant) for plant in outline.plants]
    return Sunshine(weathers, [output_of(plant, site, notes) for plant in outline.plants])


def series_of(outline: Outline, site: Site) -> dict[str, "pd.Series[float]"]:
    """The price and the plants' flows that are series, by the hour."""
    given, zone = {"price": outline.values["price"]}, get_zone(site.timezone)
    for plant, keys in zip(site.plants, outline.plants, strict=True):
        given |= {
            _name(key, plant): keys[key] for key in SERIES_KEYS if key in keys and is_series(key, keys[key])
        }
    return {name: hourly(name, value, zone) for name, value in given.items() if not is_number(value)}


def _forecasts(outline: Outline, site: Site) -> tuple[Forecast, ...]:
    given: list[tuple[str, int | None, Any]] = [("price", None, outline.values.get("price_forecast"))]
    for at, keys in enumerate(outline.plants):
        given += [(kind, at, keys.get(key)) for key, kind in FORECAST_KEYS.items()]
    # A currency that nobody stated is only a label, which a forecast cannot contradict.
    currency = site.currency if "currency" in outline.values else None
    with with_flags({}):
        return tuple(
            forecast_of(kind, plant, source, site.timezone, outline.folder, currency)
            for kind, plant, source in given
            if source is not None
        )


def _first_complete_hour(series: Sequence[Floats]) -> Period:
    complete = np.flatnonzero(~np.isnan(np.column_stack(series)).any(axis=1))
    if not len(complete):
        raise InputError("The series have no hour in common. Check their dates, and `timezone`.")
    return Period("", int(complete[0]), 1)


def compose(
    outline: Outline,
    site: Site,
    sunshine: Sunshine,
    hours: pd.DatetimeIndex,
    series: Mapping[str, Floats],
    periods: list[Period],
    training: int,
    notes: Notes,
) -> Scenario:
    """The scenario of series that are on `hours`. The first `training` periods train.

    Without any period, as for a plan, the first hour that has all its data stands in as one with no label.
    """
    values, lake = outline.values, couple(site, *sunshine, hours, notes)
    trains = _within(periods[:training], len(hours))
    price = series.get("price")
    if price is None:
        price = np.full(len(hours), _tariff(values["price"]))
    scored = _within(periods, len(hours))
    if not periods:
        periods = [_first_complete_hour([price, *series.values(), *lake.values()])]
        trains = scored = ~np.isnan(price)
    flows_m3s = {key: _flows(site, key, series, len(hours)) for key in FLOW_KEYS}
    plants = []
    for plant, given in zip(site.plants, outline.plants, strict=True):
        changes: dict[str, Any] = {
            key: float(series[name][trains].mean())
            for key in FLOW_KEYS
            if (name := _name(key, plant)) in series and training
        }
        changes |= _widest_limits(plant, series, hours)
        if is_head_table(given["head_m"]):
            changes["head_m"] = _fitted_head(plant, given["head_m"], notes)
        plants.append(plant.replace(**changes))
    site = site.replace(plants=tuple(plants))
    if "penalty_per_m3" not in values:
        site = _with_penalty(site, price[trains], price[scored], notes)

    inflow_m3 = flows_m3s["inflow_m3s"] * SECONDS_PER_HOUR
    scenario = Scenario(
        site=site,
        hours=hours,
        price=price,
        inflow_m3=inflow_m3,
        inflow_forecast_m3=inflow_m3 if values.get("inflow_forecast") else None,
        solar_factor=lake["solar_factor"],
        open_water_m3=lake.get("open_water_m3"),
        saved_m3_per_mw=lake.get("saved_m3_per_mw"),
        episodes=_episodes(site, periods, training, flows_m3s["contract_mean_m3s"]),
        synthetic=values.get("synthetic", False) or bool(without_weather(site, *sunshine)),
        forecasts=_forecasts(outline, site),
        **_limit_series(site, series, len(hours)),
    )
    if values.get("synthetic_years"):
        scenario = with_generated_history(scenario, *(values.get(key, 0) for key in HISTORY_KEYS))
    notes.publish(site.name)
    return scenario


def _name(key: str, plant: Plant) -> str:
    return f"{key} of {plant.name!r}"


def _timezone(outline: Outline) -> str:
    """The stated zone, or else the price's own."""
    own = getattr(getattr(outline.values["price"], "index", None), "tz", None)
    return outline.site.timezone if "timezone" in outline.values or own is None else str(own)


def _tariff(price: float) -> float:
    if not math.isfinite(price):
        raise InputError(f"price must be a finite number or a series, not {price}.")
    return float(price)


def _weather(plant: Mapping[str, Any]) -> Weather | None:
    weather = plant.get("fpv", {}).get("weather")
    if weather is None or (isinstance(weather, Weather) and not weather.hours.empty):
        return weather
    raise InputError(
        f"The weather of {plant['name']!r} must be a Weather with some hours, as "
        f"hydrofpv_env.readers.read_weather returns. This is a {type(weather).__name__}."
    )


def _aligned(
    outline: Outline, site: Site, sunshine: Sunshine, notes: Notes
) -> tuple[pd.DatetimeIndex, list[Period], dict[str, Floats]]:
    """The scenario's hours, the whole periods that all data cover, and each series on those hours."""
    series = series_of(outline, site)
    spans = {name: Span(each.index[0], each.index[-1]) for name, each in series.items()}
    for key, records in sunshine._asdict().items():
        for plant, record in zip(site.plants, records, strict=True):
            if record is not None and not record.typical_year:
                spans[_name(key, plant)] = _weather_span(record, site)
    hours, covered = shared_hours(spans, site, notes)
    periods = whole_periods(hours, covered, site, notes)
    if not periods:
        length = (
            f"calendar {site.episode}"
            if isinstance(site.episode, str)
            else f"{site.episode} hours from midnight"
        )
        raise InputError(
            f"The data hold no whole episode ({length}, on the clock of {site.timezone}): {describe(spans)} "
            "Add data, check `timezone`, or set `episode` to fewer hours."
        )
    kinds = {name: "price" if name == "price" else "flow" for name in series}
    return hours, periods, {name: on_hours(name, series[name], kinds[name], hours, notes) for name in series}


def _weather_span(weather: Weather | PvOutput, site: Site) -> Span:
    """The site's hours that the weather covers in full, which matters where clocks differ by half an hour."""
    if getattr(weather.hours.index, "tz", None) is None:
        raise InputError("The weather's hours need a DatetimeIndex with a time zone.")
    first, last = (weather.hours.index[at].tz_convert(get_zone(site.timezone)) for at in (0, -1))
    return Span(first + pd.Timedelta(minutes=-first.minute % 60), last - pd.Timedelta(minutes=last.minute))


def _within(periods: list[Period], count: int) -> NDArray[np.bool_]:
    rows = np.zeros(count, bool)
    for period in periods:
        rows[period.rows] = True
    return rows


def _flows(site: Site, key: str, series: Mapping[str, Floats], count: int) -> Floats:
    """Hour × plant, in m³/s: each plant's series for `key`, or else its number."""
    flows = np.empty((count, len(site.plants)))
    for at, plant in enumerate(site.plants):
        flows[:, at] = series.get(_name(key, plant), getattr(plant, key) or 0.0)
    return flows


def _widest_limits(plant: Plant, series: Mapping[str, Floats], hours: pd.DatetimeIndex) -> dict[str, float]:
    """For each limit that is a series, its loosest value, which the plant itself holds."""
    own = {key: series[name] for key in LIMIT_KEYS if (name := _name(key, plant)) in series}
    low, high = (own.get(key, np.broadcast_to(getattr(plant, key), 24)[hours.hour]) for key in LIMIT_KEYS[:2])
    require_uncrossed(plant, hours, low, high)
    return {
        key: float(np.nanmin(values) if key == "release_min_m3s" else np.nanmax(values))
        for key, values in own.items()
    }


def _limit_series(site: Site, series: Mapping[str, Floats], count: int) -> dict[str, Any]:
    """The scenario's fields for the limits that some plant has as a series. They leave the others free."""
    fields = {}
    for key in LIMIT_KEYS:
        if any(_name(key, plant) in series for plant in site.plants):
            flows = np.empty((count, len(site.plants)))
            for at, plant in enumerate(site.plants):
                flows[:, at] = series.get(_name(key, plant), plant.outlet_m3s * (key != "release_min_m3s"))
            fields[key.removesuffix("s")] = SECONDS_PER_HOUR * flows
    return fields


def _episodes(site: Site, periods: list[Period], training: int, contract_m3s: Floats) -> tuple[Episode, ...]:
    storage_m3 = tuple(float(plant.storage_initial_m3) for plant in site.plants)
    # A plant has a target or a contract, and the other counts as zero.
    target_m3 = np.array([plant.storage_due_m3 or 0.0 for plant in site.plants])
    return tuple(
        Episode(
            label=period.label,
            split="train" if at < training else "test",
            start=period.start,
            hours=period.hours,
            storage_m3=storage_m3,
            due_m3=tuple((target_m3 + SECONDS_PER_HOUR * contract_m3s[period.rows].sum(axis=0)).tolist()),
        )
        for at, period in enumerate(periods)
    )


def _fitted_head(plant: Plant, given: Mapping[str, Any], notes: Notes) -> Head:
    """The curve through the table's rows within the plant's storage limits, where there are enough."""
    table, tailwater_m = given.get("table"), given["tailwater_m"]
    with naming(_name("head_m", plant)):
        if not isinstance(table, pd.DataFrame) or not {"elevation_m", "storage_m3"} <= set(table.columns):
            raise InputError("`table` must be a DataFrame with the columns elevation_m and storage_m3.")
        storage_m3 = table["storage_m3"]
        if not storage_m3.min() / BEYOND_TABLE <= plant.storage_initial_m3 <= storage_m3.max() * BEYOND_TABLE:
            raise InputError(
                f"storage_initial_m3 is {plant.storage_initial_m3:.4g}, outside the storage table's "
                f"{storage_m3.min():.4g} to {storage_m3.max():.4g} m³. Check both units."
            )
        used = table[storage_m3.between(plant.storage_min_m3, plant.storage_max_m3 or np.inf)]
        fit = fit_head_curve(used if used["storage_m3"].nunique() >= 3 else table, tailwater_m)
        head = Head(a=fit.a, b=fit.b)
    notes.caveat(
        f"The head of {plant.name!r} is a fit to its storage table with R² = {fit.r2:.4f}, and starts at "
        f"{fit.a * plant.storage_initial_m3**fit.b:.1f} m above a tailwater of {tailwater_m:g} m. To accept "
        f"it, write head_m = {{ a = {fit.a:.7g}, b = {fit.b:.7g} }}."
    )
    return head


def _most_mwh_per_m3(site: Site) -> float:
    """The energy of one m³ on the best way down the river, with every lake at its highest."""
    mwh_per_m3 = []
    for plant in site.plants:
        turnover_m3 = site.horizon_hours * SECONDS_PER_HOUR * max(plant.turbine_m3s, plant.inflow_m3s)
        top_m3 = plant.storage_max_m3 or plant.storage_initial_m3 + turnover_m3
        mwh_per_m3.append(hydro_energy_mwh(1.0, plant.head.at(top_m3), plant.best_efficiency))
    return float(summed_downstream(site, mwh_per_m3).max())


def _with_penalty(site: Site, training_price: Floats, every_price: Floats, notes: Notes) -> Site:
    """The default penalty, raised if a m³ could earn more than it at a training price."""
    mwh_per_m3 = _most_mwh_per_m3(site)
    worth = mwh_per_m3 * training_price.max(initial=0.0)
    worth = max(worth, *(plant.final_value_per_m3 or 0.0 for plant in site.plants))
    if worth >= site.penalty_per_m3:
        site = site.replace(penalty_per_m3=float(math.ceil(PENALTY_MARGIN * worth)))
    if (best := mwh_per_m3 * every_price.max()) > site.penalty_per_m3:
        notes.caveat(
            f"At the highest test price a m³ earns up to {best:.3g} {site.currency}, more than the penalty "
            f"of {site.penalty_per_m3:g}, so missing a contract may pay there. Raise penalty_per_m3."
        )
    return site
