import numpy as np
import pandas as pd
import pvlib
import pytest

from hydrofpv_env.weather import Weather


def invent_weather(hours, latitude=39.0, longitude=22.0, typical_year=False):
    """A Mediterranean climate with random cloud and wind, whose irradiance closes eq. 9."""
    random = np.random.default_rng(0)
    sun = pvlib.solarposition.get_solarposition(hours + pd.Timedelta(minutes=30), latitude, longitude)
    height = np.cos(np.radians(sun["apparent_zenith"].to_numpy())).clip(min=0)
    clear = random.uniform(0, 2, len(hours)).clip(max=1)
    dni = 900 * clear * height**0.3
    dhi = (300 - 190 * clear) * height**0.7
    season = -np.cos(2 * np.pi * (hours.day_of_year.to_numpy() - 15) / 365) * np.sign(latitude)
    columns = {
        "ghi": dni * height + dhi,
        "dni": dni,
        "dhi": dhi,
        "temp_air": 14 + 9 * season + 9 * height,
        "relative_humidity": 70 - 10 * season - 20 * height,
        "wind_speed": random.uniform(-0.5, 6, len(hours)).clip(min=0),
    }
    return Weather(pd.DataFrame(columns, index=hours), latitude, longitude, 100.0, typical_year)


@pytest.fixture(scope="session")
def make_weather():
    return invent_weather


@pytest.fixture(scope="session")
def weather():
    """A typical year on Greek standard time."""
    return invent_weather(pd.date_range("1990", periods=8760, freq="h", tz="Etc/GMT-2"), typical_year=True)


@pytest.fixture(scope="session")
def lamia_file(samples):
    return next(samples.glob("GRC_TC_Lamia*.epw"))
