"""Turns tables that run across the page, such as one column an hour, into one value a row."""

import re
from dataclasses import replace

import numpy as np

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.date_column import DATE_ORDERS, ambiguous_dates
from hydrofpv_env.readers.cells.dates import DATE, date_fields, day_number, looks_like_date, month_number
from hydrofpv_env.readers.cells.measures import clean, words
from hydrofpv_env.readers.cells.numbers import is_numeric
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing, option
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.tables.column_names import is_flag, names_kind, names_other_kind
from hydrofpv_env.readers.tables.table import VALUE, Table
from hydrofpv_env.readers.timing.numbered import Run, bare, find_runs
from hydrofpv_env.readers.timing.periods import BOOKKEEPING, clock_columns, counter_columns, date_columns
from hydrofpv_env.readers.timing.stamps import PARTS
from hydrofpv_env.support import size_limits

_WATER_YEAR = r"water[ _]?year|wy"
# What publishers put under the 31st of a short month.
_FILLER = re.compile(r"\D*|-?[0.,]+|-?[9.,]{3,}0*|-1([.,]0*)?")


def _stack(table: Table, labels: dict[str, str], label_name: str) -> Table:
    """One row for each cell under `labels`. Other numbers, such as a day's mean, become mere labels."""
    others = table.cells.drop(columns=list(labels))
    fix = "Export fewer nodes or a shorter period."
    size_limits.check_limit(
        len(others) * len(labels) * (others.shape[1] + 2), size_limits.MAX_CELLS, "cells", fix
    )
    cells = others.iloc[np.repeat(np.arange(len(others)), len(labels))].copy()
    cells[label_name] = np.tile(np.array(list(labels.values()), object), len(others))
    cells[VALUE] = table.cells[list(labels)].to_numpy().ravel()
    return replace(table, cells=cells.astype(object), stacked=tuple(labels))


def _exists(year: str, month: str, day: str) -> bool:
    """True too of what is no date at all, which is refused later, by its line."""
    month = str(month_number(month) or month)
    return not all(map(str.isdecimal, (year, month, day))) or not np.isnan(
        day_number(int(year), int(month), int(day))
    )


def _without_missing_days(table: Table) -> Table:
    """A calendar grid has cells for dates that short months lack. A value in one disproves the reading."""
    found = [table.matching(PARTS[part]) for part in ("year", "month", "day")]
    if not all(found):
        return table
    exists = np.array(list(map(_exists, *(table.cells[names[0]] for names in found))))
    for line, cell in table.cells[VALUE][~exists].items():
        if not _FILLER.fullmatch(cell):
            raise InputError(f"Line {line} has the value {cell[:60]!r} on a day that its month lacks.")
    return table.with_cells(table.cells[exists])


def _with_title_date(table: Table, notes: Notes) -> Table:
    """A file of one day may give its date only in its title."""
    if date_columns(table) or table.matching(f"{PARTS['year']}|{PARTS['month']}"):
        return table
    pieces = [piece.strip() for piece in re.split(r"[,;\n]|: | - ", table.preamble)]
    dates = {
        piece
        for before, piece in zip(["", *pieces], pieces, strict=False)
        if looks_like_date(piece) and not BOOKKEEPING.search(before.casefold())
    }
    if len(dates) != 1:
        return table
    notes.add("The date was taken from the text above the table.")
    return table.with_cells(table.cells.assign(date=np.full(len(table.cells), dates.pop(), object)))


