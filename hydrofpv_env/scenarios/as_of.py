"""A scenario as it was known at one hour: the past as it was, and the hours ahead as expected then."""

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
from hydrofpv_env.observation.day_ahead import published_hours
from hydrofpv_env.readers import Reading
from hydrofpv_env.readers.notes import Notes, naming
from hydrofpv_env.readers.timing.hourly import AVERAGED_PRICES
from hydrofpv_env.readers.zones import get_zone
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.scenarios import BUILT_IN, load_scenario
from hydrofpv_env.scenarios.custom import build, file
from hydrofpv_env.scenarios.custom.alignment import HOUR, has_steps_within_hours, on_hours
from hydrofpv_env.scenarios.custom.periods import count_training, whole_periods
from hydrofpv_env.scenarios.custom.schema import Outline, outline_of
from hydrofpv_env.scenarios.custom.sources import read_price_source
from hydrofpv_env.scenarios.expected import STAMP, expect, warn
from hydrofpv_env.scenarios.terms import MOST_EXTRA_HOURS, Calendar, Contracts, stated_contracts
from hydrofpv_env.tape.build import SOLAR_FORECAST_DAYS

# No observation but a seasonal lake's depends on more weeks than these.
HISTORY_WEEKS = 16


class Known(NamedTuple):
    """A scenario, and by plant the volume contracts that its file states, which its episodes do not hold."""

    scenario: Scenario
    contracts_m3s: Contracts


class Present(NamedTuple):
    """What a plan is made from.

    Attributes:
        scenario: the past, and the expected hours of all `periods`. Its last episode is the first of those.
        periods: the rest of the current period, and near its end the next ones.
        published: how many hours from now have a published price.
        planned: how many the plan covers.
        priced: how many have a price that is published, forecast or expected for the auction.
    """

    scenario: Scenario
    periods: tuple[Episode, ...]
    published: int
    planned: int
    priced: int

    @property
    def row(self) -> int:
        """The scenario's row of the plan's first hour."""
        return self.periods[0].start

    def periods_from(self, row: int) -> list[Episode]:
        """The periods that are not over at `row`, with the first cut to start there."""
        current, *later = (period for period in self.periods if period.rows.stop > row)
        return [dataclasses.replace(current, start=row, hours=current.rows.stop - row), *later]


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
        warn(
            f"The scenario states no `timezone`, so its days and the market's 13:00 are on the clock of "
            f"{zone}, as the prices so far suggest. If the market keeps another, set `timezone`."
        )
    now = moment(at, zone)
    until = now + int(published_hours(pd.DatetimeIndex([now]))[0]) * HOUR
    reading = read_price_source(source, folder, zone, until)
    if reading.rows["used"] > reading.values.count():
        warn(AVERAGED_PRICES)
    return dataclasses.replace(reading, timezone=zone)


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


def _until(outline: Outline, at: object) -> Known:
    """The outline's scenario without any price that is unpublished at `at`. It need hold no whole episode."""
    site, notes = build.site_of(outline), Notes()
    now = moment(at, site.timezone)
    contracts_m3s = stated_contracts(outline, site)
    # The caller says what this period still owes, so a contract's series need not cover the past.
    plants = [
        keys | {"contract_mean_m3s": 0.0} if "contract_mean_m3s" in keys else keys for keys in outline.plants
    ]
    outline = dataclasses.replace(outline, plants=plants, values=outline.values | {"synthetic_years": 0})
    series = build.series_of(outline, site)
    first = min([now, *(each.index[0] for each in series.values())])
    if "price" in series:
        count = int(published_hours(pd.DatetimeIndex([now]))[0])
        _require_published(series["price"], now, count)
        if has_steps_within_hours(outline.values["price"], now + count * HOUR):
            warn(AVERAGED_PRICES)
        series["price"], first = series["price"][: now + (count - 1) * HOUR], series["price"].index[0]
    # The sunshine that is expected rests on the last days, even where the prices start today.
    if now - first < (days := pd.Timedelta(days=SOLAR_FORECAST_DAYS)):
        first -= days
    hours = pd.date_range(first, now + (site.horizon_hours + MOST_EXTRA_HOURS) * HOUR, freq="h")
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
    if site.episode != "year":
        scenario = _with_training(scenario, past.stop, outline.test_from)
    return Known(scenario, contracts_m3s)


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


def known_scenario(source: str | Path | Scenario | Mapping[str, Any], at: object, **options: Any) -> Known:
    """A built-in scenario or a `Scenario` as it is. A file, or `build_scenario`'s keys, as known at `at`."""
    if not isinstance(source, Mapping) and (
        isinstance(source, Scenario) or source in BUILT_IN or not Path(source).is_file()
    ):
        return Known(load_scenario(source, **options), {})
    for name in options:
        raise InputError(f"Unknown argument {name!r}: a scenario file takes no options for a plan.")
    if isinstance(source, Mapping):
        return _until(outline_of(source), at)
    with naming(source):
        return _until(file.read_outline(Path(source), partial(_published_prices, at)), at)


