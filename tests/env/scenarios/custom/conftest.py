import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import build_scenario, load_scenario
from hydrofpv_env.weather import Weather

ZONE = "America/Los_Angeles"
PLANT = {
    "name": "upper",
    "release_max_m3s": 100,
    "efficiency": 0.9,
    "head_m": 100,
    "storage_initial_m3": 1e9,
    "inflow_m3s": 40,
    "contract_mean_m3s": 40,
}
TEXT = """\
name = "río"
timezone = "America/Los_Angeles"
price = { file = "prices.csv" }

[[plant]]
name = "upper"
release_max_m3s = 100
efficiency = 0.9
head_m = 100
storage_initial_m3 = 1e9
inflow_m3s = 40
contract_mean_m3s = 40
"""


def invent_prices(start="2024-01-01", end="2024-05-01", zone=ZONE):
    """An evening peak with some noise, and no price below zero."""
    hours = pd.date_range(start, end, freq="h", tz=zone, inclusive="left", name="time")
    wave = 50 + 25 * np.cos(2 * np.pi * (hours.hour.to_numpy() - 19) / 24)
    return pd.Series((wave + np.random.default_rng(0).uniform(0, 10, len(hours))).round(2), hours)


@pytest.fixture(scope="session")
def prices():
    return invent_prices


@pytest.fixture(scope="session")
def plant():
    return lambda **changes: PLANT | changes


@pytest.fixture(scope="session")
def build(plant):
    """Builds January to April 2024. A key of `PLANT`, or any in `own`, goes to the plant."""

    def make(own=None, **keys):
        own = (own or {}) | {key: keys.pop(key) for key in list(keys) if key in PLANT}
        return build_scenario(**{"price": invent_prices(), "plant": plant(**own), **keys})

    return make


@pytest.fixture
def text():
    return TEXT


@pytest.fixture
def load(tmp_path):
    """Saves a scenario's text beside prices.csv, and loads it."""
    invent_prices().rename("price (USD/MWh)").to_csv(tmp_path / "prices.csv")

    def save_and_load(content=TEXT, **options):
        (tmp_path / "river.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(tmp_path / "river.toml", **options)

    return save_and_load


@pytest.fixture(scope="session")
def desert():
    """An invented typical year at Las Vegas, in which no two days are alike."""
    from pvlib import irradiance, solarposition

    hours = pd.date_range("1990", periods=8760, freq="h", tz="Etc/GMT+8")
    zenith = solarposition.get_solarposition(hours + pd.Timedelta(minutes=30), 36.1, -115.2)["zenith"]
    height = np.cos(np.radians(zenith.to_numpy())).clip(min=0)
    ghi = 1000 * height**1.15 * np.repeat(np.random.default_rng(0).uniform(0.7, 1, 365), 24)
    parts = irradiance.erbs(ghi, zenith.to_numpy(), hours.day_of_year.to_numpy())
    columns = {"ghi": ghi, "dni": parts["dni"], "dhi": parts["dhi"], "temp_air": 14 + 16 * height}
    table = pd.DataFrame({**columns, "relative_humidity": 30.0, "wind_speed": 3.0}, hours)
    return Weather(table, 36.1, -115.2, 600.0, typical_year=True)
