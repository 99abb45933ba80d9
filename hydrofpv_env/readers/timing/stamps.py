"""Finds the columns that tell the time, and reads them as one stamp a row, on the file's own clock."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.date_column import Dates, parse_dates
from hydrofpv_env.readers.cells.dates import DATE_WORD, HOUR_S, day_number, month_number
from hydrofpv_env.readers.cells.measures import words
from hydrofpv_env.readers.cells.numbers import Floats, looks_like_number
from hydrofpv_env.readers.cells.time_format import COUNTS
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing, offering_time_options, option
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.readers.timing.periods import (
    BOOKKEEPING,
    HOUR_WORD,
    MINUTES,
    Stamps,
    clock_columns,
    counter_columns,
    date_columns,
    holds_counts,
    is_clock_time,
    label_of,
    mostly,
    on_days,
    unnamed_counters,
    whole_numbers,
    with_clock,
    with_counter,
)
from hydrofpv_env.readers.timing.stated_format import counted_parts, fits_format, stamps_in_format
from hydrofpv_env.readers.timing.stated_zone import with_zone

PARTS = {
    "year": r"year|yr|yyyy|jahr|año|ano|anno|ann[ée]e|rok|år|年",
    "month": r"month|mo|mon|mm|monat|mes|mês|mese|mois|miesiąc|måned|月",
    "day": r"day|dy|dd|tag|d[ií]a|giorno|jour|dzień|dag|日",
    "day of year": r"doy|day[ _]of[ _]year",
}
# The range in which a number may be a time, and how it then counts.
_SERIALS = (
    (1e4, 8e4, COUNTS["spreadsheet"]),
    *((1e8 * per_s, 4e9 * per_s, (1 / per_s, 0)) for per_s in (1, 1e3, 1e6, 1e9)),
)


def serial_dates(table: Table, name: str, is_time: bool) -> Dates | None:
    """Spreadsheet day numbers, or Unix time in seconds or their thousandths, millionths or billionths.

    Unless the column `is_time`, only Unix times of whole minutes count: no measurement is like them.
    """
    if not all(map(looks_like_number, table.sample(name) or [""])):
        return None
    numbers = pd.to_numeric(table.cells[name].str.replace(",", "."), errors="coerce").to_numpy(float)
    for low, high, (unit_s, at_1970) in _SERIALS:
        if low <= numbers.min() and numbers.max() < high:
            on_minutes = not at_1970 and not (np.round(numbers * unit_s) % 60).any()
            return Dates(counted_parts(numbers, unit_s, at_1970)) if is_time or on_minutes else None
    return None


def _serials(table: Table, names: list[str], is_time: bool) -> list[tuple[tuple[str, ...], Dates]]:
    return [((name,), dates) for name in names if (dates := serial_dates(table, name, is_time))]


def _holds(table: Table, name: str, pattern: str) -> bool:
    return mostly([bool(re.fullmatch(pattern, cell)) for cell in table.sample(name)])


def _part_columns(table: Table) -> dict[str, str]:
    """The columns that hold parts of a date, by name or, with no header, by their order."""
    found = {part: names[0] for part, pattern in PARTS.items() if (names := table.matching(pattern))}
    for name in table.names:
        if re.search(r"month|\bmes\b|yyyymm|date", words(name)) and _holds(table, name, r"(19|20)\d\d[01]\d"):
            return {"year and month": name, **({"day": found["day"]} if "day" in found else {})}
    unnamed = table.matching(r"column \d+")
    for three in zip(unnamed, unnamed[1:], unnamed[2:], strict=False):
        patterns = (r"(18|19|20)\d\d", r"0?[1-9]|1[0-2]", r"[0-2]?\d|3[01]")
        # Without a 13th day, the month and the day could be the other way round.
        if all(map(_holds, [table] * 3, three, patterns)) and not _holds(table, three[2], patterns[1]):
            return dict(zip(("year", "month", "day"), three, strict=True))
    return found


def _part_numbers(cells: "pd.Series[str]") -> Floats:
    named = {cell: str(number) for cell in cells.unique() if (number := month_number(cell))}
    return whole_numbers(cells.replace(named) if named else cells)


def _refuse_water_years(fields: Floats, lines: pd.Index) -> None:
    """A year that runs on from December into January began in the autumn before the one that it names."""
    changes = np.flatnonzero(np.diff(fields[:, :2], axis=0, prepend=np.nan).any(axis=1))
    months = fields[changes, :2]
    wraps = np.flatnonzero((np.diff(months, axis=0) == (0, -11)).all(axis=1))
    # Several nodes, or the rows of a calendar grid, also return to January. They repeat their months.
    if wraps.size and months[0, 1] >= 7 and len(np.unique(months, axis=0)) == len(months) > 2:
        before = months[: wraps[0] + 1, 1]
        if (np.diff(before) == 1).all() and len(before) > 1:
            raise InputError(
                f"Line {lines[changes[wraps[0] + 1]]} goes from December to January within one year, so the "
                "years seem to be water years. Give the calendar year."
            )


def _dates_in_parts(table: Table) -> tuple[tuple[str, ...], Dates] | None:
    found = _part_columns(table)
    numbers = {
        part: _part_numbers(table.cells[name])
        for part, name in found.items()
        if len(found) > 1 or " " in part
    }
    if "year and month" in numbers:
        numbers["year"], numbers["month"] = np.divmod(numbers["year and month"], 100)
    if "year" not in numbers or not {"month", "day of year"} & set(numbers):
        return None
    ones = np.ones(len(table.cells))
    fields = np.column_stack([numbers.get(part, ones) for part in ("year", "month", "day")])
    distinct, codes = np.unique(fields.astype(int), axis=0, return_inverse=True)
    days = np.array([day_number(*row) for row in distinct.tolist()])[codes.ravel()]
    if np.isnan(days).any():
        row = np.isnan(days).argmax()
        raise InputError(f"Line {table.cells.index[row]}: {listing(fields[row].astype(int))} is not a date.")
    _refuse_water_years(fields, table.cells.index)
    if "day of year" in numbers and "day" not in numbers:
        days = np.array([day_number(year, 1, 1) for year, *_ in distinct.tolist()])[codes.ravel()]
        days = days + numbers["day of year"] - 1
    return tuple(found.values()), Dates(on_days(days), monthly=not {"day", "day of year"} & set(numbers))


def named_columns(table: Table, wanted: str | None, key: str) -> list[str]:
    """The columns that the option `key` names, with commas between them."""
    if wanted is None:
        return []
    found = [table.named(wanted)] if table.named(wanted) else list(map(table.named, str(wanted).split(",")))
    if any(len(names) != 1 for names in found):
        raise InputError(
            f"{option(key)} must name one of {listing(table.names, 30)}, or several with commas."
        )
    return [names[0] for names in found]


def _dated_columns(table: Table) -> list[str]:
    dated = date_columns(table)
    dated = [name for name in dated if not BOOKKEEPING.search(words(name))] or dated
    # A day-ahead price is traded on one day and delivered on the next.
    delivered = any("deliver" in words(name) for name in dated)
    return [name for name in dated if not (delivered and re.search(r"\btrad(e|ing)", words(name)))] or dated


def _date_sources(
    table: Table, notes: Notes, options: Options, usual: str | None, within_days: bool, named: list[str]
) -> Iterator[tuple[tuple[str, ...], Dates]]:
    """Each set of columns that gives the date. If the user `named` some, only those are asked."""
    asked = table.only(named) if named else table
    dated = _dated_columns(asked)
    timely = [name for name in asked.names if named or DATE_WORD.search(words(name)) or label_of(name)]
    if not named and all(BOOKKEEPING.search(words(name)) for name in dated):
        # The day of an export must not stand in for times that are numbers.
        own = [name for name in timely if not BOOKKEEPING.search(words(name))]
        dated = [] if _serials(table, own, is_time=True) else dated
    refusals = []
    found = False
    for name in dated:
        try:
            dates = parse_dates(table.cells[name], notes, options.date_order, usual, within_days)
        except InputError as error:
            refusals.append(error)
        else:
            found = True
            yield (name,), dates
    # A faulty second column of dates may be passed over, but not the first: it may be the finer one.
    if refusals and (not found or repr(dated[0]) in str(refusals[0])):
        raise refusals[0]
    if found:
        return
    in_parts = _dates_in_parts(table if len(named) < 2 else asked)
    serials = _serials(table, timely, is_time=True)
    yield from serials if serials or in_parts else _serials(table, asked.names, is_time=False)
    if in_parts and not (named and serials):
        yield in_parts


def _times_of_day(table: Table, named: list[str]) -> tuple[list[str], list[str], list[str]]:
    """The columns of clock times and of numbered periods, and those of the `named` that are neither."""
    clocks = [name for name in named if mostly(list(map(is_clock_time, table.sample(name))))]
    of_date = {*date_columns(table.only(named)), *_part_columns(table).values(), *table.matching(MINUTES)}
    counters = [
        name
        for name in named
        if name not in of_date and holds_counts(table, name) and not serial_dates(table, name, is_time=True)
    ]
    if not clocks and not counters:
        return clock_columns(table), counter_columns(table), named
    return clocks, counters, [name for name in named if name not in clocks + counters]


def _with_time_of_day(
    table: Table, way: Stamps, clocks: list[str], counters: list[str], stamp: str | None, notes: Notes
) -> Stamps:
    """Dates with the time from another column, if they need one. No column plays two roles."""
    days, rows = way.parts["day"], len(table.cells)
    if way.monthly and (named := table.matching(PARTS["day"])):
        numbers = whole_numbers(table.cells[named[0]])
        way = replace(way, parts=on_days(days + numbers - 1), columns=(*way.columns, named[0]), monthly=False)
        days = way.parts["day"]
    # A date may carry a constant time that means nothing, such as a spreadsheet's 00:00.
    if way.parts["seconds"].nunique() > 1 or way.monthly:
        return way
    counters = [name for name in counters if name not in way.columns]
    if clocks and (len(table.sample(clocks[0])) > 1 or not counters):
        timed = with_clock(table, way, clocks[0])
        # With a row a day, such a column may be the time of the day's peak, or a code such as 12-13.
        is_stamp = HOUR_WORD.search(words(clocks[0])) and (
            len(table.sample(clocks[0])) == 1 or timed.parts["length_s"].notna().any()
        )
        if days.nunique() < max(rows, 3) or is_stamp:
            return timed
        notes.add(f"There is one row a day, so each was held for its day, and {clocks[0]!r} was not used.")
    elif days.nunique() < max(rows, 2):  # a daily table needs no hour
        counters = counters or unnamed_counters(table, way.columns, days.nunique(), notes)
        return with_counter(table, way, counters, stamp) if counters else way
    return way


def _instants(way: Stamps) -> "pd.Series[float]":
    return way.wall_s - way.parts["offset_s"].fillna(0)


def _refuse_rivals(best: Stamps, equals: list[Stamps]) -> None:
    """Two columns may be an interval's start and end. If they are further apart, the user must choose."""
    distinct = np.unique(_instants(best))
    step_s = np.median(np.diff(distinct)) if len(distinct) > 1 else np.inf
    for other in equals:
        apart_s = (_instants(other) - _instants(best)).abs().median()
        if apart_s > 1.1 * step_s and apart_s >= HOUR_S / 2 and other.zones == best.zones:
            raise InputError(
                f"Both {best.columns[0]!r} and {other.columns[0]!r} may tell the time, and they are "
                f"{apart_s / HOUR_S:g} hours apart. Choose one with {option('time_column')}."
            )


