"""Settles the step and the meaning of stamps, and finds their instants across clock changes."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import DAY_S, HOUR_S
from hydrofpv_env.readers.cells.numbers import Floats, Mask
from hydrofpv_env.readers.notes import Notes, offering_time_options, option
from hydrofpv_env.readers.timing.periods import Stamps
from hydrofpv_env.support import size_limits

MONTH_S = 30 * DAY_S  # names the monthly step; each month gets its own length


@dataclass(frozen=True)
class Timeline:
    """Stamps with their step and their meaning settled, and one value a row, NaN where it is missing."""

    stamps: Stamps
    values: Floats
    step_s: int
    at_end: bool

    @property
    def is_absolute(self) -> bool:
        return bool(self.stamps.parts["offset_s"].notna().all())

    def rows(self, keep: npt.NDArray[np.intp]) -> "Timeline":
        return replace(self, stamps=self.stamps.rows(keep), values=self.values[keep])


def as_times(seconds: Floats) -> pd.DatetimeIndex:
    """Seconds since 1970 as naive times."""
    return pd.DatetimeIndex(seconds.astype(np.int64).astype("datetime64[s]"))


def as_seconds(times: pd.DatetimeIndex) -> Floats:
    """Seconds since 1970, in UTC if the times have a zone, and NaN for NaT."""
    naive = times if times.tz is None else times.tz_convert(None)
    return np.where(times.isna(), np.nan, naive.to_numpy("datetime64[s]").astype(np.int64))


def usual_step_s(seconds: Floats) -> int | None:
    """The commonest time between stamps, with days and months of any length counted as one."""
    steps = np.round(np.diff(np.unique(seconds)) / 60) * 60
    if steps.size == 0:
        return None
    steps[np.abs(steps - DAY_S) <= HOUR_S] = DAY_S
    steps[np.abs(steps - 7 * DAY_S) <= HOUR_S] = 7 * DAY_S
    steps[np.abs(steps - 29.5 * DAY_S) <= 1.6 * DAY_S] = MONTH_S
    sizes, counts = np.unique(steps, return_counts=True)
    step = max(int(sizes[counts.argmax()]), 60)
    if step > DAY_S and not (step in (7 * DAY_S, MONTH_S) and sizes[0] == step):
        return DAY_S  # scattered dates are days with gaps between them
    if step <= HOUR_S:
        # Where a file changes its step, the finer one puts the rows of both into their right hours.
        return int(min([step, *sizes[(counts >= 24) & (sizes >= 60)]]))
    return step if step == sizes[0] or counts.max() > 0.9 * steps.size else HOUR_S


def _with_closing_midnight(stamps: Stamps, notes: Notes) -> Stamps:
    """Read 00:00 as 24:00 in a file that always lists it last in its day."""
    day, seconds = stamps.parts["day"].to_numpy(), stamps.parts["seconds"].to_numpy()
    midnights = np.flatnonzero(seconds == 0)
    if midnights.size == 0 or midnights[0] < 2:
        return stamps
    before, earlier = midnights - 1, midnights - 2
    rising = (seconds[before] >= 23 * HOUR_S) & (seconds[earlier] >= 22 * HOUR_S)
    if not (rising & (day[before] == day[midnights])).all():
        return stamps
    notes.add("00:00 is listed last in each day, so it was read as 24:00.")
    return replace(stamps, parts=stamps.parts.assign(seconds=np.where(seconds == 0, DAY_S, seconds)))


def _with_counted_ranges(stamps: Stamps) -> Stamps:
    """Ranges that run on to 24-25, or stop at 22-23 with none skipped, count a day's periods."""
    parts = stamps.parts
    length_s = parts["length_s"].iloc[0]
    if not length_s <= HOUR_S or (parts["length_s"] != length_s).any() or parts["offset_s"].notna().any():
        return stamps
    ends_s = parts["seconds"] + length_s
    by_day = ends_s.groupby(parts["day"].to_numpy())
    last_s = by_day.max()
    short_days = (last_s == DAY_S - HOUR_S) & (by_day.nunique() * length_s == last_s)
    if last_s.max() <= DAY_S and not short_days.any():
        return stamps
    parts = parts.assign(seconds=ends_s, length_s=np.nan)
    return replace(stamps, parts=parts, label="end", period_s=int(length_s))


