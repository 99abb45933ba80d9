"""Turns tables that run across the page, such as one column an hour, into one value a row."""

import calendar
import re

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import day_number, looks_like_date, parse_time
from hydrofpv_env.readers.tables.table import Table

VALUE = "values across the page"
_NUMBERED = re.compile(
    r"(?i)(?P<word>he|hb|hr?|hour(?: ?ending| ?beginning)?|hora|ora|stunde|period|sp|godz\.?)?[ _]?"
    r"(?P<number>\d{1,3} ?[ab*]?)"
)
_DAY_OF_MONTH = re.compile(r"(?i)(?:day|d|flow|q)?[ _]?(\d\d?)")
_MONTHS = [name.casefold() for name in calendar.month_abbr]


def _stack(table: Table, labels: dict[str, str], label_name: str) -> Table:
    """One row for each cell under `labels`. Other numbers, such as a day's mean, become mere labels."""
    others = table.cells.drop(columns=list(labels))
    cells = others.iloc[np.repeat(np.arange(len(others)), len(labels))].copy()
    cells[label_name] = np.tile(np.array(list(labels.values()), object), len(others))
    cells[VALUE] = table.cells[list(labels)].to_numpy().ravel()
    return table.with_cells(cells)


def _stack_calendar(table: Table, labels: dict[str, str], part: str) -> Table:
    """Stack the days or the months of a calendar grid, without the dates that short months lack."""
    stacked = _stack(table, labels, part)
    if not stacked.matching("day"):
        return stacked
    columns = (stacked.cells[stacked.matching(name)[0]] for name in ("year", "month", "day"))
    exists = [
        not all(map(str.isdecimal, date)) or not np.isnan(day_number(*map(int, date)))
        for date in zip(*columns, strict=True)
    ]
    return stacked.with_cells(stacked.cells[exists])


def _with_title_date(table: Table) -> Table:
    """A file of one day may give its date only in its title."""
    if any(looks_like_date(cell) for name in table.names for cell in table.sample(name)[:1]):
        return table
    pieces = (
        piece.strip(" ,") for line in table.preamble.split("\n") for piece in re.split(r"[,;]|: ", line)
    )
    dates = set(filter(looks_like_date, pieces))
    if len(dates) != 1 or table.matching("year|month"):
        return table
    return table.with_cells(
        table.cells.assign(date=pd.Series(dates.pop(), range(len(table.cells))).to_numpy(object))
    )


def lengthen(table: Table) -> Table:
    """The table with one value a row, in the column VALUE if it had to be rearranged."""
    # A row of units under the header has been joined to the names.
    bare = {name: re.sub(r" \(.*\)$| #\d+$", "", name) for name in table.names}
    if table.matching("year") and table.matching("month") and not table.matching("day"):
        days = {name: match[1] for name, text in bare.items() if (match := _DAY_OF_MONTH.fullmatch(text))}
        if len(days) == 31:
            return _stack_calendar(table, days, "day")
    months = {
        name: str(_MONTHS.index(text[:3].casefold()))
        for name, text in bare.items()
        if text[:3].casefold() in _MONTHS[1:] and text.isalpha()
    }
    if len(months) == 12 and table.matching("year") and not table.matching("month"):
        return _stack_calendar(table, months, "month")
    times = {
        name: text
        for name, text in bare.items()
        if re.search(r"\d[:-]| - ", text) and parse_time(text) and not looks_like_date(text)
    }
    if len(times) >= 23:
        return _with_title_date(_stack(table, times, "time of day"))
    numbered = {name: match for name, text in bare.items() if (match := _NUMBERED.fullmatch(text))}
    if len(numbered) >= 23:
        labels = {name: match["number"].replace(" ", "") for name, match in numbered.items()}
        if len(labels) == 31:
            raise InputError("The columns seem to be the days of a month. Add columns named year and month.")
        return _with_title_date(_stack(table, labels, "hour of day"))
    dates = {name: text for name, text in bare.items() if looks_like_date(text)}
    if len(dates) >= 3:
        return _stack(table, dates, "date of column")
    return _with_title_date(table) if table.matching(r".*(hour|time|period).*") else table
