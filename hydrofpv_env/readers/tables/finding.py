"""Finds the table in a grid of cells: its header, its data rows, and the text around them."""

import itertools
import re
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple

import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import looks_like_date
from hydrofpv_env.readers.cells.measures import is_unit
from hydrofpv_env.readers.cells.numbers import ERROR_CELL, looks_like_number
from hydrofpv_env.readers.cells.time_format import compile_format
from hydrofpv_env.readers.files.grid import Grid
from hydrofpv_env.readers.files.text import HEAD_ROWS
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing, offering_time_options, option
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.tables.summaries import SUMMARY, without_summaries
from hydrofpv_env.readers.tables.table import Table

Row = tuple[str, ...]

# The row of types under some headers: USGS's "5s 15s 20d", ISO New England's "String, Number".
_TYPES = re.compile(r"\d+[sdn]|String|Number")


class _Layout(NamedTuple):
    """The positions of the header and of the first row after it, and how a row of data is known."""

    header_at: int
    header: Row
    units: Row
    start: int
    is_data: Callable[[Row], bool]


def _kind(cell: str) -> str:
    return "d" if looks_like_date(cell) else "n" if looks_like_number(cell) else "t" if cell else " "


def _is_comment(row: Row) -> bool:
    return row[0].startswith("#") and not ERROR_CELL.fullmatch(row[0])


def _counts_periods(row: Row) -> bool:
    """Whether a row's only numbers count the hours of a day, the days of a month or the like."""
    if len(row) < 12 or any(map(looks_like_date, row)):
        return False
    numbers = list(filter(looks_like_number, row))
    if len(numbers) < 12 or not all(map(str.isdecimal, numbers)):
        return False
    counts = list(map(int, numbers))
    steps = Counter(later - earlier for earlier, later in itertools.pairwise(counts))
    # A clock change skips or repeats one, and 0100, 0200 and so on count too.
    return (counts[0] <= 1 and steps[1] >= len(counts) - 3) or (counts[0] <= 100 and steps[100] >= 22)


def _is_data(row: Row, kinds: str) -> bool:
    has_values = "n" in kinds and len(kinds.replace("t", "").replace(" ", "")) > 1
    return has_values and not _counts_periods(row) and not _is_comment(row)


def _find_body(grid: Grid) -> tuple[int, int, str]:
    """The first data row, and the column and kind of cell by which a data row is known."""
    head = grid.rows[:HEAD_ROWS]
    if not any(_is_data(row, "".join(map(_kind, row))) for row in head[-3:]):
        head = grid.rows[: 50 * HEAD_ROWS]  # a gauge record can open with years of blanks
    first_with: dict[str, int] = {}
    shapes: Counter[str] = Counter()
    for position, row in enumerate(head):
        if shapes and shapes.most_common(1)[0][1] > 60:
            break
        kinds = "".join(map(_kind, row))
        if _is_data(row, kinds):
            shapes[kinds] += 1
            first_with.setdefault(kinds, position)
    if not shapes:
        raise NoSeriesError(
            f"No rows of data were found. The file starts with {listing(grid.rows[0], 6)}; "
            "a table needs rows with a date or time and a number."
        )
    # Of shapes that are equally common, the later is the table's and the earlier the preamble's.
    shape = max(shapes, key=lambda kinds: (shapes[kinds], first_with[kinds]))
    kind = "d" if "d" in shape else "n"
    start = first_with[shape]
    # Any value may be missing, but not the year.
    years = [n for n, cell in enumerate(head[start]) if kind == "n" and re.fullmatch(r"(19|20)\d\d", cell)]
    anchor = years[0] if years else shape.index(kind)
    for position in range(start - 1, -1, -1):
        row = head[position]
        kinds = "".join(map(_kind, row))
        anchored = kinds[anchor : anchor + 1] == kind and not _is_comment(row)
        if anchored and (
            _is_data(row, kinds) or (position == start - 1 and _opens_like(kinds, shape, anchor))
        ):
            if kind == "d" or position == start - 1:
                start = position
        elif kinds.count("t") > 1 or kinds.startswith(" t"):
            break
    return start, anchor, kind


def _opens_like(kinds: str, shape: str, anchor: int) -> bool:
    """Whether a row without values is still one of the table's, rather than its header."""
    alike = all(usual in (found, "n") for found, usual in zip(kinds[:anchor], shape, strict=False))
    return alike and shape[anchor] == "d" and kinds.count("d") <= shape.count("d")


def _is_types_row(row: Row) -> bool:
    return 2 * sum(bool(_TYPES.fullmatch(cell)) for cell in row) >= len(row)


