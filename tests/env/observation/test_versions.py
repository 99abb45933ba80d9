"""The -v1 environments, the fitted value of water, and `HydroWaterPrice-v0`."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

from hydrofpv_env import InputError, load_scenario
from hydrofpv_env.observation import water_value
from hydrofpv_policies import make_policy
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.solvers.rollout import Replay
from rivers import make, play, random_actions, random_scenario, with_volume_contracts

NEW_IDS = ["HydroFPV-v1", "HydroCascade-v1", "HydroWaterPrice-v0"]


def episode_of(env, act, **reset):
    obs, steps = env.reset(**reset)[0], []
    while not (steps and steps[-1][2]):
        steps.append(env.step(act(obs)))
        obs = steps[-1][0]
    return steps


@pytest.mark.parametrize("name", NEW_IDS)
def test_gymnasiums_checker_passes_and_a_pickled_copy_runs_on(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env := gym.make(name), skip_render_check=True)
    env.reset(seed=0)
    twin, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    np.testing.assert_equal(twin.step(action), env.step(action))


@pytest.mark.parametrize("name", NEW_IDS)
def test_any_actions_meet_the_contract_and_the_last_info_has_the_net_revenue(name):
    env = gym.make(name, split="test")
    env.action_space.seed(0)
    infos = [step[4] for step in episode_of(env, lambda obs: env.action_space.sample(), seed=1)]
    assert infos[-1]["net_revenue"] == pytest.approx(sum(info["revenue"] - info["penalty"] for info in infos))
    assert sum(info["penalty"] for info in infos) < 1e-6 * infos[-1]["net_revenue"]


@pytest.mark.parametrize("seed", range(6))
def test_v1_has_the_dynamics_and_the_entries_of_v0_and_more(seed):
    scenario = random_scenario(seed, 1 + seed % 3, tight=True)
    actions = random_actions(np.random.default_rng(seed), scenario)
    old, new = (play(scenario, actions, version=version) for version in (0, 1))
    assert new["obs"].shape[1] > old["obs"].shape[1]
    assert np.array_equal(new["obs"][:, : old["obs"].shape[1]], old["obs"])
    assert np.array_equal(new["reward"], old["reward"])


def test_an_agent_of_one_version_is_refused_by_the_other():
    agent = make_policy("pretrained", gym.make("HydroFPV-v0"))
    with pytest.raises(InputError, match="shape"):
        agent.predict(gym.make("HydroFPV-v1").reset()[0])


def test_the_new_entries_hold_what_they_say():
    env = gym.make("HydroFPV-v1", split="test")
    scenario, start = env.unwrapped.scenario, env.unwrapped.episodes[0].start
    entries = dict(zip(env.unwrapped.observation_names, env.reset(options={"episode": 0})[0], strict=True))
    price, stop = scenario.price, start + 12
    spread = price[start] / (entries["price[0]"] - entries["price_zero"])

    def in_money(name):
        return (entries[name] - entries["price_zero"]) * spread

    assert in_money("price_days[2]") == pytest.approx(price[stop - 72 : stop - 48].mean(), rel=1e-4)
    assert in_money("price_weeks[0]") == pytest.approx(price[stop - 336 : stop - 168].mean(), rel=1e-4)
    assert in_money("price_season") == pytest.approx(price[stop - 13 * 168 : stop].mean(), rel=1e-4)
    assert (
        in_money("plant0.value_curve[0]")
        >= in_money("plant0.water_value")
        >= in_money("plant0.value_curve[8]")
    )
    margin = np.clip(2 * (entries["price[3]"] - entries["plant0.water_value"]), -2, 2)
    assert entries["plant0.margin[3]"] == pytest.approx(margin, abs=1e-5)


def test_a_windows_curve_is_its_weighted_quantiles():
    rng = np.random.default_rng(0)
    price, room = rng.lognormal(3, 0.5, 3000), rng.random(3000)
    curves, row = water_value.past_curves(price, room, 11), 700
    stop, shares = 4 * row + 12, np.clip(np.arange(9) / 8, 0.02, 0.98)
    window = pd.Series(room, price).iloc[stop - 168 : stop].sort_index(ascending=False)
    by_hand = window.index[np.searchsorted(window.cumsum() / window.sum(), shares)]
    ours = (np.exp(curves.week[row]) - water_value.CUSHION) * curves.level[row]
    np.testing.assert_allclose(ours, by_hand, rtol=1e-4)


def test_a_cheap_weekend_is_no_move_of_the_level_but_a_cheap_weekday_is():
    price = np.tile(np.repeat([50.0] * 5 + [30.0] * 2, 24), 15)
    price[-96:-72] = 30.0
    fall = water_value.past_curves(price, np.ones(len(price)), 11).steps["day_down"][:, 0]
    sunday, thursday = ((len(price) - back - 12) // 4 for back in (168, 72))
    assert fall[sunday] == pytest.approx(0, abs=1e-5) and fall[thursday] < -0.2


def test_a_dear_day_counts_for_less_in_a_choppy_market_than_in_a_drifting_one():
    shocks, rises = np.random.default_rng(0).normal(size=100), []
    for logs in (0.02 * shocks.cumsum(), 0.3 * shocks):
        steady, dear = (np.repeat(np.exp([*logs, *[logs[-1]] * 7, logs[-1] + up]), 24) for up in (0, 0.2))
        before, after = (
            water_value.past_curves(each, np.ones(len(each)), 11).blend() for each in (steady, dear)
        )
        rises.append(np.log(after[-3, 4] / before[-3, 4]))
    assert rises[0] > 1.5 * rises[1] > 0


def test_the_value_of_water_reads_its_history_and_the_published_hours_alone():
    rng, row = np.random.default_rng(0), 700
    price, other, room = *rng.lognormal(3, 0.5, (2, 3000)), rng.random(3000)
    known = slice(4 * row + 12 - water_value.HISTORY_HOURS, 4 * row + 12)
    other[known] = price[known]
    ours, theirs = (water_value.past_curves(each, room, 11).blend()[row] for each in (price, 1000 * other))
    np.testing.assert_allclose(1000 * ours, theirs, rtol=1e-4)


def test_the_value_of_water_at_a_steady_price_is_that_price():
    blend = water_value.past_curves(np.full(3000, 40.0), np.ones(3000), 11).blend()
    np.testing.assert_allclose(blend, 40, rtol=0.02)


def test_no_training_window_has_a_test_episode_in_its_history():
    simulator = gym.make("HydroFPV-v1").unwrapped.simulator
    starts = simulator.config.periods["start"][len(simulator.episodes) :]
    assert starts.min() >= simulator.scenario.split("test")[-1].rows.stop + water_value.HISTORY_HOURS


def test_an_action_of_zero_is_mpc_and_the_hourly_releases_replay():
    planned, hourly = (gym.make(name, split="test") for name in ("HydroWaterPrice-v0", "HydroFPV-v1"))
    steps = episode_of(planned, lambda obs: [0.0], seed=1)
    theirs = episode_of(hourly, make_policy("mpc", hourly), seed=1)
    assert len(steps) == len(theirs) // 6
    assert steps[-1][4]["net_revenue"] == pytest.approx(theirs[-1][4]["net_revenue"], rel=1e-4)
    releases = np.concatenate([step[4]["hourly_release_m3"] for step in steps])
    run = Replay(planned.unwrapped.scenario, "test", 1).follow(releases)
    for key in ("revenue", "hydro_mwh", "release_m3"):
        np.testing.assert_allclose(
            np.ravel([step[4][key] for step in steps]), run[key].reshape(-1, 6).sum(axis=1)
        )
    np.testing.assert_allclose([step[4]["storage_m3"] for step in steps], run["storage_m3"][5::6])


def test_a_higher_price_of_water_holds_more_back():
    env = gym.make("HydroWaterPrice-v0", split="test")
    first_days = [
        sum(step[4]["release_m3"].item() for step in episode_of(env, lambda obs, a=action: [a], seed=0)[:12])
        for action in (-1, 0, 1)
    ]
    assert first_days[0] > first_days[1] > first_days[2]


def test_the_regret_adds_up_to_the_points_of_capture_lost():
    scenario = load_scenario("synthetic", synthetic_years=0).with_plants(head_m=340.0)
    steps = episode_of(
        gym.make("HydroWaterPrice-v0", scenario=scenario, split="test"), lambda obs: [0.3], seed=2
    )
    replay = Replay(scenario, "test", 2)
    best = replay.follow(oracle.plan(replay)).net_revenue
    flat = replay.follow(
        np.full(replay.flows.shape, replay.owed_m3 / replay.episode.hours), guard=True
    ).net_revenue
    rewards = np.array([step[1] for step in steps])
    assert rewards.sum() == pytest.approx(
        100 * (steps[-1][4]["net_revenue"] - best) / (best - flat), rel=0.02
    )
    assert rewards.max() < 0.01


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("plants", [1, 3])
def test_a_planned_batch_runs_as_single_environments_do_across_episodes(plants, mode):
    scenario, rng = with_volume_contracts(random_scenario(3, plants, hours=20)), np.random.default_rng(0)
    short = type(scenario.episodes[0])(**vars(scenario.episodes[0]) | {"hours": 9})
    options = {"scenario": scenario.replace(episodes=(short, *scenario.episodes)), "split": "test"}
    batch = gym.make_vec("HydroWaterPrice-v0", 70, autoreset_mode=mode, threads=2, **options)
    single, over = gym.make("HydroWaterPrice-v0", **options), False
    assert np.array_equal(batch.reset(seed=0)[0][66], single.reset(seed=66)[0])
    for _ in range(12):
        actions = rng.uniform(-1, 1, (70, plants))
        obs, rewards, ended, _, info = batch.step(actions)
        if over:
            (own, own_info), reward, over = single.reset(), 0.0, False
        else:
            own, reward, over, _, own_info = single.step(actions[66])
        assert (rewards[66], ended[66]) == (reward, over)
        if over and mode == "SameStep":
            assert info["final_info"]["net_revenue"][66] == own_info["net_revenue"]
            (own, own_info), over = single.reset(), False
        assert np.array_equal(obs[66], own)
        assert all(np.array_equal(info[key][66], own_info[key]) for key in own_info)


def test_the_planner_reads_no_price_or_sunshine_that_is_not_published():
    scenario = random_scenario(0, hours=40)
    hidden = scenario.episodes[0].start + 12
    price, sun = scenario.price.copy(), scenario.solar_factor.copy()
    price[hidden - 1 + scenario.site.price_lookahead :] *= 3
    sun[hidden - 1 :] = 0
    runs = [
        episode_of(make(each, version=1, planned_hours=6), lambda obs: [0.2])
        for each in (scenario, scenario.replace(price=price, solar_factor=sun))
    ]
    np.testing.assert_equal(*([step[4]["hourly_release_m3"] for step in run[:2]] for run in runs))


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("HydroFPV-v1", {"reward": "regret"}, "HydroWaterPrice-v0"),
        ("HydroFPV-v1", {"version": 2}, "version must be"),
        ("HydroWaterPrice-v0", {"planned_hours": 0}, "planned_hours must be"),
        ("HydroWaterPrice-v0", {"render_mode": "rgb_array"}, "steps by the hour"),
    ],
)
def test_options_that_do_not_go_together_are_refused(name, options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(name, **options)
