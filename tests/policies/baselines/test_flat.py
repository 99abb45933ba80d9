import pandas as pd
import pytest

from hydrofpv_env import build_scenario
from hydrofpv_policies import compare


@pytest.mark.parametrize("storage_m3", [1e6, 1e11])
def test_where_nothing_is_owed_flat_passes_the_inflow_on_however_large_the_lakes(storage_m3):
    plant = {"release_max_m3s": 100, "efficiency": 0.9, "head_m": 50, "inflow_m3s": 20}
    plant |= {"storage_initial_m3": storage_m3, "final_value_per_m3": 0.005}
    plants = [plant | {"name": "upper", "downstream": "lower"}, plant | {"name": "lower"}]
    price = pd.Series(50.0, pd.date_range("2024-01-01", periods=96, freq="h"))
    (run,) = compare("flat", build_scenario(price=price, plant=plants, episode=48)).results["flat"].runs[0]
    assert run["release_m3"].mean(axis=0) / 3600 == pytest.approx([20, 40], rel=0.02)
