"""The rows of one sheet of an xlsx, xls or ods workbook, read by calamine."""

import datetime as dt
import io
import itertools
from collections.abc import Iterator
from xml.parsers import expat

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.readers.cells.dates import looks_like_date
from hydrofpv_env.readers.cells.numbers import looks_like_number
from hydrofpv_env.readers.files.extents import check_extent
from hydrofpv_env.readers.files.sources import ARCHIVE_ERRORS, ZIP_MAGIC
from hydrofpv_env.readers.notes import Notes, listing, option

WORKBOOK_MAGIC = (ZIP_MAGIC, b"\xd0\xcf\x11\xe0")


def workbook_rows(content: bytes, sheet: str | int | None, notes: Notes) -> Iterator[tuple[int, list[str]]]:
    """Each row's number and cells, from the sheet asked for or the only one that holds a table."""
    try:
        check_extent(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        chosen = book.get_sheet_by_name(_choose_sheet(book, sheet, notes))
    except InputError:
        raise
    except BaseException as error:
        # Some damage makes calamine panic, with an exception that cannot be imported.
        panicked = type(error).__name__ == "PanicException"
        if not panicked and not isinstance(error, (CalamineError, expat.ExpatError, *ARCHIVE_ERRORS)):
            raise
        raise InputError(
            f"This workbook is damaged or locked ({error}). Save the table as CSV or xlsx."
        ) from error
    return _rows(chosen)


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
