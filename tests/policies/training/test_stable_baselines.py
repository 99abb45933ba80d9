import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from hydrofpv_env import DEFAULT_SCENARIOS
from hydrofpv_env.envs.sb3 import HydroVecEnv
from hydrofpv_policies import evaluate, make_policy


def cascade():
    return Monitor(gym.make("hydrofpv_env:HydroCascade-v0"))


@pytest.mark.parametrize("name", DEFAULT_SCENARIOS)
def test_the_checker_passes_without_warnings(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*is out of date")
        check_env(gym.make(name))


@pytest.mark.parametrize("kind", [DummyVecEnv, SubprocVecEnv])
def test_the_adapter_equals_the_librarys_own_vector_environments(kind):
    ours, theirs = HydroVecEnv(2, scenario="prosumer-cascade"), kind([cascade] * 2)
    ours.seed(4), theirs.seed(4)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for action in np.random.default_rng(0).uniform(-1, 1, (50, 2, 4)):
        (obs, rewards, ended, infos), expected = ours.step(action), theirs.step(action)
        np.testing.assert_equal((obs, ended), (expected[0], expected[2]))
        np.testing.assert_allclose(rewards, expected[1], rtol=1e-6)
        for key in ("revenue", "storage_m3", "terminal_observation"):
            np.testing.assert_equal(infos[1].get(key), expected[3][1].get(key))
        if ended[1]:
            assert infos[1]["episode"]["r"] == pytest.approx(expected[3][1]["episode"]["r"], abs=1e-5)
    theirs.close()


@pytest.mark.parametrize("name", ["flat", "lagrangian-online", "cascade", "cascade-paper", "pretrained"])
def test_evaluate_policy_takes_causal_policies_and_agrees_with_our_score(name):
    env = Monitor(gym.make("HydroCascade-v0", split="test"))
    mean, _ = evaluate_policy(make_policy(name, env), env, n_eval_episodes=100)
    ours = evaluate(name, "prosumer-cascade")["net_revenue"].item()
    assert 100 * mean * env.unwrapped.reward_unit == pytest.approx(ours, rel=1e-5)


def test_options_reach_each_environment_of_the_batch():
    envs = HydroVecEnv(2, scenario="prosumer-cascade", split="test")
    envs.set_options([{}, {"episode": 7}])
    seventh, _ = gym.make("HydroCascade-v0", split="test").reset(options={"episode": 7})
    np.testing.assert_array_equal(envs.reset()[1], seventh)
    assert [info["episode_index"] for info in envs.reset_infos] == [0, 7]


@pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")
@pytest.mark.parametrize("num_envs", [1, 4, 5, 25, 30])
def test_evaluate_policy_plays_each_episode_once_in_every_pass(num_envs):
    single = gym.make("HydroCascade-v0", split="validation")
    policy, expected = make_policy("flat", single), []
    for index in range(25):
        (obs, _), total = single.reset(options={"episode": index}), 0.0
        for _ in range(24):
            obs, reward, *_ = single.step(policy(obs))
            total += reward
        expected.append(total)
    envs = HydroVecEnv(num_envs, env_id="HydroCascade-v0", split="validation")
    for _ in range(2):
        returns, _ = evaluate_policy(policy, envs, len(envs.episodes), return_episode_rewards=True)
        assert sorted(returns) == pytest.approx(sorted(expected), rel=1e-5)
