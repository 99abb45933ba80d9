"""Reads an hourly price or flow from one file or many."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from hydrofpv_env import limits
from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.readers.cells.dates import DATE_ORDERS, DAY_S, HOUR_S, AmbiguousDatesError
from hydrofpv_env.readers.cells.measures import Unit
from hydrofpv_env.readers.cells.numbers import DECIMAL_MARKS, without_sentinels
from hydrofpv_env.readers.files.grid import read_grid
from hydrofpv_env.readers.files.sources import Files, describe, find_files
from hydrofpv_env.readers.notes import Notes, listing, naming, option
from hydrofpv_env.readers.publishers import Publisher, identify, with_header
from hydrofpv_env.readers.tables.column_units import choose_currency, choose_unit, parse_unit
from hydrofpv_env.readers.tables.selection import choose_column, choose_rows, names_rows
from hydrofpv_env.readers.tables.table import find_table
from hydrofpv_env.readers.tables.wide import lengthen
from hydrofpv_env.readers.timing.hourly import Gap, average_by_hour, find_gaps
from hydrofpv_env.readers.timing.periods import STAMPS, Stamps
from hydrofpv_env.readers.timing.stamps import find_stamps
from hydrofpv_env.readers.timing.timeline import Timeline, choose_zones, make_timeline, place
from hydrofpv_env.readers.zones import get_zone

KINDS = ("price", "flow")
SERIES_OPTIONS = ("column", "node", "unit", "timezone", "date_order", "stamp", "decimal", "sheet", "encoding")


@dataclass(frozen=True)
class Reading:
    """An hourly series, and how it was read.

    `values` is per MWh or in m³/s. Its index has every hour of the span, is time-zone aware and stamps
    each hour's start. An hour with no value is NaN. `timezone` is the clock on which the file was read.
    """

    values: "pd.Series[float]"
    format: str
    column: str
    unit: str
    source_unit: str
    currency: str | None
    timezone: str
    notes: tuple[str, ...]
    gaps: tuple[Gap, ...]


@dataclass(frozen=True)
class _Options:
    kind: str
    column: str | None
    node: str | None
    unit: str | None
    date_order: str | None
    stamp: str | None
    decimal: str | None
    sheet: str | int | None
    encoding: str | None


@dataclass(frozen=True)
class _Piece:
    """One file's series, still on its own clock and in its own unit."""

    path: Path
    publisher: Publisher
    column: str
    unit: Unit | None
    currency: str | None
    line: Timeline


def _with_publisher_clock(stamps: Stamps, publisher: Publisher) -> Stamps:
    stamps = replace(stamps, zones=stamps.zones or publisher.zones)
    if publisher.name == "CAISO OASIS" and stamps.period_s == HOUR_S:
        # CAISO's hour 25 is the repeated hour, and comes after hour 2.
        extra = stamps.parts["seconds"] > DAY_S
        parts = stamps.parts.assign(
            seconds=stamps.parts["seconds"].mask(extra, 2 * HOUR_S), repeat=extra.astype(float)
        )
        return replace(stamps, parts=parts)
    return stamps


def _read_piece(path: Path, options: _Options, sibling_order: str | None, notes: Notes) -> _Piece:
    table = find_table(with_header(read_grid(path, notes, options.sheet, options.encoding)), notes)
    publisher = identify(table)
    if publisher.kind not in (None, options.kind) and options.column is None:
        raise InputError(
            f"This is a {publisher.kind} file ({publisher.name}), not a {options.kind} file. "
            f"If a column of it is a {options.kind}, name it with {option('column')}."
        )
    table = lengthen(table)
    stamps = find_stamps(
        table, notes, options.date_order, publisher.date_order or sibling_order, options.stamp
    )
    wanted, node = options.column, options.node
    if wanted is None and node is not None and not names_rows(table, stamps, node):
        own = [name for name in table.named(node) if table.sample(name)]
        wanted, node = (node, None) if own else (None, node)
    column = choose_column(table, stamps, options.kind, publisher, wanted)
    keep = choose_rows(table, stamps, options.kind, column, node, notes)
    table, stamps = table.with_cells(table.cells[keep]), _with_publisher_clock(stamps.rows(keep), publisher)
    numbers = table.numbers(column, notes, options.decimal)
    unit = choose_unit(table, column, options.kind, publisher, options.unit, numbers.unit, notes)
    currency = choose_currency(table, column, unit, numbers.unit) if options.kind == "price" else None
    values = without_sentinels(numbers.values, options.kind, notes)
    line = make_timeline(stamps, values, options.stamp, notes, publisher.stamp)
    if publisher.name == "NYISO" and line.step_s < HOUR_S:  # its real-time stamps are ends, unlike the others
        line = make_timeline(stamps, values, options.stamp, notes, "end")
    return _Piece(path, publisher, column, unit, currency, line)


