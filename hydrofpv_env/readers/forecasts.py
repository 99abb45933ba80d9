"""Reads a forecast as any series is read, and besides when each row was issued and when it ends."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import DAY_S, HOUR_S
from hydrofpv_env.readers.cells.measures import (
    Unit,
    find_currency,
    find_units,
    may_be_in,
    money_named_in,
    words,
)
from hydrofpv_env.readers.cells.numbers import Floats, Mask, is_numeric
from hydrofpv_env.readers.files.sources import Source, describe, find_files
from hydrofpv_env.readers.notes import Notes, naming, option
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.pieces import Piece, Selection, open_table, piece_of, read_each, select, unit_of
from hydrofpv_env.readers.publishers.matching import GENERAL
from hydrofpv_env.readers.series import check_values
from hydrofpv_env.readers.tables.column_names import names_other_kind
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.readers.timing.hourly import AVERAGED_PRICES, average_by_hour, warn_of_split_hours
from hydrofpv_env.readers.timing.issues import find_forecast_times
from hydrofpv_env.readers.timing.periods import Stamps
from hydrofpv_env.readers.timing.placing import place
from hydrofpv_env.readers.timing.row_lengths import ends_are_last_days, row_ends, volume_spans_s, widens
from hydrofpv_env.readers.timing.timeline import (
    MONTH_S,
    Timeline,
    as_seconds,
    as_times,
    instants,
    is_regular,
    near_clock_change,
    require_regular,
)
from hydrofpv_env.readers.timing.zone_choice import choose_zones
from hydrofpv_env.readers.values.column_units import NoUnitError, parse_unit
from hydrofpv_env.readers.zones import get_zone, zones_named_in

# Each kind of forecast: the kind of series that it is read as, and the unit of its result.
_KINDS = {"price": ("price", "MWh"), "inflow": ("flow", "m3/s"), "solar": ("power", "MW")}
# A name of these words alone cannot hide a unit.
_PLAIN_NAME = r"((in)?flow|discharge|q|solar|f?pv|output|power|value|forecast|expected|mean| )+"


@dataclass(frozen=True)
class _File:
    piece: Piece
    issued: Stamps | None
    end: Stamps | None

    @property
    def line(self) -> Timeline:
        return self.piece.line


def _unit(selection: Selection, kind: str, options: Options, notes: Notes) -> Unit | None:
    """The forecast's own unit stands in for one that the file does not name."""
    series_kind, usual = _KINDS[kind]
    try:
        return unit_of(selection, series_kind, options, notes)
    except NoUnitError:
        if re.search(r"[(\[]", selection.column):
            raise
    remark = f"{selection.column!r} names no unit, so {usual} was assumed. If not, set {option('unit')}."
    (notes.add if re.fullmatch(_PLAIN_NAME, words(selection.column)) else notes.caveat)(remark)
    return parse_unit(usual, series_kind)


def _from_own_stamps(line: Timeline, stamps: Stamps) -> Timeline:
    """An issue's long rows start at their stamps, where a series' would fill calendar days or months."""
    closes_day = stamps.parts["seconds"].min() >= DAY_S - 60
    closes_period = stamps.label == "end" and line.step_s > DAY_S
    if line.step_s < DAY_S or stamps.monthly or closes_day or closes_period:
        return line
    return replace(line, stamps=stamps, step_s=DAY_S if line.step_s == MONTH_S else line.step_s)


def _currency_around(table: Table, currency: str | None, notes: Notes) -> str | None:
    """The one currency in the title. Any other money around the table gets a warning, if it is foreign."""
    named = money_named_in(table.remarks[:40_000])
    foreign = [money for money in named if currency and not may_be_in(money, currency)]
    if foreign == named == money_named_in(table.preamble[:40_000]):
        return next(iter(foreign), None)
    if foreign:
        notes.caveat(
            f"The text around the table names {foreign[0]}, but the prices were read as {currency}. "
            f"Convert them, or confirm their currency with {option('unit')}."
        )
    return None


def _read_file(
    source: Source, kind: str, options: Options, currency: str | None, sibling_order: str | None, notes: Notes
) -> _File:
    series_kind = _KINDS[kind][0]
    table, publisher = open_table(source, series_kind, options, notes)
    order = publisher.date_order or sibling_order
    times = find_forecast_times(table, options, order, publisher is not GENERAL, notes)
    numeric = [
        name for name in table.names if name not in times.start.columns and is_numeric(table.sample(name))
    ]
    if options.column is None and len(numeric) == 1 and not names_other_kind(numeric[0], series_kind):
        options = replace(options, column=numeric[0])  # such as "day ahead" or "week"
    selection = select(table, publisher, times.start, series_kind, options, notes)
    if times.end:
        options = replace(options, stamp="start")
    piece = piece_of(
        source.path, selection, series_kind, _unit(selection, kind, options, notes), options, notes
    )
    if kind == "price" and options.unit is None and piece.currency is None:
        piece = replace(piece, currency=_currency_around(table, currency, notes))
    if times.issued and options.stamp is None:
        piece = replace(piece, line=_from_own_stamps(piece.line, selection.stamps))
    issued, end = (stamps and stamps.rows(selection.rows) for stamps in (times.issued, times.end))
    return _File(piece, issued, end)


