"""Reads each file of a series on its own clock and in its own unit, and joins them into hours."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, TypeVar

import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.date_column import AmbiguousDatesError
from hydrofpv_env.readers.cells.measures import Unit
from hydrofpv_env.readers.cells.numbers import Mask, Numbers, without_sentinels
from hydrofpv_env.readers.files.sources import Source, open_sources
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing, naming, option
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.publishers.facts import Publisher
from hydrofpv_env.readers.publishers.matching import published_table
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.readers.timing.cutoff import starts_before
from hydrofpv_env.readers.timing.periods import Stamps
from hydrofpv_env.readers.timing.placing import place
from hydrofpv_env.readers.timing.stamps import find_stamps
from hydrofpv_env.readers.timing.timeline import Timeline, make_timeline, require_regular
from hydrofpv_env.readers.timing.wide import lengthen
from hydrofpv_env.readers.values.column_units import choose_currency, choose_unit, parse_unit
from hydrofpv_env.readers.values.selection import choose_column, choose_rows, names_rows
from hydrofpv_env.readers.zones import get_zone
from hydrofpv_env.support import size_limits


class TooLateError(InputError):
    """All of a file's rows come after the time up to which it is read."""


class _Timed(Protocol):
    @property
    def line(self) -> Timeline: ...


_Read = TypeVar("_Read", bound=_Timed)


@dataclass(frozen=True)
class Selection:
    """One series of a table. `rows` marks its own among the table's, and the rest is of those alone."""

    table: Table
    publisher: Publisher
    stamps: Stamps
    column: str
    numbers: Numbers
    rows: Mask


@dataclass(frozen=True)
class Piece:
    """One file's series. `around` is its table with no rows. `other_rows` are those of other series."""

    path: Path
    publisher: Publisher
    around: Table
    column: str
    unit: Unit | None
    currency: str | None
    line: Timeline
    other_rows: int


def read_each(
    paths: Sequence[Path], read: Callable[[Source, str | None], _Read], notes: Notes
) -> list[_Read]:
    """What `read` makes of each file and each member of an archive.

    A file of the first twelve days is read again with the order of day and month that the others show.
    """
    pieces: list[_Read] = []
    doubts: list[tuple[Source, AmbiguousDatesError]] = []
    passed_over: dict[Path, NoSeriesError] = {}
    late: list[TooLateError] = []
    rows = 0

    def add(source: Source, order: str | None) -> None:
        nonlocal rows
        try:
            with naming(source.path):
                pieces.append(read(source, order))
        except TooLateError as error:
            late.append(error)
            return
        rows += len(pieces[-1].line.values)
        size_limits.check_limit(rows, size_limits.MAX_ROWS, "rows in all files", "Read a shorter period.")

    for source in open_sources(paths):
        try:
            add(source, None)
        except AmbiguousDatesError as error:
            doubts.append((source, error.with_traceback(None)))
        except NoSeriesError as error:
            if not source.bundled:
                raise
            passed_over[source.path] = error.with_traceback(None)
    orders = {piece.line.stamps.date_order for piece in pieces} - {None}
    for source, doubt in doubts:
        if len(orders) != 1:
            raise doubt
        add(source, next(iter(orders)))
    if not pieces:
        raise late[0] if late else next(iter(passed_over.values()))
    if passed_over:
        names = listing((path.name for path in passed_over), 6)
        notes.caveat(f"Files in the archive that hold no such series were left out: {names}.")
    return pieces


def open_table(source: Source, kind: str, options: Options, notes: Notes) -> tuple[Table, Publisher]:
    """A file's table with one value a row, and its publisher."""
    table, publisher = published_table(source.content, options, notes)
    if publisher.kind not in (None, kind) and options.column is None:
        raise NoSeriesError(
            f"This is a {publisher.kind} file ({publisher.name}), not a {kind} file. "
            f"If a column of it is a {kind}, name it with {option('column')}."
        )
    return lengthen(table, kind, options, notes), publisher


