"""A scenario as it was known at one hour: the past as it was, and the rest of the period as expected then."""

import contextlib
import dataclasses
import datetime as dt
import re
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.forecast import Forecast, minutes_of
from hydrofpv_env.kernel.history import WEEK_HOURS
from hydrofpv_env.observation.day_ahead import price_pattern, published_hours
from hydrofpv_env.readers import Reading
from hydrofpv_env.readers.notes import Notes, naming
from hydrofpv_env.readers.zones import get_zone
from hydrofpv_env.scenario import LIMIT_SERIES, Episode, Scenario
from hydrofpv_env.scenarios import BUILT_IN, load_scenario
from hydrofpv_env.scenarios.custom import build, file
from hydrofpv_env.scenarios.custom.alignment import HOUR, on_hours
from hydrofpv_env.scenarios.custom.periods import count_training, whole_periods
from hydrofpv_env.scenarios.custom.schema import Outline, outline_of
from hydrofpv_env.scenarios.custom.sources import read_price_source
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.build import SOLAR_FORECAST_DAYS
from hydrofpv_env.units import SECONDS_PER_HOUR

# No observation but a seasonal lake's depends on more weeks than these.
HISTORY_WEEKS = 16
# An inflow that is older than this is warned of.
STALE_HOURS = 72
# A price forecast that differs from the last week by more than this factor may be in another unit.
ODD_LEVEL = 8.0
STAMP = "%Y-%m-%d %H:%M"


class Present(NamedTuple):
    """`scenario` ends with the rest of the period as a test episode. `published` of its hours have prices."""

    scenario: Scenario
    published: int


def _stamp(at: Any) -> pd.Timestamp:
    stamp: object = None
    if isinstance(at, dt.date | np.datetime64) or re.match(r"\s*\d{4}-\d", str(at)):
        with contextlib.suppress(ValueError):
            stamp = pd.Timestamp(at)
    if not isinstance(stamp, pd.Timestamp) or not 1700 < stamp.year < 2200:
        raise InputError(f"The time must be like 2024-07-01T13:00, not {at!r}.")
    return stamp


def moment(at: Any, timezone: str) -> pd.Timestamp:
    """`at` on the site's clock."""
    stamp, zone = _stamp(at), get_zone(timezone)
    local = stamp.tz_convert(zone) if stamp.tz else stamp.tz_localize(zone, "NaT", "NaT")
    if pd.isna(local):
        raise InputError(f"The clocks of {timezone} change at {stamp:{STAMP}}. Add its offset, as in +01:00.")
    if local.minute or local.second:
        raise InputError(f"A plan starts on the hour, and {local:%Y-%m-%d %H:%M:%S} is not.")
    return local


def _published_prices(at: object, source: object, folder: Path, zone: str | None) -> Reading:
    if zone is None:
        # The clock says which prices are published, so only the past may tell the clock.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            zone = read_price_source(source, folder, None, _stamp(at) + HOUR).timezone
        _warn(
            f"The scenario states no `timezone`, so its days and the market's 13:00 are on the clock of "
            f"{zone}, as the prices so far suggest. If the market keeps another, set `timezone`."
        )
    now = moment(at, zone)
    until = now + int(published_hours(pd.DatetimeIndex([now]))[0]) * HOUR
    return dataclasses.replace(read_price_source(source, folder, zone, until), timezone=zone)


def _require_published(price: "pd.Series[float]", now: pd.Timestamp, count: int) -> None:
    known = price.dropna().index
    if not known[0] <= now <= known[-1]:
        raise InputError(
            f"{now:{STAMP}} is outside the data: the prices run from {known[0]:{STAMP}} "
            f"to {known[-1]:{STAMP}}."
        )
    wanted = pd.date_range(now, periods=count, freq="h")
    for hour in wanted[price.reindex(wanted).isna()][:1]:
        raise InputError(
            f"The price of {hour:{STAMP}} is missing. At {now:{STAMP}} a day-ahead market has published "
            f"every hour up to {wanted[-1]:{STAMP}}."
        )


def _hours_left(site: Site, first: pd.Timestamp, now: pd.Timestamp) -> int:
    """To the end of the period, where periods of a number of hours count from the midnight after `first`."""
    start = now - (site.horizon_hours + 48) * HOUR if isinstance(site.episode, str) else min(first, now)
    hours = pd.date_range(start, now + (2 * site.horizon_hours + 48) * HOUR, freq="h")
    periods, row = whole_periods(hours, slice(0, len(hours)), site, Notes()), (now - start) // HOUR
    ends = [periods[0].start, *(period.rows.stop for period in periods)]
    return min(next(end for end in ends if end > row) - row, site.horizon_hours)


