"""From a file's content to rows of clean cells, with no meaning given to them yet."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from hydrofpv_env.readers.cells.measures import clean
from hydrofpv_env.readers.files import text as texts
from hydrofpv_env.readers.files.records import is_json, json_table
from hydrofpv_env.readers.files.workbooks import WORKBOOK_MAGIC, workbook_rows
from hydrofpv_env.readers.notes import NoSeriesError, Notes
from hydrofpv_env.support import size_limits

_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
}


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, without their empty last cells, and the line each came from."""

    rows: list[tuple[str, ...]]
    lines: list[int]
    separator: str | None  # None where numbers are stored as numbers: in a workbook or in JSON
    header_at: int | None = None  # the header's position in `rows`, where the format settles it


class _CleanCells(dict[str, str]):
    """Cleans each distinct cell once and shares the result, as long tables repeat most of theirs."""

    def __missing__(self, cell: str) -> str:
        self[cell] = cleaned = clean(cell)
        return cleaned


def read_grid(
    content: bytes, notes: Notes, sheet: str | int | None = None, encoding: str | None = None
) -> Grid:
    """The cells of delimited text, of a web page's table, or of one table in a workbook or in JSON."""
    for magic, what in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise NoSeriesError(f"This is {what}. Save the table as CSV or xlsx.")
    if content.startswith(WORKBOOK_MAGIC):
        grid = _collect(workbook_rows(content, sheet, notes), None)
    elif is_json(text := texts.decode(content, encoding, notes)):
        grid = _from_json(text, sheet, notes)
    elif re.match(r"(?i)\s*<([?!]|html|head|meta|body|table|style|div)", text[:4000]):
        grid = _collect(texts.html_rows(text), ";")  # as with semicolons, either decimal mark may be in use
    else:
        grid = _from_text(texts.without_outer_quotes(text))
    if not grid.rows:
        raise NoSeriesError("The file is empty.")
    return grid


def _from_json(text: str, sheet: str | int | None, notes: Notes) -> Grid:
    """Records are numbered from 1, in place of lines."""
    remarks, names, columns = json_table(text, sheet, notes)
    body = _collect(itertools.chain([(0, names)], enumerate(zip(*columns, strict=True), start=1)), None)
    above = [(clean(remark),) for remark in remarks]
    return replace(body, rows=above + body.rows, lines=[0] * len(above) + body.lines, header_at=len(above))


def _from_text(text: str) -> Grid:
    size_limits.check_shape(text.count("\n"), 1)
    separator = texts.find_separator(text)
    # What is surely too large is refused unsplit. Marks in quotes and runs of spaces part no cells.
    bare = re.sub(r'"[^"\n]*"| (?= )', "", text) if text.count(separator) > size_limits.MAX_CELLS else ""
    marks = bare.count(separator)
    size_limits.check_limit(marks, size_limits.MAX_CELLS, "cells", "Export fewer nodes or a shorter period.")
    return _collect(texts.split(text, separator), separator)


def _collect(numbered: Iterable[tuple[int, Sequence[str]]], separator: str | None) -> Grid:
    cleaned = _CleanCells().__getitem__
    grid = Grid([], [], separator)
    width = room = 0
    for line, cells in numbered:
        row = list(map(cleaned, cells))
        while row and not row[-1]:
            row.pop()
        if not row:
            continue
        grid.rows.append(tuple(row))
        grid.lines.append(line)
        if len(row) > width or len(grid.rows) > room:
            width = max(width, len(row))
            size_limits.check_shape(len(grid.rows), width)
            room = min(size_limits.MAX_ROWS, size_limits.MAX_CELLS // width)
    return grid
