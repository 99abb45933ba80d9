import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import DataWarning, InputError
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.readers.notes import Notes
from hydrofpv_policies import Record, compare, evaluate, make_policy
from hydrofpv_policies.metrics.breaches import Breaches
from hydrofpv_policies.record.replaying import replay_record
from hydrofpv_policies.record.rounding import rounding_steps
from hydrofpv_policies.solvers.rollout import Replay
from rivers import random_scenario

pytestmark = pytest.mark.filterwarnings("ignore::hydrofpv_env.DataWarning")

RAMPS = {"ramp_up_m3s_per_h": 113.2672, "ramp_down_m3s_per_h": 70.792}
LIMITS = {"release_min_m3s": [141.584] * 7 + [226.5344] * 12 + [141.584] * 5, "daily_range_m3s": 226.5344}
POND = {
    "release_min_m3s": 0,
    "storage_initial_m3": 4e6,
    "storage_max_m3": 8e6,
    "contract_mean_m3s": None,
}
TURBINES = {"power_curve": [[0, 0], [200.4, 0], [230.3, 180], [707.92, 600]], "start_cost": 9000}
SITES = {
    "ramps and a line": [RAMPS | {"line_mw": 500}],
    "hourly limits": [RAMPS | LIMITS],
    "peaker": [POND | TURBINES | {"final_value_per_m3": 0.01, "release_initial_m3s": 0}],
    "cascade": [
        {"downstream": "below", "delay_h": 2},
        POND | {"name": "below", "inflow_m3s": 3, "storage_target_m3": 6e6},
    ],
}


def scored(record, scenario, **options):
    document = compare({"mine": record, "oracle": "oracle"}, scenario, **options).to_dict()
    return document["policies"]["mine"], document["record"]


def broken(findings):
    return [(each["time"][:16], each["rule"], round(each["allowed_m3s"], 2)) for each in findings["breaches"]]


@pytest.mark.parametrize("site", SITES)
def test_the_oracles_releases_score_in_full_as_a_spreadsheet_saves_them(site, river, tmp_path):
    scenario = river(*SITES[site])
    best = compare("oracle", scenario)
    columns = [f"{name} (m³/s)" for name in scenario.site.names]
    table = pd.concat(
        pd.DataFrame(run["release_m3"] / 3600, scenario.hours[episode.rows].tz_localize(None), columns)
        for episode, run in zip(best.episodes, best.results["oracle"].runs[0], strict=True)
    )
    for digits in ("%.2f", "%.6g", "%.0f"):
        german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M", "index_label": "Zeit"}
        table.to_csv(tmp_path / "r.csv", float_format=digits, **german)
        score, findings = scored(tmp_path / "r.csv", scenario)
        assert score["capture"] == pytest.approx(1, abs=5e-4)
        assert (findings["breaches"], score["penalty"], len(score["episodes"])) == ([], 0, 3)


@pytest.mark.parametrize("seed", range(12))
def test_a_rounded_run_of_the_model_breaks_a_limit_only_where_it_was_fined(seed):
    scenario = random_scenario(seed, plants=1 + seed % 3, tight=True, hours=48, curved=False)
    if seed % 2:
        plants = [each.replace(daily_range_m3s=0.4 * each.turbine_m3s) for each in scenario.site.plants]
        scenario = scenario.replace(site=scenario.site.replace(plants=plants))
    replay = Replay(scenario)
    shares = np.random.default_rng(seed).uniform(-0.5, 2, (8, len(replay.plants))).repeat(6, axis=0)
    run = replay.follow(shares * replay.plants["release_max"])
    table = pd.DataFrame(run["release_m3"] / 3600, scenario.hours[replay.episode.rows], scenario.site.names)
    (period,) = replay_record(Record(table.round(2)), scenario, "test", Notes())
    short_m3s = Breaches(scenario).shortfall_m3(replay.episode, run) / 3600

    def short_by(least_m3s):
        places = np.argwhere(short_m3s > least_m3s)
        return {(table.index[hour], table.columns[at], "release_min_m3s") for hour, at in places}

    reported = {(breach.time, breach.plant, breach.rule) for breach in period.breaches}
    # Rounding to a hundredth can hide a shortfall of up to that much.
    assert short_by(0.011) <= reported <= short_by(0)
    assert period.run["revenue"].sum() == pytest.approx(run["revenue"].sum(), rel=1e-3)


def test_a_record_alone_gets_the_baselines_and_all_release_its_water(river, steady):
    scenario = river()
    comparison = compare(steady(scenario, 250.0), scenario)
    assert {"record", "flat", "mpc", "oracle"} <= set(comparison.results)
    for name in ("record", "flat", "mpc", "oracle"):
        released = comparison.results[name].totals("release_m3")[0, :, 0]
        assert released == pytest.approx(250 * 3600 * np.array([24, 23, 24]), rel=1e-5)
    table = comparison.frame()
    assert list(table.index[table["record"]]) == ["record"]
    assert not table.loc["record", "hindsight"]
    assert table.loc["record", "capture"] == pytest.approx(0, abs=1e-4)
    assert table.attrs["record"]["breach_hours"] == 0


