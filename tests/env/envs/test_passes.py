"""Batches that play each listed episode once in a pass, and Gymnasium's `call`, `get_attr` and `set_attr`."""

import dataclasses
import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

from hydrofpv_env import InputError
from hydrofpv_env.envs.vector import HydroVectorEnv
from rivers import chain, make

MODES = ["NextStep", "SameStep", "Disabled"]
DAY = "hydrofpv/CascadeDay-v1"
# The short ones would end many times over before the long ones have ended once.
HOURS = [30, 1, 2, 17, 3, 9, 1]


@functools.cache
def uneven():
    scenario = chain({"inflow_m3s": 20})
    whole = scenario.episodes[0]
    return scenario.replace(
        episodes=[
            dataclasses.replace(whole, label=str(at), start=whole.start + at, hours=hours)
            for at, hours in enumerate(HOURS)
        ]
    )


def dealing(count, mode="NextStep", **options):
    return HydroVectorEnv(count, uneven(), mode, split="test", in_passes=True, reward="gain", **options)


def act(obs):
    return np.sin(7 * obs.sum(axis=-1, keepdims=True))


def finished(envs, count, seed=None):
    """The usual loop: the index and the return of each episode that ends, until there are `count`."""
    obs, _ = envs.reset(seed=seed)
    running, results = np.zeros(envs.num_envs), []
    while len(results) < count:
        obs, rewards, ended, _, info = envs.step(np.broadcast_to(act(obs), envs.action_space.shape))
        running += rewards
        results += zip(info.get("final_info", info)["episode_index"][ended], running[ended], strict=True)
        running[ended] = 0
        if ended.any() and envs.autoreset_mode.value == "Disabled":
            obs, _ = envs.reset(options={"reset_mask": ended})
    return results


@functools.cache
def played_alone():
    env, returns = make(uneven(), reward="gain"), [0.0] * len(HOURS)
    for index, hours in enumerate(HOURS):
        obs, _ = env.reset(options={"episode": index})
        for _ in range(hours):
            obs, reward, *_ = env.step(act(obs))
            returns[index] += reward
    return list(enumerate(returns))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("count", [1, 3, 7, 10, 70])
@pytest.mark.parametrize("seed", [None, 12])
def test_each_pass_holds_each_episode_once_with_its_own_return(mode, count, seed):
    envs = dealing(count, mode, reuse_arrays=count == 10, threads=2)
    for passes in (3, 1):
        results = finished(envs, passes * len(HOURS), seed)
        assert len(results) == passes * len(HOURS)
        for first in range(0, len(results), len(HOURS)):
            assert sorted(results[first : first + len(HOURS)]) == played_alone()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("count", [4, 8])
def test_a_tasks_v1_batch_plays_each_test_episode_once(mode, count):
    envs = gym.make_vec(DAY, count, split="test", autoreset_mode=mode)
    assert [index for index, _ in finished(envs, 100)] == list(range(100))


def test_a_tasks_v0_batch_still_takes_the_episodes_in_turn():
    envs = gym.make_vec("hydrofpv/CascadeDay-v0", 4, split="test")
    assert [index for index, _ in finished(envs, 8)] == [0, 1, 2, 3, 1, 2, 3, 4]


def test_a_waiting_environment_stays_at_its_start_and_gets_its_turn():
    envs = dealing(10)
    first, _ = envs.reset()
    assert envs.waiting.tolist() == [False] * 7 + [True] * 3
    obs, rewards, seen_to_end, _, info = envs.step(np.ones((10, 1)))
    assert_equal(obs[7:], first[7:])
    assert not rewards[7:].any() and not info["revenue"][7:].any()
    twin = pickle.loads(pickle.dumps(envs))
    for _ in range(2 * max(HOURS)):
        step = envs.step(np.ones((10, 1)))
        assert_equal(twin.step(np.ones((10, 1))), step)
        seen_to_end |= step[2]
    assert seen_to_end.all()