def select(
    table: Table, publisher: Publisher, stamps: Stamps, kind: str, options: Options, notes: Notes
) -> Selection:
    """The column and the rows of the series that is asked for."""
    wanted, node = options.column, options.node
    if wanted is None and node is not None and not names_rows(table, stamps, node):
        own = [name for name in table.named(node) if table.sample(name)]
        wanted, node = (node, None) if own else (None, node)
    column = choose_column(table, stamps, kind, publisher, wanted, notes)
    keep = choose_rows(table, stamps, kind, column, node, publisher, notes)
    table = table.with_cells(table.cells[keep])
    numbers = table.numbers(column, notes, options.decimal)
    return Selection(table, publisher, _as_published(stamps.rows(keep), publisher), column, numbers, keep)


def _as_published(stamps: Stamps, publisher: Publisher) -> Stamps:
    stamps = replace(stamps, zones=stamps.zones or publisher.zones)
    return publisher.retime(stamps) if publisher.retime else stamps


def unit_of(selection: Selection, kind: str, options: Options, notes: Notes) -> Unit | None:
    """None for a price that states no unit. For any other series that is a NoUnitError."""
    table, column, in_cells = selection.table, selection.column, selection.numbers.unit
    return choose_unit(table, column, kind, selection.publisher, options.unit, in_cells, notes)


def piece_of(
    path: Path, selection: Selection, kind: str, unit: Unit | None, options: Options, notes: Notes
) -> Piece:
    """The series with its currency, its step and the meaning of its stamps. Codes for no value are NaN."""
    table, publisher, column = selection.table, selection.publisher, selection.column
    currency = choose_currency(table, column, unit, selection.numbers.unit) if kind == "price" else None
    values = without_sentinels(selection.numbers.values, kind, notes)
    line = make_timeline(selection.stamps, values, options.stamp, notes, publisher.stamp)
    other_rows = int((~selection.rows).sum())
    return Piece(path, publisher, table.with_cells(pd.DataFrame()), column, unit, currency, line, other_rows)


def _read_piece(
    source: Source, kind: str, options: Options, sibling_order: str | None, notes: Notes
) -> Piece:
    table, publisher = open_table(source, kind, options, notes)
    stamps = find_stamps(table, notes, options, publisher.date_order or sibling_order)
    if options.until is not None:
        early = starts_before(_as_published(stamps, publisher), options.until, options, publisher.stamp)
        if not early.any():
            first = pd.Timestamp(stamps.wall_s.min(), unit="s")
            raise TooLateError(f"The time is outside the data, which start on {first:%Y-%m-%d}.")
        table, stamps = table.with_cells(table.cells[early]), stamps.rows(early)
    selection = select(table, publisher, stamps, kind, options, notes)
    piece = piece_of(source.path, selection, kind, unit_of(selection, kind, options, notes), options, notes)
    require_regular(piece.line)
    return piece


def read_pieces(paths: Sequence[Path], kind: str, options: Options, notes: Notes) -> list[Piece]:
    """The "price", "flow" or "power" in each file."""
    if options.unit is not None:
        parse_unit(options.unit, kind)
    return read_each(paths, lambda source, order: _read_piece(source, kind, options, order, notes), notes)


def intervals_of(pieces: Sequence[Piece], zones: Sequence[dt.tzinfo], notes: Notes) -> pd.DataFrame:
    """The rows of all files in real time, with their values per MWh, in m³/s or in kW."""
    frames = []
    for piece, zone in zip(pieces, zones, strict=True):
        with naming(piece.path):
            calendar = get_zone(piece.publisher.calendar) if piece.publisher.calendar else None
            intervals = place(piece.line, zone, notes, calendar)
        factor: float | pd.Series[float] = piece.unit.factor if piece.unit else 1.0
        if piece.unit and piece.unit.is_volume:
            notes.add(f"Each value in {piece.unit.name} was read as the total of its interval.")
            factor = factor / (intervals["end_s"] - intervals["start_s"])
        frames.append(intervals.assign(value=intervals["value"] * factor, file=piece.path.name))
    if all(frame["value"].isna().all() for frame in frames) and any(map(len, frames)):
        raise InputError(f"{pieces[0].path}: {pieces[0].column!r} has no values.")
    return pd.concat(frames)