def _by_month(table: Table, date_order: str | None) -> Table | None:
    """The table with the columns year and month, if each row is a month."""
    if table.matching(PARTS["year"]) and table.matching(PARTS["month"]):
        return None if table.matching(PARTS["day"]) else table
    for name in [name for name in date_columns(table) if not BOOKKEEPING.search(words(name))][:1]:
        matches = {cell: DATE.match(cell) for cell in table.cells[name].unique()}
        readings = {}
        for order in [date_order] if date_order else DATE_ORDERS:
            fields = {cell: date_fields(match["date"], order) for cell, match in matches.items() if match}
            # A month is stamped with its first day, which also settles the order of day and month.
            if len(fields) == len(matches) and all(day == 1 for *_, day in fields.values()):
                readings[order] = fields
        if len({tuple(fields.values()) for fields in readings.values()}) > 1:
            raise ambiguous_dates(next(iter(matches)), list(readings))
        for fields in list(readings.values())[:1]:
            year, month = ([str(fields[cell][at]) for cell in table.cells[name]] for at in (0, 1))
            rest = table.cells.drop(columns=[name, *table.matching(f"{PARTS['year']}|{PARTS['month']}")])
            return table.with_cells(rest.assign(year=year, month=month))
    return None


def _stack_months(table: Table, months: dict[str, str]) -> Table:
    """Columns that open with October belong to a water year, which is named after the year of its end."""
    first = int(next(iter(months.values())))
    water_years = table.matching(_WATER_YEAR)
    if first > 1 and (not water_years or first < 7):
        raise InputError(
            f"The months start with {next(iter(months))!r}, so some lie in another year than their row's. "
            'If each row is the year in which its months end, name that column "water year".'
        )
    table = _stack(table, months, "month")
    if water_years:
        cells = table.cells.drop(columns=[*water_years, *table.matching(PARTS["year"])])
        years = [
            str(int(year) - (1 < first <= int(month))) if year.isdecimal() else year
            for year, month in zip(table.cells[water_years[0]], cells["month"], strict=True)
        ]
        table = table.with_cells(cells.assign(year=years))
    return _without_missing_days(table)


def _has_times_of_day(table: Table) -> bool:
    """Whether the rows are already shorter than a day."""
    times = {
        match["rest"]
        for name in date_columns(table)
        if not BOOKKEEPING.search(words(name))
        for cell in table.cells[name].unique()[:200]
        if (match := DATE.match(cell))
    }
    columns = clock_columns(table) + counter_columns(table)
    return len(times) > 3 or any(len(table.sample(name)) > 3 for name in columns)


def _choose_run(runs: list[Run], kind: str, wanted: str | None) -> Run:
    """Of runs such as "Price 1", "Volume 1" and "Status 1", the one of the series."""
    if wanted is not None:
        stem = clean(str(wanted)).casefold()
        chosen = [run for run in runs if stem == run.stem] or [run for run in runs if stem in run.stem]
        if not chosen:
            raise InputError(
                f"Its values run across the page, so {option('column')} does not apply. "
                f"Leave it out, and choose rows with {option('node')} if there are several series."
            )
    else:
        whole = [run for run in runs if not is_flag(run.stem) and not run.stem.endswith("status")] or runs
        fitting = [run for run in whole if not names_other_kind(run.stem, kind)]
        chosen = [run for run in fitting if names_kind(run.stem, kind)] or fitting
        if not chosen:
            raise NoSeriesError(
                f"Its columns, such as {next(iter(whole[0].labels))!r}, do not hold a {kind}."
            )
    if (
        len(chosen) > 1
        and len({re.sub(r"\d", "", run.stem) for run in chosen}) < len(chosen)
        and not any(re.search(r"[a-z]{2}\d", run.stem) for run in chosen)
    ):
        raise InputError(
            f"Its columns, such as {next(iter(chosen[0].labels))!r}, have two numbers each, which may both "
            "count time. Head them with the times of day that they hold."
        )
    if len(chosen) > 1:
        stems = listing(run.stem for run in chosen)
        raise InputError(
            f"Several runs of columns may hold the {kind}: {stems}. Choose one with {option('column')}."
        )
    return chosen[0]


