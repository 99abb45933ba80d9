"""Tells a forecast's columns of time apart: when a row was issued, when it starts, and when it ends."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.date_column import parse_dates, proven_order
from hydrofpv_env.readers.cells.dates import DATE_WORD, DAY_S, HOUR_S, looks_like_date, parse_time
from hydrofpv_env.readers.cells.measures import words
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing, option
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.tables.column_names import names_kind
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.readers.timing.issue_remarks import SURELY_ISSUED, with_issue_from_remarks
from hydrofpv_env.readers.timing.periods import (
    HOUR_WORD,
    Stamps,
    counter_columns,
    date_columns,
    holds_counts,
    is_clock_time,
    label_of,
    mostly,
    whole_numbers,
    with_clock,
)
from hydrofpv_env.readers.timing.stamps import find_stamps, named_columns, serial_dates
from hydrofpv_env.readers.timing.stated_format import fits_format, stamps_in_format
from hydrofpv_env.readers.timing.stated_zone import with_zone
from hydrofpv_env.readers.zones import zones_named_in

# What `issued_column` and `end_column` are set to where no column has that role.
NONE = "none"
# "Forecast time" and "trade date" are not among these: publishers use each for both of a row's times.
_ISSUED = re.compile(
    r"issu|\bas ?(of|at)\b|publi|\bcreat|\bgenerated|\b(run|init|vintage|made|origin)\b|initiali"
    r"|\b(run|init|ref|reference|base|analysis) ?(date|time)|ausgabe|erstellt|emisi|émis"
)
_WIDEST_OFFSET_S = 14 * HOUR_S
_NEAR_DAYS = 730


@dataclass(frozen=True)
class ForecastTimes:
    """`start` names every column of time. The others are None where the table does not give them."""

    start: Stamps
    issued: Stamps | None
    end: Stamps | None


def _timed_columns(table: Table, options: Options) -> list[str]:
    """The columns that hold dates, in any spelling."""

    dated = date_columns(table)
    if options.time_format:
        dated += [name for name in table.names if fits_format(table, name, options.time_format)]
    counts = {
        name: dates.parts["day"].median()
        for name in table.names
        if not any(names_kind(name, kind) for kind in ("price", "flow", "power"))
        and (dates := serial_dates(table, name, is_time=True))
    }
    named = [
        name
        for name in counts
        if DATE_WORD.search(words(name)) or _ISSUED.search(words(name)) or label_of(name)
    ]
    # Under any other name, numbers are times if they are Unix minutes, or near those of a named column.
    dated += [
        name
        for name, day in counts.items()
        if any(abs(day - counts[other]) < _NEAR_DAYS for other in named) or serial_dates(table, name, False)
    ]
    return [name for name in table.names if name in dated]


def _holds_clock(table: Table, name: str) -> bool:
    return mostly(list(map(is_clock_time, table.sample(name))))


def _ends_rows(name: str) -> bool:
    return label_of(name) == "end" or bool(re.search(r"\b(stop|thru|through)\b", words(name)))


def _issued_columns(table: Table, timed: list[str]) -> list[str]:
    """A column of dates whose name speaks of an issue, and one of its times of day."""
    named = [name for name in table.names if _ISSUED.search(words(name))]
    dated = [name for name in named if name in timed] or table.matching(SURELY_ISSUED)
    dated = [name for name in dated if name in table.matching(SURELY_ISSUED)] or dated
    hours = [
        name
        for name in named
        if name not in dated
        and (_holds_clock(table, name) or (HOUR_WORD.search(words(name)) and holds_counts(table, name)))
    ]
    return dated[:1] + hours[:1] if dated else []


def _end_columns(table: Table, timed: list[str]) -> list[str]:
    """A column of ends beside one of starts. Ends alone, or beside mere days, are the table's stamps."""
    ends = [name for name in timed if _ends_rows(name)]
    clocks = [name for name in table.names if _ends_rows(name) and _holds_clock(table, name)]
    has_start = any(
        label_of(name) == "start" or 2 * table.cells[name].nunique() >= table.cells[ends[0]].nunique()
        for name in timed
        if ends and name not in ends
    )
    return ends[:1] + clocks[:1] if has_start else []