def _on_own_days(stamps: Stamps, step_s: int, stamp: str | None, notes: Notes) -> Stamps:
    """Daily and weekly stamps as the times at which their days turn. Others are moved to midnight."""
    seconds, offset_s = stamps.parts["seconds"].to_numpy(), stamps.parts["offset_s"].to_numpy()
    if not seconds.any() or step_s == MONTH_S:
        return stamps
    closes_day = (seconds >= DAY_S - 60).all()
    if stamp == "end" and closes_day:
        return replace(stamps, parts=stamps.parts.assign(seconds=float(DAY_S)))
    # A stamp with an offset is an instant, which summer time may move by an hour.
    is_instant = not np.isnan(offset_s).any() or stamps.zones == ("UTC",)
    in_utc = is_instant and not np.nan_to_num(offset_s).any()
    spread_s = min(np.ptp((seconds + turn_s) % DAY_S) for turn_s in (0, DAY_S / 2))
    is_steady = spread_s <= (HOUR_S if is_instant else 0)
    at_noon = (seconds == DAY_S / 2).all() and not in_utc
    if stamp or (not closes_day and (in_utc or (is_steady and not at_noon))):
        return stamps
    notes.add(
        "Each value was held for the calendar day of its stamp, from midnight. If its day starts or ends "
        f"at the stamp's time, set {option('stamp')}."
    )
    return replace(stamps, parts=stamps.parts.assign(seconds=0.0))


def _closing_weeks(stamps: Stamps, notes: Notes) -> Stamps:
    """The ends of weeks as the times at which they close. A bare date is its week's last day."""
    if stamps.parts["seconds"].any():
        notes.add("Each stamp was read as the end of its week.")
        return _on_own_days(stamps, 7 * DAY_S, "end", notes)
    name = stamps.columns[0]
    (notes.add if "week" in name.casefold() else notes.caveat)(
        f"Each date in {name!r} was read as the last day of its week. If the week ends as that day begins, "
        f"set {option('stamp')} to end."
    )
    return replace(stamps, parts=stamps.parts.assign(seconds=float(DAY_S)))


def make_timeline(
    stamps: Stamps, values: Floats, stamp: str | None, notes: Notes, usual: str | None = None
) -> Timeline:
    """Settle the step, and whether a stamp is its interval's start or its end."""
    stamps = _with_counted_ranges(_with_closing_midnight(stamps, notes))
    wall_s, seconds = stamps.wall_s.to_numpy(), stamps.parts["seconds"].to_numpy()
    size_limits.check_limit(
        float(np.ptp(wall_s)) / DAY_S / 365.25,
        size_limits.MAX_RECORD_YEARS,
        "years",
        "Look for a mistyped date.",
    )
    if stamps.period_s:
        return Timeline(stamps, values, stamps.period_s, at_end=True)
    lengths = stamps.parts["length_s"].dropna()
    if len(lengths) and lengths.median() < DAY_S:
        return Timeline(stamps, values, int(lengths.median()), at_end=False)
    step_s = MONTH_S if stamps.monthly else usual_step_s(wall_s) or (HOUR_S if seconds.any() else DAY_S)
    label = stamp or stamps.label or usual
    if step_s == 7 * DAY_S and stamp is None and stamps.label == "end":
        return Timeline(_closing_weeks(stamps, notes), values, step_s, at_end=True)
    if step_s >= DAY_S:
        # A bare date names its day, whatever the header calls it. Only the user can say otherwise.
        return Timeline(_on_own_days(stamps, step_s, stamp, notes), values, step_s, at_end=stamp == "end")
    if label is None and seconds.max() == DAY_S and seconds.min() > 0:
        label = "end"
    if label is None and wall_s.min() % DAY_S == step_s and wall_s.max() % DAY_S == 0:
        label = "end"
        notes.caveat(
            "The stamps run from one step after midnight to midnight, so they were read as the ends of "
            f"their intervals. If they are starts, set {option('stamp')} to start."
        )
    if label == "end":
        notes.add("Each stamp was read as the end of its interval.")
        ends = np.where(seconds % HOUR_S >= 59 * 60, np.ceil(seconds / HOUR_S) * HOUR_S, seconds)  # 00:59
        stamps = replace(stamps, parts=stamps.parts.assign(seconds=ends))
    return Timeline(stamps, values, step_s, at_end=label == "end")


