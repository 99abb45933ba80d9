"""Finds the weather quantities among a table's columns, and brings them to SI units."""

import math
import re

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.measures import words
from hydrofpv_env.readers.notes import Notes, listing
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.weather import COLUMNS

_RADIATION = r"(?: (?:solar )?(?:irradiance|irradiation|radiation))?"
_HEIGHT = r"(?: ?(?:at )?\d+ ?m)?"
_NAMES = {
    "ghi": rf"ghi|g\(h\)|global(?: horizontal)?{_RADIATION}|(?:shortwave|solar) radiation|allsky sfc sw dwn",
    "dni": rf"dni|bni|gb\(n\)|(?:direct|beam) normal{_RADIATION}|allsky sfc sw dni",
    "dhi": rf"dhi|gd\(h\)|diffuse(?: horizontal)?{_RADIATION}|allsky sfc sw diff",
    "temp_air": rf"(?:air |ambient )?temp(?:erature)?(?: air)?{_HEIGHT}|t2m|t ?(?:amb|air|dry)"
    r"|dry.?bulb(?: temp\w*)?",
    "temp_dew": rf"temp dew|dew.?point(?: temp\w*)?{_HEIGHT}|t ?dew|t2mdew",
    "relative_humidity": rf"(?:rel(?:ative|\.)? )?humidity{_HEIGHT}|rh(?:um)?{_HEIGHT}",
    "wind_speed": rf"(?:wind(?: ?speed)?|wspd|ws){_HEIGHT}",
}
# Spelling: factor and offset to W/m², °C or m/s. Energy is per hour; see `read_quantities`.
_IRRADIANCE_UNITS = {
    r"wh?[/ ]?m-?2": (1.0, 0.0),
    r"kwh?[/ ]?m-?2": (1000.0, 0.0),
    r"mj[/ ]?m-?2": (1e6 / 3600, 0.0),
    r"kj[/ ]?m-?2": (1e3 / 3600, 0.0),
    r"j[/ ]?cm-?2": (1e4 / 3600, 0.0),
    r"j[/ ]?m-?2": (1 / 3600, 0.0),
}
_TEMPERATURE_UNITS = {
    r"(?:°|deg(?:rees?)? ?)?c(?:elsius)?": (1.0, 0.0),
    r"(?:°|deg(?:rees?)? ?)?f(?:ahrenheit)?": (5 / 9, -160 / 9),
    r"k(?:elvin)?": (1.0, -273.15),
}
_UNITS = {
    **dict.fromkeys(("ghi", "dni", "dhi"), _IRRADIANCE_UNITS),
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
    **dict.fromkeys(("ghi", "dni", "dhi"), (-50.0, 1600.0)),
    **dict.fromkeys(("temp_air", "temp_dew"), (-90.0, 65.0)),
    "relative_humidity": (0.0, 110.0),
    "wind_speed": (0.0, 90.0),
}
_ROUGHNESS_M = 0.03  # open, flat land: the exposure that the WMO assumes for a 10 m wind


def humidity_from_dew_point(temp_air: "pd.Series[float]", temp_dew: "pd.Series[float]") -> "pd.Series[float]":
    """Relative humidity in %, by the Magnus formula with the WMO's coefficients over water."""
    exponent = 17.62 * (temp_dew / (243.12 + temp_dew) - temp_air / (243.12 + temp_air))
    return 100 * math.e**exponent


def _find(table: Table, quantity: str) -> tuple[str, float, float] | None:
    """The quantity's column, with the factor and the offset for its unit."""
    found = []
    for name in table.names:
        match = re.fullmatch(rf"(?:{_NAMES[quantity]})(?: ?[(\[](.*)[)\]]| (.+))?", words(name))
        if match is None:
            continue
        unit = (match[1] or match[2] or "").replace("^", "")
        known = [scale for spelling, scale in _UNITS[quantity].items() if re.fullmatch(spelling, unit)]
        if known or not unit:
            found.append((name, *(known[0] if known else (1.0, 0.0))))
        elif match[1]:
            raise InputError(f"The unit of {name!r} is not known. Convert it to W/m², °C, % or m/s.")
    if quantity == "wind_speed":
        found = [column for column in found if "10" in re.findall(r"\d+", column[0])] or found
    if len(found) > 1:
        raise InputError(
            f"Several columns may be {quantity}: {listing(name for name, *_ in found)}. Keep one."
        )
    return found[0] if found else None


def read_quantities(table: Table, wind_height_m: float, notes: Notes) -> tuple[pd.DataFrame, list[str]]:
    """The columns of `Weather`, NaN where missing, and those of them that hold energy per interval."""
    found = {quantity: column for quantity in _NAMES if (column := _find(table, quantity))}
    missing = [name for name in COLUMNS if name not in found]
    if "temp_dew" in found and "relative_humidity" in missing:
        missing.remove("relative_humidity")
    if missing:
        spelled = {"temp_air": "air temperature", "relative_humidity": "relative humidity (or dew point)"}
        names = ", ".join(
            spelled.get(name, "wind speed" if name == "wind_speed" else name.upper()) for name in missing
        )
        raise InputError(
            f"Weather columns are missing: {names}. The file has {listing(table.names)}. "
            f"Export it again with them, or name the columns {', '.join(COLUMNS)}."
        )
    frame = pd.DataFrame(index=table.cells.index)
    for quantity, (name, factor, offset) in found.items():
        values = table.numbers(name, notes).values * factor + offset
        low, high = _PLAUSIBLE[quantity]
        frame[quantity] = np.where((values >= low) & (values <= high), values, np.nan)
    if "relative_humidity" in frame and frame["relative_humidity"].max() <= 1:
        notes.caveat("The humidity is never above 1, so it was read as a fraction.")
        frame["relative_humidity"] *= 100
    if "temp_dew" in frame:
        derived = humidity_from_dew_point(frame["temp_air"], frame["temp_dew"])
        frame["relative_humidity"] = (
            frame["relative_humidity"].fillna(derived) if "relative_humidity" in frame else derived
        )
    if stated := re.search(r"(\d+) ?m\b(?!/| s)", words(found["wind_speed"][0])):
        wind_height_m = max(float(stated[1]), 1.0)
    frame["wind_speed"] *= math.log(10 / _ROUGHNESS_M) / math.log(wind_height_m / _ROUGHNESS_M)
    frame["relative_humidity"] = frame["relative_humidity"].clip(upper=100)
    energies = [name for name in ("ghi", "dni", "dhi") if re.search(r"(wh|j)[/ ]?c?m", words(found[name][0]))]
    return frame[list(COLUMNS)].clip(
        lower=pd.Series({**dict.fromkeys(COLUMNS, 0.0), "temp_air": -90.0}), axis=1
    ), energies
