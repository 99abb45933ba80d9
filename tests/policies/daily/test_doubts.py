"""What a plan must refuse or warn of, and what must not move it."""

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import DataWarning, InputError
from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_policies import make_policy, plan

LAKE = {"storage_m3": 1e9, "release_m3s": 40, "owed_m3": 7e7}
NOON = "2023-10-13T13:00"
SITE = """
price = "prices.csv"
[[plant]]
release_max_m3s = 100
efficiency = 0.9
head_m = 100
storage_initial_m3 = 1e9
contract_mean_m3s = 45
"""


def test_later_rows_of_the_price_file_change_nothing_not_even_the_clock(river, tmp_path):
    price = river("lake")["price"].rename("price (EUR/MWh)").rename_axis("time")
    (tmp_path / "site.toml").write_text(SITE)
    results = []
    for rows in (price[:"2023-10-14"], price, pd.concat([price, price[-5:] + 1])):
        rows.to_csv(tmp_path / "prices.csv")
        with pytest.warns(DataWarning, match="states no `timezone`"):
            results.append(plan(tmp_path / "site.toml", NOON, **LAKE).to_dict())
    assert results[0] == results[1] == results[2]
    assert results[0]["schedule"][0]["time"] == f"{NOON}+02:00"


def test_a_forecast_in_another_unit_or_at_odds_with_itself_is_named(river):
    keys = river("lake")
    with pytest.warns(DataWarning, match="Check its unit"):
        plan(keys, NOON, **LAKE, price_forecast=keys["price"] / 1000)
    with pytest.raises(InputError, match="its array has 70 MW"):
        plan(keys, NOON, **LAKE, solar_forecast_mw=70_000 * keys["plant"][0]["fpv"]["output"])
    twice = pd.DataFrame({"start": "2023-10-01", "end": "2023-11-01", "price": [50, 150]})
    with pytest.raises(InputError, match="Two values disagree"):
        plan(keys, NOON, **LAKE, price_forecast=twice)


def test_water_released_beyond_the_contract_counts_in_the_miss(river):
    with pytest.warns(DataWarning, match="out of reach"):
        result = plan(river("lake"), "2023-10-31T23:00", 1e9, 10, -5e7)
    assert result.plants["missed_m3"].item() == pytest.approx(5e7 + 36_000)


def test_a_cascade_that_just_meets_its_targets_values_water_by_prices_and_not_by_the_fine():
    env = HydroEnv("prosumer-cascade", split="test", day_ahead=True)
    policy, (obs, info) = make_policy("mpc", env), env.reset(options={"episode": 0})
    scenario, day, flows = env.scenario, env.episodes[0], []
    for _ in range(21):
        obs, _, _, _, info = env.step(policy(obs))
        flows.append((info["release_m3"] + info["spill_m3"]) / 3600)
    transit = {
        plant.name: np.array(flows)[21 - plant.delay_h :, at] for at, plant in enumerate(scenario.site.plants)
    }
    state = info["storage_m3"], info["release_m3"] / 3600
    values = plan(scenario, scenario.hours[day.start + 21], *state, transit_m3s=transit).plants
    assert values["water_value_per_mwh"].between(-1e-6, scenario.price[day.rows].max() * 1.01).all()