def _zoned(seconds: "Floats | pd.Series[float]", zone: dt.tzinfo) -> "pd.Series[pd.Timestamp]":
    return pd.Series(as_times(np.asarray(seconds)).tz_localize("UTC").tz_convert(zone))


def _placed(file: _File, issue: Floats, zone: dt.tzinfo, notes: Notes) -> pd.DataFrame:
    """As `place`. Each issue that meets a change of the clocks has its own two passes through the hour."""
    line, publisher = file.line, file.piece.publisher
    if line.step_s >= DAY_S and file.end:
        starts = instants(line.stamps, zone)
        return pd.DataFrame({"start_s": starts, "value": line.values, "row": np.arange(len(starts))})
    calendar = get_zone(publisher.calendar) if publisher.calendar else None
    if line.step_s >= DAY_S or line.is_absolute:
        return place(line, zone, notes, calendar)
    apart = np.where(np.isin(issue, issue[near_clock_change(line.stamps, zone)]), issue, -np.inf)
    frames = []
    for rows in pd.Series(apart).groupby(apart).indices.values():
        frame = place(line.rows(np.asarray(rows)), zone, notes)
        frames.append(frame.assign(row=np.asarray(rows)[frame["row"]]))
    return pd.concat(frames)


def _stated_ends(file: _File, end: Stamps, issue: Floats, zone: dt.tzinfo, notes: Notes) -> Floats:
    """Each row's end in UTC, by the table's column of ends."""
    seconds = end.parts["seconds"].to_numpy()
    if ends_are_last_days(file.line.stamps, end, issue, notes):
        seconds = seconds + DAY_S
    seconds = np.where(seconds % HOUR_S >= 59 * 60, np.ceil(seconds / HOUR_S) * HOUR_S, seconds)  # 23:59
    return instants(replace(end, parts=end.parts.assign(seconds=seconds)), zone)


def _is_step_at_clock_change(line: Timeline, end: Stamps, zone: dt.tzinfo) -> Mask:
    """Rows of one step, whose ends do not say on which side of a change of the clocks they lie."""
    on_clock_s = end.wall_s.to_numpy() - line.stamps.wall_s.to_numpy()
    are_steps = line.step_s <= HOUR_S and np.median(on_clock_s) == line.step_s
    one_step = (
        np.isin(on_clock_s - line.step_s, (-HOUR_S, 0, HOUR_S)) & end.parts["offset_s"].isna().to_numpy()
    )
    return np.asarray(are_steps & one_step & near_clock_change(line.stamps, zone))


def _lone_rows(line: Timeline, issue: Floats) -> Mask:
    """The rows that are an issue by themselves in a regular table, whose step gives them their length."""
    alone = ~pd.Series(issue).duplicated(keep=False).to_numpy()
    return np.asarray(alone & (line.stamps.wall_s.nunique() > 3 and is_regular(line)))


def _clock_of(stamps: Stamps, line: Timeline, zone: dt.tzinfo, options: Options) -> dt.tzinfo:
    """The zone of a column of issues or of ends. `zone` is that of the starts."""
    if options.timezone:
        return get_zone(options.timezone)
    home, name = get_zone(options.default_timezone or zone), stamps.columns[0]
    if "local" in words(name) and "local" not in words(line.stamps.columns[0]) and not zones_named_in(name):
        return home
    if stamps.zones == line.stamps.zones and not line.is_absolute:
        return zone
    return get_zone(stamps.zones[0]) if stamps.zones else home if line.is_absolute else zone


def _until_next(
    rows: pd.DataFrame, file: _File, issue: Floats, zone: dt.tzinfo, notes: Notes
) -> pd.DataFrame:
    """The rows, each held until the next of its issue."""
    start = _zoned(rows["start_s"], zone)
    end_s = as_seconds(pd.DatetimeIndex(row_ends(start, pd.Series(issue))))
    length_s = end_s - rows["start_s"].to_numpy()
    if file.line.stamps.label == "end" and np.median(length_s) > DAY_S + HOUR_S:
        notes.caveat(
            f"The dates in {file.line.stamps.columns[0]!r} were read as starts. If they are ends, add a "
            "column `start`."
        )
    if file.piece.unit and file.piece.unit.is_volume:
        length_s = volume_spans_s(start, length_s, issue, notes)
    return rows.assign(end_s=end_s, length_s=length_s)


