"""What stands in for the hours that are not yet known: forecasts where there are any, and else the past."""

import dataclasses
import warnings
from typing import Any

import numpy as np
import pandas as pd

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.forecast import ALWAYS, Forecast, minutes_of
from hydrofpv_env.kernel.history import WEEK_HOURS
from hydrofpv_env.observation.day_ahead import price_pattern
from hydrofpv_env.readers import SHORT_GAP_HOURS, fill_short_gaps
from hydrofpv_env.scenario import LIMIT_SERIES, Scenario
from hydrofpv_env.support.arrays import Flags, Floats
from hydrofpv_env.tape.build import SOLAR_FORECAST_DAYS
from hydrofpv_env.units import SECONDS_PER_HOUR

# An inflow that is older than this is warned of.
STALE_HOURS = 72
# A price forecast that differs from the last week by more than this factor may be in another unit.
ODD_LEVEL = 8.0
STAMP = "%Y-%m-%d %H:%M"
FILLED_WITH = {
    "price": f"Up to {SHORT_GAP_HOURS['price']} hours hold the price before, and more take past prices",
    "inflow": "They hold the inflow before",
    "solar": "They take the last days' sunshine",
}


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)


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


def _usual_prices(price: Floats, hours: pd.DatetimeIndex, day: slice) -> Floats:
    """For each hour of `day`, the mean of that local hour a day before, a week before, and all week."""
    week = slice(max(day.start - WEEK_HOURS, 0), day.start)
    past = pd.Series(price[week], hours[week].hour)
    same_weekday = past[hours[week].day_of_week == hours[day.start].day_of_week]
    by_hour = past.groupby(level=0)
    guesses = pd.concat([by_hour.last(), same_weekday.groupby(level=0).mean(), by_hour.mean()], axis=1)
    return np.asarray(guesses.mean(axis=1).reindex(hours[day].hour).fillna(past.mean()))


def _expect_inflow(series: dict[str, Floats], hours: pd.DatetimeIndex, row: int, lookahead: int) -> None:
    inflow = series["inflow_m3"]
    newest = [np.flatnonzero(~np.isnan(column[: max(row, 1)])).max(initial=-1) for column in inflow.T]
    if min(newest) < 0 and np.isnan(inflow[row]).any():
        raise InputError(f"No inflow is known by {hours[row]:{STAMP}}.")
    for at, last in enumerate(newest):
        inflow[last + 1 :, at] = inflow[last if last >= 0 else row, at]
    if 0 <= min(newest) < row - STALE_HOURS:
        warn(f"The last inflow is that of {hours[min(newest)]:{STAMP}}, and the plan takes it to go on.")
    if "inflow_forecast_m3" in series:
        shown = series["inflow_forecast_m3"]
        # Such a series may be the true inflow, of which only the lookahead is known.
        shown[row + lookahead :] = np.nan
        shown[row:] = pd.DataFrame(shown[row:]).ffill().fillna(pd.DataFrame(inflow[row:])).to_numpy()
        shown[:row], inflow[row:] = np.where(np.isnan(shown[:row]), inflow[:row], shown[:row]), shown[row:]


def _gaps(kind: str, values: Floats, hours: pd.DatetimeIndex) -> Flags:
    """The hours without a value up to a forecast's last one, which are warned of."""
    missing = np.isnan(values)
    gaps = missing & np.logical_or.accumulate(~missing[::-1])[::-1]
    if missing[:1].any():
        warn(f"The {kind} forecast has no value for {hours[0]:{STAMP}} that was issued in time.")
    if (inner := gaps & np.logical_or.accumulate(~missing)).any():
        warn(
            f"The {kind} forecast has gaps of {inner.sum():,} h in all, the first at "
            f"{hours[inner][0]:{STAMP}}. {FILLED_WITH[kind]}."
        )
    return np.asarray(gaps)


def _expect_prices(
    forecast: Forecast, price: Floats, hours: pd.DatetimeIndex, published: int, pattern: Floats
) -> tuple[Forecast, int]:
    """Write a forecast into the `price` of these hours. Returns it without gaps, and the hours it reaches."""
    minutes = minutes_of(hours)
    values = forecast.prices_at(minutes[0], len(hours), pattern)
    values[:published] = price[:published]
    gaps = published + np.flatnonzero(_gaps("price", values[published:], hours[published:]))
    reach = int(np.flatnonzero(~np.isnan(values))[-1]) + 1
    if reach > published:
        level, recent = np.nanmean(np.abs(values[published:])), np.abs(pattern).mean()
        if not recent / ODD_LEVEL <= level <= recent * ODD_LEVEL:
            warn(f"The price forecast averages {level:.4g}, and the last week {recent:.4g}. Check its unit.")
    held = fill_short_gaps(pd.Series(values[:reach]), "price").to_numpy()
    np.copyto(price[:reach], held, where=~np.isnan(held))
    # An observation shows a forecast only up to its first gap.
    rows = {
        "issued": np.full(len(gaps), ALWAYS),
        "start": minutes[gaps],
        "stop": minutes[gaps] + 60,
        "value": price[gaps],
    }
    columns: dict[str, Any] = {
        name: np.append(getattr(forecast, name), added) for name, added in rows.items()
    }
    return dataclasses.replace(forecast, **columns), reach


def expect(
    scenario: Scenario,
    series: dict[str, Floats],
    hours: pd.DatetimeIndex,
    row: int,
    published: int,
    planned: int,
) -> tuple[tuple[Forecast, ...], int]:
    """Replace what was not known at `row` by what was expected, in `series`.

    Returns the scenario's forecasts, and how many hours from `row` have more than last week's prices.
    """
    price, ahead = series["price"], hours[row:]
    pattern = price_pattern(price, row, row + published)
    price[row + published :] = np.resize(pattern, len(ahead))[published:]
    if planned > published:
        auction_day = slice(row + published, row + planned)
        price[auction_day] = _usual_prices(price, hours, auction_day)
    for name in {"solar_factor", "open_water_m3", "saved_m3_per_mw"} & set(series):
        series[name] = _repeated(series[name], row, SOLAR_FORECAST_DAYS)
    for name in sorted(set(LIMIT_SERIES) & set(series)):
        if np.isnan(series[name][row:]).any():
            warn(f"{name}s ends before the period does, and its last day stands for the rest.")
        series[name] = pd.DataFrame(_repeated(series[name], len(hours), 1)).ffill().bfill().to_numpy()
    _expect_inflow(series, hours, row, scenario.site.price_lookahead)

    forecasts, priced = list(scenario.forecasts), planned
    for index, forecast in enumerate(scenario.forecasts):
        if forecast.kind == "price":
            forecasts[index], reach = _expect_prices(forecast, price[row:], ahead, published, pattern)
            priced = max(planned, reach)
            continue
        values, at = forecast.values_at(minutes_of(ahead)[0], len(ahead)), forecast.plant or 0
        _gaps(forecast.kind, values, ahead)
        if forecast.kind == "inflow":
            target, values = series["inflow_m3"], np.asarray(pd.Series(SECONDS_PER_HOUR * values).ffill())
        else:
            target, values = series["solar_factor"], values / scenario.site.plants[at].fpv_mw
        np.copyto(target[row:, at], values, where=~np.isnan(values))
    return tuple(forecasts), priced
