import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import DataWarning, InputError, build_scenario
from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_policies import make_policy, plan

KINDS = ("lake", "limited", "peaker", "forced", "cascade")
STATES = {
    "peaker": {"storage_m3": 1.5e6, "release_m3s": 40},
    "cascade": {"storage_m3": [1e9, 8e5], "release_m3s": [40, 30], "owed_m3": 7e7},
    "limited": {"storage_m3": 1e9, "release_m3s": 40, "owed_m3": 7e7, "day_min_m3s": 25, "day_max_m3s": 45},
}
LAKE = {"storage_m3": 1e9, "release_m3s": 40, "owed_m3": 7e7}
NOON = "2023-10-13T13:00"

pytestmark = pytest.mark.filterwarnings("error::hydrofpv_env.errors.DataWarning")


def played(scenario, policy, episode=0, **options):
    """Each hour's time, the state that an operator would report, and the policy's releases in m³/s."""
    env = HydroEnv(scenario, split="test", version=1, day_ahead=True, **options)
    act, (obs, info) = make_policy(policy, env), env.reset(options={"episode": episode})
    plants, hours = scenario.site.plants, scenario.hours[env.episodes[episode].rows]
    outflows, today = [info["release_m3"] / 3600] * 3, []
    for hour in hours:
        state = {
            "storage_m3": info["storage_m3"],
            "release_m3s": info["release_m3"] / 3600,
            "owed_m3": info["owed_m3"],
        }
        state["transit_m3s"] = {
            each.name: np.array(outflows[-3:])[:, at] for at, each in enumerate(plants) if each.delay_h
        }
        if today := today if hour.hour else []:
            state |= {"day_min_m3s": np.min(today, axis=0), "day_max_m3s": np.max(today, axis=0)}
        obs, *_, info = env.step(act(obs))
        outflows.append((info["release_m3"] + info["spill_m3"]) / 3600)
        today.append(info["release_m3"] / 3600)
        yield hour, state, today[-1], info


def first_releases(result):
    return result.schedule["release_m3s"].to_numpy()[: len(result.plants)]


@pytest.mark.filterwarnings("ignore:The obligation of plant 'pond'")
@pytest.mark.parametrize(
    ("kind", "policy", "episode", "every"),
    [
        ("lake", "mpc", "month", 23),
        ("lake", "pretrained", "month", 97),
        ("lake", "flat", "month", 97),
        ("limited", "mpc", 96, 11),
        ("peaker", "mpc", 120, 11),
        ("forced", "mpc", 96, 17),
        ("cascade", "mpc", 96, 11),
    ],
)
def test_a_plan_starts_with_what_the_policy_releases_in_the_environment(river, kind, policy, episode, every):
    keys = river(kind, episode=episode)
    scenario, compared = build_scenario(**keys), 0
    # Near a period's end, mpc's plan minds the next period too, which its environment does not show.
    last = None if policy != "mpc" else -72 if kind == "peaker" else -36
    for hour, state, releases, info in list(played(scenario, policy))[:last][::-every]:
        # A pond that runs dry releases its true inflow, which no plan knows.
        if (info["storage_m3"] > 0).all():
            for source in (scenario, keys)[: 1 + (compared % 5 == 0)]:
                result = plan(source, hour, policy=policy, **state)
                np.testing.assert_allclose(first_releases(result), releases, atol=1e-3, err_msg=str(hour))
            compared += 1
    assert compared >= 3


@pytest.mark.parametrize(
    ("at", "hours"),
    [("10-13T12:00", 12), ("10-13T13:00", 35), ("10-14T00:00", 24), ("10-28T13:00", 36), ("10-31T13:00", 35)],
)
def test_the_published_hours_are_planned_and_no_later_value_is_read(river, at, hours):
    keys, now = river("cascade"), pd.Timestamp(f"2023-{at}", tz="Europe/Warsaw")
    state = STATES["cascade"] | {
        "owed_m3": 45 * (pd.Timestamp("2023-11-01", tz=now.tz) - now).total_seconds()
    }
    result = plan(keys, now, **state)
    assert list(result.schedule["time"][::2]) == list(pd.date_range(now, periods=hours, freq="h"))
    end = now + pd.Timedelta(hours=hours)
    lake, pond = keys["plant"]
    inflow, sun = pond["inflow_m3s"], lake["fpv"]["output"]
    for change in (
        lambda series, cut: series[series.index < cut],
        lambda series, cut: series.where(series.index < cut, series[::-1].to_numpy() / 2),
    ):
        plants = [
            lake | {"fpv": {"capacity_mw": 70, "output": change(sun, now)}},
            pond | {"inflow_m3s": change(inflow, now)},
        ]
        assert (
            plan(keys | {"price": change(keys["price"], end), "plant": plants}, now, **state).to_dict()
            == result.to_dict()
        )