def _until(outline: Outline, at: object) -> Scenario:
    """The outline's scenario without any price that is unpublished at `at`. It need hold no whole episode."""
    site, notes = build.site_of(outline), Notes()
    now = moment(at, site.timezone)
    # The state that the caller gives takes the place of the contracts.
    plants = [
        keys | {"contract_mean_m3s": 0.0} if "contract_mean_m3s" in keys else keys for keys in outline.plants
    ]
    outline = dataclasses.replace(outline, plants=plants, values=outline.values | {"synthetic_years": 0})
    series = build.series_of(outline, site)
    first = min([now, *(each.index[0] for each in series.values())])
    if "price" in series:
        count = int(published_hours(pd.DatetimeIndex([now]))[0])
        _require_published(series["price"], now, count)
        series["price"], first = series["price"][: now + (count - 1) * HOUR], series["price"].index[0]
    # The sunshine that is expected rests on the last days, even where the prices start today.
    if now - first < (days := pd.Timedelta(days=SOLAR_FORECAST_DAYS)):
        first -= days
    hours = pd.date_range(first, now + (site.horizon_hours + 48) * HOUR, freq="h")
    values = {
        name: on_hours(name, each, "price" if name == "price" else "flow", hours, notes)
        for name, each in series.items()
    }
    gaps = np.isnan(np.column_stack([np.zeros(len(hours)), *values.values()])).any(axis=1)
    past = slice(0, int(hours.searchsorted(now)))
    years = whole_periods(hours, past, site, Notes()) if site.episode == "year" else []
    years = [period for period in years if not gaps[period.rows].any()]
    scenario = build.compose(
        outline, site, build.sunshine_of(outline, site, notes), hours, values, years, len(years), notes
    )
    return scenario if site.episode == "year" else _with_training(scenario, past.stop, outline.test_from)


def _with_training(scenario: Scenario, row: int, test_from: pd.Timestamp | None) -> Scenario:
    """With the whole periods before `row` and before `test_from` as training episodes."""
    (stand_in,), complete = scenario.episodes, scenario.complete_hours()
    periods = whole_periods(
        scenario.hours, slice(stand_in.start, max(row, stand_in.start)), scenario.site, Notes()
    )
    periods = [period for period in periods if complete[period.rows].all()]
    if periods and test_from is not None:
        periods = periods[: count_training(periods, scenario.hours, test_from, Notes())]
    training = (dataclasses.replace(stand_in, split="train", **period._asdict()) for period in periods)
    return scenario.replace(episodes=(stand_in, *training))


def known_scenario(source: str | Path | Scenario | Mapping[str, Any], at: object, **options: Any) -> Scenario:
    """A built-in scenario or a `Scenario` as it is. A file, or `build_scenario`'s keys, as known at `at`."""
    if not isinstance(source, Mapping) and (
        isinstance(source, Scenario) or source in BUILT_IN or not Path(source).is_file()
    ):
        return load_scenario(source, **options)
    for name in options:
        raise InputError(f"Unknown argument {name!r}: a scenario file takes no options for a plan.")
    if isinstance(source, Mapping):
        return _until(outline_of(source), at)
    with naming(source):
        return _until(file.read_outline(Path(source), partial(_published_prices, at)), at)


def _repeated(series: Floats, row: int, days: int) -> Floats:
    """Each plant's series up to `row` or its last value, and from there its mean day of the `days` before."""
    result = series.copy()
    for column in result.T:
        known = np.flatnonzero(~np.isnan(column[:row]))
        start = known[-1] + 1 if len(known) else row
        before = pd.Series(column[max(start - 24 * days, 0) : start][::-1])
        day = before.groupby(before.index % 24).mean().reindex(range(24)).fillna(0.0).to_numpy()[::-1]
        column[start:] = np.resize(day, len(column) - start)
    return result


def _expected(
    scenario: Scenario, series: dict[str, Floats], hours: pd.DatetimeIndex, row: int, published: int
) -> None:
    """Replace what was not known at `row` by what was expected, in `series`."""
    minute, rest = minutes_of(hours[row : row + 1])[0], len(hours) - row
    price, inflow = series["price"], series["inflow_m3"]
    pattern = price_pattern(price, row, row + published)
    price[row + published :] = np.resize(pattern, rest)[published:]
    for name in {"solar_factor", "open_water_m3", "saved_m3_per_mw"} & set(series):
        series[name] = _repeated(series[name], row, SOLAR_FORECAST_DAYS)
    for name in set(LIMIT_SERIES) & set(series):
        if np.isnan(series[name][row:]).any():
            _warn(f"{name}s ends before the period does, and its last day stands for the rest.")
        series[name] = pd.DataFrame(_repeated(series[name], len(hours), 1)).ffill().bfill().to_numpy()
    newest = [np.flatnonzero(~np.isnan(column[: max(row, 1)])).max(initial=-1) for column in inflow.T]
    if min(newest) < 0 and np.isnan(inflow[row]).any():
        raise InputError(f"No inflow is known by {hours[row]:{STAMP}}.")
    for at, last in enumerate(newest):
        inflow[last + 1 :, at] = inflow[last if last >= 0 else row, at]
    if 0 <= min(newest) < row - STALE_HOURS:
        _warn(f"The last inflow is that of {hours[min(newest)]:{STAMP}}, and the plan takes it to go on.")
    if "inflow_forecast_m3" in series:
        shown = series["inflow_forecast_m3"]
        shown[row:] = pd.DataFrame(shown[row:]).ffill().fillna(pd.DataFrame(inflow[row:])).to_numpy()
        shown[:row], inflow[row:] = np.where(np.isnan(shown[:row]), inflow[:row], shown[:row]), shown[row:]
    for forecast in scenario.forecasts:
        values, at = forecast.values_at(minute, rest), forecast.plant or 0
        if forecast.kind == "price":
            target, values = price[row + published :], forecast.prices_at(minute, rest, pattern)[published:]
        elif forecast.kind == "inflow":
            target, values = inflow[row:, at], np.asarray(pd.Series(SECONDS_PER_HOUR * values).ffill())
        else:
            target, values = series["solar_factor"][row:, at], values / scenario.site.plants[at].fpv_mw
        if forecast.kind == "price" and not np.isnan(values).all():
            level, recent = np.nanmean(np.abs(values)), np.abs(pattern).mean()
            if not recent / ODD_LEVEL <= level <= recent * ODD_LEVEL:
                _warn(
                    f"The price forecast averages {level:.4g}, and the last week {recent:.4g}. "
                    "Check its unit."
                )
        np.copyto(target, values, where=~np.isnan(values))
        if np.isnan(values[:1]).any():
            start = hours[row + published * (forecast.kind == "price")]
            _warn(f"The {forecast.kind} forecast has no value for {start:{STAMP}} that was issued in time.")


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)


