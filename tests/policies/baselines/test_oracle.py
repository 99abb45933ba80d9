import itertools

import numpy as np
import pytest

from hydrofpv_env import load_scenario
from hydrofpv_env.simulator import Simulator
from hydrofpv_policies import compare
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.solvers.hindsight import problem_of
from hydrofpv_policies.solvers.rollout import Replay
from hydrofpv_policies.solvers.single_lake.optimum import by_backward_pass
from ipopt_reference import ipopt_solver
from rivers import by_hand, missed, play, random_actions, random_scenario, with_due

RIVALS = ["flat", "lagrangian-paper", "lagrangian", "lagrangian-online", "mpc", "cascade", "random"]


def optimum(scenario, index=0):
    replay = Replay(scenario, index=index)
    return replay.follow(oracle.plan(replay))


def net(run):
    return run["revenue"].sum() - run["penalty"].sum()


@pytest.mark.parametrize("tight", [False, True])
@pytest.mark.parametrize("plants", [1, 3])
@pytest.mark.parametrize("seed", range(8))
def test_no_policy_beats_the_oracle(seed, plants, tight):
    scenario = random_scenario(seed, plants, tight, hours=14 if tight else None)
    results = compare([*RIVALS, "oracle"], scenario).results
    best = results["oracle"].runs[0][0]
    rng = np.random.default_rng(seed)
    guarded = [net(play(scenario, random_actions(rng, scenario), contract_guard=True)) for _ in range(5)]
    rivals = [*guarded, *(results[name].net_revenue.item() for name in RIVALS)]
    assert max(rivals) <= best.net_revenue + 1e-6 * best["revenue"].sum() + 1e-6


@pytest.mark.parametrize("plants", [1, 2])
@pytest.mark.parametrize("seed", range(8))
def test_no_schedule_on_a_grid_beats_the_oracle_where_lakes_fill_and_empty(seed, plants):
    scenario = random_scenario(seed, plants, tight=True, hours=6 // plants, curved=False)
    scenario = scenario.replace(site=scenario.site.replace(penalty_per_m3=0.02))
    values = []
    for actions in itertools.product([-1, 0, 1], repeat=6):
        run = by_hand(scenario, np.reshape(actions, (-1, plants)))
        values.append(run["revenue"].sum() - 0.02 * missed(scenario, run).sum())
    assert optimum(scenario).net_revenue >= max(values) - 1e-6 * abs(max(values))


@pytest.mark.parametrize("scale", [0, 1, 3])
@pytest.mark.parametrize("seed", range(12))
def test_backward_pass_equals_the_linear_program(seed, scale, monkeypatch):
    scenario = random_scenario(seed, hours=100).with_plants(gates_max_m3s=0.0)
    met = by_hand(scenario, random_actions(np.random.default_rng(seed), scenario))["delivered"]
    replay = Replay(with_due(scenario, scale * met))
    fast = by_backward_pass(replay, problem_of(replay), replay.follow(np.zeros(replay.flows.shape)))
    monkeypatch.setattr(oracle, "by_backward_pass", lambda *_: None)
    assert fast.net_revenue == pytest.approx(replay.follow(oracle.plan(replay)).net_revenue, rel=1e-6)


@pytest.mark.parametrize("index", [0, 5, 30])
def test_oracle_equals_ipopt_on_a_month(index):
    scenario = load_scenario("synthetic")
    best = optimum(scenario, index)
    assert best.net_revenue == pytest.approx(ipopt_solver(scenario, scenario.episodes[index])(), rel=1e-6)
    assert best["cost"].sum() == 0


def test_oracle_equals_ipopt_on_a_steep_head_curve():
    scenario = load_scenario("synthetic", synthetic_years=0)
    first = scenario.episodes[0]
    week = type(first)("week", "test", first.start, 168, (6e8,), (2e8,))
    scenario = scenario.with_plants(head_m={"a": 0.1, "b": 0.4}).replace(episodes=(week,))
    assert optimum(scenario).net_revenue == pytest.approx(ipopt_solver(scenario, week)(), rel=1e-5)


def test_policies_for_coupled_plants_meet_every_contract():
    scenario = load_scenario("fpv-cascade", synthetic_years=0)
    scenario = scenario.replace(episodes=scenario.split("test")[:2])
    scores = compare(["flat", "lagrangian-online", "mpc", "oracle"], scenario).frame()
    assert scores["max_contract_error"].max() < 1e-5
    assert 0.3 < scores["capture"]["lagrangian-online"] < scores["capture"]["mpc"] < 1
    assert Simulator(1, scenario, "test").layout.solar_hours == 12
