"""The invented year of prices, inflow and weather on which `hydrofpv init`'s scenario runs."""

import numpy as np
import pandas as pd
from pvlib import irradiance, location

from hydrofpv_env import generator
from hydrofpv_env.scenarios.generated import default_parameters

# The place and the clock of the scenario file that the command writes.
LAKE = location.Location(40.0, -4.0, "Europe/Madrid", altitude=0)
YEAR = 2023
TITLE = "# Synthetic data from `hydrofpv init`. Nothing here was measured.\n"


def sample_files() -> dict[str, str]:
    """Each file's name and text, the same on every call."""
    hours = pd.date_range(str(YEAR), periods=8760, freq="h", tz=LAKE.tz, name="time")
    days = pd.date_range(str(YEAR), periods=365, name="date")
    rng = np.random.default_rng(0)
    price = generator.draw(default_parameters(), hours, 0)["price"]
    spells = np.convolve(rng.normal(0, 0.1, len(days) + 9), np.ones(10), "valid")
    inflow_m3s = 52 * np.exp(0.6 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 60) / 365) + spells)
    tables = {
        "prices": pd.DataFrame({"price (EUR/MWh)": price.round(2)}, hours),
        "inflow": pd.DataFrame({"inflow (m3/s)": inflow_m3s.round(1)}, days),
        "weather": _weather(hours, rng),
    }
    return {
        f"synthetic-{name}.csv": TITLE + table.to_csv(lineterminator="\n") for name, table in tables.items()
    }


def _weather(hours: pd.DatetimeIndex, rng: np.random.Generator) -> pd.DataFrame:
    """A clear sky under a cloud cover that changes by the day, in a Mediterranean climate."""
    middles = hours + pd.Timedelta(minutes=30)
    zenith_deg = LAKE.get_solarposition(middles)["apparent_zenith"].to_numpy()
    height = np.cos(np.radians(zenith_deg)).clip(min=0)
    ghi = 1000 * height**1.15 * np.repeat(rng.uniform(0.3, 1.6, len(hours) // 24).clip(max=1), 24)
    parts = irradiance.erbs(ghi, zenith_deg, hours.day_of_year.to_numpy())
    summer = -np.cos(2 * np.pi * (hours.day_of_year.to_numpy() - 20) / 365)
    columns = {
        "ghi": ghi,
        "dni": parts["dni"],
        "dhi": parts["dhi"],
        "temp_air": 13 + 8 * summer + 10 * height,
        "relative_humidity": 65 - 15 * summer - 20 * height,
        "wind_speed": rng.uniform(1, 5, len(hours)),
    }
    return pd.DataFrame(columns, hours).round().astype(int)
