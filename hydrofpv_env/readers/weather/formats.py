"""What each weather format says about its place, its clock and its stamps."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.numbers import looks_like_number
from hydrofpv_env.readers.files.grid import Grid
from hydrofpv_env.readers.notes import Notes, option
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.tables.finding import find_table
from hydrofpv_env.readers.tables.table import Table

# An EPW file has no header row. These are the positions that the EnergyPlus format fixes.
_EPW_FIELDS = {
    **{"year": 0, "month": 1, "day": 2, "hour ending": 3, "temp_air": 6, "temp_dew": 7},
    **{"relative_humidity": 8, "ghi": 13, "dni": 14, "dhi": 15, "wind_speed": 21},
}
_PVGIS_OFFSET = "irradiance.time.offset"
_PLACE_WORDS = {
    "latitude": "lat|latitude",
    "longitude": "lon|long|lng|longitude",
    "altitude_m": "elevation|altitude|elev|lat/lon region",
}


@dataclass(frozen=True)
class WeatherFile:
    """A weather table, and what its format knows about it."""

    format: str
    table: Table
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    utc_offset_h: float | None = None
    stamp: str | None = None
    date_order: str | None = None
    # Minutes from a stamp to the instant of its irradiance. None where values are interval means.
    snapshot_minutes: float | None = None
    wind_height_m: float = 10.0
    usually_typical: bool = False


def _number(cell: str, what: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise InputError(f"The header gives {cell!r} as its {what}, which is not a number.") from None


def _header_numbers(row: tuple[str, ...], positions: dict[str, int]) -> dict[str, float]:
    padded = row + ("",) * 10
    return {what: _number(padded[position], what) for what, position in positions.items()}


def _from_row(grid: Grid, first: int) -> Grid:
    if len(grid.rows) <= first:
        raise InputError("The file has a header, but no rows of data.")
    return Grid(grid.rows[first:], grid.lines[first:], grid.separator)


def _epw(grid: Grid) -> WeatherFile:
    place = _header_numbers(grid.rows[0], {"latitude": 6, "longitude": 7, "time zone": 8, "altitude": 9})
    first = next((n for n, row in enumerate(grid.rows) if row[0].isdigit()), len(grid.rows))
    body = _from_row(grid, first)
    for row, line in zip(body.rows, body.lines, strict=True):
        if len(row) <= _EPW_FIELDS["wind_speed"]:
            raise InputError(
                f"Line {line} has {len(row)} fields, too few for EPW. The file may be cut short."
            )
    columns = {name: [row[position] for row in body.rows] for name, position in _EPW_FIELDS.items()}
    remarks = "\n".join(map(" ".join, grid.rows[:first]))
    table = Table(pd.DataFrame(columns, index=pd.Index(body.lines), dtype=object), remarks, grid.separator)
    file = WeatherFile(
        "EPW",
        table,
        place["latitude"],
        place["longitude"],
        place["altitude"],
        place["time zone"],
        usually_typical=True,
    )
    offset_h = table.stated(_PVGIS_OFFSET)
    if offset_h is None and grid.rows[0][4] != "ECMWF/ERA":
        return file
    # PVGIS writes its UTC snapshots into EPW under a local zone, and counts the offset from the hour's end.
    return replace(file, format="PVGIS EPW", utc_offset_h=0.0, snapshot_minutes=60 * ((offset_h or 0.0) % 1))


def _tmy3(grid: Grid, notes: Notes) -> WeatherFile:
    """Also SolarAnywhere's two layouts, which open with the same line."""
    place = _header_numbers(grid.rows[0], {"latitude": 4, "longitude": 5, "time zone": 3, "altitude": 6})
    body = _from_row(grid, 1)
    # The format fixes its columns, so cells to their right are a spreadsheet user's own sums.
    rows = [row[: len(body.rows[0])] for row in body.rows]
    file = WeatherFile(
        "TMY3",
        find_table(replace(body, rows=rows), notes),
        *(place["latitude"], place["longitude"], place["altitude"], place["time zone"]),
        stamp="end",
        date_order="mdy",
        usually_typical=True,
    )
    about = " ".join(grid.rows[0][7:]).casefold()
    if "averaging method" not in about and not file.table.matching("observationtime.*"):
        return file
    # The header's offset is that of the LST column, and the GMT column only repeats it.
    table = file.table.with_cells(file.table.cells.drop(columns=file.table.matching(r".*\(gmt\)")))
    at_middle = "middle of period" in about
    return replace(
        file,
        format="SolarAnywhere",
        table=table,
        stamp="start" if at_middle or re.search(r"(start|beginning) of period", about) else "end",
        snapshot_minutes=0.0 if at_middle else None,
        usually_typical="typical" in about,
    )


def _nsrdb(grid: Grid, notes: Notes) -> WeatherFile:
    """Also the System Advisor Model's CSV, which NSRDB's layout follows."""
    names = [cell.casefold() for cell in grid.rows[0]]
    wanted = ("latitude", "longitude", "elevation", "time zone")
    place = _header_numbers(grid.rows[1], {what: names.index(what) for what in wanted if what in names})
    table = find_table(_from_row(grid, 2), notes)
    return WeatherFile(
        "NSRDB",
        table,
        *(place["latitude"], place["longitude"], place.get("elevation"), place["time zone"]),
        stamp="start",
        snapshot_minutes=0.0 if table.matching("minute") else None,
        # NSRDB's wind is MERRA-2's, at 2 m.
        wind_height_m=2.0 if "nsrdb" in grid.rows[1][0].casefold() else 10.0,
    )


