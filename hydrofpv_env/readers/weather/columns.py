"""Finds the weather quantities among a table's columns, and brings them to SI units."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.readers.cells.dates import HOUR_S
from hydrofpv_env.readers.cells.measures import clean, words
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing, option
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.weather import COLUMNS

# BHI is the beam on the horizontal, which with DHI makes up GHI.
_IRRADIANCES = ("ghi", "dni", "dhi", "bhi")
_RADIATION = r"(?: (?:solar )?(?:irradiance|irradiation|radiation))?(?: \((?:ghi|dni|dhi|dif)\))?"
_HEIGHT = r"(?: ?(?:at |@ ?)?\(?\d+(?:\.\d+)? ?m\)?)?"
_MEAN = r"(?:hourly (?:mean|average) |avg\.? |average )?"
_NAMES = {
    "ghi": rf"ghi|g\(h\)|glob(?:al)?(?: hor(?:iz\.?|izontal)?)?{_RADIATION}|(?:shortwave|solar) radiation"
    r"|allsky sfc sw dwn",
    "dni": rf"dni|bni|gb\(n\)|(?:direct|beam) normal{_RADIATION}|allsky sfc sw dni",
    "dhi": rf"dhi|dif|gd\(h\)|diff(?:use)?(?: hor(?:iz\.?|izontal)?)?{_RADIATION}|allsky sfc sw diff",
    "bhi": rf"bhi|ebh|(?:direct|beam) horizontal{_RADIATION}",
    "temp_air": rf"(?:air ?|ambient )?temp(?:erature)?(?: air)?{_HEIGHT}|t2m|t ?(?:amb|air|dry)"
    r"|dry.?bulb(?: temp\w*)?",
    "temp_dew": rf"temp dew|dew.?point(?: temp\w*)?{_HEIGHT}|t ?dew|t2mdew",
    "relative_humidity": rf"(?:rel(?:ative|\.)? ?)?(?:atmospheric |air )?humidity{_HEIGHT}"
    rf"|rh(?:um)?{_HEIGHT}",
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
    "relative_humidity": {r"%|pct|percents?": (1.0, 0.0), "fraction": (100.0, 0.0)},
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
_SCALE = r"(?:in )?(?:(?P<tenths>tenths (?:of )?(?:an? )?)|(?P<size>0\.0*1|10+) ?)?"
_EXAMPLE_UNITS = {"temp": "F", "humidity": "%", "wind": "km/h"}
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


def _legend(table: Table, name: str) -> str:
    """What a line around the table says of the column, as in "T2M  Temperature (C)"."""
    spelled = "[ _]".join(map(re.escape, re.split("[ _]", name)))
    line = re.search(rf"(?im)^[# ]*{spelled}[ :=]+(.*)", table.remarks)
    return line[1] if line else ""


def _legend_unit(table: Table, name: str) -> str:
    units = re.findall(r"[(\[]([^()\[\]]+)[)\]]", _legend(table, name))
    plain = rf"{_SCALE}((°|deg\w* ?)?(c|f|k|celsius|fahrenheit|kelvin)|%|mph|knots)"
    return next((unit for unit in map(words, units[::-1]) if "/" in unit or re.fullmatch(plain, unit)), "")


def _column_in(name: str, unit: str, quantity: str, wording: str) -> _Column | None:
    """None if the unit is not known. A unit may have a factor, as in "0.1 C". `wording` may give a height."""
    scaled = re.fullmatch(rf"{_SCALE}(.*)", re.sub(r"[*^]", "", words(clean(unit))))
    assert scaled is not None
    size = 0.1 if scaled["tenths"] else float(scaled["size"] or 1)
    known = [spelling for spelling in _UNITS[quantity] if re.fullmatch(spelling, scaled[3])]
    if not known and scaled[3]:
        return None
    factor, offset = _UNITS[quantity][known[0]] if known else (1.0, 0.0)
    height = re.search(r"(\d+(?:\.\d+)?) ?m\b(?!/)", wording)
    is_energy = bool(known) and known[0] in _ENERGY_UNITS
    return _Column(name, size * factor, offset, is_energy, float(height[1]) if height else None)


def _unknown_unit(name: str, unit: str, quantity: str) -> InputError:
    if unit.endswith("/day"):
        return InputError(f"{name!r} holds daily totals. Solar power needs hourly or finer weather.")
    return InputError(f"The unit of {name!r} is not known: {unit}. {_unit_fix(quantity)}")


def _unit_fix(quantity: str) -> str:
    example = next(iter(_EXAMPLE_UNITS[key] for key in _EXAMPLE_UNITS if key in quantity), "kJ/m2")
    return f"Set {option('unit')}, as in {quantity}={example}."


def _by_name(table: Table, quantity: str, stated_unit: str | None) -> Iterator[_Column]:
    for name in table.names:
        match = re.fullmatch(rf"{_MEAN}({_NAMES[quantity]})(?: ?[(\[](.*?)[)\]]+| (.+))?", words(name))
        if match is None or (match[3] and not _column_in(name, match[3], quantity, "")):
            continue
        unit = stated_unit or match[2] or match[3] or _legend_unit(table, name)
        if (column := _column_in(name, unit, quantity, match[1])) is None:
            raise _unknown_unit(name, unit, quantity)
        yield column


def _by_legend(table: Table, quantity: str, stated_unit: str | None) -> Iterator[_Column]:
    """Columns under codes that a legend explains, perhaps in two languages: "T = Temperature (in 0.1 C)"."""
    for name in table.names:
        wording = rf"(?:^| / ){_MEAN}(?:{_NAMES[quantity]}) ?[(\[](.*?)[)\]]([^/]*)"
        for match in re.finditer(wording, words(_legend(table, name))):
            if column := _column_in(name, stated_unit or match[1], quantity, match[2]):
                yield column
                break


def _stated(table: Table, quantity: str, wanted: str, stated_unit: str | None) -> _Column:
    """The column that the user names."""
    named = table.named(wanted)
    if len(named) != 1:
        raise InputError(f"For {quantity}, {option('column')} must name one of {listing(table.names, 30)}.")
    name = named[0]
    brackets = re.findall(r"[(\[]([^()\[\]]+)[)\]]", name)
    ending = re.split("[ _]", name)[-1]
    own = brackets[-1] if brackets else ending if _column_in(name, ending, quantity, "") else ""
    unit = (
        stated_unit or (own if re.search(r"[^\d.]", own) and own != name else "") or _legend_unit(table, name)
    )
    if (column := _column_in(name, unit, quantity, words(name))) is None:
        raise _unknown_unit(name, unit, quantity)
    return column


def _find(table: Table, quantity: str, stated_unit: str | None) -> _Column | None:
    found = list(_by_name(table, quantity, stated_unit)) or list(_by_legend(table, quantity, stated_unit))
    # Of several heights, the nearest to the standard one.
    standard_m = 10.0 if quantity == "wind_speed" else 2.0
    distances = [abs((column.height_m or standard_m) - standard_m) for column in found]
    found = [column for column, distance in zip(found, distances, strict=True) if distance == min(distances)]
    if len(found) > 1:
        raise InputError(
            f"Several columns may be {quantity}: {listing(column.name for column in found)}. "
            f"Choose one with {option('column')}, as in {quantity}=NAME."
        )
    return found[0] if found else None


def by_quantity(given: object, key: str) -> dict[str, str]:
    """The option `column` or `unit` of weather: a table of quantities, or texts such as "ghi=Q"."""
    if given is None or isinstance(given, Mapping):
        pairs = list((given or {}).items())
    else:
        texts = given if isinstance(given, list | tuple) else [given]
        pairs = [str(text).partition("=")[::2] for text in texts]
    for quantity, value in pairs:
        if not isinstance(value, str) or not value:
            raise InputError(
                f"For weather, {option(key)} gives each quantity its own, as in ghi=…, not {given!r}."
            )
        if str(quantity).strip() not in _NAMES:
            raise unknown("quantity of weather", quantity, _NAMES)
    return {quantity.strip(): value for quantity, value in pairs}


def find_quantities(table: Table, columns: Mapping[str, str], units: Mapping[str, str]) -> dict[str, _Column]:
    """Each quantity's column. GHI, or two parts that make it up, and air temperature must be among them."""
    found = {
        quantity: _stated(table, quantity, wanted, units.get(quantity))
        for quantity, wanted in columns.items()
    }
    taken = {column.name for column in found.values()}
    rest = table.only(name for name in table.names if name not in taken)
    for quantity in _NAMES:
        if quantity not in found and (column := _find(rest, quantity, units.get(quantity))):
            found[quantity] = column
    has_ghi = "ghi" in found or ("dhi" in found and ("dni" in found or "bhi" in found))
    present = {"GHI (or both DNI and DHI)": has_ghi, "air temperature": "temp_air" in found}
    missing = [what for what, is_present in present.items() if not is_present]
    missing = missing or [quantity for quantity in units if quantity not in found]
    if missing:
        raise NoSeriesError(
            f"Weather columns are missing: {', '.join(missing)}. The file has {listing(table.names, 30)}. "
            f"Name each with {option('column')}, as in ghi=NAME and temp_air=NAME, and its unit with "
            f"{option('unit')}, as in ghi=W/m2."
        )
    return found


def _plausible(values: "pd.Series[float]", quantity: str, name: str) -> "pd.Series[float]":
    """NaN for the formats' codes. Many different values out of range are no codes, but a wrong unit."""
    low, high = _PLAUSIBLE[quantity]
    beyond = values[(values < low) | (values > high)]
    if beyond.nunique() > 3 and len(beyond) > 0.02 * values.count():
        raise InputError(
            f"{name!r} has {len(beyond):,} values that cannot be real, such as {beyond.median():.4g}. "
            f"{_unit_fix(quantity)}"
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