def test_the_day_ahead_observation_holds_what_is_published_and_nothing_later(river):
    keys = river("lake")
    later = keys["price"].where(keys["price"].index < "2023-10-03", 900.0)
    envs = [
        HydroEnv(build_scenario(**keys | {"price": each}), split="test", version=1, day_ahead=True)
        for each in (keys["price"], later)
    ]
    seen = [[env.reset(seed=0)[0], *(env.step([0.0])[0] for _ in range(40))] for env in envs]
    assert [np.array_equal(*pair) for pair in zip(*seen, strict=True)] == [True] * 37 + [False] * 4
    assert all(obs in envs[1].observation_space for obs in seen[1])
    with pytest.raises(InputError, match="only 12 hours"):
        HydroEnv(envs[0].scenario, day_ahead=True, price_lookahead=24)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("policy", ["mpc", "flat"])
def test_clearing_each_bid_curve_at_the_hours_price_gives_the_schedule(river, kind, policy):
    keys = river(kind)
    price = (
        keys["price"]
        .where(~keys["price"].index.hour.isin([2, 11]), -20.0)
        .where(keys["price"].index.hour != 4, 0.0)
    )
    result = plan(keys | {"price": price}, NOON, policy=policy, **STATES.get(kind, LAKE))
    curves, steps = result.bids.groupby(["time", "plant"]), 0
    for row in result.schedule.itertuples():
        curve = curves.get_group((row.time, row.plant))
        assert (np.diff(curve["price"]) > 0).all() and (np.diff(curve["mw"]) > -1e-9).all()
        assert curve["mw"][curve["price"] <= row.price].iloc[-1] == pytest.approx(row.hydro_mwh + row.fpv_mwh)
        assert curve["mw"].max() <= 95 + 1e-6
        steps += curve["mw"][curve["price"] >= 0].nunique() > 1
    # The pond holds five hours of its turbines, so few hours can offer more or less than its schedule.
    assert steps > (5 if kind == "peaker" else len(result.schedule) / 2)


def test_a_lake_without_ramps_bids_its_turbines_at_the_value_of_water(river):
    keys = river("lake")
    quick = {
        key: value
        for key, value in keys["plant"][0].items()
        if key not in ("ramp_up_m3s_per_h", "ramp_down_m3s_per_h", "fpv")
    }
    result = plan(keys | {"plant": quick}, NOON, **LAKE)
    value, bids = result.plants["water_value_per_mwh"].item(), result.bids
    assert value == pytest.approx(result.plants["water_value_per_m3"].item() * 3.6e9 / (0.9 * 9800 * 100))
    full = bids[bids["mw"] > 88].groupby("time")["price"].min()
    assert full.median() == pytest.approx(value) and bids["mw"].max() == pytest.approx(88.2)
    sales = result.schedule["price"] @ result.schedule["hydro_mwh"]
    assert result.expected_revenue == pytest.approx(sales)


def test_a_short_history_and_a_contract_out_of_reach_are_warned_of(river):
    keys = river("lake")
    with pytest.warns(DataWarning, match="less than a week"):
        result = plan(keys | {"price": keys["price"]["2023-10-13":"2023-10-14"]}, NOON, **LAKE)
    assert len(result.schedule) == 35 and result.schedule["fpv_mwh"].max() > 30 and len(result.warnings) == 1
    with pytest.warns(DataWarning, match="'lake' is out of reach"):
        result = plan(keys, NOON, **LAKE | {"owed_m3": 2e8})
    most = 3600 * (70 + 100 * 443)
    assert result.plants["missed_m3"].item() == pytest.approx(2e8 - most, rel=1e-4)
    with pytest.warns(DataWarning, match="day_min_m3s"):
        plan(river("limited"), NOON, **LAKE)


