import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import InputError, build_scenario, load_scenario
from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.forecast import minutes_of
from hydrofpv_env.scenarios.custom.forecasts import forecast_of
from hydrofpv_env.scenarios.digest import scenario_digest
from hydrofpv_policies import evaluate, make_policy, plan
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.solvers.rollout import Replay

ZONE = "Europe/Warsaw"


def minute(time):
    return minutes_of(pd.DatetimeIndex([time], tz=ZONE))[0]


def with_truth(keys):
    """The true prices, sunshine and inflow as the forecasts."""
    plants = []
    for plant in keys["plant"]:
        known = {"solar_forecast_mw": 70 * plant["fpv"]["output"]} if "fpv" in plant else {}
        plants.append(plant | known | {"inflow_forecast_m3s": plant["inflow_m3s"]})
    return keys | {"price_forecast": keys["price"], "plant": plants}


@pytest.mark.parametrize(
    ("kind", "episode"), [("lake", "month"), ("limited", 120), ("peaker", 120), ("cascade", 72)]
)
def test_with_the_truth_as_its_forecast_mpc_captures_nearly_all(river, kind, episode):
    scenario = build_scenario(**with_truth(river(kind, episode=episode)))
    scenario = scenario.replace(episodes=scenario.split("test")[:1])
    assert 0.99 < evaluate("mpc", scenario)["capture"].item() < 1.0001


@pytest.mark.parametrize(("kind", "episode"), [("lake", "month"), ("limited", "month"), ("cascade", 240)])
def test_with_the_truth_the_water_value_is_the_oracles_marginal_value(river, kind, episode):
    scenario = build_scenario(**with_truth(river(kind, episode=episode)))
    month = scenario.split("test")[0]

    def optimum(extra_m3):
        changed = dataclasses.replace(month, due_m3=(month.due_m3[0] + extra_m3, *month.due_m3[1:]))
        replay = Replay(scenario.replace(episodes=(changed,)))
        return replay.follow(oracle.plan(replay)).net_revenue

    releases = [plant.start_m3s for plant in scenario.site.plants]
    result = plan(scenario, scenario.hours[month.start], month.storage_m3, releases, month.due_m3)
    marginal = (optimum(2e4) - optimum(-2e4)) / 4e4
    assert result.plants["water_value_per_m3"].iloc[0] == pytest.approx(marginal, rel=0.02)


def test_an_hour_sees_only_what_was_issued_by_then(river):
    keys, days = river("lake"), pd.date_range("2023-09-28 06:00", periods=20, freq="D")
    rows = pd.DataFrame(
        {"issued": days, "start": "2023-10-01", "end": "2023-11-01", "price": 40.0 + np.arange(20)}
    )
    changed = rows.assign(price=rows["price"].where(rows["issued"] < "2023-10-02", 500.0))
    scenarios = [build_scenario(**keys, price_forecast=each) for each in (rows, changed)]
    envs = [HydroEnv(each, split="test") for each in scenarios]
    seen = [[env.reset(seed=0)[0], *(env.step([0.0])[0] for _ in range(32))] for env in envs]
    assert [np.array_equal(*pair) for pair in zip(*seen, strict=True)] == [True] * 30 + [False] * 3
    state = {"at": "2023-10-02 05:00", "storage_m3": 1e9, "release_m3s": 40, "owed_m3": 1e8}
    assert plan(scenarios[0], **state).to_dict() == plan(keys, price_forecast=changed, **state).to_dict()
    assert len({scenario_digest(each) for each in (*scenarios, build_scenario(**keys))}) == 3


def test_a_batch_and_its_copy_show_the_forecasts_as_single_environments_do(river):
    scenario = build_scenario(**with_truth(river("cascade", episode=24)))
    batch = HydroVectorEnv(70, scenario, threads=2, day_ahead=True, version=1)
    single = HydroEnv(scenario, day_ahead=True, version=1)
    assert np.array_equal(batch.reset(seed=0)[0][69], single.reset(seed=69)[0])
    batch = pickle.loads(pickle.dumps(batch))
    for _ in range(24):
        obs = batch.step(np.full((70, 2), 0.1))[0]
        assert np.array_equal(obs[69], single.step(np.full(2, 0.1))[0]) and obs in batch.observation_space


