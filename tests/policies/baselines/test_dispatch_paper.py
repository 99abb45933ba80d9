"""The reference values of the dispatch paper's case study."""

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import load_scenario
from hydrofpv_env.scenario import Episode
from hydrofpv_env.scenarios.builtin.colorado import daily
from hydrofpv_policies import compare
from hydrofpv_policies.baselines import lagrangian, oracle
from hydrofpv_policies.solvers.rollout import Replay


@pytest.fixture(scope="module")
def colorado(colorado_files):
    return load_scenario("colorado")


@pytest.fixture(scope="module")
def scores(colorado):
    names = ["flat", "lagrangian-paper", "lagrangian", "lagrangian-online", "mpc", "pretrained", "oracle"]
    return {split: compare(names, colorado, split).to_dict()["policies"] for split in ("train", "test")}


def test_the_authors_results_reproduce_under_their_conventions(colorado, colorado_files):
    theirs = colorado.with_plants(release_initial_m3s=0.0).replace(inflow_m3=colorado.inflow_m3 / 3600)
    revenues, thetas = (
        pd.read_csv(colorado_files / name)[["2022 PF1300", "2023 PF1300"]].to_numpy().T.ravel()
        for name in ("fastrev.csv", "fastDVs.csv")
    )
    replay = Replay(theirs)
    for month, episode in enumerate(theirs.episodes):
        theta = lagrangian.water_price(replay.at(month), high=10, tolerance=1e-8)
        run = replay.at_water_price(theta)
        # They also sell at negative prices.
        head_m = 14.9837 * run["storage_m3"][:, 0] ** 0.1321
        hydro_mwh = 0.775 * 9.8 * 1000 * head_m * run["release_m3"][:, 0] / 3.6e9
        sold_mwh = np.minimum(hydro_mwh + theirs.solar_mwh[episode.rows, 0], 1300)
        assert replay.price @ sold_mwh == pytest.approx(revenues[month], rel=1e-4)
        assert theta[0] == pytest.approx(thetas[month], abs=1e-7)


def test_optimum_of_the_first_week(colorado, colorado_files):
    contract_m3 = (
        daily(colorado_files, "lake-mead-release.csv", "Datetime", "Result")[:168].mean() * 7 * 1233.48
    )
    assert contract_m3 == pytest.approx(1.696189e8, rel=1e-6)
    week = Episode("week", "test", 0, 168, colorado.episodes[0].storage_m3, (contract_m3,))
    curved = colorado.replace(episodes=(week,))
    for scenario, optimum in ((curved, 10.294057e6), (curved.with_plants(head_m=341.776), 10.2887e6)):
        replay = Replay(scenario)
        assert replay.follow(oracle.plan(replay)).net_revenue == pytest.approx(optimum, rel=1e-5)
    assert lagrangian.water_price(Replay(curved))[0] == pytest.approx(0.0437, rel=0.02)


def test_optimum_of_the_first_month(scores):
    assert scores["train"]["oracle"]["episodes"][0]["net_revenue"] == pytest.approx(39.96767e6, rel=1e-6)


@pytest.mark.parametrize(
    ("policy", "millions", "tolerance"),
    [
        ("oracle", (807.58, 541.05), 1e-4),
        ("flat", (717.33, 466.19), 1e-3),
        ("lagrangian", (799.07, 534.57), 1e-3),
    ],
)
def test_yearly_revenues(scores, policy, millions, tolerance):
    ours = [scores[split][policy]["net_revenue"] / 1e6 for split in ("train", "test")]
    assert ours == pytest.approx(millions, rel=tolerance)


@pytest.mark.parametrize("policy", ["flat", "lagrangian", "lagrangian-online", "mpc", "pretrained", "oracle"])
def test_all_24_contracts_are_met(scores, policy):
    assert max(scores[split][policy]["max_contract_error"] for split in scores) < 1e-5


def test_the_published_policy_falls_short_where_the_line_is_too_small(scores):
    errors = [
        month["contract_error"]
        for split in scores.values()
        for month in split["lagrangian-paper"]["episodes"]
    ]
    assert sum(error > 0.01 for error in errors) == 9
    assert max(errors) == pytest.approx(0.30, abs=0.01)


def test_the_last_weeks_rules_score_as_they_were_released(colorado_files):
    week = compare(["mpc-week"], "colorado").frame()["capture"].item()
    online = compare(["lagrangian-online"], "colorado", env_id="HydroFPV-v0").frame()["capture"].item()
    assert (week, online) == pytest.approx((0.903, 0.832), abs=0.001)


@pytest.mark.parametrize("split", ["train", "test"])
@pytest.mark.parametrize("policy", ["mpc", "pretrained"])
def test_looking_ahead_gains_over_the_online_rule(scores, policy, split):
    assert not scores[split][policy]["hindsight"]
    assert scores[split][policy]["capture"] > scores[split]["lagrangian-online"]["capture"] + 0.05