def _renamed(table: Table, names: dict[str, str]) -> Table:
    """The table with new names for some columns, each keeping any unit after it."""
    renames = {
        name: new + name[len(old) :]
        for old, new in names.items()
        for name in table.matching(rf"{re.escape(old)}( \(.*)?")
    }
    return table.with_cells(table.cells.rename(columns=renames))


def _nasa_power(file: WeatherFile, notes: Notes) -> WeatherFile:
    """Its "local solar time" is that of the 15° band of longitude, so a whole number of hours from UTC."""
    if point := re.search(r"coordinates: (\S+) (\S+) (\S+)", file.table.preamble):
        longitude, latitude, altitude_m = (_number(cell, "place") for cell in point.groups())
        file = replace(file, latitude=latitude, longitude=longitude, altitude_m=altitude_m)
    clock = re.search(r"(?:\bin|standard:) (UTC|LST)\b", file.table.preamble)
    file = replace(file, format="NASA POWER", stamp="start")
    if clock and clock[1] == "UTC":
        return replace(file, utc_offset_h=0.0)
    if file.longitude is None:
        return file
    if not clock:
        notes.caveat(
            "The header names no clock, so NASA POWER's default, local solar time, was assumed. "
            f"If it is UTC, set {option('timezone')}."
        )
    return replace(file, utc_offset_h=float(round(file.longitude / 15)))


def _pvgis_series(file: WeatherFile) -> WeatherFile:
    """A series of real years holds irradiance on the modules' plane, which is GHI only if that is flat."""
    if file.table.stated("slope") != 0 or file.table.stated("azimuth") is None:
        raise InputError(
            "This PVGIS series holds irradiance on a tilted or tracking plane, not GHI. Export it with a "
            "fixed slope of 0, or export it with PV power and give it to the plant's fpv as `output`."
        )
    table = _renamed(file.table, {"G(i)": "ghi", "Gb(i)": "bhi", "Gd(i)": "dhi"})
    return replace(file, format="PVGIS", table=table, utc_offset_h=0.0, stamp="start", snapshot_minutes=0.0)


def _open_meteo(file: WeatherFile, notes: Notes) -> WeatherFile:
    """Its radiation is the mean of the hour before the stamp, unless the name ends in _instant."""
    table = file.table
    if bare := table.matching(r"wind_?speed_\d+m"):
        notes.caveat(
            "The wind speed has no unit, so Open-Meteo's default, km/h, was assumed. "
            f"If it is another, set {option('unit')}, as in wind_speed=m/s."
        )
        table = _renamed(table, {name: f"{name} (km/h)" for name in bare})
    if table.matching(r"shortwave_radiation_instant.*") and not table.matching(r"shortwave_radiation( .*)?"):
        means = ("shortwave_radiation", "diffuse_radiation", "direct_radiation", "direct_normal_irradiance")
        table = table.with_cells(table.cells.drop(columns=table.matching(rf"({'|'.join(means)})( .*)?")))
        table = _renamed(table, {f"{name}_instant": name for name in means})
        file = replace(file, stamp="start", snapshot_minutes=0.0)
    table = _renamed(table, {"direct_radiation": "bhi"})
    return replace(file, format="Open-Meteo", table=table, stamp=file.stamp or "end")


def _place(table: Table, names: str) -> float | None:
    """From a column that never changes, or else from the text around the table."""
    for name in table.matching(rf"({names})( ?\(.*\))?"):
        if len(cells := table.sample(name)) == 1 and looks_like_number(cells[0]):
            return _number(cells[0], name)
    return table.stated(names)


def _general(grid: Grid, options: Options, notes: Notes) -> WeatherFile:
    """A table under ordinary names, which may still bear the marks of a service."""
    table = find_table(grid, notes, options)
    latitude, longitude, altitude_m = (_place(table, names) for names in _PLACE_WORDS.values())
    file = WeatherFile("general table", table, latitude, longitude, altitude_m)
    if table.matching(r"G\(h\).*"):
        offset_h = table.stated(_PVGIS_OFFSET) or 0.0
        return replace(file, format="PVGIS", utc_offset_h=0.0, stamp="start", snapshot_minutes=60 * offset_h)
    if table.matching(r"G[bd]?\(i\).*"):
        return _pvgis_series(file)
    if "NASA/POWER" in table.preamble:
        return _nasa_power(file, notes)
    if table.stated("utc_offset_seconds") is not None or (
        table.matching("temperature_2m.*") and table.matching("shortwave_radiation.*")
    ):
        return _open_meteo(file, notes)
    if table.matching(r"observationtime\(lst\)"):  # SolarAnywhere, without its first line
        return replace(file, stamp="end")
    if table.matching("period_?end") and table.matching("period"):
        return replace(file, format="Solcast")
    return file


def open_weather(grid: Grid, options: Options, notes: Notes) -> WeatherFile:
    """Recognise a weather file by its content; its name says little."""
    for at, top in enumerate(grid.rows[:20]):  # a title may have been put above it
        below = grid.rows[at + 1 : at + 3]
        first, opening = [cell.casefold() for cell in top], [row[0].casefold() for row in below]
        if first[0] == "location" and len(first) >= 9 and looks_like_number(first[6]):
            return _epw(_from_row(grid, at))
        if opening[:1] in (["date (mm/dd/yyyy)"], ["observationtime(lst)"]) and len(first) >= 7:
            return _tmy3(_from_row(grid, at), notes)
        if len(below) == 2 and {"latitude", "longitude", "time zone"} <= set(first) and opening[1].isalpha():
            return _nsrdb(_from_row(grid, at), notes)
    return _general(grid, options, notes)
