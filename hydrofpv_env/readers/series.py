"""Reads an hourly price or flow from one file or many."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.readers.files.sources import Files, describe, find_files
from hydrofpv_env.readers.notes import Notes, listing, naming, option
from hydrofpv_env.readers.options import SERIES_OPTIONS, Options, taking
from hydrofpv_env.readers.pieces import Piece, intervals_of, read_pieces
from hydrofpv_env.readers.timing.hourly import Gap, average_by_hour, find_gaps, warn_of_split_hours
from hydrofpv_env.readers.timing.zone_choice import choose_zones
from hydrofpv_env.readers.zones import get_zone

KINDS = ("price", "flow")
# The Amazon in flood carries about 300,000 m³/s.
_MOST_FLOW_M3S = 500_000
# Above the price caps of the markets that trade in these currencies.
_MOST_PRICE = dict.fromkeys(("EUR", "USD", "GBP", "CHF", "CAD", "AUD"), 25_000)
# Few markets stay below this per MWh, and few pass it in cents per kWh.
_MOST_CENTS = 25


@dataclass(frozen=True)
class Reading:
    """An hourly series, and how it was read.

    Attributes:
        values: the series, in `unit`. Its index has a time zone, and stamps the start of every hour of the
            span. An hour with no value is NaN.
        format: the name of the layout that was recognised.
        column: the name of the column that was read.
        unit: that of `values`, such as "EUR/MWh" or "m³/s".
        source_unit: the unit that the values were converted from, or "not stated".
        currency: that of a price, such as "EUR". It is None where none is known.
        timezone: the clock on which the file was read.
        notes: each assumption that was made, and each warning.
        gaps: the runs of NaN in `values`.
        rows: how many of the table's rows were "used", "empty", "repeated", "of other series" or
            "at no real time".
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
    rows: dict[str, int] = field(default_factory=dict)


def count_rows(intervals: pd.DataFrame, timed_rows: int, other_rows: int = 0) -> dict[str, int]:
    """`Reading.rows`, where `intervals` are those of the series' `timed_rows` that have a place in time."""
    valued = intervals[intervals["value"].notna()]
    repeated = int(valued.duplicated(["start_s", "end_s"]).sum())
    return {
        "used": len(valued) - repeated,
        "empty": len(intervals) - len(valued),
        "repeated": repeated,
        "of other series": other_rows,
        "at no real time": timed_rows - len(intervals),
    }


def rows_of(pieces: Sequence[Piece], intervals: pd.DataFrame) -> dict[str, int]:
    timed_rows = sum(len(piece.line.values) for piece in pieces)
    return count_rows(intervals, timed_rows, sum(piece.other_rows for piece in pieces))


def check_values(values: "pd.Series[float]", kind: str, pieces: Sequence[Piece], notes: Notes) -> None:
    """Refuse, or warn of, values whose size suggests a wrong unit."""
    usual, fix = values.abs().median(), f"Check {option('unit')} and {option('column')}."
    if kind == "flow" and usual > _MOST_FLOW_M3S:
        raise InputError(f"{pieces[0].column!r} comes to about {usual:,.0f} m³/s, more than any river. {fix}")
    if usual > _MOST_PRICE.get(pieces[0].currency or "", float("inf")):
        notes.caveat(f"Prices near {usual:,.0f} {pieces[0].currency}/MWh are above any market's cap. {fix}")
    if kind == "flow" and (negative := int((values < 0).sum())):
        notes.caveat(f"The flow is negative in {negative:,} hours, down to {values.min():.4g} m³/s.")
    if any(piece.unit is None for piece in pieces):
        if 0 < values.abs().quantile(0.9) < 3:
            raise InputError(
                f"{pieces[0].column!r} has no unit, and values near {values.median():.3g} may be per kWh. "
                f"Set {option('unit')}, for example to EUR/kWh or EUR/MWh."
            )
        if 0 < usual < _MOST_CENTS:
            notes.caveat(
                f"{pieces[0].column!r} has no unit, and was read as per MWh, but values near {usual:.3g} "
                f"may be cents per kWh. Set {option('unit')}, for example to ct/kWh or EUR/MWh."
            )
        notes.add(
            f"The file gives no unit, so prices were read as per MWh. If they are not, set {option('unit')}."
        )


@taking(SERIES_OPTIONS)
def read_series(files: Files, kind: str, **options: Any) -> Reading:
    r"""Read an hourly price or flow.

    An option is needed only where the file leaves a question open. The refusal then names that option.

    Args:
        files: a path, a glob or a list of them. Several files are joined.
        kind: "price" or "flow".
        column: the values' column, by its name or by words of it.
        node: the label of the rows to read in a long table. Several labels are joined by commas.
        unit: the file's unit, such as "EUR/MWh", "ct/kWh", "cfs" or "af/day".
        timezone: the file's clock, such as "Europe/Oslo" or "UTC+1".
        date_order: "dmy", "mdy" or "ymd".
        stamp: whether a time marks the "start" or the "end" of its interval.
        decimal: the decimal mark, "." or ",".
        sheet: a workbook's sheet, by name or counted from 1, or one of several tables in JSON or XML.
        encoding: that of a text file, such as "cp1250".
        time_column: the column of times, or several with commas between them.
        time_format: their format, such as "%d.%m.%Y %H:%M", or "unix", "unix_ms" or "spreadsheet".
        default_timezone: the clock of a file that names none. The result's index is in this zone, if given.

    Returns:
        A `Reading`, whose `values` are per MWh or in m³/s. Gaps are left as NaN.

    Raises:
        InputError: if a file cannot be read, or can be read in two ways.

    Example:
        >>> from pathlib import Path
        >>> from hydrofpv_env.readers import read_series
        >>> rows = ["time,price (EUR/kWh)", "2024-05-13 00:00,0.05", "2024-05-13 01:00,0.04"]
        >>> _ = Path("two-hours.csv").write_text("\n".join(rows))
        >>> reading = read_series("two-hours.csv", "price", timezone="Europe/Oslo")
        >>> reading.values.tolist(), reading.unit
        ([50.0, 40.0], 'EUR/MWh')
    """
    if kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    return read_series_until(files, kind, Options.of(options, SERIES_OPTIONS))


def read_series_until(files: Files, kind: str, options: Options) -> Reading:
    """`read_series`, up to the options' `until` if they have one."""
    paths, timezone, default_timezone = find_files(files), options.timezone, options.default_timezone
    notes = Notes()
    pieces = read_pieces(paths, kind, options, notes)
    zones = choose_zones([piece.line for piece in pieces], timezone, default_timezone, notes)
    intervals = intervals_of(pieces, zones, notes)
    with naming(describe(paths)):
        currencies = sorted({piece.currency for piece in pieces if piece.currency})
        if len(currencies) > 1:
            raise InputError(f"The files are in several currencies: {listing(currencies)}.")
        zone = get_zone(default_timezone or zones[0])
        values = average_by_hour(intervals, zone).rename(kind)
        warn_of_split_hours(intervals, zone, notes)
        check_values(values, kind, pieces, notes)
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
        rows=rows_of(pieces, intervals),
    )