def _column_stamps(
    table: Table, names: list[str], options: Options, order: str | None, notes: Notes
) -> Stamps:
    """The times in a column of dates, with those of day from a second column if there is one."""
    first = names[0]
    if options.time_format and (
        fits_format(table, first, options.time_format) or len(names) == len(options.time_names) > 1
    ):
        return with_zone(table, stamps_in_format(table, names, options.time_format, "start"))
    is_dated = any(map(looks_like_date, table.sample(first)))
    serial = None if is_dated else serial_dates(table, first, is_time=True)
    dates = serial or parse_dates(table.cells[first], notes, options.date_order or order)
    stamps = Stamps(dates.parts, (first,), monthly=dates.monthly)
    for name in names[1:2]:
        if holds_counts(table, name):
            hours = whole_numbers(table.cells[name])
            seconds = hours * HOUR_S if hours.max() <= 24 else hours // 100 * HOUR_S + hours % 100 * 60
            stamps = replace(stamps, parts=stamps.parts.assign(seconds=seconds), columns=(first, name))
        else:
            stamps = with_clock(table, stamps, name)
    for line in table.cells.index[stamps.parts["day"].isna().to_numpy()][:1]:
        raise InputError(f"Line {line} has no date in {first!r}. Give every row its own.")
    return with_zone(table, stamps)


def _warn_of_unread_hour(table: Table, issued: Stamps, start: Stamps, notes: Notes) -> None:
    """Issues with no time of day may have it in a column whose name does not say so, such as "cycle"."""
    if len(issued.columns) > 1 or issued.parts["seconds"].any():
        return
    date = issued.columns[0]
    beside = table.names[table.names.index(date) + 1 : -1][:1]
    for name in table.names:
        times = [parse_time(cell) for cell in table.sample(name)]
        if name == date or not times or not all(times) or not any(time and time.seconds for time in times):
            continue
        # Weather models run every three, six or twelve hours.
        like_runs = all(time and time.seconds % (3 * HOUR_S) == 0 for time in times)
        is_named = _ISSUED.search(words(name)) or "cycle" in words(name)
        like_hour = name in beside and (like_runs or _holds_clock(table, name))
        times_starts = {time.seconds for time in times if time} <= set(start.parts["seconds"])
        if is_named or (like_hour and not (times_starts and name in start.columns and len(times) > 1)):
            notes.caveat(
                f"Each issue counts from the midnight of {date!r}. If {name!r} is its hour, set "
                f"{option('issued_column')} to '{date},{name}', and if not, to {date!r}."
            )


def _repeats(table: Table, name: str, times: ForecastTimes, options: Options) -> bool:
    """Whether a column only repeats one of a row's times: on another clock, or as its bare date."""
    try:
        other = _column_stamps(table, [name], options, times.start.date_order, Notes())
    except InputError:
        return False
    for known in filter(None, (times.start, times.end, times.issued)):
        ahead_s = known.wall_s.to_numpy() - other.wall_s.to_numpy()
        clock_words = f"{name} {known.columns[0]}"
        has_offsets = other.parts["offset_s"].notna().any() != known.parts["offset_s"].notna().any()
        other_clock = has_offsets or zones_named_in(clock_words) or "local" in words(clock_words)
        reach_s = _WIDEST_OFFSET_S if other_clock else 0
        if np.ptp(ahead_s) <= HOUR_S and np.abs(ahead_s).max() <= reach_s:
            return True
        is_date = known is times.start and not other.parts["seconds"].any()
        if is_date and -reach_s <= ahead_s.min() <= max(reach_s, HOUR_S) and ahead_s.max() <= DAY_S + reach_s:
            return True
    return False


def _ask_about(unexplained: list[str], times: ForecastTimes, options: Options, notes: Notes) -> None:
    """A column of times that is dropped may be the time of issue, and a plan would then see the future."""
    roles = {
        "issued_column": ("when each row was issued", times.issued or options.issued_column),
        "end_column": ("when each row ends", times.end or options.end_column),
    }
    open_roles = {key: meaning for key, (meaning, settled) in roles.items() if not settled}
    if open_roles:
        ways = " ".join(
            f"If it says {meaning}, name it with {option(key)}." for key, meaning in open_roles.items()
        )
        raise InputError(
            f"{unexplained[0]!r} holds times too, besides {times.start.columns[0]!r}. {ways} "
            f"If it says when each row starts, name it with {option('time_column')}. To leave it out, set "
            f"{' and '.join(map(option, open_roles))} to {NONE}."
        )
    remark = f"The times in {listing(unexplained)} were not used."
    if options.issued_column:
        notes.add(remark)
    else:
        notes.caveat(f"{remark} If they say when a row became known, set {option('issued_column')}.")


