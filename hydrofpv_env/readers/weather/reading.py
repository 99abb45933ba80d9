"""Reads hourly weather from EPW, TMY3, NSRDB and PVGIS files, and from general tables."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hydrofpv_env import limits
from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import DAY_S, HOUR_S, day_number
from hydrofpv_env.readers.files.grid import read_grid
from hydrofpv_env.readers.files.sources import Files, describe, find_files
from hydrofpv_env.readers.notes import Notes, naming, option
from hydrofpv_env.readers.series import Reading, check_choices
from hydrofpv_env.readers.timing.hourly import average_by_hour, find_gaps
from hydrofpv_env.readers.timing.periods import Stamps
from hydrofpv_env.readers.timing.stamps import find_stamps
from hydrofpv_env.readers.timing.timeline import Timeline, as_times, choose_zones, make_timeline, place
from hydrofpv_env.readers.weather.columns import read_quantities
from hydrofpv_env.readers.weather.formats import WeatherFile, open_weather
from hydrofpv_env.readers.zones import fixed_zone
from hydrofpv_env.weather import COLUMNS, Weather

TYPICAL_YEAR = 1990
LONGEST_GAP_HOURS = 72
_NO_PLACE = f"The file does not give its place. Set {option('latitude')} and {option('longitude')}."


@dataclass(frozen=True)
class _Piece:
    """One file's rows."""

    path: Path
    file: WeatherFile
    quantities: pd.DataFrame
    line: Timeline
    typical: bool


def _as_typical_year(stamps: Stamps, insist: bool) -> Stamps | None:
    """The stamps dated 1990, if they are twelve months drawn from several years. 29 February is NaN."""
    dates = as_times(stamps.parts["day"].to_numpy() * DAY_S)
    days = pd.DataFrame({"year": dates.year, "month": dates.month, "day": dates.day})
    distinct = days.drop_duplicates()
    leap_day = ((distinct["month"] == 2) & (distinct["day"] == 29)).any()
    spliced = (np.abs(np.diff(np.unique(stamps.parts["day"]))) > 300).sum() > 1 or distinct[
        "year"
    ].nunique() > 2
    one_year = distinct[["month", "day"]].drop_duplicates().shape[0] >= 365 and len(distinct) <= 378
    if not one_year or not (spliced or (insist and not leap_day)):
        return None
    numbers = {
        key: day_number(TYPICAL_YEAR, *key) for key in zip(distinct["month"], distinct["day"], strict=True)
    }
    moved = [numbers[key] for key in zip(days["month"], days["day"], strict=True)]
    return replace(stamps, parts=stamps.parts.assign(day=moved))


def _read_piece(path: Path, alone: bool, stamp: str | None, date_order: str | None, notes: Notes) -> _Piece:
    file = open_weather(read_grid(path, notes), notes)
    quantities, energies = read_quantities(file.table, file.wind_height_m, notes)
    stamps = find_stamps(file.table, notes, date_order, file.date_order, stamp or file.stamp)
    if file.utc_offset_h is not None:
        if not abs(file.utc_offset_h) <= 14:
            raise InputError(f"The header's time zone, {file.utc_offset_h:g} hours from UTC, does not exist.")
        stamps = replace(stamps, zones=(str(fixed_zone(round(file.utc_offset_h * 60) * 60)),))
    typical = _as_typical_year(stamps, insist=file.usually_typical and alone)
    if typical is not None:
        kept = typical.parts["day"].notna().to_numpy()
        stamps, quantities = typical.rows(kept), quantities[kept]
    line = make_timeline(stamps, quantities["temp_air"].to_numpy(), stamp or file.stamp, notes)
    if line.step_s > HOUR_S:
        raise InputError(
            f"Its rows are {line.step_s / HOUR_S:g} hours apart. Solar power needs hourly or finer weather."
        )
    quantities = quantities.assign(**{name: quantities[name] * HOUR_S / line.step_s for name in energies})
    return _Piece(path, file, quantities, line, typical is not None)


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