def find_stamps(table: Table, notes: Notes, options: Options, usual_order: str | None = None) -> Stamps:
    """Each row's time, as the user states it or else as the table shows it."""
    named = named_columns(table, options.time_column, "time_column")
    if named and options.column:
        # Whatever its name and its numbers suggest, the column of values is no clock.
        values = set(table.matching(re.escape(str(options.column)))) - set(named)
        table = table.only([name for name in table.names if name not in values])
    if options.time_format is None:
        with offering_time_options():
            return _best_stamps(table, notes, options, usual_order, named)
    names = named or [name for name in table.names if fits_format(table, name, options.time_format)]
    if not named and len(names) != 1:
        raise InputError(
            f"{len(names)} columns hold times in the format {options.time_format!r}. "
            f"Name those to read with {option('time_column')}: {listing(names or table.names, 30)}."
        )
    stamps = with_zone(table, stamps_in_format(table, names, options.time_format, options.stamp))
    return replace(stamps, columns=tuple(dict.fromkeys([*names, *date_columns(table)])))


def _best_stamps(
    table: Table, notes: Notes, options: Options, usual_order: str | None, named: list[str]
) -> Stamps:
    """Of the ways in which a table tells the time, the finest; then one in UTC; then one of starts."""
    ways = []
    clocks, counters, named = _times_of_day(table, named)
    within_days = any(len(table.sample(name)) > 3 for name in clocks + counters)
    for columns, dates in _date_sources(table, notes, options, usual_order, within_days, named):
        way = Stamps(
            dates.parts, columns, label_of(columns[0]), monthly=dates.monthly, date_order=dates.order
        )
        ways.append(with_zone(table, _with_time_of_day(table, way, clocks, counters, options.stamp, notes)))
    if not ways:
        raise NoSeriesError(f"No column holds dates. The columns are {listing(table.names)}.")
    counts = {way: _instants(way).nunique() for way in ways}
    most = max(counts.values())

    def rank(way: Stamps) -> tuple[bool, ...]:
        absolute = bool(way.parts["offset_s"].notna().all()) or way.zones == ("UTC",)
        # Real time repeats no stamp, so it has no fewer than the local clock, unless it is faulty.
        faulty = absolute and counts[way] < most
        return bool(way.wall_s.isna().any()), faulty, not absolute, not way.zones, way.label == "end"

    finest = [way for way in ways if counts[way] >= 0.9 * most]
    best = min(finest, key=lambda way: (rank(way), way.wall_s.min()))
    if best.wall_s.isna().any():
        raise InputError(
            f"Line {best.wall_s.index[best.wall_s.isna()][0]} has no date in {best.columns[0]!r}."
        )
    _refuse_rivals(best, [way for way in finest if way is not best and rank(way) == rank(best)])
    others = [name for way in ways for name in way.columns] + date_columns(table) + clocks + counters
    if options.time_column:
        others += clock_columns(table) + counter_columns(table)
    return replace(best, columns=tuple(dict.fromkeys([*best.columns, *others])))