def _is_units_row(row: Row) -> bool:
    if any(re.fullmatch(r"(?i)date|time|timestamp|date.?time", cell) for cell in row):
        return False
    return any(is_unit(cell) or re.fullmatch(r"[(\[].*[)\]]", cell) for cell in row)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _find_header(above: list[Row], first: Row) -> tuple[int, Row, Row]:
    """The header's position in the rows above the data, its cells, and the row of units under it."""
    units: Row = ()
    for position in range(len(above) - 1, max(len(above) - 5, -1), -1):
        row = above[position]
        if _is_types_row(row) or not "".join(row).strip("-=: "):
            continue
        if (
            len(row) < 12
            and any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in row)
            and len(row) == len(first)
        ):
            raise InputError(f"The first row of data has no readable date or time: {listing(row, 6)}.")
        if (
            not units
            and position
            and _is_units_row(row)
            and _filled(above[position - 1]) >= max(_filled(row), 2)
        ):
            units = row
            continue
        if 0 < sum(map(looks_like_date, row)) < 3:
            break  # export details, such as "data,last,2022-12-31"
        # A flag may stand beside each value, under no name.
        if len(row) > 1 and (2 * _filled(row) >= _filled(first) or _filled(row) >= 23):
            return position, (row[0].lstrip("# "), *row[1:]), units
    return len(above), (), ()


def _name_columns(header: Row, units: Row, over: Row, width: int) -> dict[str, str]:
    """Each column's distinct name, with the group name above it."""
    header, units, over = (row + ("",) * (width - len(row)) for row in (header, units, over))
    counts = Counter(header)
    named: dict[str, str] = {}
    group = ""
    for position in range(width):
        group = over[position] or group
        name = header[position]
        if name and counts[name] > 1 and group:
            name = f"{group} {name}"
        if unit := units[position].strip("()[] -"):
            name = f"{name} ({unit})".strip()
        name = name or f"column {position + 1}"
        while name in named:
            name = f"{name} #{position + 1}"
        named[name] = group
    return named


def _as_frame(rows: list[Row], lines: list[int], names: list[str]) -> pd.DataFrame:
    padded = [row if len(row) == len(names) else row + ("",) * (len(names) - len(row)) for row in rows]
    return pd.DataFrame(padded, index=pd.Index(lines), columns=names, dtype=object)


def _as_text(rows: list[Row], separator: str | None) -> str:
    """Rows as lines. A small table of one row of facts is also given as "name: value" lines."""
    facts = [
        f"{name}: {value}"
        for names, values in itertools.pairwise(rows[:50])
        if len(names) > 1 and not any(map(looks_like_number, names)) and looks_like_number(values[0])
        for name, value in zip(names, values, strict=False)
    ]
    return "\n".join([*facts, *map(("," if separator == "," else "; ").join, rows)])


def _under_known_header(grid: Grid, position: int) -> Table:
    rows, lines = grid.rows[position + 1 :], grid.lines[position + 1 :]
    if not rows:
        raise NoSeriesError("The file has a header, but no rows of data.")
    groups = _name_columns(grid.rows[position], (), (), max(map(len, grid.rows[position:])))
    preamble = _as_text(grid.rows[:position], grid.separator)
    return Table(_as_frame(rows, lines, list(groups)), preamble, grid.separator, groups)


def _found_layout(grid: Grid) -> _Layout:
    start, anchor, kind = _find_body(grid)
    fits = looks_like_date if kind == "d" else _looks_like_count
    header = _find_header(grid.rows[:start], grid.rows[start])
    return _Layout(*header, start, lambda row: len(row) > anchor and fits(row[anchor]))


def _named_places(head: list[Row], names: tuple[str, ...]) -> tuple[int | None, list[int]]:
    """The row that has these names, if any, and their columns. With no header they are "column 1" and on."""
    for position, row in enumerate(head if names else ()):
        cells = [cell.lstrip("# ").casefold() for cell in row]
        if len(row) > len(names) and all(name.casefold() in cells for name in names):
            return position, [cells.index(name.casefold()) for name in names]
    numbered = [int(match[1]) - 1 for name in names if (match := re.fullmatch(r"(?i)column (\d+)", name))]
    return None, numbered if len(numbered) == len(names) else []


