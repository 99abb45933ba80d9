"""From a file's content to rows of clean cells, with no meaning given to them yet."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from hydrofpv_env.readers.cells.measures import clean
from hydrofpv_env.readers.files import text as texts
from hydrofpv_env.readers.files.market_document import market_rows
from hydrofpv_env.readers.files.markup import is_html, is_xml, parse_xml
from hydrofpv_env.readers.files.parquet import PARQUET_MAGIC, parquet_rows
from hydrofpv_env.readers.files.records import document_table, is_json, parse_json
from hydrofpv_env.readers.files.workbooks import WORKBOOK_MAGIC, workbook_rows
from hydrofpv_env.readers.notes import NoSeriesError, Notes
from hydrofpv_env.readers.options import Options
from hydrofpv_env.support import size_limits

_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"CDF\x01": "a NetCDF file",
}


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, without their empty last cells, and the line each came from."""

    rows: list[tuple[str, ...]]
    lines: list[int]
    separator: str | None  # None where numbers are stored as numbers: as in a workbook or in JSON
    header_at: int | None = None  # the header's position in `rows`, where the format settles it


class _CleanCells(dict[str, str]):
    """Cleans each distinct cell once and shares the result, as long tables repeat most of theirs."""

    def __missing__(self, cell: str) -> str:
        self[cell] = cleaned = clean(cell)
        return cleaned


def read_grid(content: bytes, notes: Notes, options: Options) -> Grid:
    """The cells of delimited text or Parquet, or of one table in a web page, a workbook, JSON or XML."""
    for magic, what in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise NoSeriesError(f"This is {what}. Save the table as CSV or xlsx.")
    if content.startswith(WORKBOOK_MAGIC):
        grid = _collect(workbook_rows(content, options.sheet, notes), None)
    elif content.startswith(PARQUET_MAGIC):
        grid = replace(_collect(parquet_rows(content, notes), None), header_at=0)
    elif is_json(text := texts.decode(content, options.encoding, notes)):
        grid = _from_document(parse_json(text), "JSON", options, notes)
    elif is_html(text):
        grid = _collect(texts.html_rows(text), ";")  # as with semicolons, either decimal mark may be in use
    elif is_xml(text):
        grid = _from_xml(text, options, notes)
    else:
        grid = _from_text(texts.without_outer_quotes(text), options.time_names)
    if not grid.rows:
        raise NoSeriesError("The file is empty.")
    return grid


def _from_xml(text: str, options: Options, notes: Notes) -> Grid:
    root, document = parse_xml(text)
    if root.endswith("_MarketDocument"):
        return replace(_collect(market_rows(document), None), header_at=0)
    return _from_document(document, "XML", options, notes)


def _from_document(document: object, form: str, options: Options, notes: Notes) -> Grid:
    """Records are numbered from 1, in place of lines."""
    remarks, names, columns = document_table(document, form, options, notes)
    body = _collect(itertools.chain([(0, names)], enumerate(zip(*columns, strict=True), start=1)), None)
    above = [(clean(remark),) for remark in remarks]
    return replace(body, rows=above + body.rows, lines=[0] * len(above) + body.lines, header_at=len(above))


def _from_text(text: str, names: Sequence[str]) -> Grid:
    size_limits.check_shape(text.count("\n"), 1)
    separator = texts.find_separator(text, names)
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