def _rows(file: _File, zone: dt.tzinfo, options: Options, notes: Notes) -> pd.DataFrame:
    """A file's rows in real time, in its own unit. `length_s` is the span over which a volume is spread."""
    line, home = file.line, get_zone(options.default_timezone or zone)
    issue: Floats = np.zeros(len(line.values))
    if file.issued:
        issue = instants(file.issued, _clock_of(file.issued, line, zone, options))
    rows = _placed(file, issue, zone, notes)
    at = rows["row"].to_numpy()
    if file.end:
        ends = _stated_ends(file, file.end, issue, _clock_of(file.end, line, zone, options), notes)[at]
        one_step = _is_step_at_clock_change(line, file.end, zone)[at]
        rows["end_s"] = np.where(one_step, rows["start_s"] + line.step_s, ends)
    own_s = (rows["end_s"] - rows["start_s"]).to_numpy()
    rows = rows.assign(issued_s=issue[at] if file.issued else np.nan, length_s=own_s)
    has_lengths = line.at_end or line.stamps.monthly or line.stamps.parts["length_s"].notna().all()
    if file.end:
        for number in line.stamps.parts.index[at[own_s <= 0]][:1]:
            raise InputError(
                f"Line {number}: the row ends before it starts, or as it does. Correct it, or replace "
                f"{file.end.columns[0]!r} with {option('end_column')}."
            )
        is_series = not file.issued and own_s.max() <= HOUR_S
    else:
        keeps_step = has_lengths or not widens(rows["start_s"].to_numpy(), line.step_s)
        is_series = not file.issued and len(rows) >= 3 and is_regular(line) and keeps_step
    if is_series and not file.end:
        require_regular(line)
    elif not file.end and not has_lengths and (held := ~_lone_rows(line, issue)[at]).any():
        longer = _until_next(rows[held], file, issue[at][held], home if line.is_absolute else zone, notes)
        rows.loc[held, ["end_s", "length_s"]] = longer[["end_s", "length_s"]].to_numpy()
    return rows.assign(is_series=is_series, file=file.piece.path.name)


def converted(values: Floats, length_s: Floats, unit: Unit | None, kind: str) -> Floats:
    """A forecast's values per MWh, in m³/s or in MW."""
    if unit is None:
        return values
    if unit.is_share:
        raise InputError(f"Its values are in {unit.name}, and must be the array's output, such as in MW.")
    series_kind, usual = _KINDS[kind]
    factor = unit.factor / parse_unit(usual, series_kind).factor
    # A caller's row that ends before it starts is refused later, as such.
    return values * factor / (np.maximum(length_s, 1.0) if unit.is_volume else 1.0)


def require_currency(unit: Unit | None, stated: str | None, currency: str | None) -> None:
    """Refuse prices in other money than the scenario's `currency`. Nothing is ever converted."""
    money = stated or (unit.name.partition("/")[0] if unit else "")
    if currency and not may_be_in(money, currency):
        raise InputError(
            f"Its prices are in {money}, and the scenario's are in {currency}. Convert them, or correct the "
            f"scenario's `currency` or the forecast's {option('unit')}."
        )


def unit_in_name(name: str, kind: str, currency: str | None) -> Unit | None:
    """The unit in the name of a pandas object's values."""
    unit = next(iter(find_units(name, _KINDS[kind][0])), None)
    if kind == "price":
        require_currency(unit, (unit and unit.currency) or find_currency(name), currency)
    return unit


def read_forecast(
    files: Sequence[Path], kind: str, options: Options, currency: str | None
) -> "pd.DataFrame | pd.Series[float]":
    """A "price", "inflow" or "solar" forecast, on the options' `default_timezone`.

    The result has `issued`, `start`, `end` and `value`, with NaT for a row that was always known. A plain
    series, with no times of issue, comes back by the hour.
    """
    paths, notes, series_kind = find_files(files), Notes(), _KINDS[kind][0]
    if options.unit is not None:
        parse_unit(options.unit, series_kind)
    read = read_each(
        paths, lambda source, order: _read_file(source, kind, options, currency, order, notes), notes
    )
    zones = choose_zones([file.line for file in read], options.timezone, options.default_timezone, notes)
    frames = []
    for file, zone in zip(read, zones, strict=True):
        with naming(file.piece.path):
            if kind == "price":
                require_currency(file.piece.unit, file.piece.currency, currency)
            rows = _rows(file, zone, options, notes)
            values = converted(rows["value"].to_numpy(), rows["length_s"].to_numpy(), file.piece.unit, kind)
            frames.append(rows.assign(value=values))
    rows, home = pd.concat(frames), get_zone(options.default_timezone or zones[0])
    result: pd.DataFrame | pd.Series[float]
    with naming(describe(paths)):
        if rows["issued_s"].isna().any() and rows["issued_s"].notna().any():
            notes.caveat("Some of the files give no time of issue, so their rows count as always known.")
        check_values(rows["value"], series_kind, [file.piece for file in read], notes)
        warn_of_split_hours(rows, home, notes)
        if kind == "price" and (rows["end_s"] - rows["start_s"] < HOUR_S).any():
            notes.caveat(AVERAGED_PRICES)
        if rows["is_series"].all():
            result = average_by_hour(rows, home)
        else:
            issued = _zoned(rows["issued_s"].fillna(0), home).where(rows["issued_s"].notna().to_numpy())
            times = {
                "issued": issued,
                "start": _zoned(rows["start_s"], home),
                "end": _zoned(rows["end_s"], home),
            }
            result = pd.DataFrame(times).assign(value=rows["value"].to_numpy())
    notes.publish(describe(paths))
    return result
