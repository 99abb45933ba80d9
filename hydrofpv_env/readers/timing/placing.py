"""Gives each row its interval of real time, and says where that is not plain from its stamp."""

import datetime as dt

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import DAY_S, HOUR_S
from hydrofpv_env.readers.cells.numbers import Floats
from hydrofpv_env.readers.notes import Notes, option
from hydrofpv_env.readers.timing.timeline import (
    MONTH_S,
    Timeline,
    as_seconds,
    as_times,
    localize,
    short_starts,
)


def _long_intervals(line: Timeline, zone: dt.tzinfo, calendar: dt.tzinfo | None) -> tuple[Floats, Floats]:
    """Days, weeks or months."""
    wall_s = line.stamps.wall_s.to_numpy()
    offset_s = np.nan_to_num(line.stamps.parts["offset_s"].to_numpy())
    on_utc = line.is_absolute or (line.stamps.zones == ("UTC",) and zone == dt.UTC)
    in_utc = on_utc and not offset_s.any()
    if calendar and line.is_absolute:
        # Such a stamp is the middle of its day, which at a far offset has another date.
        local_s = as_seconds(
            as_times(wall_s - offset_s).tz_localize("UTC").tz_convert(calendar).tz_localize(None)
        )
        wall_s = np.where(np.abs(local_s % DAY_S - DAY_S / 2) <= HOUR_S, local_s, wall_s)
    elif (wall_s % DAY_S).any() and line.step_s != MONTH_S and calendar is None:
        # A day that turns at 09:00, or at another zone's midnight, runs from its stamp to the next one.
        opens = wall_s - line.at_end * line.step_s
        if not on_utc:
            return localize(opens, zone, skip=False), localize(opens + line.step_s, zone, skip=False)
        starts = opens - offset_s
        ordered = np.append(np.unique(starts), np.inf)
        following = ordered[np.searchsorted(ordered, starts, side="right")]
        adjoins = np.abs(following - starts - line.step_s) <= HOUR_S
        return starts, np.where(adjoins, following, starts + line.step_s)
    days = (wall_s - line.at_end) // DAY_S
    if line.step_s == MONTH_S:
        if in_utc and (wall_s % DAY_S).any():  # 23:00 on the 31st is the next month's first midnight
            days = (wall_s + DAY_S / 2) // DAY_S - line.at_end
        opens, closes = _month_start(days, 0) * DAY_S, _month_start(days, 1) * DAY_S
    else:
        opens = (days + line.at_end) * DAY_S - line.at_end * line.step_s
        closes = opens + line.step_s
    clock = calendar or zone
    if line.is_absolute and calendar is None:
        # Each day closes on the offset of the day that follows it.
        order = np.argsort(opens)
        return opens - offset_s, closes - offset_s[order][
            np.searchsorted(opens[order], closes, side="right") - 1
        ]
    return localize(opens, clock, skip=False), localize(closes, clock, skip=False)


def _month_start(days: Floats, months_on: int) -> Floats:
    months = days.astype(np.int64).astype("datetime64[D]").astype("datetime64[M]") + np.timedelta64(
        months_on, "M"
    )
    return np.asarray(months.astype("datetime64[D]").astype(np.int64), float)


def _tell_of_long_intervals(line: Timeline, calendar: dt.tzinfo | None, notes: Notes) -> None:
    """Say where a day or a month was taken to begin, unless that is plain from its stamp."""
    wall_s = line.stamps.wall_s.to_numpy()
    days = wall_s // DAY_S
    if line.step_s == MONTH_S:
        if (_month_start(days, 0) * DAY_S != wall_s).any():
            notes.add("Each value was held for a whole calendar month, whatever the day of its stamp.")
    elif (wall_s % DAY_S).any() and calendar:
        notes.add(f"Each value was held for its calendar day in {calendar}, as its publisher means it.")
    elif (wall_s % DAY_S).any():
        side = "up to" if line.at_end else "from"
        notes.add(
            f"The stamps are not at midnight, so each value was held {side} the time of its stamp. "
            f"{option('stamp')} says whether that is its start or its end."
        )


def _warn_of_unfilled_repeat(line: Timeline, starts: Floats, zone: dt.tzinfo, notes: Notes) -> None:
    """A file with no row for the repeated hour may be on another clock, and then its other hours are off."""
    placed = np.unique(starts[~np.isnan(starts)])
    if line.is_absolute or line.step_s > HOUR_S:
        return
    after_holes = placed[1:][np.diff(placed) == HOUR_S + line.step_s]
    clock = as_times(after_holes - HOUR_S).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    wall_s = as_seconds(clock)
    for hour in clock[localize(wall_s, zone) != localize(wall_s, zone, first=False)][:1]:
        notes.caveat(
            f"The clocks of {zone} repeat {hour:%H:%M} on {hour:%Y-%m-%d}, and the file has that hour once, "
            f"which leaves a gap. If it keeps standard time or UTC all year, set {option('timezone')}."
        )


def place(line: Timeline, zone: dt.tzinfo, notes: Notes, calendar: dt.tzinfo | None = None) -> pd.DataFrame:
    """Each row's `start_s` and `end_s` in UTC, its `value`, and its position `row`, indexed by line.

    `calendar` is the zone whose days a publisher means, where its stamps are on another clock.
    """
    if line.step_s >= DAY_S:
        starts, ends = _long_intervals(line, zone, calendar)
        _tell_of_long_intervals(line, calendar, notes)
    else:
        starts = short_starts(line, zone)
        # A range's own length is wrong across a clock change, and matters only if it is a long one.
        lengths = line.stamps.parts["length_s"].to_numpy()
        ends = starts + np.where(lengths <= HOUR_S, lengths, line.step_s)
    lost = np.isnan(starts) & ~np.isnan(line.values)
    lines = line.stamps.parts.index
    if line.stamps.period_s and (beyond := lost & (line.stamps.parts["seconds"].to_numpy() > DAY_S)).any():
        raise InputError(
            f"Line {lines[beyond][0]} is in the 25th hour of a day that has no such hour in {zone}. "
            f"Set {option('timezone')} to the file's clock."
        )
    if line.step_s < DAY_S and not lost.any():
        _warn_of_unfilled_repeat(line, starts, zone, notes)
    if lost.any():
        notes.caveat(
            f"Rows at times that the clocks skip in {zone} were left out: {lost.sum():,}, the first on line "
            f"{lines[lost][0]}. If the file keeps standard time or UTC all year, set {option('timezone')}."
        )
    columns = {"start_s": starts, "end_s": ends, "value": line.values, "row": np.arange(len(starts))}
    return pd.DataFrame(columns, index=lines)[~np.isnan(starts)]
