"""From a text file or a workbook to rows of clean cells, with no meaning given to them yet."""

import csv
import datetime as dt
import io
import itertools
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydrofpv_env import limits
from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.readers.cells.dates import looks_like_date
from hydrofpv_env.readers.cells.numbers import looks_like_number
from hydrofpv_env.readers.files.sources import ZIP_MAGIC, decode, load
from hydrofpv_env.readers.notes import Notes, listing, option

# How far down a file the start of its table is looked for.
HEAD_ROWS = 1_000

# Between spaces, a cell is a word together with any unit in brackets after it.
_SPACED_CELL = r"\S+(?: [(\[][^)\]]{0,30}[)\]])?"
_DASHES = str.maketrans("−–—‐", "----")


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, without their empty last cells, and the line each came from."""

    rows: list[tuple[str, ...]]
    lines: list[int]
    separator: str | None  # None for a workbook


def clean(cell: str) -> str:
    """One spelling for what looks the same: m³ and m3, full-width digits, kinds of space and dash."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES).replace("\ufeff", "")
    return " ".join(cell.split())


class _CleanCells(dict[str, str]):
    """Cleans each distinct cell once and shares the result, as long tables repeat most of theirs."""

    def __missing__(self, cell: str) -> str:
        self[cell] = cleaned = clean(cell)
        return cleaned


def read_grid(path: Path, notes: Notes, sheet: str | int | None = None, encoding: str | None = None) -> Grid:
    """The cells of a delimited text file, or of one sheet of an xlsx workbook."""
    content = load(path)
    if content.startswith(ZIP_MAGIC):
        grid = _read_workbook(content, sheet, notes)
    else:
        text = decode(content, encoding, notes)
        limits.check_shape(text.count("\n"), 1)
        separator = _find_separator(text)
        marks = text.count(separator) - (text.count("  ") * 2 if separator == " " else 0)
        limits.check_limit(marks, limits.MAX_CELLS, "cells", "Export fewer nodes or a shorter period.")
        grid = _collect(_split(text, separator), separator)
    if not grid.rows:
        raise InputError("The file is empty.")
    return grid


def _collect(numbered: Iterable[tuple[int, list[str]]], separator: str | None) -> Grid:
    cleaned = _CleanCells().__getitem__
    grid = Grid([], [], separator)
    width = 0
    for line, cells in numbered:
        row = list(map(cleaned, cells))
        while row and not row[-1]:
            row.pop()
        if row:
            grid.rows.append(tuple(row))
            grid.lines.append(line)
        if len(row) > width or line % 4096 == 0:
            width = max(width, len(row))
            limits.check_shape(line, width)
    return grid


def _find_separator(text: str) -> str:
    """The separator that leaves the most whole numbers and dates. Counting marks fails on "1;2,5"."""
    head = [line[:2000] for line in text[:400_000].split("\n")[:HEAD_ROWS]]
    if declared := re.fullmatch(r'(?i)"?sep=([^"])"?', head[0]):
        return declared[1]
    sample = [line for line in head if re.search(r"\d", line) and not re.match("#(?!N/)", line)][-40:]

    def whole_cells(separator: str) -> int:
        rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in sample)
        cells = (clean(cell) for row in rows if len(row) > 1 for cell in row)
        return sum(looks_like_number(cell) or looks_like_date(cell) for cell in cells)

    scores = {separator: whole_cells(separator) for separator in "\t;,|"}
    best = max(scores, key=scores.__getitem__)
    return (
        " "
        if scores[best] <= len(sample) and whole_cells(" ") > 1.5 * max(scores[best], len(sample))
        else best
    )


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if separator == " ":
        # The space inside a stamp separates columns only where the header names both parts.
        apart = re.search(r"(?i)\bdate\s+(time|hour)\b", text[:20_000])
        cell = re.compile(("" if apart else r"(?:\S{6,10} (?=\d\d?:\d\d))?") + _SPACED_CELL)
        yield from enumerate(map(cell.findall, lines), start=1)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and max(map(_dated_lines, row), default=0) > 1:
                raise InputError(f"Line {line} opens a quotation mark that is not closed.")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} has an unclosed quotation mark or a huge cell ({error}).") from error


def _dated_lines(cell: str) -> int:
    """Tells rows that a stray quotation mark swallowed from a long remark."""
    return sum(bool(re.search(r"\d[-/.,;\t]\d", line)) for line in cell.split("\n"))


def _read_workbook(content: bytes, sheet: str | int | None, notes: Notes) -> Grid:
    import openpyxl

    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which do not touch the values.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            try:
                return _collect(_sheet_rows(_choose_sheet(book.worksheets, sheet, notes)), None)
            finally:
                book.close()
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of its zip and XML layers through
        raise InputError(f"This is not a readable xlsx workbook ({error}).") from error


def _choose_sheet(sheets: list[Any], wanted: str | int | None, notes: Notes) -> Any:
    if wanted is not None:
        by_name = {str(number): sheet for number, sheet in enumerate(sheets, start=1)}
        by_name |= {sheet.title.casefold(): sheet for sheet in sheets}
        if str(wanted).casefold() not in by_name:
            raise unknown("sheet", wanted, [sheet.title for sheet in sheets])
        return by_name[str(wanted).casefold()]
    if len(sheets) == 1:
        return sheets[0]
    tables = [sheet for sheet in sheets if _holds_table(sheet)]
    if len(tables) != 1:
        names = listing(sheet.title for sheet in tables or sheets)
        raise InputError(f"The workbook has several sheets: {names}. Choose one with {option('sheet')}.")
    notes.add(f"Sheet {tables[0].title!r} was read: no other holds a table.")
    return tables[0]


def _holds_table(sheet: Any) -> bool:
    rows = (row for _, row in itertools.islice(_sheet_rows(sheet), 200))
    return sum(sum(looks_like_number(cell) or looks_like_date(cell) for cell in row) > 1 for row in rows) > 1


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    # Many programs write a wrong size into the sheet, which would cut rows off.
    sheet.reset_dimensions()
    cells = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells += len(row)
        limits.check_limit(cells, limits.MAX_CELLS, "cells", "Save the table alone, as CSV.")
        yield line, [_cell_text(value) for value in row]


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    # A spreadsheet keeps time as a fraction of a day, so 01:00 can come back as 00:59:59.997.
    if isinstance(value, dt.datetime) and value.date() == dt.date(1900, 1, 1):
        value = dt.timedelta(days=1, hours=value.hour, minutes=value.minute)  # how 24:00 is stored
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return str(value)
