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
from hydrofpv_env.readers.cells.numbers import without_sentinels
from hydrofpv_env.readers.files.grid import read_grid
from hydrofpv_env.readers.files.sources import Source, open_sources
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing, naming, option
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.publishers.facts import Publisher
from hydrofpv_env.readers.publishers.matching import published_table
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.readers.timing.cutoff import starts_before
from hydrofpv_env.readers.timing.stamps import find_stamps
from hydrofpv_env.readers.timing.timeline import Timeline, make_timeline, place, require_regular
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
class Piece:
    """One file's series. `around` is its table with no rows, for the text around it."""

    path: Path
    publisher: Publisher
    around: Table
    column: str
    unit: Unit | None
    currency: str | None
    line: Timeline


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


def _read_piece(
    source: Source, kind: str, options: Options, sibling_order: str | None, notes: Notes
) -> Piece:
    table, publisher = published_table(
        read_grid(source.content, notes, options.sheet, options.encoding), notes
    )
    if publisher.kind not in (None, kind) and options.column is None:
        raise NoSeriesError(
            f"This is a {publisher.kind} file ({publisher.name}), not a {kind} file. "
            f"If a column of it is a {kind}, name it with {option('column')}."
        )
    table = lengthen(table, kind, options, notes)
    stamps = find_stamps(table, notes, options, publisher.date_order or sibling_order)
    if options.until is not None:
        timed = replace(stamps, zones=stamps.zones or publisher.zones)
        timed = publisher.retime(timed) if publisher.retime else timed
        if not (early := starts_before(timed, options.until, options, publisher.stamp)).any():
            first = pd.Timestamp(stamps.wall_s.min(), unit="s")
            raise TooLateError(f"The time is outside the data, which start on {first:%Y-%m-%d}.")
        table, stamps = table.with_cells(table.cells[early]), stamps.rows(early)
    wanted, node = options.column, options.node
    if wanted is None and node is not None and not names_rows(table, stamps, node):
        own = [name for name in table.named(node) if table.sample(name)]
        wanted, node = (node, None) if own else (None, node)
    column = choose_column(table, stamps, kind, publisher, wanted, notes)
    keep = choose_rows(table, stamps, kind, column, node, publisher, notes)
    table, stamps = (
        table.with_cells(table.cells[keep]),
        replace(stamps.rows(keep), zones=stamps.zones or publisher.zones),
    )
    stamps = publisher.retime(stamps) if publisher.retime else stamps
    numbers = table.numbers(column, notes, options.decimal)
    unit = choose_unit(table, column, kind, publisher, options.unit, numbers.unit, notes)
    currency = choose_currency(table, column, unit, numbers.unit) if kind == "price" else None
    values = without_sentinels(numbers.values, kind, notes)
    line = make_timeline(stamps, values, options.stamp, notes, publisher.stamp)
    require_regular(line)
    return Piece(source.path, publisher, table.with_cells(pd.DataFrame()), column, unit, currency, line)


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