@pytest.mark.parametrize("ahead", ["nothing", "day ahead", "forecast"])
def test_mpc_plans_a_batch_of_ponds_as_it_plans_each_alone(river, ahead):
    keys = river("peaker", episode=960 if ahead == "forecast" else "month", test_from="2023-08-20")
    scenario = build_scenario(**(with_truth(keys) if ahead == "forecast" else keys))
    env = HydroVectorEnv(4, scenario, version=1, day_ahead=ahead == "day ahead")
    rng, seen = np.random.default_rng(0), [env.reset(seed=0)[0]]
    for _ in range(730):
        seen.append(env.step(rng.uniform(-1, 1, (4, 1)))[0])
    obs, mpc = np.vstack([seen[hour] for hour in (0, 14, 400, 700, 715)]), make_policy("mpc", env)
    actions = mpc(obs)
    np.testing.assert_array_equal(actions, [mpc(each) for each in obs])
    assert len(np.unique(actions)) > 5


def test_a_forward_price_keeps_its_mean_and_takes_the_shape_of_past_days():
    days = pd.Series([40.0, 80.0, 60.0], pd.date_range("2023-10-02", periods=3, freq="D"))
    pattern = np.tile(np.where(np.arange(24) < 12, 10.0, 30.0), 7)
    prices = forecast_of("price", None, days, ZONE).prices_at(minute("2023-10-02"), 80, pattern)
    np.testing.assert_allclose(prices[:72], np.repeat([20, 60, 40, 120, 30, 90], 12))
    assert np.isnan(prices[72:]).all()


FILES = {
    "monthly": (
        "month,price (EUR/MWh)\n2023-09-01,50\n2023-10-01,60\n2023-11-01,70\n2023-12-01,80\n",
        [60, 60, 70],
    ),
    "two months": ("start,price\n2023-10-01,60\n2023-11-01,70\n", [60, 60, 70]),
    "weekly": ("date;EUR/MWh\n16.10.2023;60,5\n23.10.2023;61,5\n30.10.2023;62,5\n", [60.5, 61.5, 62.5]),
    "ends": ("start,end,price\n2023-10-01,2023-12-01,60\n2023-10-25,2023-10-26,90\n", [60, 90, 60]),
    "issues": (
        "Issued;Start;Price\n01.10.2023 09:00;01.10.2023;50\n01.10.2023 09:00;01.11.2023;55\n"
        "14.10.2023 09:00;01.11.2023;66\n20.10.2023 09:00;01.11.2023;99\n",
        [50, 50, 66],
    ),
    "offsets": (
        "issued,time,price\n"
        + "".join(
            f"2023-10-01T00:00Z,2023-10-25T{hour}:{part}Z,{hour}\n"
            for hour in (10, 11)
            for part in ("00", "30")
        ),
        [np.nan, 10, np.nan],
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_each_hour_its_forward_price(name, tmp_path):
    text, expected = FILES[name]
    (tmp_path / "f.csv").write_text(text)
    now, forecast = minute("2023-10-16"), forecast_of("price", None, "f.csv", ZONE, tmp_path)
    hours = [(minute(each) - now) // 60 for each in ("2023-10-16 05:00", "2023-10-25 12:00", "2023-11-02")]
    np.testing.assert_array_equal(forecast.values_at(now, 600)[hours], expected)


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("price", "issued,start,price\n2023-10-01,2023-10-01,0.1\n", "may be per kWh"),
        ("price", "issued,start,a,b\n2023-10-01,2023-10-01,1,2\n", "Choose one with `column`"),
        ("price", "issued,start,price\n2023-10-01,2023-10-05,1\n", "Add a column `end`"),
        ("price", "issued,start,price\nsoon,2023-10-05,1\n", "Line 2"),
        ("price", "start,end,price\n2023-10-05,2023-10-01,50\n", "ends before it starts"),
        ("inflow", "start,end,flow\n2023-10-01,2023-10-05,-1\n", "negative"),
        ("solar", "when,output (%)\n2023-10-01,1\n", "in MW"),
    ],
)
def test_a_bad_file_names_its_cause(kind, text, cause, tmp_path):
    (tmp_path / "f.csv").write_text(text)
    with pytest.raises(InputError, match=f"The {kind} forecast: .*{cause}"):
        forecast_of(kind, 0, "f.csv", ZONE, tmp_path)


def test_a_scenario_file_reads_its_forecasts_from_its_own_folder(cli, tmp_path):
    assert cli("init", "site").code == 0
    path = tmp_path / "site/scenario.toml"
    keys = (
        'price_forecast = "synthetic-prices.csv"\ninflow_forecast_m3s = { file = "synthetic-inflow.csv" }\n'
    )
    path.write_text(path.read_text("utf-8").replace("area_km2", keys + "area_km2", 1), "utf-8")
    scenario = load_scenario(path)
    price, inflow = (each.values_at(minutes_of(scenario.hours)[4000], 700) for each in scenario.forecasts)
    np.testing.assert_allclose(price, scenario.price[4000:4700])
    np.testing.assert_allclose(3600 * inflow, scenario.inflow_m3[4000:4700, 0])
