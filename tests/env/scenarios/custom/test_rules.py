"""Operating rules as a user gives them: in files and in Python, well and badly."""

import json
import re

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import DataWarning, InputError, build_scenario, load_scenario

pytestmark = pytest.mark.filterwarnings("error::hydrofpv_env.errors.DataWarning")

ZONE = "America/Los_Angeles"
DAYTIME = [10] * 7 + [25] * 12 + [10] * 5
EVERY_RULE = f"""\
release_min_m3s = {DAYTIME}
daily_range_m3s = 50
power_curve = [[5, 0], [40, 36], [60, 48], [100, 88]]
start_cost = 200
bypass = false
final_value_per_m3 = 0.01
"""


def releases(scenario, action, split="test", hours=None):
    """The releases in m³/s of an episode in which the action is always the same."""
    env = gym.make("HydroFPV-v1", scenario=scenario, split=split, contract_guard=False)
    env.reset(seed=0)
    steps = range(hours or scenario.split(split)[0].hours)
    return np.array([env.step(np.array([action]))[4]["release_m3"][0] for _ in steps]) / 3600


def clock(scenario):
    return scenario.hours[scenario.split("test")[0].rows]


def write(path, step, values, unit="m3/s"):
    stamps = pd.date_range("2024-01-01", "2024-05-01", freq=step, tz=ZONE, inclusive="left", name="time")
    series = pd.Series(values(stamps), stamps if step == "h" else stamps.tz_localize(None))
    series.rename(f"flow ({unit})").to_csv(path)


@pytest.mark.parametrize("form", [list, tuple, np.array, np.float32, lambda each: list(np.array(each))])
def test_24_numbers_follow_the_local_clock_through_its_change(build, form):
    scenario = build({"release_min_m3s": form(DAYTIME)}, test_from="2024-03-01")
    assert len(clock(scenario)) == 743
    assert releases(scenario, -1) == pytest.approx(np.array(DAYTIME)[clock(scenario).hour])


@pytest.mark.parametrize("step", ["h", "D", "MS"])
@pytest.mark.parametrize(("key", "action", "base"), [("release_min_m3s", -1, 5), ("release_max_m3s", 1, 60)])
def test_a_limit_may_be_an_hourly_daily_or_monthly_file_or_series(
    load, text, build, tmp_path, step, key, action, base
):
    def limit(stamps):
        return base + stamps.month + 0.5 * stamps.day * (step != "MS") + 0.1 * stamps.hour * (step == "h")

    write(tmp_path / "limit.csv", step, limit)
    from_file = load(re.sub(rf"{key} = .*\n", "", text) + f'{key} = {{ file = "limit.csv" }}')
    stamps = pd.date_range("2024-01-01", "2024-05-01", freq=step, tz=ZONE, inclusive="left")
    for scenario in (from_file, build({key: pd.Series(limit(stamps), stamps)})):
        assert releases(scenario, action) == pytest.approx(limit(clock(scenario)))


def test_a_daily_range_from_a_file_is_converted_and_holds_day_by_day(load, text, tmp_path):
    write(tmp_path / "range.csv", "D", lambda stamps: 100.0 * stamps.day, "cfs")
    scenario = load(text + 'daily_range_m3s = "range.csv"')
    env = gym.make("HydroFPV-v0", scenario=scenario, split="test")
    env.reset(seed=0)
    flows = [
        env.step(np.array([1.0 if hour == 12 else -1.0]))[4]["release_m3"][0] for hour in clock(scenario).hour
    ]
    assert np.ptp(np.reshape(flows, (30, 24)), axis=1) / 3600 == pytest.approx(
        2.831685 * np.arange(1, 31), 1e-5
    )


def test_one_plants_limit_series_leaves_the_other_free(prices, plant):
    limit = pd.Series(50.0, pd.date_range("2024-01-01", "2024-04-30"))
    plants = [plant(release_max_m3s=limit, daily_range_m3s=limit / 5), plant(name="other", gates_max_m3s=30)]
    env = gym.make("HydroCascade-v0", scenario=build_scenario(price=prices(), plant=plants), split="test")
    env.reset(seed=0)
    flows = [env.step(np.full(2, action))[4]["release_m3"] / 3600 for action in (1.0, -1.0)]
    assert np.array(flows) == pytest.approx(np.array([[50, 130], [40, 0]]))


def test_generated_years_borrow_the_limits_of_the_nearest_training_day(build):
    stamps = pd.date_range("2024-01-01", "2024-05-01", freq="h", tz=ZONE, inclusive="left")
    scenario = build(
        {"release_min_m3s": pd.Series(5 * stamps.month + 0.1 * stamps.hour, stamps)}, synthetic_years=1
    )
    hours, least = scenario.hours[len(stamps) :], scenario.release_min_m3[len(stamps) :, 0] / 3600
    # April is the test month, whose limits no training year may have.
    for month, lender in {2: 2, 4: 3, 7: 3, 12: 1}.items():
        inner = (hours.month == month) & (hours.day < 28)
        assert least[inner] == pytest.approx(5 * lender + 0.1 * hours.hour[inner])
    assert releases(scenario, -1, "train", 48).min() >= 5


@pytest.mark.parametrize("years", [0, 2])
def test_year_episodes_are_calendar_years_and_a_valued_lake_may_owe_nothing(build, prices, years):
    keys = {"contract_mean_m3s": None, "final_value_per_m3": 0.01}
    scenario = build(keys, price=prices("2023", "2025"), episode="year", synthetic_years=years)
    assert [(each.label, each.split, each.hours) for each in scenario.episodes] == [
        ("2023", "train", 8760),
        ("2024", "test", 8784),
    ]
    assert set(scenario.training_windows().hours) <= {8760, 8784}
    env = gym.make("HydroFPV-v1", scenario=scenario)
    assert env.reset(seed=0)[0] in env.observation_space
    assert env.step(np.array([-1.0]))[4]["revenue"] == pytest.approx(0.01 * 40 * 3600)