def _fill(hours: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Fill from the past only, as for prices. The same hour a day earlier keeps the sun's rhythm."""
    complete = np.flatnonzero(hours.notna().all(axis=1))
    for name in COLUMNS:
        if hours[name].isna().all():
            raise InputError(
                f"{name} has no usable value: every cell is missing or out of range. Check its unit."
            )
    if complete.size == 0:
        raise InputError("No hour has a value in every column.")
    for name in COLUMNS:
        for gap in find_gaps(hours[name]):
            if gap.hours > LONGEST_GAP_HOURS:
                raise InputError(
                    f"{name} is missing or out of range for {gap.hours:,} hours from {gap.start:%Y-%m-%d}. "
                    f"Gaps of up to {LONGEST_GAP_HOURS} hours are filled; shorten the file or fill this one."
                )
    if incomplete := len(hours) - complete.size:
        notes.caveat(f"Hours with a missing value took that of the same hour a day earlier: {incomplete:,}.")
    by_hour = np.arange(len(hours)) % 24
    # The first day has no earlier one, so it alone borrows from the next.
    return hours.groupby(by_hour).ffill().groupby(by_hour).bfill().ffill().bfill()


def sun_lag_hours(weather: Weather) -> float:
    """How long after solar noon the day's GHI is centred. Near zero if clock and place are right."""
    from pvlib import solarposition

    times = pd.DatetimeIndex(weather.hours.index).tz_convert("UTC") + pd.Timedelta(minutes=weather.sun_minute)
    equation_min = solarposition.equation_of_time_spencer71(times.day_of_year.to_numpy())
    solar_h = times.hour.to_numpy() + (times.minute.to_numpy() + equation_min) / 60 + weather.longitude / 15
    centre = np.sum(weather.hours["ghi"].to_numpy() * np.exp(2j * np.pi * (solar_h - 12) / 24))
    return float(np.angle(centre) * 24 / (2 * np.pi))


def _check_against_sun(weather: Weather, notes: Notes) -> None:
    lag_h = sun_lag_hours(weather) if weather.hours["ghi"].any() else 0.0
    side = "after" if lag_h > 0 else "before"
    finding = (
        f"Its sunshine is centred {abs(lag_h):.1f} hours {side} solar noon at longitude "
        f"{weather.longitude:g}. Check the longitude's sign, {option('timezone')} and {option('stamp')}."
    )
    if abs(lag_h) > 3:
        raise InputError(finding)
    # Clouds move the centre too: by a few tenths of an hour over a year, and by more over a few days.
    if abs(lag_h) > (0.7 if len(weather.hours) > 24 * 60 else 1.5):
        notes.caveat(finding)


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


def _join(pieces: list[_Piece], zones: list[dt.tzinfo], notes: Notes) -> tuple[pd.DataFrame, float]:
    """The hours of all files, gaps and all, and their sun minute."""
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
    return hours, _sun_minute(pieces[0], float(into_hour_s.mean()) / 60)


def inspect_weather(
    files: Files,
    *,
    timezone: str | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    stamp: str | None = None,
    date_order: str | None = None,
    default_timezone: str | None = None,
) -> tuple[Weather, Reading]:
    """As `read_weather`, with an account of the reading, whose values are the GHI before filling.

    A place that is not known is NaN here, so that the rest can still be shown.
    """
    check_choices(timezone=timezone, default_timezone=default_timezone, stamp=stamp, date_order=date_order)
    paths = find_files(files)
    notes = Notes()
    pieces = []
    rows = 0
    for path in paths:
        with naming(path):
            pieces.append(_read_piece(path, len(paths) == 1, stamp, date_order, notes))
        rows += len(pieces[-1].quantities)
        limits.check_limit(rows, limits.MAX_ROWS, "rows in all files", "Read a shorter period.")
    first = pieces[0]
    with naming(describe(paths)):
        latitude = _coordinate("latitude", latitude, [piece.file.latitude for piece in pieces], 90)
        longitude = _coordinate("longitude", longitude, [piece.file.longitude for piece in pieces], 180)
        zones = choose_zones([piece.line for piece in pieces], timezone, default_timezone, notes)
        hours, sun_minute = _join(pieces, zones, notes)
        altitude_m = first.file.altitude_m or 0.0
        weather = Weather(_fill(hours, notes), latitude, longitude, altitude_m, first.typical, sun_minute)
        if math.isnan(latitude + longitude):
            notes.add(_NO_PLACE)
        else:
            _check_against_sun(weather, notes)
    if first.typical:
        notes.add(f"This is a typical year, so its hours are dated {TYPICAL_YEAR}.")
    return weather, Reading(
        values=hours["ghi"],
        format=first.file.format,
        column="GHI",
        unit="W/m²",
        source_unit="W/m²",
        currency=None,
        timezone=str(zones[0]),
        notes=notes.publish(describe(paths)),
        gaps=find_gaps(hours["ghi"]),
    )


def read_weather(
    files: Files,
    *,
    timezone: str | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    stamp: str | None = None,
    date_order: str | None = None,
    default_timezone: str | None = None,
) -> Weather:
    """Hourly weather from a file, a glob or a list of files.

    `timezone`, `latitude` and `longitude` replace what the file says, and a general table may need
    them. `stamp`, `date_order` and `default_timezone` are as in `read_series`.
    """
    weather, _ = inspect_weather(
        files,
        timezone=timezone,
        latitude=latitude,
        longitude=longitude,
        stamp=stamp,
        date_order=date_order,
        default_timezone=default_timezone,
    )
    if math.isnan(weather.latitude + weather.longitude):
        raise InputError(f"{describe(find_files(files))}: {_NO_PLACE}")
    return weather
