"""From intervals of any length to whole hours, and the gaps that remain."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
import pandas as pd

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.readers.cells.dates import DAY_S, HOUR_S, TimeOfDay
from hydrofpv_env.readers.cells.numbers import Mask
from hydrofpv_env.readers.notes import Notes, option
from hydrofpv_env.readers.timing.periods import Stamps
from hydrofpv_env.readers.timing.placing import place
from hydrofpv_env.readers.timing.timeline import as_seconds, as_times, make_timeline, usual_step_s
from hydrofpv_env.readers.zones import get_zone
from hydrofpv_env.support import size_limits

_Counts = npt.NDArray[np.intp]
_1920_S = -50 * 365 * DAY_S

# A price moves from hour to hour. A river moves slowly, and a daily gauge misses whole days.
SHORT_GAP_HOURS = {"price": 3, "flow": 72}
AVERAGED_PRICES = "Prices of quarter-hours, or of other parts of an hour, were averaged to hours."


@dataclass(frozen=True)
class Gap:
    """A run of hours with no value.

    Attributes:
        start: the start of its first hour.
        hours: its length.
    """

    start: pd.Timestamp
    hours: int


def _refuse_conflict(one: "pd.Series[float]", other: "pd.Series[float]", zone: dt.tzinfo) -> InputError:
    def where(row: "pd.Series[float]") -> str:
        return f" ({row['file']}, line {row.name})" if "file" in row else ""

    when = pd.Timestamp(one["start_s"], unit="s", tz="UTC").tz_convert(zone)
    hint = ""
    if "file" in one:
        hint = (
            f" If the clocks go back then, set {option('timezone')}. If another column tells the rows' times "
            f"apart, add it to {option('time_column')}."
        )
    return InputError(
        f"Two values disagree for {when:%Y-%m-%d %H:%M} ({zone}): {one['value']:g}{where(one)} and "
        f"{other['value']:g}{where(other)}. Keep one of them.{hint}"
    )


def _without_repeats(intervals: pd.DataFrame, zone: dt.tzinfo) -> pd.DataFrame:
    """The intervals that have a value, in order and each once. Repeats must agree."""
    rows = intervals[intervals["value"].notna()].sort_values(["start_s", "end_s"], kind="stable")
    start_s, end_s, values = (rows[name].to_numpy() for name in ("start_s", "end_s", "value"))
    repeats = (np.diff(start_s) == 0) & (np.diff(end_s) == 0)
    for row in np.flatnonzero(repeats & ~np.isclose(values[1:], values[:-1], rtol=1e-6, atol=1e-9))[:1]:
        raise _refuse_conflict(rows.iloc[row], rows.iloc[row + 1], zone)
    return rows[~np.append(False, repeats)[: len(rows)]]


def average_by_hour(intervals: pd.DataFrame, zone: dt.tzinfo) -> "pd.Series[float]":
    """The mean of `value` in each hour of `zone`, over intervals from `start_s` to `end_s`.

    An interval of up to an hour counts in the hour in which it starts. A longer one is held.
    """
    if intervals.empty:
        raise InputError(f"No row has a time that exists in {zone}. Set {option('timezone')}.")
    first_s = intervals["start_s"].min()
    years = (intervals["end_s"].max() - first_s) / DAY_S / 365.25
    size_limits.check_limit(years, size_limits.MAX_RECORD_YEARS, "years", "Look for a mistyped date.")
    # Hours are the zone's own, which in India start at half past in UTC. The latest offset is used,
    # as those of the 19th century are not whole minutes.
    offset = pd.Timestamp(intervals["start_s"].max(), unit="s", tz="UTC").tz_convert(zone).utcoffset()
    origin_s = first_s - (first_s + (offset.total_seconds() if offset else 0)) % HOUR_S

    def spans(rows: pd.DataFrame) -> tuple[_Counts, _Counts]:
        start, end = ((rows[name].to_numpy() - origin_s) / HOUR_S for name in ("start_s", "end_s"))
        count = np.where(end - start > 1.001, np.floor(end) - np.floor(start), 1)
        return np.floor(start).astype(int), count.astype(int)

    size = int(np.add(*spans(intervals)).max())
    rows = _without_repeats(intervals, zone)
    means = np.full(size, np.nan)
    owner = np.zeros(size, int)
    lengths = (rows["end_s"] - rows["start_s"]).clip(upper=2 * HOUR_S).to_numpy()
    for length in np.unique(lengths):  # files of different steps may overlap, and must agree by the hour
        members = np.flatnonzero(lengths == length)
        first, count = spans(rows.iloc[members])
        member = np.repeat(members, count)
        hour = np.repeat(first - np.cumsum(count) + count, count) + np.arange(count.sum())
        hours, one, inverse = np.unique(hour, return_index=True, return_inverse=True)
        mean = np.bincount(inverse, rows["value"].to_numpy()[member]) / np.bincount(inverse)
        # A hundredth allows for a publisher's rounding of its own hourly means.
        for clash in np.flatnonzero(np.abs(means[hours] - mean) > 0.01 + 1e-4 * np.abs(mean))[:1]:
            raise _refuse_conflict(rows.iloc[owner[hours[clash]]], rows.iloc[member[one[clash]]], zone)
        means[hours], owner[hours] = mean, member[one]
    start = as_times(np.array([origin_s]))[0].tz_localize("UTC")
    return pd.Series(means, pd.date_range(start, periods=size, freq="h", unit="ns").tz_convert(zone))


def warn_of_split_hours(intervals: pd.DataFrame, zone: dt.tzinfo, notes: Notes) -> None:
    """Rows of an hour or more that start within an hour of `zone` are moved to its start."""
    long = intervals[intervals["end_s"] - intervals["start_s"] >= HOUR_S]
    minutes = as_times(long["start_s"].to_numpy()).tz_localize("UTC").tz_convert(zone).minute.to_numpy()
    # A logger may be a few minutes late, and the clocks of the 19th century were off the hour throughout.
    moved = (minutes > 5) & (long["start_s"].to_numpy() % 60 == 0) & (long["start_s"].to_numpy() > _1920_S)
    if moved.any():
        notes.caveat(
            f"Rows that start within an hour of {zone} were moved to its start: {moved.sum():,}, the first "
            f"by {minutes[moved][0]} minutes. Check {option('timezone')} and {option('stamp')}."
        )


def to_hourly(series: "pd.Series[float]", timezone: str | dt.tzinfo) -> "pd.Series[float]":
    """Put a series on whole hours. Finer values are averaged, and daily or monthly ones are held.

    Args:
        series: a price or a rate, such as m³/s. Each stamp is the start of its interval.
        timezone: the result's clock. Stamps without a zone are read on it too.

    Returns:
        A Series in the same unit, with every hour of the span. An hour with no value is NaN.

    Raises:
        InputError: if the index does not hold times, or if two values for one time disagree.

    Example:
        >>> import pandas as pd
        >>> from hydrofpv_env.readers import to_hourly
        >>> half_hours = pd.date_range("2024-05-13", periods=4, freq="30min")
        >>> to_hourly(pd.Series([10, 20, 30, 50], half_hours), "Europe/Oslo").tolist()
        [15.0, 40.0]
    """
    zone = get_zone(timezone)
    if not isinstance(series, pd.Series):
        raise InputError(f"Expected a pandas Series, not {type(series).__name__}.")
    index = series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else series.index
    if index.inferred_type == "date":
        index = pd.DatetimeIndex(index)
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans or index.empty:
        raise InputError("The series needs a DatetimeIndex that is not empty and has no NaT.")
    try:
        values = series.astype("Float64").to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The series holds values that are not numbers ({error}).") from error
    if np.isinf(values).any():
        raise InputError(
            f"The series is infinite at {index[np.isinf(values)][0]}. Use NaN for a missing value."
        )
    wall_s = as_seconds(index.tz_localize(None))
    parts = pd.DataFrame(
        {**TimeOfDay(0.0)._asdict(), "day": wall_s // DAY_S, "seconds": wall_s % DAY_S},
        pd.RangeIndex(1, len(index) + 1),
    )
    # Days and months keep to the calendar of their own zone, which offsets alone would not give.
    on_calendar = (usual_step_s(wall_s) or 0) >= DAY_S and str(index.tz) != "UTC"
    if index.tz is not None and not on_calendar:
        parts["offset_s"] = wall_s - as_seconds(index)
    notes = Notes()
    intervals = place(make_timeline(Stamps(parts, ()), values, "start", notes), index.tz or zone, notes)
    hours = average_by_hour(intervals, zone)
    warn_of_split_hours(intervals, zone, notes)
    hours.name = series.name
    notes.publish("The series")
    return hours


def _runs(missing: Mask) -> tuple[_Counts, _Counts]:
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def find_gaps(values: "pd.Series[float]") -> tuple[Gap, ...]:
    """Find the runs of NaN in a series.

    Args:
        values: a Series with a row for every hour, as from `to_hourly`.

    Returns:
        A `Gap` for each run, in order.
    """
    starts, lengths = _runs(values.isna().to_numpy())
    return tuple(map(Gap, values.index[starts], lengths.tolist()))


def fill_short_gaps(values: "pd.Series[float]", kind: str) -> "pd.Series[float]":
    """Hold the last value over each short gap.

    Interpolating would show an agent a value that is not yet published.

    Args:
        values: a Series with a row for every hour, and NaN in its gaps.
        kind: "price" fills gaps of up to 3 hours, and "flow" of up to 72.

    Returns:
        A new Series. All of a longer gap stays NaN, and so does a gap at the start.
    """
    if kind not in SHORT_GAP_HOURS:
        raise unknown("kind", kind, SHORT_GAP_HOURS)
    missing = values.isna().to_numpy()
    _, lengths = _runs(missing)
    long = np.zeros(len(values), bool)
    long[missing] = np.repeat(lengths > SHORT_GAP_HOURS[kind], lengths)
    return values.ffill().mask(long)
