import dataclasses
import functools

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import InputError, build_scenario, load_scenario
from hydrofpv_env.observation.layout import Layout
from hydrofpv_policies import make_policy
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.evaluation.episodes import run
from hydrofpv_policies.registry import fitting_baselines
from hydrofpv_policies.solvers.rollout import Replay
from hydrofpv_policies.solvers.single_lake.stochastic import Lake, Week, worths

HOURS = pd.date_range("2021-01-01", "2022-12-31 23:00", freq="h")
PLANT = {
    "name": "lake",
    "release_max_m3s": 50,
    "efficiency": 0.9,
    "head_m": 200,
    "storage_initial_m3": 6e7,
    "storage_max_m3": 1.2e8,
    "inflow_m3s": 15,
}
VALUED = {"final_value_per_m3": 0.025}


def lake(last_hours=None, **changes):
    """One year that trains and one that tests, with the same days. The test may be cut to its end."""
    price = pd.Series(50 - 25 * np.cos(2 * np.pi * (HOURS.hour + 0.25) / 24), HOURS)
    scenario = build_scenario(name="own", price=price, plant=[PLANT | changes], episode="year")
    train, test = scenario.episodes
    if last_hours:
        test = dataclasses.replace(test, start=test.rows.stop - last_hours, hours=last_hours)
    return scenario.replace(episodes=(train, test))


def played(name, scenario):
    layout = Layout.of(scenario, version=1)
    return run(make_policy(name, layout, scenario=scenario), scenario, "test")[0]


def test_the_table_matches_a_search_of_every_path():
    rng = np.random.default_rng(0)
    levels, to_level = np.array([1.0, 3.0]), rng.dirichlet([1, 1], 2)
    pond = Lake(np.arange(2.0, 7.0), rng.uniform(1, 2, 5), rng.uniform(0, 9, 5))
    weeks = [
        Week(np.arange(1.0, 4.0), rng.random(3).cumsum(), inflow, rng.dirichlet([1, 1], 2))
        for inflow in np.array([[0.0, 2.0], [1.0, 4.0], [-1.0, 1.0]])
    ]

    @functools.cache
    def expected(done, level, state, stored):
        if done == len(weeks):
            return pond.final[stored]
        week, total = weeks[done], 0.0
        for new_level, new_state in np.ndindex(2, 2):
            water = max(stored + int(week.inflow_m3[new_state]), 0)
            best = max(
                levels[new_level] * pond.mwh_per_m3[stored] * [0, *week.sales][release]
                + expected(done + 1, new_level, new_state, min(water - release, 4))
                for release in {min(wanted, water) for wanted in (1, 2, 3)}
            )
            total += to_level[level, new_level] * week.to_inflow[state, new_state] * best
        return total

    found = worths(pond, weeks, levels, to_level)
    for left, *state in np.ndindex(found.shape):
        assert found[left, *state] == pytest.approx(expected(len(weeks) - left, *state))


@pytest.mark.parametrize(
    ("hours", "changes"),
    [
        (1000, VALUED),
        (1000, {"storage_final_min_m3": 5e7, "storage_max_m3": None}),
        (1000, {"storage_target_m3": 5e7, "ramp_up_m3s_per_h": 20, "ramp_down_m3s_per_h": 20}),
        (320, VALUED | {"release_min_m3s": [2] * 12 + [6] * 12, "daily_range_m3s": 30}),
        (320, VALUED | {"power_curve": [[0, 0], [10, 0], [20, 30], [50, 88]], "start_cost": 300}),
    ],
    ids=["final value", "least storage", "target", "limits", "curve"],
)
def test_it_nearly_matches_the_oracle_where_nothing_is_uncertain(hours, changes):
    scenario = lake(hours, **changes)
    replay = Replay(scenario, "test")
    flat, best = played("flat", scenario).net_revenue, replay.follow(oracle.quick_plan(replay)).net_revenue
    own = played("sdp", scenario)
    assert (own.net_revenue - flat) / (best - flat) > 0.95
    assert own["deviation_m3"].sum() < 1e-4 * 5e7


def test_it_saves_water_for_the_season_that_was_dear_in_training():
    plain = lake(**VALUED)
    dear_autumn = plain.replace(price=plain.price * np.where(HOURS.month >= 9, 3, 1))
    values = []
    for scenario in (plain, dear_autumn):
        test = scenario.episodes[1]
        july = dataclasses.replace(test, start=test.start + 4344, hours=test.hours - 4344)
        env = gym.make(
            "HydroFPV-v1", scenario=scenario.replace(episodes=(scenario.episodes[0], july)), split="test"
        )
        policy = make_policy("sdp", env)
        values.append(policy.water_values(policy.reader.view(env.reset()[0]), np.array([[3e7, 9e7]]))[0])
    assert (values[1] > 1.2 * values[0]).all() and values[0][0] > values[0][1]


def test_neither_its_table_nor_its_actions_depend_on_later_or_held_out_hours():
    scenario, known = lake(**VALUED), 8760 + 48
    noise = np.where(np.arange(len(HOURS)) < known, 1, np.random.default_rng(0).uniform(0, 5, len(HOURS)))
    other = scenario.replace(price=noise * scenario.price, inflow_m3=noise[:, None] * scenario.inflow_m3)
    tables, actions = [], []
    for each in (scenario, other):
        env = gym.make("HydroFPV-v1", scenario=each, split="test")
        policy, (obs, _), own = make_policy("sdp", env), env.reset(), []
        for _ in range(72):
            own.append(policy(obs))
            obs, *_ = env.step(own[-1])
        tables.append(policy.table(0))
        actions.append(np.ravel(own))
    assert np.array_equal(*tables) and not np.array_equal(*actions)
    assert np.array_equal(actions[0][:36], actions[1][:36])


def test_a_batch_at_different_times_acts_as_its_single_observations():
    env = gym.make("HydroFPV-v0", scenario=lake(**VALUED), split="test")
    policy, obs = make_policy("sdp", env), np.tile(env.reset()[0], (3, 1))
    obs[:, env.unwrapped.layout.names.index("time_left")] = 1.0, 0.4, 0.01
    assert np.array_equal(policy(obs), [policy(each) for each in obs])


def test_other_sites_are_refused_with_the_reason_and_left_out_of_default_tables():
    valued = lake(**VALUED)
    two = valued.site.replace(plants=[PLANT | VALUED, PLANT | VALUED | {"name": "other"}])
    refused = {
        'needs episode = "year"': load_scenario("prosumer-cascade"),
        "in place of the contract_mean_m3s": lake(contract_mean_m3s=15),
        "whole training years": valued.replace(episodes=valued.episodes[1:]),
    }
    for reason, scenario in refused.items():
        with pytest.raises(InputError, match=reason):
            make_policy("sdp", Layout.of(scenario), scenario=scenario)
        assert "sdp" not in fitting_baselines(Layout.of(scenario), scenario=scenario)
    with pytest.raises(InputError, match="one lake"):
        make_policy("sdp", Layout(two, 12, False))
    with pytest.raises(InputError, match="an environment or a scenario"):
        make_policy("sdp", Layout.of(valued))
    assert fitting_baselines(Layout.of(valued), scenario=valued) == ["random", "flat", "mpc", "sdp", "oracle"]