def test_a_function_and_a_built_in_scenario_can_be_planned():
    result = plan("synthetic", "2021-03-09 14:00", 1.8e10, 300, 6e8, lambda obs: [0.0])
    assert result.schedule["release_m3s"].tolist() == pytest.approx([300] * 34)
    assert result.plants["water_value_per_m3"].item() > 0


def test_a_scenario_without_a_zone_has_the_hour_that_its_sites_clocks_skip(colorado_files):
    result = plan("colorado", "2023-03-12T02:00", 1.8e10, 300, 5e8)
    assert result.schedule["time"].tolist() == list(pd.date_range("2023-03-12 02:00", periods=22, freq="h"))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"at": "2024-02-01T13:00"}, "outside the data"),
        ({"at": "2022-02-01T13:00"}, "outside the data"),
        ({"at": "2023-11-04T13:00"}, "price of 2023-11-05 01:00 is missing"),
        ({"at": "13/10/2023"}, "must be like"),
        ({"at": "2023-10-13T13:30"}, "on the hour"),
        ({"at": "2023-10-29T02:00"}, "offset"),
        ({"storage_m3": [1e9, 3e6]}, "storage_m3 of 'pond' is 3,000,000, outside its limits"),
        ({"storage_m3": [1e9]}, "has 1 values, and needs 2"),
        ({"release_m3s": [40, -1]}, "release_m3s of 'pond'"),
        ({"owed_m3": None}, "owed_m3 has 0 values"),
        ({"owed_m3": np.nan}, "finite"),
        ({"transit_m3s": {"lake": [1, 2]}}, "needs 3"),
        ({"policy": "oracle"}, "causal"),
        ({"inflow_forecast_m3s": [3.0]}, "1 inflow forecasts for 2 plants"),
        ({"solar_forecast_mw": [None, 3.0]}, "no fpv"),
    ],
)
def test_bad_input_names_its_cause(river, changes, cause):
    with pytest.raises(InputError, match=cause):
        plan(river("cascade"), **{"at": NOON} | STATES["cascade"] | changes)


def test_one_missing_price_among_the_published_is_refused_and_not_filled(river):
    keys = river("lake")
    with pytest.raises(InputError, match="2023-10-14 05:00 is missing"):
        plan(keys | {"price": keys["price"].drop(pd.Timestamp("2023-10-14 05:00+02:00"))}, NOON, **LAKE)


def test_the_guide_runs_as_it_is_written(cli):
    # The sample's true prices take some offers that lie further apart than its ramps.
    warnings.filterwarnings("ignore", ".*than it has sold")
    page = (Path(__file__).parents[3] / "docs/tomorrow.md").read_text("utf-8")
    for name, text in re.findall(r"`(\w+\.csv)`[^`]*:\n\n```text\n(.*?)```", page, re.DOTALL):
        Path(name).write_text(text, "utf-8")
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).replace("\\\n", "").splitlines():
        result = cli(*shlex.split(line)[1:])
        assert result.code == 0 and "forecast" not in result.err, f"{line}\n{result.err}"
    document, table = json.loads(Path("plan.json").read_text("utf-8")), pd.read_csv("schedule.csv")
    assert document["warnings"] == []
    assert len(document["schedule"]) == len(table) == 35 and Path("plan.png").stat().st_size > 10_000
    assert {"time", "plant", "price", "release_m3s", "hydro_mwh", "fpv_mwh"} <= set(document["schedule"][0])
    assert pd.read_csv("bids.csv")["mw"].tolist() == pytest.approx([bid["mw"] for bid in document["bids"]])
    assert f"{document['water_value_per_mwh']['upper']:.0f} EUR/MWh" in page
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert names["result"].to_dict()["water_value_per_m3"] == document["water_value_per_m3"]

    scenario = Path("scenario.toml")
    scenario.write_text(scenario.read_text("utf-8").replace('"upper"', '"=1+1"'), "utf-8")
    state = "--scenario", scenario, "--at=2023-11-14T13:00", "--release-m3s=60", "--owed-m3=8e7"
    assert json.loads(cli("plan", *state, "--storage-m3=7e8", "--json=-", "--csv=own.csv").out)["bids"]
    assert set(pd.read_csv("own.csv")["plant"]) == {"'=1+1"}
    refused = cli("plan", *state, "--storage-m3=7")
    assert refused.code == 2 and len(refused.err.splitlines()) == 1 and "outside its limits" in refused.err