def _refuse_shifted_days(line: Timeline) -> None:
    """Rows that run on through midnight under one date, as in a gas day, would land a day early."""
    wall_s = line.stamps.wall_s.to_numpy()
    steps_s = np.diff(wall_s)
    back = steps_s == line.step_s - DAY_S
    in_order = (steps_s % DAY_S == line.step_s).sum() > 0.9 * len(steps_s) > 3
    # A day that is listed twice steps back too, but then repeats its stamps.
    if line.step_s < DAY_S and in_order and back.any() and len(np.unique(wall_s)) > 0.99 * len(wall_s):
        dates = line.stamps.parts["day"].to_numpy()
        if (np.diff(dates)[back] == 0).all() and 2 * back.sum() >= len(np.unique(dates)) - 2:
            raise InputError(
                f"Line {line.stamps.parts.index[back.argmax() + 1]} passes midnight but keeps the date of "
                "the line before. Give each row the date of its own time."
            )


def is_regular(line: Timeline) -> bool:
    """Whether four in ten of the stamps have a neighbour one step away, or there are too few to tell."""
    steps_s = np.diff(np.unique(line.stamps.wall_s))
    reach_s = 1.05 * max(line.step_s, HOUR_S) + (DAY_S if line.step_s == MONTH_S else 0)
    return bool(len(steps_s) < 3 or (steps_s <= reach_s).mean() >= 0.4)


def require_regular(line: Timeline) -> None:
    """Refuse a reading of the stamps under which most rows have no neighbour one step away."""
    _refuse_shifted_days(line)
    if not is_regular(line):
        with offering_time_options():
            raise InputError(
                f"The stamps in {line.stamps.columns[0]!r} make no regular series: read as intervals of "
                f"{line.step_s / HOUR_S:g} h, fewer than four in ten are followed by the next. "
                "Give a row for each hour, day, week or month."
            )


def instants(stamps: Stamps, zone: dt.tzinfo) -> Floats:
    """UTC seconds of stamps that stand alone. In the hour that autumn repeats, they mean the later pass."""
    wall_s, offset_s = stamps.wall_s.to_numpy(), stamps.parts["offset_s"].to_numpy()
    return np.where(np.isnan(offset_s), localize(wall_s, zone, first=False, skip=False), wall_s - offset_s)


def near_clock_change(stamps: Stamps, zone: dt.tzinfo) -> Mask:
    """Whether each stamp is on a day whose clocks change, or at the midnight that closes one."""
    days = (stamps.wall_s.to_numpy() - 1) // DAY_S
    opens, closes = (localize((days + shift) * DAY_S, zone, skip=False) for shift in (0, 1))
    return np.asarray(closes - opens != DAY_S)


def localize(wall_s: Floats, zone: dt.tzinfo, *, first: bool = True, skip: bool = True) -> Floats:
    """UTC seconds. A time that the clocks skip is NaN if `skip`, and else the moment of the change."""
    times = as_times(wall_s).tz_localize(
        zone, ambiguous=np.full(len(wall_s), first), nonexistent="NaT" if skip else "shift_forward"
    )
    return as_seconds(times)


