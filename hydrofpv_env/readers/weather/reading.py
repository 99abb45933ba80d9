"""Reads hourly weather from the files of weather services, and from general tables."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import DAY_S, HOUR_S, day_number
from hydrofpv_env.readers.files.grid import read_grid
from hydrofpv_env.readers.files.sources import Files, Source, describe, find_files
from hydrofpv_env.readers.notes import Notes, naming, option
from hydrofpv_env.readers.options import TABLE_OPTIONS, Options, taking
from hydrofpv_env.readers.pieces import read_each
from hydrofpv_env.readers.series import Reading, count_rows
from hydrofpv_env.readers.timing.hourly import average_by_hour, find_gaps
from hydrofpv_env.readers.timing.periods import Stamps
from hydrofpv_env.readers.timing.placing import place
from hydrofpv_env.readers.timing.stamps import find_stamps
from hydrofpv_env.readers.timing.timeline import Timeline, as_times, make_timeline, require_regular
from hydrofpv_env.readers.timing.zone_choice import choose_zones
from hydrofpv_env.readers.weather.columns import by_quantity, find_quantities, read_quantities
from hydrofpv_env.readers.weather.formats import WeatherFile, open_weather
from hydrofpv_env.readers.weather.gaps import filled_weather, without_empty_ends
from hydrofpv_env.readers.weather.sun import check_against_sun, with_all_parts
from hydrofpv_env.readers.zones import fixed_zone
from hydrofpv_env.weather import COLUMNS, TYPICAL_YEAR, Weather

WEATHER_OPTIONS = ("latitude", "longitude", "column", "unit", *TABLE_OPTIONS)
# Solcast dates its typical years 2059.
_FIRST_MADE_UP_YEAR = 2050

# A name or a unit for each of some quantities: {"ghi": "Q"}, or ["ghi=Q"].
ByQuantity = Mapping[str, str] | Sequence[str] | None
_taking_weather_options = taking(
    WEATHER_OPTIONS, latitude=float | None, longitude=float | None, column=ByQuantity, unit=ByQuantity
)


def _no_place() -> str:
    return f"The file does not give its place. Set {option('latitude')} and {option('longitude')}."


@dataclass(frozen=True)
class _Piece:
    """One file's rows."""

    path: Path
    file: WeatherFile
    quantities: pd.DataFrame
    line: Timeline
    typical: bool


def _as_typical_year(stamps: Stamps, insist: bool, at_end: bool) -> Stamps | None:
    """The stamps dated 1990, if they are twelve months drawn from several years. 29 February is NaN."""
    if at_end:  # the midnight that closes a month belongs to it, and not to the month after
        closing = stamps.parts["seconds"] == 0
        parts = stamps.parts.assign(
            day=stamps.parts["day"] - closing, seconds=stamps.parts["seconds"] + closing * DAY_S
        )
        stamps = replace(stamps, parts=parts)
    dates = as_times(stamps.parts["day"].to_numpy() * DAY_S)
    days = pd.DataFrame({"year": dates.year, "month": dates.month, "day": dates.day})
    distinct = days.drop_duplicates()
    leap_day = ((distinct["month"] == 2) & (distinct["day"] == 29)).any()
    spliced = (np.abs(np.diff(np.unique(stamps.parts["day"]))) > 300).sum() > 1 or distinct[
        "year"
    ].nunique() > 2
    one_year = distinct[["month", "day"]].drop_duplicates().shape[0] >= 365 and len(distinct) <= 378
    insist = insist or distinct["year"].min() >= _FIRST_MADE_UP_YEAR
    if not one_year or not (spliced or (insist and not leap_day)):
        return None
    numbers = {
        key: day_number(TYPICAL_YEAR, *key) for key in zip(distinct["month"], distinct["day"], strict=True)
    }
    moved = [numbers[key] for key in zip(days["month"], days["day"], strict=True)]
    return replace(stamps, parts=stamps.parts.assign(day=moved))