def _stated_layout(grid: Grid, names: tuple[str, ...], time_format: str) -> _Layout:
    """A row of data is one with a time in the user's format."""
    pattern, head = compile_format(time_format), grid.rows[:HEAD_ROWS]
    header_at, places = _named_places(head, names)
    fitting = (at for row in reversed(head) for at, cell in enumerate(row) if pattern.fullmatch(cell))
    places = places or list(itertools.islice(fitting, 1))
    if not places and len(names) > 1:
        return _found_layout(grid)  # the names may be parts of the header's
    if not places:
        example = listing(head[len(head) // 2], 6)
        raise InputError(
            f"No cell holds a time in the format {time_format!r}; one row is {example}. "
            f"Correct {option('time_format')}, or name several columns with {option('time_column')}."
        )

    def time_in(row: Row) -> str:
        return " ".join(row[at] for at in places if at < len(row))

    def is_data(row: Row) -> bool:
        return bool(pattern.fullmatch(time_in(row)))

    below = range(0 if header_at is None else header_at + 1, len(grid.rows))
    start = next((at for at in below if is_data(grid.rows[at]) and not _is_comment(grid.rows[at])), None)
    if start is None:
        example = time_in(head[len(head) // 2])[:60]
        raise InputError(
            f"No row has a time in the format {time_format!r}; one has {example!r}. "
            f"Correct {option('time_format')} or {option('time_column')}."
        )
    if header_at is None:
        return _Layout(*_find_header(grid.rows[:start], grid.rows[start]), start, is_data)
    header, under = grid.rows[header_at], grid.rows[header_at + 1]
    units = under if header_at + 1 < start and _is_units_row(under) else ()
    # A row with numbers above the first that fits is a faulty row of data, and is refused as one.
    start = next(at for at in below if at == start or any(map(looks_like_number, grid.rows[at])))
    return _Layout(header_at, (header[0].lstrip("# "), *header[1:]), units, start, is_data)


def find_table(grid: Grid, notes: Notes, options: Options | None = None) -> Table:
    """Leave out titles, footers, totals and repeated headers. Refuse a data row that is damaged.

    A table whose layout no option can change, such as a storage table, has no `options`.
    """
    if grid.header_at is not None:
        return _under_known_header(grid, grid.header_at)
    if options and options.time_format:
        position, header, units, start, is_data = _stated_layout(
            grid, options.time_names, options.time_format
        )
    else:
        with offering_time_options() if options else nullcontext():
            position, header, units, start, is_data = _found_layout(grid)
    rows, lines, strays = [], [], []
    for row, line in zip(grid.rows[start:], grid.lines[start:], strict=True):
        if is_data(row) and not _is_comment(row):
            rows.append(row)
            lines.append(line)
        else:
            strays.append((line, row))
    width = max(len(header), max(map(len, rows)))
    over = grid.rows[position - 1] if header and position and len(grid.rows[position - 1]) > 1 else ()
    groups = _name_columns(header, units, over, width)
    cells = without_summaries(_as_frame(rows, lines, list(groups)), notes)
    last_line = cells.index[-1]
    _check_strays(strays, header, last_line, notes)
    above = list(zip(grid.lines[:start], grid.rows[:start], strict=True))[position + bool(header) :]
    _warn_of_lost_rows(above, rows[0], notes)
    _warn_of_lost_rows([stray for stray in strays if stray[0] > last_line], rows[-1], notes)
    if header:
        _check_widths(rows, lines, header, grid.separator)
    footer = _as_text([row for line, row in strays if line > last_line][:50], grid.separator)
    between = {line: _as_text([row], grid.separator) for line, row in strays if line < last_line}
    preamble = _as_text(grid.rows[:position], grid.separator)
    return Table(cells, preamble, grid.separator, groups, footer, interruptions=between)


def _looks_like_count(cell: str) -> bool:
    """A number, or the label of a repeated hour."""
    return looks_like_number(cell) or bool(re.fullmatch(r"\d\d?[aAbBxX*]", cell))


def _check_strays(strays: list[tuple[int, Row]], header: Row, last_line: int, notes: Notes) -> None:
    def bare(row: Row) -> list[str]:
        # USGS numbers the same column differently for each site.
        return [re.sub(r"^#|^\d+_", "", cell).casefold() for cell in row]

    left_out = []
    for line, row in strays:
        if _is_comment(row) or bare(row) == bare(header) or _is_types_row(row):
            continue
        if line < last_line and not any(map(SUMMARY.fullmatch, row)):
            if any(map(looks_like_number, row)) and _filled(row) > 1:
                raise InputError(
                    f"Line {line} has no readable date or time: {listing(row, 6)}. Correct or delete it."
                )
            if len(row) >= len(header) > 1 and not any(
                re.search(r"\d\d", cell) or is_unit(cell) for cell in row[:1]
            ):
                raise InputError(
                    f"Line {line} starts a second table: {listing(row, 6)}. Give each its own file."
                )
        left_out.append(line)
    if left_out:
        notes.add(
            f"Lines that hold no data were left out: {len(left_out):,}, the first being line {left_out[0]}."
        )


def _warn_of_lost_rows(outside: list[tuple[int, Row]], neighbour: Row, notes: Notes) -> None:
    """A first or last row whose date is mistyped would pass for a title or a footer."""
    numbers = [at for at, cell in enumerate(neighbour) if looks_like_number(cell)]
    dates = [at for at, cell in enumerate(neighbour) if looks_like_date(cell)]
    for line, row in outside:
        if len(row) != len(neighbour) or _is_comment(row) or any(map(SUMMARY.fullmatch, row)):
            continue
        dated = all(re.search(r"\d\d", row[at]) for at in dates)
        if dates and dated and any(looks_like_number(row[at]) for at in numbers):
            notes.caveat(f"Line {line} has no readable date, and was left out: {listing(row, 6)}.")
            return


def _check_widths(rows: list[Row], lines: list[int], header: Row, separator: str | None) -> None:
    """An unquoted decimal comma splits a number in two, which must not pass for its whole part."""
    if separator not in (",", " "):
        return
    for row, line in zip(rows, lines, strict=True):
        if len(row) > len(header) and (separator == " " or re.fullmatch(r"\d+|\d{3}\.\d+", row[len(header)])):
            raise InputError(
                f"Line {line} has {len(row)} cells, but the header names {len(header)}: {listing(row, 8)}. "
                "Name every column, and put quotes around numbers that hold a comma."
            )
