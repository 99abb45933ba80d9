"""Hourly weather at one place, or an array's output in its stead: what the readers return."""

from dataclasses import dataclass

import pandas as pd

COLUMNS = ("ghi", "dni", "dhi", "temp_air", "relative_humidity", "wind_speed")
TYPICAL_YEAR = 1990


@dataclass(frozen=True)
class Weather:
    """Hourly weather, with no missing value.

    `hours` has pvlib's column names, `COLUMNS`: irradiance in W/m², air temperature in °C, relative
    humidity in % and wind speed in m/s at 10 m. Its index is time-zone aware, on the file's own
    clock, and stamps the start of each hour. A typical year has 8,760 rows dated 1990.
    """

    hours: pd.DataFrame
    latitude: float
    longitude: float
    altitude_m: float
    typical_year: bool
    # When within its hour the irradiance applies: 30 for hourly means, another minute for snapshots.
    sun_minute: float = 30.0


@dataclass(frozen=True)
class PvOutput:
    """An array's hourly AC output as a share of its rated power, from 0 to 1, with no missing value.

    The index of `hours` is time-zone aware and stamps the start of each hour. A typical year has 8,760 rows
    dated 1990, and repeats.
    """

    hours: "pd.Series[float]"
    typical_year: bool = False