BAD = {
    f"release_min_m3s = {[10] * 7 + [120] + [10] * 16}": "must be below release_max_m3s at 07:00",
    f"release_min_m3s = {DAYTIME[:23]}": "release_min_m3s has 23 numbers, and needs 24",
    f"release_min_m3s = {['low', *DAYTIME[1:]]}": "release_min_m3s must be one number or 24",
    "release_min_m3s = []": "release_min_m3s has 0 numbers, and needs 24",
    f"release_min_m3s = {[-1, *DAYTIME[1:]]}": "release_min_m3s .* none of them negative",
    f"release_min_m3s = {[str(each) for each in DAYTIME]}": "release_min_m3s.*without quotes",
    f"release_min_m3s = [nan, {str(DAYTIME[1:])[1:]}": "release_min_m3s must be one number or 24",
    f"release_min_m3s = [true, {str(DAYTIME[1:])[1:]}": "release_min_m3s must be one number or 24",
    "release_min_m3s = [[1, 2], [3]]": "release_min_m3s must be one number or 24",
    "release_min_m3s = -1": "release_min_m3s.*(0|negative)",
    'release_min_m3s = "ten"': "release_min_m3s.*ten",
    'release_min_m3s = "crossing.csv"': "cross at 2024-02-03 00:00: release_min_m3s is 150 and .* 100",
    "daily_range_m3s = -5": "daily_range_m3s.*(0|negative)",
    f"daily_range_m3s = {DAYTIME}": "daily_range_m3s must be one number or a source",
    "power_curve = [[0, 0], [60, 50], [40, 30]]": "power_curve is out of order: 40 m³/s follows 60",
    "power_curve = [[0, 0], [60, -5]]": "power_curve must be pairs of numbers from zero up",
    "power_curve = [[10, 8], [60, 50]]": "power_curve must start at 0 MW",
    "power_curve = [0, 60, 50]": "power_curve must be 2 to .* pairs",
    'power_curve = "curve.csv"': "power_curve must be pairs of numbers",
    "power_curve = [[150, 0], [200, 50]]": "power_curve gives no power up to release_max_m3s",
    "start_cost = -1": "start_cost.*0",
    'start_cost = "high"': "start_cost.*number",
    'bypass = "no"': "bypass.*(true|boolean)",
    "final_value_per_m3 = -1": "final_value_per_m3.*0",
    'episode = "years"': 'episode, unless it is "month" or "year"',
    'episode = "year"': "no whole episode .calendar year",
}


@pytest.mark.parametrize("line", BAD, ids=lambda line: line[:45])
def test_a_bad_rule_gets_one_message_and_exit_status_2(cli, load, text, tmp_path, line):
    load()
    write(tmp_path / "crossing.csv", "D", lambda stamps: np.where(stamps.day_of_year == 34, 150, 10))
    (tmp_path / "river.toml").write_text(text + line, "utf-8")
    result = cli("evaluate", "--scenario", "river.toml", "--policy", "flat")
    message = " ".join(result.err.split())
    assert (result.code, result.out) == (2, "") and re.search(BAD[line], message), message
    assert len(message) < 350 and message.count("rror") <= 1 and "Traceback" not in message, message


@pytest.mark.parametrize("rule", [{"ramp_up_m3s_per_h": 10}, {"daily_range_m3s": 20}])
def test_limits_that_move_further_than_a_ramp_or_the_range_are_refused_with_their_hour(build, rule):
    limits = {"release_min_m3s": [0] * 7 + [60] * 17, "release_max_m3s": [20] * 7 + [100] * 17}
    with pytest.raises(
        InputError, match=r"'upper' cannot keep its limits in the hours from 2024-01-\d\d 06:00"
    ):
        build(limits | rule)


@pytest.mark.parametrize(
    "rules",
    [
        {"release_min_m3s": [0] * 7 + [90] * 12 + [0] * 5},
        {"release_max_m3s": [100] + [30] * 23},
        {"release_min_m3s": [0] * 23 + [80], "daily_range_m3s": 20},
    ],
)
def test_rules_that_put_the_contract_out_of_reach_are_named(build, rules):
    with pytest.warns(DataWarning, match="cannot meet its contract in 4 of 4 episodes.*daily_range_m3s"):
        build(rules)


@pytest.mark.parametrize("key", ["release_min_m3s", "release_max_m3s"])
def test_a_series_without_times_is_told_how_to_give_24_numbers(build, key):
    with pytest.raises(InputError, match=f"{key}.*(DatetimeIndex|time)"):
        build({key: pd.Series(DAYTIME)})


def test_a_file_with_every_rule_is_scored_and_reported(cli, load, text, tmp_path):
    load(text.replace("\n[[plant]]", "episode = 24\ntest_from = 2024-04-29\n[[plant]]") + EVERY_RULE)
    result = cli("evaluate", "--scenario", "river.toml", "--json", "-", "--report", "report.html")
    policies = json.loads(result.out)["policies"]
    assert result.code == 0 and (tmp_path / "report.html").exists()
    assert 0.3 < policies["mpc"]["capture"] <= 1 and policies["mpc"]["penalty"] < 1
    assert load_scenario("river.toml").site.plants[0].power_curve[1] == (40, 36)
