"""Finds the weather quantities among a table's columns, and brings them to SI units."""

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import HOUR_S
from hydrofpv_env.readers.cells.measures import words
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.weather import COLUMNS

# BHI is the beam on the horizontal, which with DHI makes up GHI.
_IRRADIANCES = ("ghi", "dni", "dhi", "bhi")
_RADIATION = r"(?: (?:solar )?(?:irradiance|irradiation|radiation))?(?: \((?:ghi|dni|dhi|dif)\))?"
_HEIGHT = r"(?: ?(?:at )?\(?\d+ ?m\)?)?"
_NAMES = {
    "ghi": rf"ghi|g\(h\)|glob(?:al)?(?: hor(?:izontal)?)?{_RADIATION}|(?:shortwave|solar) radiation"
    r"|allsky sfc sw dwn",
    "dni": rf"dni|bni|gb\(n\)|(?:direct|beam) normal{_RADIATION}|allsky sfc sw dni",
    "dhi": rf"dhi|dif|gd\(h\)|diff(?:use)?(?: hor(?:izontal)?)?{_RADIATION}|allsky sfc sw diff",
    "bhi": rf"bhi|ebh|(?:direct|beam) horizontal{_RADIATION}",
    "temp_air": rf"(?:air ?|ambient )?temp(?:erature)?(?: air)?{_HEIGHT}|t2m|t ?(?:amb|air|dry)"
    r"|dry.?bulb(?: temp\w*)?",
    "temp_dew": rf"temp dew|dew.?point(?: temp\w*)?{_HEIGHT}|t ?dew|t2mdew",
    "relative_humidity": rf"(?:rel(?:ative|\.)? ?)?humidity{_HEIGHT}|rh(?:um)?{_HEIGHT}",
    "wind_speed": rf"(?:wind(?: ?speed| vel)?|wspd|ws){_HEIGHT}",
}
_AREA = r"(?:[/ ]| per )?m-?2"
# Spelling: factor and offset to W/m², °C or m/s. An energy's factor is that for an hour.
_ENERGY_UNITS = {
    rf"w[ -]?hr?{_AREA}": (1.0, 0.0),
    rf"kw[ -]?hr?{_AREA}": (1000.0, 0.0),
    rf"mj{_AREA}": (1e6 / HOUR_S, 0.0),
    rf"kj{_AREA}": (1e3 / HOUR_S, 0.0),
    r"j[/ ]?cm-?2": (1e4 / HOUR_S, 0.0),
    rf"j{_AREA}": (1 / HOUR_S, 0.0),
}
_IRRADIANCE_UNITS = {
    rf"w(?:atts?)?{_AREA}": (1.0, 0.0),
    rf"kw{_AREA}": (1000.0, 0.0),
    r"mj/hr?": (1e6 / HOUR_S, 0.0),  # NASA POWER leaves out the m²
    **{rf"{energy}/h(?:r|our)?": scale for energy, scale in _ENERGY_UNITS.items()},
    **_ENERGY_UNITS,
}
_TEMPERATURE_UNITS = {
    r"(?:[°o] ?|deg(?:rees?)? ?)?c(?:elsius)?": (1.0, 0.0),
    r"(?:[°o] ?|deg(?:rees?)? ?)?f(?:ahrenheit)?": (5 / 9, -160 / 9),
    r"k(?:elvin)?": (1.0, -273.15),
}
_UNITS = {
    **dict.fromkeys(_IRRADIANCES, _IRRADIANCE_UNITS),
    **dict.fromkeys(("temp_air", "temp_dew"), _TEMPERATURE_UNITS),
    "relative_humidity": {r"%|pct|percent": (1.0, 0.0)},
    "wind_speed": {
        r"m[/ ]?s(?:-1)?|mps": (1.0, 0.0),
        r"km[/ ]?h|kph": (1 / 3.6, 0.0),
        r"mph|mp/h": (0.44704, 0.0),
        r"kn|kts?|knots": (0.514444, 0.0),
    },
}
# Outside these lie the formats' codes for a missing value: 9999, 99.9, 999 and -9900.
_PLAUSIBLE = {
    **dict.fromkeys(_IRRADIANCES, (-50.0, 1600.0)),
    **dict.fromkeys(("temp_air", "temp_dew"), (-90.0, 65.0)),
    "relative_humidity": (0.0, 110.0),
    "wind_speed": (0.0, 90.0),
}
_ROUGHNESS_M = 0.03  # open, flat land: the exposure that the WMO assumes for a 10 m wind


class _Column(NamedTuple):
    name: str
    factor: float
    offset: float
    is_energy: bool
    height_m: float | None


def _humidity_from_dew_point(
    temp_air: "pd.Series[float]", temp_dew: "pd.Series[float]"
) -> "pd.Series[float]":
    """Relative humidity in %, by the Magnus formula with the WMO's coefficients over water."""
    exponent = 17.62 * (temp_dew / (243.12 + temp_dew) - temp_air / (243.12 + temp_air))
    return 100 * math.e**exponent