def _read_piece(
    source: Source,
    alone: bool,
    options: Options,
    stated: tuple[dict[str, str], dict[str, str]],
    sibling_order: str | None,
    notes: Notes,
) -> _Piece:
    """`stated` are the columns and the units that the user gave."""
    file = open_weather(read_grid(source.content, notes, options), options, notes)
    table, found = file.table, find_quantities(file.table, *stated)
    stamp = options.stamp or file.stamp
    stamps = find_stamps(table, notes, replace(options, stamp=stamp), file.date_order or sibling_order)
    if file.utc_offset_h is not None:
        if not abs(file.utc_offset_h) <= 14:
            raise InputError(f"The header's time zone, {file.utc_offset_h:g} hours from UTC, does not exist.")
        stamps = replace(stamps, zones=(str(fixed_zone(round(file.utc_offset_h * 60) * 60)),))
    insist = file.usually_typical and alone and not source.bundled
    typical = _as_typical_year(stamps, insist, at_end=(stamp or stamps.label) == "end")
    if typical is not None:
        kept = typical.parts["day"].notna().to_numpy()
        stamps, table = typical.rows(kept), table.with_cells(table.cells[kept])
    line = make_timeline(stamps, np.zeros(len(table.cells)), stamp, notes)
    if line.step_s > HOUR_S:
        raise InputError(
            f"Its rows are {line.step_s / HOUR_S:g} hours apart. Solar power needs hourly or finer weather."
        )
    require_regular(line)
    quantities = read_quantities(table, found, line.step_s, file.wind_height_m, options.decimal, notes)
    line = replace(line, values=quantities["temp_air"].to_numpy())
    file = replace(file, table=table.with_cells(pd.DataFrame()))  # frees the cells
    return _Piece(source.path, file, quantities, line, typical is not None)


def _coordinate(name: str, given: float | None, stated: list[float | None], limit: float) -> float:
    """NaN if neither the user nor a file gives it."""
    known = [value for value in stated if value is not None]
    if known and max(known) - min(known) > 0.5:
        raise InputError(f"The files are of different places, with {name}s {min(known)} and {max(known)}.")
    if given is None and not known:
        return math.nan
    value = known[0] if given is None else given
    if not abs(value) <= limit:
        raise InputError(f"The {name} must be from -{limit} to {limit} degrees, not {value}.")
    return float(value)


def _wrap_into_year(rows: pd.DataFrame, zone: dt.tzinfo) -> pd.DataFrame:
    """An hour that ends at midnight on 1 January is the typical year's last."""
    new_year_s = dt.datetime(TYPICAL_YEAR, 1, 1, tzinfo=zone).timestamp()
    shift_s = (rows["start_s"] - new_year_s) // (365 * DAY_S) * 365 * DAY_S
    return rows.assign(start_s=rows["start_s"] - shift_s, end_s=rows["end_s"] - shift_s)


def _sun_minute(piece: _Piece, into_hour_min: float) -> float:
    """When in its hour the irradiance applies, given how far into it the rows start on average."""
    if piece.file.snapshot_minutes is not None:
        return round(into_hour_min + piece.file.snapshot_minutes, 3)
    if piece.line.step_s == HOUR_S and round(into_hour_min) == 30:
        return 30.0  # an hourly mean stamped at its middle
    return round(into_hour_min + piece.line.step_s / 120, 3)


def _join(
    pieces: list[_Piece], zones: list[dt.tzinfo], notes: Notes
) -> tuple[pd.DataFrame, float, dict[str, int]]:
    """The hours of all files, gaps and all, their sun minute, and the count of their rows."""
    frames = []
    for piece, zone in zip(pieces, zones, strict=True):
        placed = place(piece.line, zone, notes).assign(file=piece.path.name)
        quantities = {name: piece.quantities[name].to_numpy()[placed["row"]] for name in COLUMNS}
        frames.append(placed.assign(**quantities))
    rows = pd.concat(frames)
    typical = any(piece.typical for piece in pieces)
    if typical and len(pieces) > 1:
        raise InputError("A typical year cannot be joined to other files. Name one file.")
    if typical:
        rows = _wrap_into_year(rows, zones[0])
    hours = pd.DataFrame({name: average_by_hour(rows.assign(value=rows[name]), zones[0]) for name in COLUMNS})
    if typical and len(hours) != 8760:
        raise InputError(f"A typical year has 8,760 hours, but this one has {len(hours):,}.")
    into_hour_s = (rows["start_s"] - hours.index[0].timestamp()) % HOUR_S
    counts = count_rows(rows, sum(len(piece.line.values) for piece in pieces))
    return hours, _sun_minute(pieces[0], float(into_hour_s.mean()) / 60), counts


