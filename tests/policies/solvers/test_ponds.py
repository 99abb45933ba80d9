"""Small lakes: the oracle and its bound, `mpc`, the guard, and what the tables say."""

import json
import warnings

import gymnasium as gym
import highspy
import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import DataWarning, build_scenario
from hydrofpv_env.envs.factory import env_factory
from hydrofpv_policies import compare
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.evaluation.episodes import runner_for
from hydrofpv_policies.evaluation.reference_runs import oracle_runs
from hydrofpv_policies.solvers.milp import program
from hydrofpv_policies.solvers.rollout import Replay
from ponds import is_steady, mixed_integer_optimum, pond_site, verdict
from rivers import by_hand, missed, random_scenario

pytestmark = pytest.mark.filterwarnings("ignore:.*(proven only|Even the oracle)")

HOURS = pd.date_range("2024-01-01", periods=4 * 168, freq="h", tz="UTC")
PRICE = pd.Series(pond_site(3).price[: len(HOURS)] - 25, HOURS)


def pond(name, turbines_m3s, size_m3, inflow_m3s, **keys):
    """Half full, and by default to end so."""
    owes = (
        {}
        if keys.keys() & {"contract_mean_m3s", "storage_final_min_m3"}
        else {"storage_target_m3": size_m3 / 2}
    )
    sizes = {"storage_initial_m3": size_m3 / 2, "storage_max_m3": size_m3}
    plant = {"release_max_m3s": turbines_m3s, "inflow_m3s": inflow_m3s, "efficiency": 0.9, "head_m": 30}
    return {"name": name, **plant, **sizes, **owes, **keys}