def _localize_rows(wall_s: Floats, line: Timeline, zone: dt.tzinfo) -> Floats:
    """As `localize`, with each row of a repeated hour given to its first or its second pass."""
    early, late = localize(wall_s, zone), localize(wall_s, zone, first=False)
    early, late = np.minimum(early, late), np.maximum(early, late)
    rows: list[int] = np.flatnonzero(late > early).tolist()
    if np.median(np.diff(wall_s, append=wall_s[-1])) < 0:
        rows.reverse()  # newest first
    marks = line.stamps.parts["repeat"].to_numpy()
    passes: dict[float, list[int]] = {}
    for row in rows:
        # Some hourly files keep their stamps distinct by calling the second 02:00 "02:30".
        passes.setdefault(wall_s[row] // HOUR_S if line.step_s == HOUR_S else wall_s[row], []).append(row)
    for group in passes.values():
        first, *others = sorted(group, key=lambda row: (marks[row], wall_s[row]))
        # A row that is merely listed twice stays in the first pass.
        for row in [row for row in others if line.values[row] != line.values[first]] or others:
            early[row] = late[first]
    return early


def short_starts(line: Timeline, zone: dt.tzinfo) -> Floats:
    """The start of each interval that is shorter than a day."""
    wall_s = line.stamps.wall_s.to_numpy()
    offset_s = line.stamps.parts["offset_s"].to_numpy()
    back_s = line.step_s if line.at_end else 0
    if line.is_absolute:
        return np.asarray(wall_s - offset_s - back_s)
    starts = _localize_rows(wall_s - back_s, line, zone)
    starts = (_best_by_day if line.at_end else _counted_on_long_days)(line, zone, starts)
    return np.where(np.isnan(offset_s), starts, wall_s - offset_s - back_s)


def _counted_on_long_days(line: Timeline, zone: dt.tzinfo, by_clock: Floats) -> Floats:
    """Starts that reach 24:00, and do so only on days of 25 hours, count the time since midnight."""
    days, seconds = line.stamps.parts["day"].to_numpy(), line.stamps.parts["seconds"].to_numpy()
    counted = np.isin(days, days[seconds >= DAY_S])
    if not counted.any():
        return by_clock
    opens, closes = (localize((days + shift) * DAY_S, zone, skip=False) for shift in (0, 1))
    return (
        np.where(counted, opens + seconds, by_clock) if (closes - opens > DAY_S)[counted].all() else by_clock
    )


def _best_by_day(line: Timeline, zone: dt.tzinfo, by_label: Floats) -> Floats:
    """On the day of a clock change, the convention for ends under which the most rows find a place.

    The hour after 01:00 on a spring day may be called 2 (a label), 3 (the clock at its end), or be
    the second of 23 (a count).
    """
    wall_s = line.stamps.wall_s.to_numpy()
    counted = line.stamps.period_s is not None
    days = line.stamps.parts["day"].to_numpy() if counted else (wall_s - 1) // DAY_S
    opens, closes = (localize((days + shift) * DAY_S, zone, skip=False) for shift in (0, 1))
    readings = [by_label]
    changing = np.flatnonzero(closes - opens != DAY_S)
    if changing.size:
        readings.append(_localize_rows(wall_s, line, zone) - line.step_s)
        if counted:
            readings.append(opens + wall_s - days * DAY_S - line.step_s)
    if counted:
        readings = [np.where((starts >= opens) & (starts < closes), starts, np.nan) for starts in readings]
    best = readings[0].copy()
    for positions in pd.Series(changing).groupby(days[changing]).indices.values():
        rows = changing[positions]
        valued = rows[~np.isnan(line.values[rows])]
        # Empty cells only break ties, since wide tables keep one for the hour that does not exist.
        placed = [[pd.Series(starts[some]).nunique() for some in (valued, rows)] for starts in readings]
        fitting = [starts for starts, count in zip(readings, placed, strict=True) if count == max(placed)]
        if len(fitting) > 1 and line.stamps.ends_on_clock and placed[1] == max(placed):
            fitting = [readings[1]]
        best[rows] = min(fitting, key=lambda starts: _loses_a_value(line, starts, valued))[rows]
    return best


def _loses_a_value(line: Timeline, starts: Floats, rows: npt.NDArray[np.intp]) -> bool:
    """Whether a row without a place holds more than filler: zero, or the mean of its neighbours."""
    ordered = rows[np.argsort(line.stamps.parts["seconds"].to_numpy()[rows], kind="stable")]
    values, lost = line.values[ordered], np.isnan(starts[ordered])
    between = np.abs(values - (np.roll(values, 1) + np.roll(values, -1)) / 2) <= 0.0051
    return bool((lost & ~between & (values != 0)).any())
