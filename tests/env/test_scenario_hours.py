import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import InputError, Scenario
from hydrofpv_env.scenario import Episode
from hydrofpv_env.site import Plant, Site

HOURS = pd.date_range("2024-10-26", periods=96, freq="h", tz="Europe/Oslo")
QUARTERS = pd.date_range(HOURS[-1], periods=96, freq="15min")


def scenario_on(hours):
    plant = Plant(
        name="dam", release_max_m3s=9, efficiency=0.9, head_m=9, storage_initial_m3=9, contract_mean_m3s=1
    )
    ones, day = np.ones((len(hours), 1)), Episode("day", "test", 0, 24, (9,), (9,))
    return Scenario(Site(name="river", plants=(plant,)), hours, ones[:, 0], ones, ones, (day,))


@pytest.mark.parametrize(
    "hours",
    [QUARTERS, HOURS.append(QUARTERS[1:5]), HOURS[::2], HOURS[::-1], pd.RangeIndex(96)],
    ids=["quarters", "hours and then quarters", "every other hour", "newest first", "numbers"],
)
def test_an_index_that_is_not_hourly_is_refused_with_the_way_out(hours):
    with pytest.raises(InputError, match="build_scenario"):
        scenario_on(hours)


def test_hours_may_repeat_and_jump_as_joined_and_padded_clocks_do():
    wall = HOURS.tz_localize(None)
    padded = wall[np.pad(np.arange(24), 200, "edge")]
    for hours in (HOURS, wall.append(wall), padded):
        assert scenario_on(hours).hours.equals(hours)
