"""How long a forecast's rows last, where the table does not say or gives only dates."""

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import DAY_S, HOUR_S
from hydrofpv_env.readers.cells.numbers import Floats, Mask
from hydrofpv_env.readers.notes import Notes
from hydrofpv_env.readers.timing.periods import Stamps
from hydrofpv_env.readers.timing.timeline import as_times

# Steps this close are the same step: days differ by a change of the clocks, and months by up to three days.
_SAME_STEP = 0.11
_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6


def row_ends(start: "pd.Series[pd.Timestamp]", issue: "pd.Series[float]") -> "pd.Series[pd.Timestamp]":
    """A row lasts until its issue's next. The last of an issue lasts as long as the row before it."""
    rows = pd.DataFrame({"issue": issue, "start": start})
    distinct = rows.drop_duplicates().sort_values(["issue", "start"])
    start, issue = distinct["start"], distinct["issue"]
    following, wall = start.groupby(issue).shift(-1), start.dt.tz_localize(None)
    step = wall - wall.groupby(issue).shift()
    monthly = (wall == wall.dt.normalize()) & (wall.dt.day == 1) & ~(step < pd.Timedelta(days=28))
    if (following.isna() & step.isna() & ~monthly).any():
        raise InputError("An issue has a single row, whose length cannot be told. Add a column `end`.")
    whole_days = (wall + step).where(~monthly, wall + pd.offsets.MonthBegin())
    whole_days = whole_days.dt.tz_localize(start.dt.tz, np.zeros(len(start), bool), "shift_forward")
    hours = start + step.where(step > pd.Timedelta(0), pd.Timedelta(hours=1))
    last = whole_days.where(monthly | (step >= pd.Timedelta(days=1)), hours)
    ends = rows.merge(distinct.assign(end=following.fillna(last)), how="left")["end"]
    return ends.set_axis(rows.index)


def widens(start_s: Floats, step_s: int) -> bool:
    """Whether the rows end on a longer step than `step_s`, by more than one missing row explains."""
    last_steps = np.round(np.diff(np.unique(start_s))[-2:] / step_s)
    return bool(last_steps.size and last_steps[-1] > 1 and last_steps.sum() > 3)


def _is_same(step_s: "pd.Series[float]", other_s: "pd.Series[float]") -> "pd.Series[bool]":
    return (step_s / other_s - 1).abs() <= _SAME_STEP


def volume_spans_s(start: "pd.Series[pd.Timestamp]", held_s: Floats, issue: Floats, notes: Notes) -> Floats:
    """The time in which each row's volume flows: as long as the row is held, less any missing rows.

    Rows are missing where a step is a multiple of one that the issue has both before and after it.
    """
    rows = pd.DataFrame({"issue": issue, "start": start.array, "held_s": held_s})
    distinct = rows.drop_duplicates(["issue", "start"]).sort_values(["issue", "start"])
    step_s, issues = distinct["held_s"], distinct["issue"]
    steps = step_s.groupby(issues)
    previous_s, next_s = steps.shift(), steps.shift(-1)
    resumed_s = step_s.where(_is_same(step_s, next_s), np.inf)[::-1].groupby(issues).cummin()[::-1]
    came_before = previous_s.fillna(next_s).groupby(issues).cummin() <= (1 + _SAME_STEP) * resumed_s
    count = (step_s / resumed_s).round()
    before_gap = came_before & (count > 1) & _is_same(step_s / count, resumed_s)
    # Nothing resumes after an issue's last step. One of twice the length is taken for a missing row.
    from_last = steps.cumcount(ascending=False)
    widens_once = (from_last == 1) & _is_same(previous_s, steps.shift(2)) & (step_s > 1.5 * previous_s)
    doubles = widens_once & _is_same(step_s, 2 * previous_s)
    span_s = step_s.mask(before_gap, resumed_s).mask(doubles, previous_s)
    span_s = span_s.mask(doubles.shift(fill_value=False), span_s.shift())
    for row in distinct.index[before_gap | widens_once][:1]:
        notes.caveat(
            f"After {distinct['start'][row]:%Y-%m-%d %H:%M}, rows are missing or the step changes. That "
            f"row's volume was read as the total of {span_s[row] / HOUR_S:g} hours. "
            "If that is wrong, add a column `end`."
        )
    return rows.merge(distinct.assign(span_s=span_s), how="left", on=["issue", "start"])["span_s"].to_numpy()


def ends_are_last_days(start: Stamps, end: Stamps, issue: Floats, notes: Notes) -> bool:
    """Whether bare dates name each row's last day, as in the quotes of forwards, and not the day after."""
    if end.parts["seconds"].any() or end.monthly:
        return False
    start_s, end_s = start.wall_s.to_numpy(), end.wall_s.to_numpy()
    days = (end_s - start_s) / DAY_S
    first, last, day_after = as_times(start_s), as_times(end_s), as_times(end_s + DAY_S)

    def meets(times_s: Floats, rows: Mask) -> bool:
        starts = pd.MultiIndex.from_arrays([issue[rows], start_s[rows]])
        return bool(pd.MultiIndex.from_arrays([issue, times_s]).isin(starts).any())

    whole_months = (first.day == 1) & (day_after.day == 1)
    adjoin = meets(np.where(days > 0, end_s, np.inf), days != 0)
    day_short = meets(end_s + DAY_S, np.full(len(days), True))
    whole_weeks = (days % 7 == 6) & np.isin(first.day_of_week, (_MONDAY, _SUNDAY))
    fill_periods = (days == 0) | whole_weeks | whole_months
    if whole_months.all() or (not adjoin and (day_short or fill_periods.any())):
        notes.caveat(
            f"The dates in {end.columns[0]!r} stop a day short of the next period, so each was read as "
            "its row's last day. If a row ends as that day begins, add a row without a value for the day."
        )
        return True
    one_day = (days <= 1) & ((days < 1) | (first.day_of_week != _SATURDAY))
    if not adjoin and not (one_day | (days % 7 == 0) | (last.day == 1)).any():
        notes.caveat(
            f"Each row was read as ending when its date in {end.columns[0]!r} begins. If that is its last "
            "day, give the day after, or add the time 24:00."
        )
    return False