def river(*plants, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return build_scenario(price=PRICE, episode=168, plant=list(plants), **keys)


def lake_above_ponds():
    return river(
        pond("lake", 90, 1.6e7, 35, downstream="upper", delay_h=2),
        pond("upper", 75, 9e5, 1, downstream="lower", delay_h=1),
        pond("lower", 95, 6e5, 2),
    )


def flooded(**keys):
    inflow = pd.Series(np.where(HOURS[-30] <= HOURS, 120.0, 15.0), HOURS)
    return river(pond("dam", 50, 4e6, inflow, **keys))


def test_a_run_of_river_plant_sells_all_of_its_inflow():
    scenario = river(pond("weir", 12, 400, 10))
    rows = scenario.split("test")[0].rows
    by_hand_eur = 9.8e-3 * 0.9 * 30 * 10 * np.maximum(scenario.price[rows], 0).sum()
    found = compare(["flat", "mpc", "oracle"], scenario)
    assert found.frame()["net_revenue"].tolist() == pytest.approx(3 * [by_hand_eur], rel=0.01)
    assert found.results["flat"].totals("spill_m3").sum() < 1 and found.oracle_gap == 0


def test_nothing_beats_the_oracle_on_ponds_that_must_spill():
    scenario = river(
        pond("a", 55, 2e6, 25, contract_mean_m3s=20, downstream="b", delay_h=1),
        pond("b", 35, 6e5, 4),
    )
    found = verdict(scenario)
    assert not found.beaten_by and found.gap < 0.01 and not found.mpc_misses


def test_mpc_and_the_oracle_meet_the_targets_of_ponds_below_a_lake():
    found = compare(None, lake_above_ponds())
    scores = found.frame()
    assert scores["max_contract_error"].drop("random").max() < 1e-4
    assert scores["capture"]["mpc"] > 0.7 and found.oracle_gap < 0.01


@pytest.mark.parametrize("action", [-1, 0, 1, None])
def test_the_guard_meets_the_targets_of_ponds_below_a_lake(action):
    rng = np.random.default_rng(0)
    policy = "random" if action is None else lambda obs: np.full(3, action) + 1e-9 * rng.random(3)
    assert (
        compare(policy, lake_above_ponds(), contract_guard=True).frame()["max_contract_error"].item() < 1e-6
    )


def test_the_guard_does_not_spill_water_that_the_contract_needs():
    scenario = river(pond("dam", 60, 1e6, 20, contract_mean_m3s=20, ramp_up_m3s_per_h=6))
    assert (
        compare(lambda obs: [-1], scenario, contract_guard=True).frame()["max_contract_error"].item() < 1e-6
    )


def test_a_baseline_that_misses_what_flat_meets_is_left_out_of_the_default_table():
    scenario = pond_site(56, plain=True)
    default, asked = (
        compare(None, scenario),
        compare(["flat", "lagrangian", "cascade", "lagrangian-online"], scenario),
    )
    errors = asked.frame()["max_contract_error"]
    assert errors["flat"] < 1e-4 and default.left_out
    assert set(default.left_out) == set(errors.index[errors > 1e-3])
    assert not set(default.left_out) & set(default.results) and not asked.left_out


def test_a_penalty_that_even_the_oracle_pays_is_warned_of_with_its_remedy():
    with pytest.warns(
        DataWarning, match="Even the oracle.*'dam' ends above.*gates_max_m3s.*storage_final_min_m3"
    ):
        scores = compare(["oracle"], flooded()).frame()
    # The flood fills the lake whatever the turbines do, and the target is half of it.
    assert scores["penalty"].item() == pytest.approx(2e6) and scores["oracle_gap"].item() == 0


@pytest.mark.parametrize("remedy", [{"gates_max_m3s": 100}, {"storage_final_min_m3": 2e6}])
def test_gates_or_a_least_final_storage_keep_a_flood_from_becoming_a_penalty(remedy):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        scores = compare(["flat", "mpc", "oracle"], flooded(**remedy)).frame()
    assert scores["max_contract_error"].max() < 1e-5 and scores["oracle_gap"].max() == 0


@pytest.mark.parametrize(
    ("plant", "keys", "remedy"),
    [
        (pond("dam", 50, 4e6, 5, contract_mean_m3s=30), {}, "runs out of water. Lower contract_mean_m3s"),
        (pond("dam", 50, 4e8, 5, contract_mean_m3s=60), {}, "cannot release enough. Add gates_max_m3s"),
        (pond("dam", 50, 4e8, 5, contract_mean_m3s=1, release_min_m3s=9), {}, "Lower release_min_m3s"),
        (pond("dam", 50, 4e8, 5, storage_final_min_m3=3e8), {}, "Lower storage_final_min_m3"),
        (pond("dam", 50, 4e8, 5), {"penalty_per_m3": 1e-4}, "Raise penalty_per_m3"),
    ],
)
def test_each_cause_of_a_penalty_names_its_key(plant, keys, remedy):
    with pytest.warns(DataWarning, match=remedy):
        compare("flat", river(plant, **keys))


def test_with_enough_gate_the_optimum_is_one_linear_program(monkeypatch):
    scenario = river(
        pond("a", 30, 1e6, 40, gates_max_m3s=50, downstream="b", delay_h=2),
        pond("b", 60, 5e5, 3, gates_max_m3s=40),
    )
    solves, solve = [], program.Solver.solve
    monkeypatch.setattr(program.Solver, "solve", lambda self: solves.append(1) or solve(self))
    # Choosing among equal optima takes solves of its own.
    monkeypatch.setattr(oracle, "spare_gates", lambda replay, problem, run, rounding: run)
    plan = oracle.solve(Replay(scenario, "test"))
    theirs, _ = mixed_integer_optimum(scenario.replace(episodes=scenario.split("test")))
    assert len(solves) == 1 and plan.bound == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize("seed", [0, 5, 6, 10, 12, 22, 35])
def test_no_policy_beats_the_oracle_on_a_random_river(seed):
    found = verdict(pond_site(seed))
    assert not found.beaten_by and found.gap is not None
    if is_steady(seed):
        assert found.mpc_earns_more and not found.mpc_misses


def test_mpc_does_not_break_one_plants_target_to_cover_for_those_below():
    owing = {"contract_mean_m3s": 25}
    scenario = river(
        pond("a", 60, 2e6, 20, downstream="b"),
        pond("b", 60, 2e5, 0, downstream="c", **owing),
        pond("c", 60, 2e5, 0, **owing),
    )
    (run,) = runner_for("mpc", env_factory(scenario, "test", {"version": 1})).play()
    assert run["deviation_m3"].sum(axis=0) == pytest.approx(
        [0, 5 * 3600 * 168 - 1e5, 5 * 3600 * 168 - 2e5], abs=10
    )


@pytest.mark.parametrize("seed", [6, 10, 20, 32, 52])
def test_the_oracle_and_its_bound_agree_with_an_independent_program(seed):
    scenario = pond_site(seed, plain=True)
    (run,), (bound,) = oracle_runs(scenario, "test")
    theirs, their_bound = mixed_integer_optimum(scenario, mip_rel_gap=5e-4)
    assert run.net_revenue == pytest.approx(theirs, rel=0.002)
    assert run.net_revenue <= their_bound * (1 + 1e-6) and theirs <= bound * (1 + 1e-6)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_no_schedule_found_by_random_search_beats_the_bound(seed, curved):
    scenario = random_scenario(seed, 1 + seed % 2, tight=True, hours=5, curved=curved)
    scenario = scenario.replace(site=scenario.site.replace(penalty_per_m3=0.02))
    rng, best, value = np.random.default_rng(seed), np.zeros((5, 1 + seed % 2)), -np.inf
    for _ in range(400):
        tried = np.clip(best + rng.normal(0, 1, best.shape) * (rng.random(best.shape) < 0.3), -1, 1)
        run = by_hand(scenario, tried)
        if (net := run["revenue"].sum() - 0.02 * missed(scenario, run).sum()) > value:
            best, value = tried, net
    assert value <= oracle.solve(Replay(scenario)).bound + 1e-6 * abs(value)


def test_a_search_that_is_cut_short_gives_the_same_answer_each_time(monkeypatch):
    monkeypatch.setattr(oracle, "BRANCHING_WORK", 0)
    monkeypatch.setattr(oracle, "LEAST_BRANCHING_WORK", 12)
    replay, stages = Replay(pond_site(21, plain=True)), []
    first, second = (oracle.solve(replay, lambda stage: stages.append(stage)) for _ in range(2))
    assert "branch and bound" in stages and first.bound > 1.0001 * replay.follow(first.releases).net_revenue
    assert first.bound == second.bound and np.array_equal(first.releases, second.releases)


def test_a_solver_that_fails_leaves_the_best_baseline_and_no_bound(monkeypatch, tmp_path):
    monkeypatch.setenv("HYDROFPV_CACHE", str(tmp_path))
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: highspy.HighsModelStatus.kSolveError)
    with pytest.warns(DataWarning, match="No bound"):
        found = compare(["lagrangian", "mpc", "oracle"], river(pond("dam", 50, 2e6, 20)))
    assert found.to_dict()["oracle_gap"] is None and found.frame()["capture"].max() == pytest.approx(1)