def _require_prices(scenario: Scenario, now: pd.Timestamp, row: int, count: int) -> None:
    is_inside = 0 < row < len(scenario.hours) and not np.isnan(scenario.price[row])
    nearby = slice(row, row + count) if is_inside else slice(None)
    _require_published(pd.Series(scenario.price[nearby], scenario.hours[nearby]), now, count)


def _published_count(scenario: Scenario, now: pd.Timestamp, row: int, left: int) -> int:
    """The hours from `now` with a published price. A scenario's data may end with the period."""
    published = int(published_hours(pd.DatetimeIndex([now]))[0])
    _require_prices(scenario, now, row, min(published, left))
    given = int(np.append(np.isnan(scenario.price[row : row + published]), True).argmax())
    if given < published:
        warn(f"The prices stop at {now + given * HOUR:{STAMP}}, though the market has published later ones.")
    return given


def _auction_end(now: pd.Timestamp, published: int) -> int:
    """The hours from `now` to the end of the first day that lacks a price."""
    hours = pd.date_range(now + published * HOUR, periods=26, freq="h")
    return published + int((hours.day == hours.day[0]).sum())


def present(known: Known, at: object, forecasts: tuple[Forecast, ...] = (), auction: bool = False) -> Present:
    """The scenario as it was known at `at`. `forecasts` replace its own of the same kind and plant."""
    scenario = known.scenario
    site, known_hours = scenario.site, scenario.hours
    if not known_hours.is_monotonic_increasing:
        raise InputError(
            f"Scenario {scenario.name!r} joins several markets. A plan needs a scenario with one."
        )
    # Hours without a zone know no change of the clocks, so a time without an offset is taken as it is.
    local = moment(at, str(known_hours.tz or (site.timezone if _stamp(at).tz else "UTC")))
    now = local.tz_localize(None) if known_hours.tz is None else local
    row = int(known_hours.searchsorted(now))
    _require_prices(scenario, now, row, 1)
    calendar = Calendar(scenario, known.contracts_m3s, now)
    published = _published_count(scenario, now, row, calendar.period_at(row).hours)
    planned = _auction_end(now, published) if auction else published
    periods = calendar.periods_for(planned)

    # Whole weeks are cut, so that the summaries of prices are renewed in the same hours as in the scenario.
    first = 0 if site.episode == "year" else max(row // WEEK_HOURS - HISTORY_WEEKS, 0) * WEEK_HOURS
    end = periods[-1].rows.stop
    hours = pd.DatetimeIndex(known_hours[first:row].append(pd.date_range(now, periods=end - row, freq="h")))
    series: dict[str, Any] = {}
    for name, values in scenario.series().items():
        series[name] = np.full((len(hours), *values.shape[1:]), np.nan)
        series[name][: len(values) - first] = values[first:end]
    minute = minutes_of(hours[row - first :])[0]
    given = (each.on_clock(site.timezone) if known_hours.tz is None else each for each in forecasts)
    chosen = {(each.kind, each.plant): each.known_by(minute) for each in (*scenario.forecasts, *given)}
    scenario = scenario if not chosen else scenario.replace(forecasts=tuple(chosen.values()))
    filled, priced = expect(scenario, series, hours, row - first, published, planned)
    if np.isfinite(series["price"][: row - first]).sum() < WEEK_HOURS:
        warn(
            f"There is less than a week of prices before {now:{STAMP}}, so the water value is a rough guess."
        )

    periods = [dataclasses.replace(period, start=period.start - first) for period in periods]
    past = [
        each
        for each in scenario.episodes
        if site.episode == "year" and each.label and each.rows.stop <= row and each.split != "test"
    ]
    expected = Scenario(
        site, hours, episodes=(*past, periods[0]), synthetic=scenario.synthetic, forecasts=filled, **series
    )
    return Present(expected, tuple(periods), published, planned, priced)


def training_before(known: Scenario, now: Scenario) -> Scenario:
    """What a plan may be fitted to, where `now` is the `present` of `known`.

    That is `known` with the training episodes that are over, or else `now`, which holds the last weeks.
    """
    row = known.hours.searchsorted(now.hours[now.episodes[-1].start])
    over = [episode for episode in known.episodes if episode.split != "test" and episode.rows.stop <= row]
    if not over or known.site.episode == "year":
        return now
    return known.replace(episodes=over, windows=None, forecasts=now.forecasts)