@_taking_weather_options
def inspect_weather(files: Files, **options: Any) -> tuple[Weather, Reading]:
    """Read weather as `read_weather` does, and tell how it was read.

    A file with GHI need not give its place here, so that the rest can still be shown. The place is then NaN.
    So are the parts of the sunlight that could only be worked out from it.

    Args:
        files, latitude, longitude, column, unit: as for `read_weather`.
        timezone, default_timezone, date_order, stamp, time_column, time_format: as for `read_weather`.
        decimal, sheet, encoding: as for `read_weather`.

    Returns:
        The weather and a `Reading`. The reading's values are the GHI in W/m², before any gap is filled.
    """
    latitude, longitude = options.pop("latitude", None), options.pop("longitude", None)
    column, unit = options.pop("column", None), options.pop("unit", None)
    stated = by_quantity(column, "column"), by_quantity(unit, "unit")
    chosen, paths, notes = Options.of(options, WEATHER_OPTIONS), find_files(files), Notes()

    def read(source: Source, order: str | None) -> _Piece:
        return _read_piece(source, len(paths) == 1, chosen, stated, order, notes)

    pieces = read_each(paths, read, notes)
    first = pieces[0]
    with naming(describe(paths)):
        latitude = _coordinate("latitude", latitude, [piece.file.latitude for piece in pieces], 90)
        longitude = _coordinate("longitude", longitude, [piece.file.longitude for piece in pieces], 180)
        zones = choose_zones(
            [piece.line for piece in pieces], chosen.timezone, chosen.default_timezone, notes
        )
        hours, sun_minute, rows = _join(pieces, zones, notes)
        hours = hours if first.typical else without_empty_ends(hours, notes)
        altitude_m = first.file.altitude_m or 0.0
        weather = Weather(
            filled_weather(hours, notes), latitude, longitude, altitude_m, first.typical, sun_minute
        )
        if not math.isnan(latitude + longitude):
            weather = with_all_parts(weather, notes)
        elif hours["ghi"].isna().all():
            raise InputError(_no_place())
        else:
            notes.add(_no_place())
        check_against_sun(weather, notes)
    ghi = hours["ghi"] if hours["ghi"].notna().any() else weather.hours["ghi"]
    if first.typical:
        notes.add(f"This is a typical year, so its hours are dated {TYPICAL_YEAR}.")
    return weather, Reading(
        values=ghi,
        format=first.file.format,
        column="GHI",
        unit="W/m²",
        source_unit="W/m²",
        currency=None,
        timezone=str(zones[0]),
        notes=notes.publish(describe(paths)),
        gaps=find_gaps(ghi),
        rows=rows,
    )


@_taking_weather_options
def read_weather(files: Files, **options: Any) -> Weather:
    """Read hourly weather.

    GHI and air temperature are enough. The rest is then estimated or assumed, with a warning.

    Args:
        files: a path, a glob or a list of them. The rows must be hourly or finer.
        latitude, longitude: the place, in degrees north and east. They replace what the file says.
        column: the column of each quantity that needs naming, such as `{"ghi": "Q"}`.
        unit: the unit of each quantity that needs one, such as `{"temp_air": "0.1 C"}`.
        timezone: the file's clock. It replaces the one that the file names.
        default_timezone: the clock of a file that names none.
        date_order, stamp, decimal, sheet, encoding, time_column, time_format: as for `read_series`.

    Returns:
        A `Weather`, with `latitude`, `longitude`, `altitude_m`, `typical_year` and `hours`. `hours` is a
        DataFrame without gaps. It has `ghi`, `dni` and `dhi` in W/m², `temp_air` in °C,
        `relative_humidity` in %, and `wind_speed` in m/s at 10 m. A typical year is dated 1990.

    Raises:
        InputError: if the place is not known, a gap within the data is over 72 hours, or the sunlight does
            not fit the sun.
    """
    weather, _ = inspect_weather(files, **options)
    if math.isnan(weather.latitude + weather.longitude):
        raise InputError(f"{describe(find_files(files))}: {_no_place()}")
    return weather