def test_a_seed_chooses_the_first_episode_and_a_plain_reset_goes_on_from_the_first_unfinished():
    envs = gym.make_vec(DAY, 4, split="test")
    assert envs.reset(seed=198)[1]["episode_index"].tolist() == [98, 99, 0, 1]
    assert envs.reset()[1]["episode_index"].tolist() == [98, 99, 0, 1]
    for _ in range(24):
        envs.step(np.zeros((4, 4)))
    assert envs.reset()[1]["episode_index"].tolist() == [2, 3, 4, 5]


def test_chosen_episodes_suspend_the_passes_until_a_plain_reset():
    envs = dealing(10)
    assert set(envs.reset(options={"episode": 1})[1]["episode_index"]) == {1}
    assert envs.step(np.zeros((10, 1)))[2].all()
    assert sorted(finished(envs, len(HOURS))) == played_alone()


def test_no_environment_waits_in_training():
    assert not gym.make_vec(DAY, 500).waiting.any()


@pytest.mark.parametrize("count", [3, 10])
@pytest.mark.parametrize("seed", [None, 4])
def test_stable_baselines_evaluates_each_episode_once(count, seed):
    evaluation = pytest.importorskip("stable_baselines3.common.evaluation")
    from hydrofpv_env.envs.sb3 import HydroVecEnv

    class Model:
        def predict(self, obs, **_):
            return act(obs), None

    envs = HydroVecEnv(count, scenario=uneven(), split="test", in_passes=True, reward="gain")
    if seed is not None:
        envs.seed(seed)
    for _ in range(2):
        returns, _ = evaluation.evaluate_policy(Model(), envs, 7, return_episode_rewards=True, warn=False)
        assert sorted(returns) == pytest.approx(sorted(value for _, value in played_alone()), abs=1e-5)
    envs.reset()
    lengths = []
    while len(lengths) < 14:
        lengths += [info["episode"]["l"] for info in envs.step(np.zeros((count, 1)))[3] if "episode" in info]
    assert sorted(lengths) == sorted(2 * HOURS)


def test_attributes_are_read_and_set_as_in_gymnasiums_own_batch():
    native, loop = gym.make_vec(DAY, 3), gym.make_vec(DAY, 3, "sync")
    for envs in (native, loop):
        envs.reset(seed=0)
        envs.set_attr("label", ["a", "b", "c"])
        envs.set_attr("double", lambda value: 2 * value)
    for name in ("observation_space", "action_space", "reward_unit", "render_mode", "episodes", "label"):
        assert native.get_attr(name) == loop.get_attr(name)
    assert native.call("double", 4) == loop.call("double", 4) == (8, 8, 8)
    assert native.call("render") == loop.call("render") == (None,) * 3
    with pytest.raises(AttributeError, match="state"):
        native.call("state")
    with pytest.raises(InputError, match="whole batch"):
        native.call("reset")
    with pytest.raises(InputError, match="each of the 3"):
        native.set_attr("label", ["a", "b"])


@pytest.mark.parametrize(
    "name",
    [
        "reward",
        "split",
        "num_envs",
        "simulator",
        "forecast_error",
        "market",
        "history_seed",
        "penalty_per_m3",
    ],
)
def test_set_attr_refuses_what_the_step_would_never_see(name):
    with pytest.raises(InputError, match=f"{name} is fixed"):
        gym.make_vec(DAY, 3).set_attr(name, 0)


def test_stable_baselines_sets_attributes_by_index_and_refuses_the_same():
    pytest.importorskip("stable_baselines3")
    from hydrofpv_env.envs.sb3 import HydroVecEnv

    envs = HydroVecEnv(3, env_id=DAY)
    envs.set_attr("level", 1)
    envs.set_attr("level", [2], indices=1)
    assert envs.get_attr("level") == [1, [2], 1]
    with pytest.raises(InputError, match="is fixed"):
        envs.set_attr("contract_guard", False)