def _read_pieces(paths: list[Path], options: _Options, notes: Notes) -> list[_Piece]:
    """A file of the first twelve days takes its order of day and month from the other files."""
    pieces: dict[Path, _Piece] = {}
    doubts: dict[Path, AmbiguousDatesError] = {}
    rows = 0
    for path in paths:
        try:
            with naming(path):
                pieces[path] = _read_piece(path, options, None, notes)
        except AmbiguousDatesError as error:
            doubts[path] = error.with_traceback(None)
            continue
        rows += len(pieces[path].line.values)
        limits.check_limit(rows, limits.MAX_ROWS, "rows in all files", "Read a shorter period.")
    orders = {piece.line.stamps.date_order for piece in pieces.values()} - {None}
    for path, doubt in doubts.items():
        if len(orders) != 1:
            raise doubt
        with naming(path):
            pieces[path] = _read_piece(path, options, next(iter(orders)), notes)
    return [pieces[path] for path in paths]


def _converted(intervals: pd.DataFrame, piece: _Piece, notes: Notes) -> pd.DataFrame:
    factor: float | pd.Series[float] = piece.unit.factor if piece.unit else 1.0
    if piece.unit and piece.unit.is_volume:
        notes.add(f"Each value in {piece.unit.name} was read as the volume that flows in its interval.")
        factor = factor / (intervals["end_s"] - intervals["start_s"])
    return intervals.assign(value=intervals["value"] * factor, file=piece.path.name)


def _check_values(values: "pd.Series[float]", kind: str, pieces: list[_Piece], notes: Notes) -> None:
    if values.isna().all():
        raise InputError(f"{pieces[0].column!r} has no values. Choose another {option('column')}.")
    if kind == "flow" and (negative := int((values < 0).sum())):
        notes.caveat(f"The flow is negative in {negative:,} hours, down to {values.min():.4g} m³/s.")
    if any(piece.unit is None for piece in pieces):
        if 0 < values.abs().quantile(0.9) < 3:
            raise InputError(
                f"{pieces[0].column!r} has no unit, and values near {values.median():.3g} may be per kWh. "
                f"Set {option('unit')}, for example to EUR/kWh or EUR/MWh."
            )
        notes.add(
            f"The file gives no unit, so prices were read as per MWh. If they are not, set {option('unit')}."
        )


def check_choices(**chosen: str | None) -> None:
    """Refuse a wrong option before any file is opened."""
    choices = {"kind": KINDS, "date_order": DATE_ORDERS, "stamp": STAMPS, "decimal": DECIMAL_MARKS}
    for name, value in chosen.items():
        if value is not None and name.endswith("timezone"):
            get_zone(value)
        elif value is not None and value not in choices[name]:
            raise unknown(name, value, choices[name])


def read_series(
    files: Files,
    kind: str,
    *,
    column: str | None = None,
    node: str | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    stamp: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    default_timezone: str | None = None,
) -> Reading:
    """Read a "price" (per MWh) or a "flow" (m³/s) from a path, a glob or a list of them.

    An option is needed only where the file leaves a question open; the refusal then names it.

    column: the values' column, by its name or by words of it.
    node: the label of the rows to read in a long table; several labels are joined by commas.
    unit: such as "EUR/MWh", "ct/kWh", "cfs" or "af/day".
    timezone: the file's clock, such as "Europe/Oslo" or "UTC+1".
    date_order: "dmy", "mdy" or "ymd".
    stamp: "start" or "end" of its interval.
    decimal: "." or ",".
    sheet: a workbook's sheet, by name or counted from 1.
    encoding: such as "cp1250".
    default_timezone: the clock of a file that names none. The result's index is in this zone, if given.
    """
    check_choices(
        kind=str(kind),
        date_order=date_order,
        stamp=stamp,
        decimal=decimal,
        timezone=timezone,
        default_timezone=default_timezone,
    )
    if unit is not None:
        parse_unit(unit, kind)
    label = None if node is None else str(node)  # TOML gives a station's number as an integer
    options = _Options(kind, column, label, unit, date_order, stamp, decimal, sheet, encoding)
    paths = find_files(files)
    notes = Notes()
    pieces = _read_pieces(paths, options, notes)
    zones = choose_zones([piece.line for piece in pieces], timezone, default_timezone, notes)
    frames = []
    for piece, zone in zip(pieces, zones, strict=True):
        with naming(piece.path):
            calendar = get_zone(piece.publisher.calendar) if piece.publisher.calendar else None
            frames.append(_converted(place(piece.line, zone, notes, calendar), piece, notes))
    with naming(describe(paths)):
        currencies = sorted({piece.currency for piece in pieces if piece.currency})
        if len(currencies) > 1:
            raise InputError(f"The files are in several currencies: {listing(currencies)}.")
        values = average_by_hour(pd.concat(frames), get_zone(default_timezone or zones[0])).rename(kind)
        _check_values(values, kind, pieces, notes)
    first = pieces[0]
    currency = next(iter(currencies), None)
    money = currency or ("$" if first.unit and first.unit.name.startswith("$") else None)
    return Reading(
        values=values,
        format=", ".join(dict.fromkeys(piece.publisher.name for piece in pieces)),
        column=first.column,
        unit="m³/s" if kind == "flow" else f"{money}/MWh" if money else "per MWh",
        source_unit=first.unit.name if first.unit else "not stated",
        currency=currency,
        timezone=str(zones[0]),
        notes=notes.publish(describe(paths)),
        gaps=find_gaps(values),
    )
