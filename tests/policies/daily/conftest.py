import numpy as np
import pandas as pd
import pytest
from scipy import signal

LAKE = {
    "name": "lake",
    "release_min_m3s": 10,
    "release_max_m3s": 100,
    "ramp_up_m3s_per_h": 30,
    "ramp_down_m3s_per_h": 25,
    "efficiency": 0.9,
    "head_m": 100,
    "storage_initial_m3": 1e9,
    "inflow_m3s": 40,
    "contract_mean_m3s": 45,
    "line_mw": 95,
}
POND = {key: LAKE[key] for key in ("release_max_m3s", "efficiency", "head_m")} | {
    "name": "pond",
    "storage_initial_m3": 1e6,
    "storage_max_m3": 2e6,
}
CURVE = [[0, 0], [15, 0], [25, 17], [42, 37], [50, 41], [60, 42], [70, 57], [100, 84]]


@pytest.fixture(scope="session")
def river():
    """Makes `build_scenario`'s keys for a kind of site, over a summer and an autumn in Warsaw."""
    hours, rng = (
        pd.date_range("2023-06-01", "2023-11-05", freq="h", tz="Europe/Warsaw"),
        np.random.default_rng(5),
    )
    angle = 2 * np.pi * hours.hour.to_numpy() / 24

    def wandering(memory):
        return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=len(hours)))

    shape = 1 - 0.25 * np.cos(angle) - 0.2 * np.cos(2 * angle - 1)
    price = pd.Series(50 * shape * np.exp(0.3 * wandering(0.98)) + 22 * wandering(0.7), hours)
    inflow = pd.Series(35 * np.exp(0.3 * wandering(0.98)), hours)
    sun = pd.Series(np.maximum(-np.cos(angle), 0) * (0.75 + 0.1 * np.tanh(wandering(0.95))), hours)
    array = {"fpv": {"capacity_mw": 70, "output": sun}}
    limits = {"release_min_m3s": [10] * 7 + [30] * 12 + [10] * 5, "daily_range_m3s": 40}
    plants = {
        "lake": [LAKE | array],
        "limited": [LAKE | limits | array],
        "peaker": [
            POND | {"power_curve": CURVE, "start_cost": 500, "final_value_per_m3": 0.01, "inflow_m3s": inflow}
        ],
        "forced": [LAKE | {"bypass": False, "power_curve": CURVE, "release_min_m3s": 20} | array],
        "cascade": [
            LAKE | array | {"downstream": "pond", "delay_h": 3, "release_initial_m3s": 45},
            POND | {"storage_target_m3": 1e6, "inflow_m3s": inflow / 10},
        ],
    }

    def keys(kind, **changes):
        return {"price": price, "plant": plants[kind], "test_from": "2023-10-01", **changes}

    return keys


@pytest.fixture(scope="session")
def stairs():
    """Makes the keys of ponds with these changes. Each local day has the prices 30, 32 … 76 once."""
    hours = pd.date_range("2023-08-18", "2024-01-05", freq="h", tz="Europe/Warsaw")
    price = pd.Series(30.0 + 2 * ((hours.hour.to_numpy() + 4) % 24), hours)
    pond = {
        "release_max_m3s": 40,
        "efficiency": 0.9,
        "head_m": 100,
        "storage_initial_m3": 2e6,
        "storage_max_m3": 4e6,
        "storage_final_min_m3": 2e6,
        "inflow_m3s": 12.5,
    }

    def keys(*changes, **site):
        plants = [pond | {"name": f"plant {at}"} | own for at, own in enumerate(changes)]
        stated = [{key: value for key, value in plant.items() if value is not None} for plant in plants]
        return {"price": price, "plant": stated, **site}

    return keys