def _stack_run(table: Table, runs: list[Run], kind: str, options: Options, notes: Notes) -> Table | None:
    """The table with one of its runs stacked, if the length of a row's span proves what the run counts."""
    headed = [run for run in runs if run.stem != "column"]
    in_runs = {name for run in headed for name in run.labels}
    rest = table.with_cells(table.cells.drop(columns=list(in_runs)))
    if not headed or _has_times_of_day(rest):
        return None
    if options.column and any(is_numeric(rest.sample(name)) for name in rest.named(options.column)):
        return None  # such as the day's mean
    named = [name for name in rest.names if names_kind(name, kind) and is_numeric(rest.sample(name))]
    if (
        named
        and not options.column
        and not any(r.names_time or names_kind(r.stem, kind) or not r.stem for r in headed)
    ):
        return None  # the series has a column of its own, and the runs are something else
    by_month = (
        _by_month(table, options.date_order) if any(r.counts_to(28, 29, 30, 31) for r in headed) else None
    )
    by_year = table.matching(f"{PARTS['year']}|{_WATER_YEAR}") and not table.matching(PARTS["month"])
    for part, fitting in (
        ("hour of day", [run for run in headed if run.fills_a_day]),
        ("time of day", [run for run in headed if run.is_clock]),
        ("day", [run for run in headed if by_month and run.counts_to(28, 29, 30, 31)]),
        ("month", [run for run in headed if by_year and run.counts_to(12) and not date_columns(table)]),
    ):
        if not fitting:
            continue
        run = _choose_run(fitting, kind, options.column)
        table = by_month if by_month and part == "day" else table
        # Flags and other quantities stand in runs of their own, or unnamed between the values.
        names = list(run.labels)
        first, last = table.names.index(names[0]), table.names.index(names[-1])
        unnamed = set(table.matching(r"column \d+")) & set(table.names[first : last + 2])
        table = table.with_cells(table.cells.drop(columns=list((in_runs | unnamed) - set(run.labels))))
        reading = f"The columns {names[0]!r} to {names[-1]!r} were read as periods of time."
        guessed = part == "hour of day" and run.stem and not run.names_time
        (notes.caveat if guessed else notes.add)(reading)
        if part == "month":
            return _stack_months(table, run.labels)
        stacked = _stack(table, run.labels, part)
        return _without_missing_days(stacked) if part == "day" else _with_title_date(stacked, notes)
    return None


def _may_be_periods(table: Table, run: Run) -> bool:
    """Whether one column of a run that was not stacked may hold only a part of its row's span."""
    numbers = run.numbers
    if _has_times_of_day(table):
        quarters = run.names_time and run.counts_to(4, 6, 12)
        return run.is_clock or quarters or numbers in ([0, 15, 30, 45], [15, 30, 45, 60])
    dense = bool(numbers) and numbers[-1] - numbers[0] <= len(numbers)
    return dense and (run.names_time or len(numbers) >= (20 if run.stem == "column" else 12))


def lengthen(table: Table, kind: str, options: Options, notes: Notes) -> Table:
    """The table with one value a row, in the column VALUE if it had to be rearranged."""
    if options.time_format and options.column:
        return table  # the user has said where the times and the values are
    runs = find_runs(table.names)
    if stacked := _stack_run(table, runs, kind, options, notes):
        return stacked
    months = {name: str(number) for name in table.names if (number := month_number(bare(name)))}
    dates = {name: bare(name) for name in table.names if looks_like_date(bare(name))}
    if len(set(months.values())) == len(months) == 12 and not table.matching(PARTS["month"]):
        if not table.matching(f"{PARTS['year']}|{_WATER_YEAR}"):
            raise InputError('The columns are months, but no column is named "year". Add or rename one.')
        _choose_run([Run("", months)], kind, options.column)
        return _stack_months(table, months)
    if len(dates) >= 3:
        _choose_run([Run("", dates)], kind, options.column)
        return _stack(table, dates, "date of column")
    numbered = tuple(name for run in runs if _may_be_periods(table, run) for name in run.labels)
    table = replace(table, numbered=numbered)
    timed = table.matching(r".*(hour|time|period).*") or _has_times_of_day(table)
    return _with_title_date(table, notes) if timed else table
