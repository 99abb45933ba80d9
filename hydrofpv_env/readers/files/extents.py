"""Measures a workbook's sheets before they are loaded.

calamine fills in every cell up to a sheet's last, so a small file can stand for gigabytes.
"""

import io
import re
import struct
import zipfile
from collections import Counter
from collections.abc import Iterator
from xml.parsers import expat

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.files.sources import ZIP_MAGIC
from hydrofpv_env.readers.notes import NoSeriesError
from hydrofpv_env.support import size_limits

_FILLED_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d{1,10})["'][^>]*(?<!/)>""")
_TOO_LARGE = "Delete any stray cell far from the table, or save the table alone, as CSV."
# Records of an xls stream, as [MS-XLS] numbers them. Each record of a cell opens with its row and column.
_SHEET, _END, _PASSWORD, _DIMENSIONS, _RUN_OF_NUMBERS = 0x85, 0x0A, 0x2F, 0x200, 0xBD
_CELL_RECORDS = {0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E, _RUN_OF_NUMBERS}
# In an xls file's container, [MS-CFB], small streams have small sectors.
_SMALL_STREAM_BYTES, _SMALL_SECTOR_BYTES = 4096, 64


def check_extent(content: bytes) -> None:
    """Refuse a workbook whose sheets span too many cells, or a great many that are nearly all empty."""
    if not content.startswith(ZIP_MAGIC):
        _check(*_xls_cells(_xls_stream(content)))
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if "content.xml" in names:
            extent = _OdsExtent()
            parser = expat.ParserCreate()
            parser.StartElementHandler = extent.start
            parser.EntityDeclHandler = _refuse_entity
            with archive.open("content.xml") as stream:
                parser.ParseFile(stream)
            _check(extent.spanned, extent.filled)
        elif not any(re.fullmatch(r"xl/workbook.*\.xml", name) for name in names):
            raise NoSeriesError("This document is not an xlsx, xls or ods workbook. Save the table as one.")
        for name in names:
            if re.fullmatch(r"(?i)xl/.*\.xml", name):
                _check(*_xlsx_cells(archive.read(name)))


def _refuse_entity(*_: object) -> None:
    raise InputError("This workbook declares entities, which are never expanded. Save the table as CSV.")


def _check(spanned: int, filled: int) -> None:
    size_limits.check_limit(spanned, size_limits.MAX_CELLS, "cells", _TOO_LARGE)
    if spanned > 100 * filled:
        size_limits.check_limit(spanned - filled, size_limits.MAX_EMPTY_CELLS, "empty cells", _TOO_LARGE)


def _xlsx_cells(sheet: bytes) -> tuple[int, int]:
    """The cells that a sheet spans, and those that are filled."""
    height, filled, letters = 0, 0, set()
    for cell in _FILLED_XLSX_CELL.finditer(sheet):
        height, filled = max(height, int(cell[2])), filled + 1
        letters.add(cell[1])
    columns = (sum((letter - 64) * 26**at for at, letter in enumerate(name[::-1])) for name in letters)
    return height * max(columns, default=0), filled


class _OdsExtent:
    """Counts the cells of all sheets, which calamine loads together. A row or cell may be a repeated one."""

    def __init__(self) -> None:
        self.earlier = self.row = self.column = self.height = self.width = self.filled = 0

    @property
    def spanned(self) -> int:
        return self.earlier + self.height * self.width

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        def times(what: str) -> int:
            count = attributes.get(f"table:number-{what}-repeated", "")
            return int(count) if re.fullmatch(r"\d{1,18}", count) else 1

        if tag == "table:table":
            self.earlier = self.spanned
            self.row = self.height = self.width = 0
        elif tag == "table:table-row":
            self.row, self.column = self.row + times("rows"), 0
        elif tag.endswith("table-cell"):
            self.column += times("columns")
            if "office:value-type" in attributes or "table:formula" in attributes:
                self.height, self.width = self.row, max(self.width, self.column)
                self.filled += times("columns")


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


def _chain(data: bytes, sector_bytes: int, following: tuple[int, ...], sector: int) -> bytes:
    """A stream's sectors, each of which names the next. The last names none that exists."""
    pieces: list[bytes] = []
    while sector < len(following):
        if len(pieces) * sector_bytes > len(data):
            raise ValueError("its sectors run in a circle")
        pieces.append(data[sector * sector_bytes : (sector + 1) * sector_bytes])
        sector = following[sector]
    return b"".join(pieces)


def _xls_stream(content: bytes) -> bytes:
    """The workbook's records, out of the small file system that holds them. Empty if it holds none."""
    size = {9: 512, 12: 4096}[content[30]]
    header, data = _numbers(content[:512]), content[size:]
    directory_at, small_table_at = header[12], header[15]
    more_at, more_count, *table_sectors = header[17:]
    for _ in range(min(more_count, len(data) // size)):
        *more, more_at = _numbers(data[more_at * size : (more_at + 1) * size])
        table_sectors += more
    del table_sectors[len(data) // size :]
    table = _numbers(b"".join(data[at * size : (at + 1) * size] for at in table_sectors))
    directory = _chain(data, size, table, directory_at)
    entries = {
        directory[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]: at
        for at in reversed(range(0, len(directory), 128))
    }
    entry = entries.get("Workbook", entries.get("Book"))
    if entry is None:
        return b""
    first, length = struct.unpack_from("<II", directory, entry + 116)
    if length >= _SMALL_STREAM_BYTES:
        return _chain(data, size, table, first)
    small_sectors = _chain(data, size, table, *struct.unpack_from("<I", directory, 116))
    small_table = _numbers(_chain(data, size, table, small_table_at))
    return _chain(small_sectors, _SMALL_SECTOR_BYTES, small_table, first)


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The kind and the content of each record in one part of the stream."""
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _xls_cells(stream: bytes) -> tuple[int, int]:
    """The cells that all sheets span, which calamine loads together, and those that are filled."""
    opening = list(_records(stream, 0))
    if any(kind == _PASSWORD for kind, _ in opening):
        raise ValueError("it has a password")
    spanned = filled = 0
    sheets = Counter(_numbers(record)[0] for kind, record in opening if kind == _SHEET)
    for sheet_at, times in sheets.items():
        height = width = 0
        for kind, record in _records(stream, sheet_at):
            if kind in _CELL_RECORDS:
                row, column = struct.unpack_from("<HH", record)
                cells = len(record) // 6 - 1 if kind == _RUN_OF_NUMBERS else 1
                height, width, filled = max(height, row + 1), max(width, column + cells), filled + cells
            elif kind == _DIMENSIONS and len(record) == 14:
                # calamine reserves memory for the extent that a sheet declares.
                first_row, rows, _, columns = struct.unpack_from("<IIHH", record)
                if (rows and first_row > rows) or rows * columns > size_limits.MAX_CELLS:
                    raise ValueError("a sheet declares cells that cannot exist")
        spanned += times * height * width
    return spanned, filled