def _has_a_row_a_date(table: Table, issued: list[str], timed: list[str]) -> bool:
    """Whether most rows share their issue with another, and none its date too."""
    shares_issue = table.cells.duplicated(issued, keep=False).mean() > 0.5
    return bool(shares_issue and not table.cells.duplicated([*issued, *timed]).any())


def _start_stamps(
    table: Table, timed: list[str], issued: list[str], options: Options, order: str | None, notes: Notes
) -> Stamps:
    """When each row starts. `timed` are the columns of dates that have no other role."""
    starts = [name for name in timed if label_of(name) == "start"]
    hidden = list(issued)
    if starts and not options.time_column:
        hidden += [name for name in timed if name not in starts]  # one that is finer would be chosen
    if issued and timed and not options.time_column and _has_a_row_a_date(table, issued, timed):
        hidden += counter_columns(table)  # such a column counts the hours from the issue on
    try:
        return find_stamps(
            table.only(name for name in table.names if name not in hidden), notes, options, order
        )
    except NoSeriesError as error:
        if not issued:
            raise
        raise InputError(
            f"{issued[0]!r} was read as the time of issue, and no column says when each row starts. Add one, "
            f"or name it with {option('time_column')} and give its {option('time_format')}. "
            f"If {issued[0]!r} is the start, set {option('issued_column')} to {NONE}."
        ) from error


def find_forecast_times(
    table: Table, options: Options, usual_order: str | None, is_published: bool, notes: Notes
) -> ForecastTimes:
    """Each row's times. In a known publisher's layout, `is_published`, the other columns are known too."""

    def stated(key: str) -> list[str]:
        wanted = getattr(options, key)
        return [] if str(wanted).casefold() == NONE else named_columns(table, wanted, key)

    taken = [name for key in ("time_column", "issued_column", "end_column") for name in stated(key)]
    free = table.only(name for name in table.names if name not in [*taken, options.column])
    timed = _timed_columns(free, options)
    issued = stated("issued_column") if options.issued_column else _issued_columns(free, timed)
    if not issued and not options.issued_column:
        table, issued = with_issue_from_remarks(table, is_published, notes)
    end = stated("end_column")
    if not options.end_column and not is_published:
        end = _end_columns(table, [name for name in stated("time_column")[:1] + timed if name not in issued])
        end = [name for name in end if name not in taken]
    rest = table.only(name for name in table.names if name not in end)
    spare = [] if is_published else [name for name in timed if name not in issued + end]
    # The columns settle the order of day and month together.
    order = proven_order(cell for name in date_columns(table) for cell in table.cells[name].unique())
    options = replace(options, date_order=options.date_order or order)
    start = _start_stamps(rest, spare, issued, options, usual_order, notes)

    def stamps_of(names: list[str], key: str) -> Stamps | None:
        try:
            return _column_stamps(table, names, options, start.date_order, notes) if names else None
        except InputError as error:
            error.args = (f"{error} {option(key)} names another column, or {NONE}.",)
            raise

    issued_at, ends_at = stamps_of(issued, "issued_column"), stamps_of(end, "end_column")
    times = ForecastTimes(start, issued_at, ends_at)
    if issued_at and not options.issued_column:
        _warn_of_unread_hour(table, issued_at, start, notes)
    if not issued and not options.issued_column and _ISSUED.search(words(start.columns[0])):
        notes.caveat(
            f"{start.columns[0]!r} was read as a part of each row's start, so no row has a time of issue and "
            f"all count as always known. Add a column of starts, or set {option('issued_column')} to {NONE}."
        )
    unexplained = [
        name for name in spare if name != start.columns[0] and not _repeats(table, name, times, options)
    ]
    if unexplained:
        _ask_about(unexplained, times, options, notes)
    given = [stamps.wall_s.to_numpy() for stamps in (issued_at, ends_at) if stamps]
    parts = start.parts
    if given:
        parts = parts.assign(version=pd.factorize(pd.MultiIndex.from_arrays(given))[0])
    columns = tuple(dict.fromkeys([*start.columns, *issued, *end, *timed]))
    return replace(times, start=replace(start, parts=parts, columns=columns))
