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
from hydrofpv_env.readers.cells.measures import Unit, find_currency, find_units, may_be_in, words
from hydrofpv_env.readers.cells.numbers import Floats, Mask, is_numeric
from hydrofpv_env.readers.files.sources import Source, describe, find_files
from hydrofpv_env.readers.notes import Notes, naming, option
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.pieces import Piece, Selection, open_table, piece_of, read_each, select, unit_of
from hydrofpv_env.readers.publishers.matching import GENERAL
from hydrofpv_env.readers.series import check_values
from hydrofpv_env.readers.tables.column_names import names_other_kind
from hydrofpv_env.readers.timing.hourly import average_by_hour, warn_of_split_hours
from hydrofpv_env.readers.timing.issues import find_forecast_times
from hydrofpv_env.readers.timing.periods import Stamps
from hydrofpv_env.readers.timing.placing import place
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
from hydrofpv_env.readers.zones import get_zone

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
    if line.step_s < DAY_S or stamps.monthly or closes_day:
        return line
    return replace(line, stamps=stamps, step_s=DAY_S if line.step_s == MONTH_S else line.step_s)


def _read_file(source: Source, kind: str, options: Options, sibling_order: str | None, notes: Notes) -> _File:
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
        codes = re.findall(r"(?:\bin |\(|(?i:currency)\W+)([A-Z]{3})\b", table.preamble)
        piece = replace(piece, currency=find_currency(" ".join(codes)))
    if times.issued and options.stamp is None:
        piece = replace(piece, line=_from_own_stamps(piece.line, selection.stamps))
    issued, end = (stamps and stamps.rows(selection.rows) for stamps in (times.issued, times.end))
    return _File(piece, issued, end)


def row_ends(start: "pd.Series[pd.Timestamp]", issue: "pd.Series[float]") -> "pd.Series[pd.Timestamp]":
    """A row lasts until its issue's next. The last of an issue lasts as long as the row before it."""
    rows = pd.DataFrame({"issue": issue, "start": start})
    distinct = rows.drop_duplicates().sort_values(["issue", "start"])
    start, issue = distinct["start"], distinct["issue"]
    following, wall = start.groupby(issue).shift(-1), start.dt.tz_localize(None)
    step = wall - wall.groupby(issue).shift()
    monthly = (wall == wall.dt.normalize()) & (wall.dt.day == 1) & ~(step < pd.Timedelta(days=28))
    if (following.isna() & step.isna() & ~monthly).any():
        raise InputError("An issue has a single row, whose length cannot be told. Add a column `end`.")
    whole_days = (wall + step).where(~monthly, wall + pd.offsets.MonthBegin())
    whole_days = whole_days.dt.tz_localize(start.dt.tz, np.zeros(len(start), bool), "shift_forward")
    hours = start + step.where(step > pd.Timedelta(0), pd.Timedelta(hours=1))
    last = whole_days.where(monthly | (step >= pd.Timedelta(days=1)), hours)
    ends = rows.merge(distinct.assign(end=following.fillna(last)), how="left")["end"]
    return ends.set_axis(rows.index)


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
    start_s, end_s = file.line.stamps.wall_s.to_numpy(), end.wall_s.to_numpy()
    starts = pd.MultiIndex.from_arrays([issue, start_s])
    meets_next, day_short = (pd.MultiIndex.from_arrays([issue, end_s + s]).isin(starts) for s in (0, DAY_S))
    seconds = end.parts["seconds"].to_numpy()
    # Forwards are often quoted from their first day to their last.
    alone_a_day = (end_s == start_s).all() and file.line.step_s >= DAY_S
    whole_months = (as_times(start_s).day == 1).all() and (as_times(end_s + DAY_S).day == 1).all()
    last_days = (
        alone_a_day or whole_months or (day_short.any() and not (meets_next & (end_s > start_s)).any())
    )
    if last_days and not seconds.any() and not end.monthly:
        notes.caveat(
            f"The dates in {end.columns[0]!r} stop a day short of the next period, so each was read as "
            "its row's last day. If a row ends as that day begins, add a row without a value for the day."
        )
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


def _has_lone_rows(line: Timeline, issue: Floats) -> bool:
    """Whether some issue is a single row of a regular table, whose step then gives the row its length."""
    return bool(
        pd.Series(issue).value_counts().min() == 1 and line.stamps.wall_s.nunique() > 3 and is_regular(line)
    )


def _rows(file: _File, zone: dt.tzinfo, options: Options, notes: Notes) -> pd.DataFrame:
    """A file's rows in real time, in its own unit. `length_s` is the span over which a volume is spread."""
    line, home = file.line, get_zone(options.default_timezone or zone)

    def clock(stamps: Stamps) -> dt.tzinfo:
        if options.timezone or (stamps.zones == line.stamps.zones and not line.is_absolute):
            return get_zone(options.timezone or zone)
        return get_zone(stamps.zones[0]) if stamps.zones else home if line.is_absolute else zone

    issue = instants(file.issued, clock(file.issued)) if file.issued else np.zeros(len(line.values))
    rows = _placed(file, issue, zone, notes)
    at = rows["row"].to_numpy()
    if file.end:
        ends = _stated_ends(file, file.end, issue, clock(file.end), notes)[at]
        one_step = _is_step_at_clock_change(line, file.end, zone)[at]
        rows["end_s"] = np.where(one_step, rows["start_s"] + line.step_s, ends)
    own_s = (rows["end_s"] - rows["start_s"]).to_numpy()
    has_lengths = line.at_end or line.stamps.monthly or line.stamps.parts["length_s"].notna().all()
    is_series = not file.issued and (
        (own_s.min() > 0 and own_s.max() <= HOUR_S) if file.end else len(rows) >= 3 and is_regular(line)
    )
    if is_series and not file.end:
        require_regular(line)
    elif not file.end and not has_lengths and not _has_lone_rows(line, issue):
        start = _zoned(rows["start_s"], home if line.is_absolute else zone)
        rows["end_s"] = as_seconds(pd.DatetimeIndex(row_ends(start, pd.Series(issue[at]))))
        held_s = (rows["end_s"] - rows["start_s"]).to_numpy()
        # A day's volume stays a day's, although its flow is held over a missing row after it.
        own_s = own_s if np.median(held_s) <= 1.05 * np.median(own_s) else held_s
    issued_s = issue[at] if file.issued else np.nan
    return rows.assign(issued_s=issued_s, length_s=own_s, is_series=is_series, file=file.piece.path.name)


def converted(values: Floats, length_s: Floats, unit: Unit | None, kind: str) -> Floats:
    """A forecast's values per MWh, in m³/s or in MW."""
    if unit is None:
        return values
    if unit.is_share:
        raise InputError(f"Its values are in {unit.name}, and must be the array's output, such as in MW.")
    series_kind, usual = _KINDS[kind]
    factor = unit.factor / parse_unit(usual, series_kind).factor
    # A row that ends before it starts is refused later, as such.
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
    read = read_each(paths, lambda source, order: _read_file(source, kind, options, order, notes), notes)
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
