"""Finds the columns that tell the time, and reads them as one stamp a row, on the file's own clock."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import (
    DAY_S,
    Dates,
    day_number,
    looks_like_date,
    parse_dates,
)
from hydrofpv_env.readers.cells.measures import words
from hydrofpv_env.readers.cells.numbers import looks_like_number
from hydrofpv_env.readers.notes import Notes, listing
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.readers.timing.periods import (
    BOOKKEEPING,
    Stamps,
    clock_columns,
    counter_columns,
    label_of,
    mostly,
    on_days,
    unnamed_counters,
    whole_numbers,
    with_clock,
    with_counter,
)
from hydrofpv_env.readers.zones import offset_seconds, zones_named_in

_DATE_WORD = re.compile(
    r"date|time|datum|\bdata\b|fecha|\bdato\b|\bday\b|\bmtu\b|epoch|unix|\bts\b|zeit|tidspunkt"
)
_PARTS = {
    "year": r"year|yr|yyyy|jahr|año|ano|anno|ann[ée]e|rok|år|年",
    "month": r"month|mo|mon|mm|monat|mes|mês|mese|mois|miesiąc|måned|月",
    "day": r"day|dy|dd|tag|d[ií]a|giorno|jour|dzień|dag|日",
    "day of year": r"doy|day[ _]of[ _]year",
}


def _serial_dates(table: Table, name: str) -> Dates | None:
    """Spreadsheet day numbers, or Unix seconds or milliseconds."""
    if not _DATE_WORD.search(words(name)) or not all(map(looks_like_number, table.sample(name))):
        return None
    numbers = pd.to_numeric(table.cells[name].str.replace(",", "."), errors="coerce").to_numpy(float)
    for low, high, scale, shift in ((1e4, 8e4, DAY_S, 25569), (1e8, 4e9, 1, 0), (1e11, 4e12, 1e-3, 0)):
        if low <= numbers.min() and numbers.max() < high:
            seconds = np.round((numbers - shift) * scale / 60) * 60
            parts = on_days(seconds // DAY_S).assign(
                seconds=seconds % DAY_S, offset_s=np.nan if shift else 0.0
            )
            return Dates(parts)
    return None


def _holds(table: Table, name: str, pattern: str) -> bool:
    return mostly([bool(re.fullmatch(pattern, cell)) for cell in table.sample(name)])


def _part_columns(table: Table) -> dict[str, str]:
    """The columns that hold parts of a date, by name or, with no header, by their order."""
    found = {part: names[0] for part, pattern in _PARTS.items() if (names := table.matching(pattern))}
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


def _dates_in_parts(table: Table) -> tuple[tuple[str, ...], Dates] | None:
    found = _part_columns(table)
    numbers = {
        part: whole_numbers(table.cells[name])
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
    if "day of year" in numbers and "day" not in numbers:
        days = np.array([day_number(year, 1, 1) for year, *_ in distinct.tolist()])[codes.ravel()]
        days = days + numbers["day of year"] - 1
    return tuple(found.values()), Dates(on_days(days), monthly=not {"day", "day of year"} & set(numbers))


def _date_sources(
    table: Table, notes: Notes, stated: str | None, usual: str | None
) -> Iterator[tuple[tuple[str, ...], Dates]]:
    dated = [name for name in table.names if mostly(list(map(looks_like_date, table.sample(name))))]
    refusals = []
    found = False
    for name in [name for name in dated if not BOOKKEEPING.search(words(name))] or dated:
        try:
            dates = parse_dates(table.cells[name], notes, stated, usual)
        except InputError as error:
            refusals.append(error)
        else:
            found = True
            yield (name,), dates
    # A faulty second column of dates may be passed over, but not the first: it may be the finer one.
    if refusals and (not found or repr(dated[0]) in str(refusals[0])):
        raise refusals[0]
    if not found:
        yield from (((name,), serial) for name in table.names if (serial := _serial_dates(table, name)))
        if in_parts := _dates_in_parts(table):
            yield in_parts


def _with_zone(table: Table, stamps: Stamps) -> Stamps:
    """Add what other columns and the text above the table say about the clock."""
    parts = stamps.parts.copy()
    zones = zones_named_in(" ".join(stamps.columns))
    for name in table.matching(r"tz(_cd)?|time.?zone|utc.?offset"):
        offsets = {cell: offset_seconds(cell) for cell in table.cells[name].unique() if cell}
        if None not in offsets.values():
            parts["offset_s"] = parts["offset_s"].fillna(
                pd.Series(table.cells[name].map(offsets).to_numpy(float))
            )
        elif len(offsets) == 1:
            zones = zones or zones_named_in(next(iter(offsets)))
    for name in table.matching(r"dst.?flag|repeated.?hour.?flag"):
        parts["repeat"] = table.cells[name].str.upper().isin(["Y", "TRUE"]).to_numpy(float)
    for line in table.preamble.split("\n"):
        if re.search(r"(?i)time.?zone|zeitzone|\b(hours|times|stamps|timestamps)\b.* (are|in)\b", line):
            zones = zones or zones_named_in(line)
    if parts["length_s"].notna().any():
        stamps = replace(stamps, label="start")
    parts.index = table.cells.index
    return replace(stamps, parts=parts, zones=zones)


def find_stamps(
    table: Table,
    notes: Notes,
    date_order: str | None = None,
    usual_order: str | None = None,
    stamp: str | None = None,
) -> Stamps:
    """Of the ways in which a table tells the time, the finest; then one in UTC; then one of starts."""
    ways = []
    clocks, counters = clock_columns(table), counter_columns(table)
    for columns, dates in _date_sources(table, notes, date_order, usual_order):
        way = Stamps(
            dates.parts, columns, label_of(columns[0]), monthly=dates.monthly, date_order=dates.order
        )
        # A date may carry a constant time that means nothing, such as a spreadsheet's 00:00.
        if dates.parts["seconds"].nunique() == 1 and not dates.monthly:
            if clocks and (len(table.sample(clocks[0])) > 1 or not counters):
                way = with_clock(table, way, clocks[0])
            elif dates.parts["day"].nunique() < max(len(table.cells), 2):  # a daily table needs no hour
                counters = counters or unnamed_counters(table, columns, dates.parts["day"].nunique(), notes)
                way = with_counter(table, way, counters, stamp) if counters else way
        ways.append(_with_zone(table, way))
    if not ways:
        raise InputError(f"No column holds dates. The columns are {listing(table.names)}.")
    counts = {way: (way.wall_s - way.parts["offset_s"].fillna(0)).nunique() for way in ways}
    most = max(counts.values())

    def rank(way: Stamps) -> tuple[bool, bool, bool, bool, float]:
        absolute = bool(way.parts["offset_s"].notna().all()) or way.zones == ("UTC",)
        # Real time repeats no stamp, so it has no fewer than the local clock, unless it is faulty.
        faulty = absolute and counts[way] < most
        return bool(way.wall_s.isna().any()), faulty, not absolute, way.label == "end", way.wall_s.min()

    best = min((way for way in ways if counts[way] >= 0.9 * most), key=rank)
    if best.wall_s.isna().any():
        raise InputError(
            f"Line {best.wall_s.index[best.wall_s.isna()][0]} has no date in {best.columns[0]!r}."
        )
    others = [name for way in ways for name in way.columns] + clocks + counters
    return replace(best, columns=tuple(dict.fromkeys([*best.columns, *others])))