def present(scenario: Scenario, at: object, forecasts: tuple[Forecast, ...] = ()) -> Present:
    """The scenario as it was known at `at`. `forecasts` replace its own of the same kind and plant."""
    site, known = scenario.site, scenario.hours
    if not known.is_monotonic_increasing:
        raise InputError(
            f"Scenario {scenario.name!r} joins several markets. A plan needs a scenario with one."
        )
    # Hours without a zone know no change of the clocks, so a time without an offset is taken as it is.
    local = moment(at, str(known.tz or (site.timezone if _stamp(at).tz else "UTC")))
    now = local.tz_localize(None) if known.tz is None else local
    published, row = int(published_hours(pd.DatetimeIndex([now]))[0]), int(known.searchsorted(now))
    listed = next(
        (each for each in scenario.episodes if each.start <= row < each.rows.stop and each.label), None
    )
    left = listed.rows.stop - row if listed else None
    nearby = (
        slice(None)
        if not 0 < row < len(known) or np.isnan(scenario.price[row])
        else slice(row, row + published)
    )
    _require_published(
        pd.Series(scenario.price[nearby], known[nearby]), now, min(published, left or published)
    )
    left = left or _hours_left(site, known[min(each.start for each in scenario.episodes)], now)
    published = min(published, left)

    # Whole weeks are cut, so that the summaries of prices are renewed in the same hours as in the scenario.
    first = 0 if site.episode == "year" else max(row // WEEK_HOURS - HISTORY_WEEKS, 0) * WEEK_HOURS
    hours = pd.DatetimeIndex(known[first:row].append(pd.date_range(now, periods=left, freq="h")))
    series: dict[str, Any] = {}
    for name, values in scenario.series().items():
        series[name] = np.full((len(hours), *values.shape[1:]), np.nan)
        series[name][: len(values) - first] = values[first : row + left]
    minute = minutes_of(hours[-left:])[0]
    given = (each.on_clock(site.timezone) if known.tz is None else each for each in forecasts)
    chosen = {(each.kind, each.plant): each.known_by(minute) for each in (*scenario.forecasts, *given)}
    scenario = scenario if not chosen else scenario.replace(forecasts=tuple(chosen.values()))
    _expected(scenario, series, hours, row - first, published)
    if np.isfinite(series["price"][: row - first]).sum() < WEEK_HOURS:
        _warn(
            f"There is less than a week of prices before {now:{STAMP}}, so the water value is a rough guess."
        )

    due_m3 = listed.due_m3 if listed else tuple(plant.storage_due_m3 or 0.0 for plant in site.plants)
    rest = Episode(
        "plan", "test", row - first, left, tuple(plant.storage_initial_m3 for plant in site.plants), due_m3
    )
    past = [
        each
        for each in scenario.episodes
        if site.episode == "year" and each.label and each.rows.stop <= row and each.split != "test"
    ]
    return Present(
        Scenario(
            site,
            hours,
            episodes=(*past, rest),
            synthetic=scenario.synthetic,
            forecasts=scenario.forecasts,
            **series,
        ),
        published,
    )


def training_before(known: Scenario, now: Scenario) -> Scenario:
    """What a plan may be fitted to, where `now` is the `present` of `known`.

    That is `known` with the training episodes that are over, or else `now`, which holds the last weeks.
    """
    row = known.hours.searchsorted(now.hours[now.episodes[-1].start])
    over = [episode for episode in known.episodes if episode.split != "test" and episode.rows.stop <= row]
    if not over or known.site.episode == "year":
        return now
    return known.replace(episodes=over, windows=None, forecasts=now.forecasts)
