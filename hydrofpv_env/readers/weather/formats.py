"""What each weather format says about its place, its clock and its stamps."""

import itertools
import re
from dataclasses import dataclass, replace

import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.numbers import looks_like_number
from hydrofpv_env.readers.files.grid import Grid
from hydrofpv_env.readers.notes import Notes
from hydrofpv_env.readers.tables.table import Table, find_table

# An EPW file has no header row. These are the positions that the EnergyPlus format fixes.
_EPW_FIELDS = {
    **{"year": 0, "month": 1, "day": 2, "hour ending": 3, "temp_air": 6, "temp_dew": 7},
    **{"relative_humidity": 8, "ghi": 13, "dni": 14, "dhi": 15, "wind_speed": 21},
}
_PLACE_WORDS = {
    "latitude": "lat|latitude",
    "longitude": "lon|long|lng|longitude",
    "altitude_m": "elevation|altitude|elev",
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


def _stated(text: str, names: str) -> float | None:
    """The number in a remark such as "Latitude (decimal degrees): 45.0" or "Longitude 114.8 W"."""
    match = re.search(
        rf"(?i)\b(?:{names})\b(?: ?\([^)]*\))?[:=,; ]*(-?\d+(?:\.\d+)?)(?: ?°? ?([SW])\b)?", text
    )
    return None if match is None else -abs(float(match[1])) if match[2] else float(match[1])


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
    table = Table(pd.DataFrame(columns, index=pd.Index(body.lines), dtype=object), "", grid.separator)
    file = WeatherFile(
        "EPW",
        table,
        place["latitude"],
        place["longitude"],
        place["altitude"],
        place["time zone"],
        usually_typical=True,
    )
    offset_h = _stated("\n".join(map(" ".join, grid.rows[:first])), "irradiance time offset")
    if offset_h is None and grid.rows[0][4] != "ECMWF/ERA":
        return file
    # PVGIS writes its UTC snapshots into EPW under a local zone, and counts the offset from the hour's end.
    return replace(file, format="PVGIS EPW", utc_offset_h=0.0, snapshot_minutes=60 * ((offset_h or 0.0) % 1))


def _tmy3(grid: Grid, notes: Notes) -> WeatherFile:
    place = _header_numbers(grid.rows[0], {"latitude": 4, "longitude": 5, "time zone": 3, "altitude": 6})
    body = _from_row(grid, 1)
    # The format fixes its columns, so cells to their right are a spreadsheet user's own sums.
    rows = [row[: len(body.rows[0])] for row in body.rows]
    return WeatherFile(
        "TMY3",
        find_table(replace(body, rows=rows), notes),
        *(place["latitude"], place["longitude"], place["altitude"], place["time zone"]),
        stamp="end",
        date_order="mdy",
        usually_typical=True,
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


def _general(grid: Grid, notes: Notes) -> WeatherFile:
    """A table whose place is in the remarks above it, in a small table above it, or in its own columns."""
    table = find_table(grid, notes)
    above = [
        row for row, line in zip(grid.rows[:50], grid.lines, strict=False) if line < table.cells.index[0]
    ]
    remarks = [
        f"{name} {value}"
        for names, values in itertools.pairwise(above)
        if len(names) > 1 and not any(map(looks_like_number, names)) and looks_like_number(values[0])
        for name, value in zip(names, values, strict=False)
    ]
    remarks += [f"{name} {cells[0]}" for name in table.names if len(cells := table.sample(name)) == 1]
    text = "\n".join([*remarks, table.preamble])
    if grid.separator != ",":
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    latitude, longitude, altitude_m = (_stated(text, names) for names in _PLACE_WORDS.values())
    file = WeatherFile("general table", table, latitude, longitude, altitude_m)
    if table.matching(r"G\(h\)"):  # PVGIS
        offset_h = _stated(text, "irradiance time offset") or 0.0
        return replace(file, format="PVGIS", utc_offset_h=0.0, stamp="start", snapshot_minutes=60 * offset_h)
    offset_s = _stated(text, "utc_offset_seconds")
    if offset_s is not None:  # Open-Meteo, whose radiation is the mean of the hour before its stamp
        return replace(file, format="Open-Meteo", utc_offset_h=offset_s / 3600, stamp="end")
    return file


def open_weather(grid: Grid, notes: Notes) -> WeatherFile:
    """Recognise a weather file by its content; its name says little."""
    first = [cell.casefold() for cell in grid.rows[0]]
    if first[0] == "location" and len(first) >= 9 and looks_like_number(first[6]):
        return _epw(grid)
    if len(grid.rows) > 1 and grid.rows[1][0].casefold() == "date (mm/dd/yyyy)" and len(first) >= 7:
        return _tmy3(grid, notes)
    if (
        len(grid.rows) > 2
        and {"latitude", "longitude", "time zone"} <= set(first)
        and grid.rows[2][0].isalpha()
    ):
        return _nsrdb(grid, notes)
    return _general(grid, notes)
