"""Carries hourly values from the weather's calendar to another, and weighs hours into a year."""

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.fpv.quantities import Array
from hydrofpv_env.weather import PvOutput, Weather

HOURS_PER_MONTH = 24 * np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
LEAP_DAY_OF_YEAR = 60
HOUR = pd.Timedelta(hours=1)


def standard_time(hours: pd.DatetimeIndex, weather: Weather | PvOutput) -> pd.DatetimeIndex:
    """The same instants as naive stamps on the weather's clock, which here never changes for summer."""
    if not isinstance(hours, pd.DatetimeIndex) or hours.tz is None or hours.hasnans:
        raise InputError("The hours must be a DatetimeIndex with a time zone and no missing stamp.")
    if weather.hours.empty:
        raise InputError("The weather holds no hours.")
    offset: pd.Timedelta = weather.hours.index[0].utcoffset()
    return hours.tz_convert(None) + offset


def _rows(starts: pd.DatetimeIndex, own: pd.DatetimeIndex, typical_year: bool) -> pd.Index:
    """The weather's row for each of `starts`, or -1."""
    if not typical_year:
        return pd.Index(own.get_indexer(starts))
    # 29 February repeats the 28th, so that every other date keeps its own weather.
    day = starts.day_of_year - (starts.is_leap_year & (starts.day_of_year >= LEAP_DAY_OF_YEAR))
    own_hour_of_year = (own.day_of_year - 1) * 24 + own.hour
    return pd.Index(own_hour_of_year.get_indexer((day - 1) * 24 + starts.hour))


def onto_hours(values: Array, weather: Weather | PvOutput, hours: pd.DatetimeIndex) -> Array:
    """`values`, which has a row for each hour of `weather`, for the hours that start at `hours`.

    A typical year repeats. Weather of real dates gives NaN where it has no hour. Where the two clocks
    differ by part of an hour, an hour is the weighted mean of the two that it overlaps.
    """
    wanted = standard_time(hours, weather)
    own = standard_time(pd.DatetimeIndex(weather.hours.index), weather)
    past_the_hour = own[0] - own[0].floor("h")
    starts = (wanted - past_the_hour).floor("h") + past_the_hour
    # Row -1, where the weather has no hour, lands on this padding.
    padded = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
    result: Array = padded[_rows(starts, own, weather.typical_year)]
    late = ((wanted - starts) / HOUR).to_numpy()
    if (straddles := late > 0).any():
        following = padded[_rows(starts[straddles] + HOUR, own, weather.typical_year)]
        result[straddles] += ((following - result[straddles]).T * late[straddles]).T
    return result


def thin_months(hours: pd.DatetimeIndex) -> list[int]:
    """The calendar months, 1 to 12, of which `hours` holds less than half."""
    counts = np.bincount(hours.month - 1, minlength=12)
    return [int(month) + 1 for month in np.flatnonzero(counts < HOURS_PER_MONTH / 2)]


def year_weights(hours: pd.DatetimeIndex) -> Array:
    """Weights whose dot product with an hourly series is its total over a mean 365-day year.

    Each calendar month counts once, so a record of 18 months favours no season. A thin month counts only
    for the hours that it has.
    """
    month = (hours.month - 1).to_numpy()
    counts = np.bincount(month, minlength=12)[month]
    full = HOURS_PER_MONTH[month]
    return np.where(counts < full / 2, 1.0, full / counts)
