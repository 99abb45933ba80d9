"""The rows of one sheet of an xlsx, xls or ods workbook, read by calamine."""

import datetime as dt
import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from xml.parsers import expat

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.readers.cells.dates import looks_like_date
from hydrofpv_env.readers.cells.numbers import looks_like_number
from hydrofpv_env.readers.files.sources import ARCHIVE_ERRORS, ZIP_MAGIC
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing, option
from hydrofpv_env.support import size_limits

WORKBOOK_MAGIC = (ZIP_MAGIC, b"\xd0\xcf\x11\xe0")
_FILLED_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d{1,10})["'][^>]*(?<!/)>""")
_TOO_LARGE = "Delete any stray cell far from the table, or save the table alone, as CSV."


def workbook_rows(content: bytes, sheet: str | int | None, notes: Notes) -> Iterator[tuple[int, list[str]]]:
    """Each row's number and cells, from the sheet asked for or the only one that holds a table."""
    try:
        if content.startswith(ZIP_MAGIC):
            _check_extent(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        chosen = book.get_sheet_by_name(_choose_sheet(book, sheet, notes))
    except InputError:
        raise
    except (CalamineError, expat.ExpatError, *ARCHIVE_ERRORS) as error:
        raise InputError(
            f"This workbook is damaged or locked ({error}). Save the table as CSV or xlsx."
        ) from error
    return _rows(chosen)


def _check_extent(content: bytes) -> None:
    """calamine fills in every cell up to the last, so a small file can stand for a vast sheet."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if "content.xml" in names:
            extent = _OdsExtent()
            parser = expat.ParserCreate()
            parser.StartElementHandler = extent.start
            with archive.open("content.xml") as stream:
                parser.ParseFile(stream)
        elif not any(re.fullmatch(r"xl/workbook.*\.xml", name) for name in names):
            raise NoSeriesError("This document is not an xlsx, xls or ods workbook. Save the table as one.")
        for name in names:
            if re.fullmatch(r"xl/worksheets/[^/]*\.xml", name):
                size_limits.check_limit(
                    _xlsx_cells(archive.read(name)), size_limits.MAX_CELLS, "cells", _TOO_LARGE
                )


def _xlsx_cells(sheet: bytes) -> int:
    height, letters = 0, set()
    for cell in _FILLED_XLSX_CELL.finditer(sheet):
        height = max(height, int(cell[2]))
        letters.add(cell[1])
    columns = (sum((letter - 64) * 26**at for at, letter in enumerate(name[::-1])) for name in letters)
    return height * max(columns, default=0)


class _OdsExtent:
    """Counts the cells of all sheets, which calamine loads together. A row or cell may be a repeated one."""

    def __init__(self) -> None:
        self.earlier = self.row = self.column = self.height = self.width = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        def times(what: str) -> int:
            count = attributes.get(f"table:number-{what}-repeated", "")
            return int(count) if re.fullmatch(r"\d{1,18}", count) else 1

        if tag == "table:table":
            self.earlier += self.height * self.width
            self.row = self.height = self.width = 0
        elif tag == "table:table-row":
            self.row, self.column = self.row + times("rows"), 0
        elif tag.endswith("table-cell"):
            self.column += times("columns")
            if "office:value-type" in attributes or "table:formula" in attributes:
                self.height, self.width = self.row, max(self.width, self.column)
                cells = self.earlier + self.height * self.width
                size_limits.check_limit(cells, size_limits.MAX_CELLS, "cells", _TOO_LARGE)


def _choose_sheet(book: CalamineWorkbook, wanted: str | int | None, notes: Notes) -> str:
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        known = {str(number): name for number, name in enumerate(names, start=1)}
        known |= {name.casefold(): name for name in names}
        if str(wanted).casefold() not in known:
            raise unknown("sheet", wanted, names)
        return known[str(wanted).casefold()]
    if len(names) == 1:
        return names[0]
    tables = [name for name in names if _holds_table(book.get_sheet_by_name(name))]
    if len(tables) != 1:
        raise InputError(
            f"The workbook has several sheets: {listing(tables or names)}. Choose one with {option('sheet')}."
        )
    notes.add(f"Sheet {tables[0]!r} was read: no other holds a table.")
    return tables[0]


def _holds_table(sheet: CalamineSheet) -> bool:
    rows = (row for _, row in itertools.islice(_rows(sheet), 200))
    return sum(sum(looks_like_number(cell) or looks_like_date(cell) for cell in row) > 1 for row in rows) > 1


def _rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[str]]]:
    if sheet.end is None:
        return
    for line, row in enumerate(sheet.iter_rows(), start=1):
        # calamine leaves out the empty columns on the left, which count in a name such as "column 3".
        yield line, [""] * (sheet.end[1] + 1 - len(row)) + list(map(_cell_text, row))


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    if isinstance(value, dt.date) and not isinstance(value, dt.datetime):
        value = dt.datetime.combine(value, dt.time())
    if isinstance(value, dt.datetime) and dt.date(1899, 12, 31) <= value.date() <= dt.date(1900, 1, 1):
        value = dt.timedelta(days=1, hours=value.hour, minutes=value.minute)  # how 24:00 is stored
    if isinstance(value, dt.datetime):
        # A spreadsheet keeps time as a fraction of a day, so 01:00 can come back as 00:59:59.997.
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return str(value)
