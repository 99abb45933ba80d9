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


@pytest.mark.parametrize(("storage_m3", "release_m3s"), [(4.15e6, 40), (3.8e5, 0), (2e6, 41)])
def test_a_reading_just_outside_a_limit_is_planned_back_within_it(stairs, storage_m3, release_m3s):
    with pytest.warns(DataWarning, match="outside its limits.*returns within them"):
        result = plan(stairs({"storage_min_m3": 5e5}), "2023-09-12T14:00", storage_m3, release_m3s)
    schedule = result.schedule
    assert schedule["storage_m3"][2:].between(5e5, 4e6).all() and schedule["release_m3s"].max() <= 40
    # No water is made up, and none is lost.
    gained_m3 = 3600 * (12.5 - schedule["release_m3s"]) - schedule["spill_m3"]
    np.testing.assert_allclose(schedule["storage_m3"], storage_m3 + gained_m3.cumsum())


@pytest.mark.parametrize("missing", [1, 30])
def test_a_gap_in_a_price_forecast_is_filled_and_the_later_prices_count(river, missing):
    keys = river("lake")
    forecast = keys["price"].where(keys["price"].index < "2023-10-18", keys["price"] + 100)
    whole = plan(keys, NOON, **LAKE, price_forecast=forecast)
    with pytest.warns(DataWarning, match=f"gaps of {missing} h in all, the first at 2023-10-16 00:00"):
        result = plan(
            keys, NOON, **LAKE, price_forecast=forecast.drop(forecast["2023-10-16":].index[:missing])
        )
    np.testing.assert_allclose(
        result.plants[["water_value_per_m3", "scheduled_m3"]],
        whole.plants[["water_value_per_m3", "scheduled_m3"]],
        rtol=0.01,
    )


def test_a_gap_in_an_inflow_forecast_is_warned_of(stairs):
    forecast = pd.Series(20.0, pd.date_range("2023-09-12", "2023-09-20", freq="h"))
    with pytest.warns(DataWarning, match="inflow forecast has gaps of 2 h"):
        plan(stairs({}), "2023-09-12T14:00", 2e6, 0, inflow_forecast_m3s=forecast.drop(forecast.index[30:32]))


def test_quarter_hours_are_said_to_be_averaged(river, tmp_path):
    keys = river("lake", currency="EUR")
    quarters = (
        keys["price"]["2023-10-01":].resample("15min").ffill().rename("price (EUR/MWh)").rename_axis("time")
    )
    quarters.to_csv(tmp_path / "prices.csv")
    (tmp_path / "site.toml").write_text('timezone = "Europe/Warsaw"' + SITE)
    forecasts = quarters, tmp_path / "prices.csv"
    sources = [(tmp_path / "site.toml", None), (keys | {"price": quarters}, None)]
    for scenario, forecast in (*sources, *((keys, forecast) for forecast in forecasts)):
        with pytest.warns(DataWarning, match="were averaged to hours"):
            plan(scenario, NOON, **LAKE, price_forecast=forecast)


def test_a_true_inflow_that_is_shown_ahead_is_read_no_further_than_the_lookahead(river):
    keys = river("peaker", inflow_forecast=True)
    (pond,) = keys["plant"]
    wetter = pond["inflow_m3s"].where(pond["inflow_m3s"].index < "2023-10-14 01:00", 90.0)
    results = (
        plan(keys | {"plant": pond | {"inflow_m3s": flow}}, NOON, 1e6, 0)
        for flow in (pond["inflow_m3s"], wetter)
    )
    assert next(results).to_dict() == next(results).to_dict()