def _legend_unit(table: Table, name: str) -> str:
    """The unit on a line around the table that explains the column, as in "T2M  Temperature (C)"."""
    spelled = "[ _]".join(map(re.escape, re.split("[ _]", name)))
    line = re.search(rf"(?im)^[# ]*{spelled}[ :](.*)", table.remarks)
    units = re.findall(r"[(\[]([^()\[\]]+)[)\]]", line[1]) if line else []
    plain = r"(?i)(°|deg\w* ?)?(c|f|k|celsius|fahrenheit|kelvin)|%|mph|knots"
    return next((words(unit) for unit in units[::-1] if "/" in unit or re.fullmatch(plain, unit)), "")


def _find(table: Table, quantity: str) -> _Column | None:
    found = []
    for name in table.names:
        match = re.fullmatch(rf"({_NAMES[quantity]})(?: ?[(\[](.*?)[)\]]+| (.+))?", words(name))
        if match is None:
            continue
        unit = re.sub(r"[*^]", "", match[2] or match[3] or _legend_unit(table, name))
        known = [spelling for spelling in _UNITS[quantity] if re.fullmatch(spelling, unit)]
        if known or not unit:
            factor, offset = _UNITS[quantity][known[0]] if known else (1.0, 0.0)
            height = re.search(r"(\d+) ?m", match[1])
            is_energy = bool(known) and known[0] in _ENERGY_UNITS
            found.append(_Column(name, factor, offset, is_energy, float(height[1]) if height else None))
        elif unit.endswith("/day"):
            raise InputError(f"{name!r} holds daily totals. Solar power needs hourly or finer weather.")
        elif not match[3]:
            raise InputError(f"The unit of {name!r} is not known: {unit}. Convert it to W/m², °C, % or m/s.")
    # Of several heights, the nearest to the standard one.
    standard_m = 10.0 if quantity == "wind_speed" else 2.0
    distances = [abs((column.height_m or standard_m) - standard_m) for column in found]
    found = [column for column, distance in zip(found, distances, strict=True) if distance == min(distances)]
    if len(found) > 1:
        raise InputError(
            f"Several columns may be {quantity}: {listing(each.name for each in found)}. Keep one."
        )
    return found[0] if found else None


def find_quantities(table: Table) -> dict[str, _Column]:
    """Each quantity's column. GHI, or two parts that make it up, and air temperature must be among them."""
    found = {quantity: column for quantity in _NAMES if (column := _find(table, quantity))}
    has_ghi = "ghi" in found or ("dhi" in found and ("dni" in found or "bhi" in found))
    if not has_ghi or "temp_air" not in found:
        missing = ["GHI (or both DNI and DHI)"] * (not has_ghi) + ["air temperature"] * (
            "temp_air" not in found
        )
        raise NoSeriesError(
            f"Weather columns are missing: {', '.join(missing)}. The file has {listing(table.names)}. "
            "Export it again with them, or name the columns ghi and temp_air."
        )
    return found


def _plausible(values: "pd.Series[float]", quantity: str, name: str) -> "pd.Series[float]":
    """NaN for the formats' codes. Many different values out of range are no codes, but a wrong unit."""
    low, high = _PLAUSIBLE[quantity]
    beyond = values[(values < low) | (values > high)]
    if beyond.nunique() > 3 and len(beyond) > 0.02 * values.count():
        raise InputError(
            f"{name!r} has {len(beyond):,} values that cannot be real, such as {beyond.median():.4g}. "
            "Put its unit in brackets after its name, as in (°F) or (kJ/m2)."
        )
    return values.where(values.between(low, high))


def read_quantities(
    table: Table,
    found: dict[str, _Column],
    step_s: int,
    wind_height_m: float,
    decimal: str | None,
    notes: Notes,
) -> pd.DataFrame:
    """The columns of `Weather`, NaN where a value or the whole column is missing."""
    frame = pd.DataFrame(np.nan, index=table.cells.index, columns=list(_NAMES))
    for quantity, column in found.items():
        factor = column.factor * (HOUR_S / step_s if column.is_energy else 1)
        stated = pd.Series(table.numbers(column.name, notes, decimal).values, frame.index)
        # A code can land among real values once it is converted from a small unit.
        coded = stated.isin([-999, -9900, -9999, 9999, 99999, 999999]) & (column.factor > 1e-3)
        frame[quantity] = _plausible(stated.mask(coded) * factor + column.offset, quantity, column.name)
    frame["ghi"] = frame["ghi"].fillna(frame["bhi"] + frame["dhi"])
    frame["dhi"] = frame["dhi"].fillna(frame["ghi"] - frame["bhi"])
    if frame["relative_humidity"].max() <= 1:
        notes.caveat("The humidity is never above 1, so it was read as a fraction.")
        frame["relative_humidity"] *= 100
    derived = _humidity_from_dew_point(frame["temp_air"], frame["temp_dew"])
    frame["relative_humidity"] = frame["relative_humidity"].fillna(derived).clip(upper=100)
    if "wind_speed" in found:
        height_m = max(found["wind_speed"].height_m or wind_height_m, 1.0)
        frame["wind_speed"] *= math.log(10 / _ROUGHNESS_M) / math.log(height_m / _ROUGHNESS_M)
    return frame[list(COLUMNS)].clip(
        lower=pd.Series({**dict.fromkeys(COLUMNS, 0.0), "temp_air": -90.0}), axis=1
    )
