import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import build_scenario

PLANT = {
    "name": "dam",
    "release_min_m3s": 141.584,
    "release_max_m3s": 707.92,
    "release_initial_m3s": 300.0,
    "efficiency": 0.9,
    "head_m": 100,
    "storage_initial_m3": 1e10,
    "inflow_m3s": 300.3,
    "contract_mean_m3s": 350,
}


@pytest.fixture(scope="session")
def river():
    """Builds six days in Oslo, of which the last three test. The clocks go forward on the second of those."""

    def build(*plants, first="2024-03-27", **keys):
        hours = pd.date_range(first, periods=6 * 24 + 1, freq="h", tz="Europe/Oslo")
        noise = np.random.default_rng(0).normal(0, 8, len(hours))
        price = pd.Series(60 - 25 * np.cos(np.pi * hours.hour.to_numpy() / 12) + noise, hours)
        plants = [
            {key: value for key, value in (PLANT | changes).items() if value is not None}
            for changes in plants or [keys]
        ]
        return build_scenario(name="river", price=price, plant=plants, episode=24, test_from=hours[72])

    return build


@pytest.fixture(scope="session")
def steady():
    """A record of one release, in m³/s, over a scenario's test split."""

    def record(scenario, m3s=300.0):
        episodes = scenario.split("test")
        return pd.Series(m3s, scenario.hours[episodes[0].start : episodes[-1].rows.stop])

    return record


@pytest.fixture(scope="session")
def ruled(river):
    """A pond with hourly limits, a daily range, a start cost and a value on its water, which owes nothing."""
    return river(
        release_min_m3s=[0] * 7 + [100] * 12 + [0] * 5,
        storage_initial_m3=1e7,
        daily_range_m3s=400,
        start_cost=500,
        power_curve=[[0, 0], [50, 0], [707.92, 600]],
        contract_mean_m3s=None,
        final_value_per_m3=0.014,
    )
