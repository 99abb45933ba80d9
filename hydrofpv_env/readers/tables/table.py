"""Finds the table in a grid of cells: its header, its data rows, and the text around them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import looks_like_date
from hydrofpv_env.readers.cells.measures import is_unit
from hydrofpv_env.readers.cells.numbers import ERROR_CELL, Numbers, looks_like_number, parse_numbers
from hydrofpv_env.readers.files.grid import HEAD_ROWS, Grid, clean
from hydrofpv_env.readers.notes import Notes, listing

Row = tuple[str, ...]

_SUMMARY = re.compile(
    r"(?i)((grand |sub|daily |monthly )?(totals?|sum|summe|suma|gesamt|average|avg|mean|(min|max)(imum)?)"
    r"|base(load)?|(off-?)?peak( ?\d|load)?):?"
)
# The row of types under some headers: USGS's "5s 15s 20d", ISO New England's "String, Number".
_TYPES = re.compile(r"\d+[sdn]|String|Number")


@dataclass(frozen=True)
class Table:
    """Text cells under distinct names, indexed by line number."""

    cells: pd.DataFrame
    preamble: str
    separator: str | None
    # What a row of group names says above each column.
    groups: dict[str, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def sample(self, name: str) -> list[str]:
        """Some distinct, non-empty cells from all along a column."""
        distinct = self.cells[name].unique()
        return [cell for cell in distinct[:: len(distinct) // 100 + 1] if cell] or [
            c for c in distinct[:2] if c
        ]

    def matching(self, pattern: str) -> list[str]:
        """The names that match a pattern whole, in any letter case."""
        return [name for name in self.names if re.fullmatch(pattern, name, re.IGNORECASE)]

    def named(self, wanted: str) -> list[str]:
        """The columns that a user may mean: by the whole name, the name without its unit, or its words."""
        text = re.escape(clean(str(wanted)))
        return (
            self.matching(text)
            or self.matching(rf"{text} ?[(\[].*")
            or self.matching(rf"(.*[\W_])?{text}([\W_].*)?")
        )

    def with_cells(self, cells: pd.DataFrame) -> "Table":
        return replace(self, cells=cells)

    def numbers(self, name: str, notes: Notes, decimal: str | None = None) -> Numbers:
        """A column as numbers."""

        def neighbours() -> Iterator[str]:
            for other in self.names:
                yield from self.sample(other)

        return parse_numbers(
            self.cells[name], notes, decimal=decimal, separator=self.separator, neighbours=neighbours()
        )


def _kind(cell: str) -> str:
    return "d" if looks_like_date(cell) else "n" if looks_like_number(cell) else "t" if cell else " "


def _is_comment(row: Row) -> bool:
    return row[0].startswith("#") and not ERROR_CELL.fullmatch(row[0])


def _is_data(row: Row, kinds: str) -> bool:
    counts_hours = "d" not in kinds and ",".join(map(str, range(1, 24))) in ",".join(row)
    has_values = "n" in kinds and len(kinds.replace("t", "").replace(" ", "")) > 1
    return has_values and not counts_hours and not _is_comment(row)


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
        raise InputError(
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
        if len(row) > 1 and 2 * _filled(row) >= _filled(first):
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


def find_table(grid: Grid, notes: Notes) -> Table:
    """Leave out titles, footers, totals and repeated headers. Refuse a data row that is damaged."""
    start, anchor, kind = _find_body(grid)
    position, header, units = _find_header(grid.rows[:start], grid.rows[start])
    fits = looks_like_date if kind == "d" else _looks_like_count
    rows, lines, strays = [], [], []
    for row, line in zip(grid.rows[start:], grid.lines[start:], strict=True):
        labelled = _is_comment(row) or (anchor > 0 and _SUMMARY.fullmatch(row[0]))
        if len(row) > anchor and fits(row[anchor]) and not labelled:
            rows.append(row)
            lines.append(line)
        else:
            strays.append((line, row))
    if not rows:
        raise InputError("No rows of data were found, only totals.")
    _check_strays(strays, header, lines[-1], notes)
    if header:
        _check_widths(rows, lines, header, grid.separator)
    width = max(len(header), max(map(len, rows)))
    over = grid.rows[position - 1] if header and position and len(grid.rows[position - 1]) > 1 else ()
    groups = _name_columns(header, units, over, width)
    padded = [row if len(row) == width else row + ("",) * (width - len(row)) for row in rows]
    cells = pd.DataFrame(padded, index=pd.Index(lines), columns=list(groups), dtype=object)
    joint = "," if grid.separator == "," else "; "
    return Table(cells, "\n".join(joint.join(row) for row in grid.rows[:position]), grid.separator, groups)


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
        if line < last_line and not any(map(_SUMMARY.fullmatch, row)):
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