@pytest.mark.parametrize("key", ["storage_target_m3", "storage_final_min_m3"])
def test_a_plant_that_owes_a_storage_must_end_where_the_record_did(key, river, steady):
    scenario = river(contract_mean_m3s=None, **{key: 1e10})
    comparison = compare([steady(scenario, 400.0), "oracle"], scenario)
    left = 1e10 - (400 - 300.3) * 3600 * 24
    assert comparison.episodes[0].due_m3 == pytest.approx((left,), abs=1)
    assert comparison.results["oracle"].runs[0][0]["storage_m3"][-1, 0] == pytest.approx(left, abs=100)


def test_breaches_are_listed_and_scored_as_they_stand(river, steady):
    scenario = river()
    record = steady(scenario)
    record.iloc[[3, 30]] = 100, 800
    with pytest.warns(DataWarning, match="2 hours break .* not fined"):
        score, findings = scored(record, scenario)
    assert broken(findings) == [
        ("2024-03-30T03:00", "release_min_m3s", 141.58),
        ("2024-03-31T07:00", "release_max_m3s", 707.92),
    ]
    price = pd.Series(scenario.price, scenario.hours)[record.index]
    assert score["net_revenue"] == pytest.approx(price @ record.clip(upper=707.92) * 0.9 * 9.8 * 100 / 1e3)


def test_ramps_and_the_daily_range_are_checked(river, steady):
    scenario = river(**RAMPS, **LIMITS)
    record = steady(scenario)
    record.iloc[10:13] = 400, 530, 465
    assert broken(scored(record, scenario)[1]) == [
        ("2024-03-30T11:00", "ramp_up_m3s_per_h", 513.27),
        ("2024-03-30T11:00", "daily_range_m3s", 526.53),
        *[("2024-03-30T13:00", "ramp_down_m3s_per_h", 394.21)],
        *((f"2024-03-30T{hour}:00", "daily_range_m3s", 303.47) for hour in range(13, 24)),
    ]


def test_water_that_is_not_there_is_cut_and_named(river, steady):
    scenario = river(**POND, storage_final_min_m3=1e6)
    record = steady(scenario)
    record.iloc[:3] = 700
    score, findings = scored(record, scenario)
    assert broken(findings) == [("2024-03-30T02:00", "storage_min_m3", 612.01)]
    assert "cut to what is there" in findings["treatment"]
    assert score["penalty"] == 0


def test_a_period_whose_water_no_policy_can_match_is_left_out(river, steady):
    scenario = river()
    record = steady(scenario)
    record.iloc[:24] = 0
    score, findings = scored(record, scenario)
    assert [each["label"] for each in score["episodes"]] == ["2024-03-31", "2024-04-01"]
    assert findings["breach_hours"] == 24
    assert "can match the record's water: '2024-03-30'" in findings["notes"][-1]
    with pytest.raises(InputError, match=r"In every period.*release_max_m3s allows 707.92"):
        scored(steady(scenario, 9000.0), scenario)


def test_every_row_starts_from_the_release_that_the_record_had_before(river, steady):
    scenario = river(**RAMPS)
    record = pd.Series(600.0, scenario.hours)
    record[record.index >= "2024-03-31 23:00+02:00"] = 540
    comparison = compare([record, "oracle"], scenario)
    assert comparison.record.breaches == ()
    assert comparison.before_m3s.ravel().tolist() == [600, 600, 540]
    first = [run["release_m3"][0, 0] / 3600 for run in comparison.results["oracle"].runs[0]]
    assert first == pytest.approx([600 - 70.792, 600 - 70.792, 540 - 70.792])
    assert scored(Record(record, before="scenario"), scenario)[1]["breach_hours"] == 3


def test_starts_are_charged_for_stops_but_not_for_idling_or_midnight(river, steady):
    scenario = river(*SITES["peaker"])
    record = steady(scenario)
    record.iloc[[5, 30]] = 0, 200
    assert scored(record, scenario)[0]["starts"] == 2
    assert scored(Record(record, rounding=0), scenario)[0]["starts"] == 3


@pytest.mark.parametrize(("split", "days"), [("all", 6), ("train", 3), ("fit", 2), ("validation", 1)])
def test_any_split_can_be_scored(split, days, river):
    scenario = river()
    table = evaluate([pd.Series(300.0, scenario.hours), "flat"], scenario, split, per_episode=True)
    assert list(table["label"][:days]) == [episode.label for episode in scenario.split(split)]
    assert len(table) == 2 * days


def test_a_record_may_be_the_rival_but_not_one_of_two(river, steady):
    scenario = river()
    record = steady(scenario)
    assert evaluate([record, "oracle"], scenario, against=record)["lead"].tolist() == pytest.approx(
        [0, 1], abs=1e-4
    )
    with pytest.raises(InputError, match="one record at a time"):
        compare([record, record + 1], scenario)
    with pytest.raises(InputError, match="only `evaluate` scores"):
        make_policy("releases.csv", Layout.of(scenario))


@pytest.mark.parametrize(
    ("values", "steps"),
    [
        ([0, 300, 700], [1, 1, 1]),
        ([141.58, 7.5], [0.01, 0.01]),
        ([2548510, 12.3457], [10, 1e-4]),
    ],
)
def test_the_digits_tell_the_rounding(values, steps):
    assert rounding_steps(np.array(values, float)) == pytest.approx(steps)