def test_a_wide_gap_is_warned_of():
    steep = pond("dam", 50, 2e6, 20, head_m={"a": 0.03, "b": 0.5})
    with pytest.warns(DataWarning, match=r"proven only to within \d"):
        assert compare("flat", river(steep)).oracle_gap > 0.01


def test_a_second_evaluation_solves_nothing_and_a_damaged_cache_is_solved_again(monkeypatch, tmp_path):
    monkeypatch.setenv("HYDROFPV_CACHE", str(tmp_path))
    plant = pond("dam", 50, 2e6, 20)
    first = compare(None, river(plant)).to_dict()
    with monkeypatch.context() as patch:
        patch.setattr(highspy.Highs, "run", lambda self: pytest.fail("HiGHS ran again."))
        assert compare(None, river(plant)).to_dict() == first
    for path in tmp_path.rglob("*.plan"):
        path.write_bytes(path.read_bytes()[:200])
    assert compare(None, river(plant)).to_dict() == first
    dearer = river(plant).replace(price=2 * river(plant).price)
    assert compare("oracle", dearer).frame()["revenue"].item() == pytest.approx(
        2 * first["policies"]["oracle"]["revenue"]
    )


def test_a_cache_that_cannot_be_written_costs_only_time(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HYDROFPV_CACHE", str(tmp_path / "file"))
    assert compare("oracle", river(pond("dam", 50, 2e6, 20))).oracle_gap == 0


def test_the_command_shows_penalties_progress_and_the_warning(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("hydrofpv_policies.progress.QUIET_SECONDS", 0)
    warnings.simplefilter("always")
    PRICE.rename("price EUR/MWh").rename_axis("time").to_csv("prices.csv")
    plant = "\n".join(f"{key} = {value!r}" for key, value in pond("dam", 50, 4e6, 70).items())
    (tmp_path / "river.toml").write_text(f'price = "prices.csv"\nepisode = 168\n[[plant]]\n{plant}\n')
    result = cli(
        "evaluate",
        "--scenario",
        "river.toml",
        "--policy",
        "oracle",
        "--json",
        "out.json",
        "--report",
        "out.html",
    )
    assert "Penalty" in result.out and "2,000,000.00" in result.out and "Oracle gap: 0.00%" in result.out
    assert "Solving the oracle" in result.err and "storage_final_min_m3" in result.err
    assert json.loads((tmp_path / "out.json").read_text())["policies"]["oracle"]["penalty"] == pytest.approx(
        2e6
    )
    assert "Even the oracle pays" in (tmp_path / "out.html").read_text()
    assert "Penalty" not in cli("evaluate", "--scenario", "prosumer-cascade", "--policy", "flat").out


def test_a_flood_beyond_the_forecast_does_not_move_the_first_observation():
    calm = river(pond("dam", 50, 4e6, 15), inflow_forecast=True)
    wet = flooded().replace(inflow_forecast_m3=flooded().inflow_m3)
    first = [gym.make("HydroFPV-v0", scenario=each, split="test").reset()[0] for each in (calm, wet)]
    np.testing.assert_array_equal(*first)
