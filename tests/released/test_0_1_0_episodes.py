"""Every id of release 0.1.0 plays as it did. Of real data, only an episode's totals are stored."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec, load_env_creator

import hydrofpv_env  # noqa: F401
from conftest import real_data

FOLDER = Path(__file__).parent / "0.1.0"
SPECS = json.loads((FOLDER / "specs.json").read_text("utf-8"))
# No lake comes within an hour's release of empty in these.
EPISODES = json.loads((FOLDER / "episodes.json").read_text("utf-8"))
GENERATED = [name for name, episode in EPISODES.items() if not episode["downloads"]]


def play(env, seed, skew):
    """An episode's series by name. A `skew` above 1 favours low actions, which keeps water in the ponds."""
    # Unlike `default_rng`, this stream is the same in every version of NumPy.
    random = np.random.RandomState(seed)
    env.reset(seed=seed)
    steps, ended = [], False
    while not ended:
        action = 2 * random.random_sample(env.action_space.shape) ** skew - 1
        obs, reward, ended, cut_short, info = env.step(action.astype(np.float32))
        assert not cut_short
        steps.append({"obs": obs, "reward": reward, **info})
    return {key: np.array([step[key] for step in steps], float) for key in steps[0]}


def thinned(series):
    """At most 24 rows, evenly spread from the first to the last."""
    return series[np.linspace(0, len(series) - 1, min(len(series), 24)).astype(int)]


@pytest.mark.parametrize("name", EPISODES)
def test_an_episode_gives_the_recorded_observations_rewards_and_info(name):
    stored = EPISODES[name]
    for folder in stored["downloads"]:
        real_data(folder)
    env = gym.make(stored["id"], **stored["options"])
    ours = play(env, stored["seed"], stored["skew"])
    assert list(env.unwrapped.observation_names) == stored["observation_names"].split()
    assert len(ours["reward"]) == stored["steps"]
    for key, total in stored["sums"].items():
        np.testing.assert_allclose(ours[key].sum(0), total, 1e-6, 1e-5 * stored["steps"], err_msg=key)
    for key, value in stored["last"].items():
        np.testing.assert_allclose(ours[key][-1], value, 1e-6, err_msg=key)
    if name in GENERATED:
        with np.load(FOLDER / "episodes.npz") as series:
            np.testing.assert_allclose(thinned(ours["obs"]), series[f"{name}.obs"], 1e-5, 1e-5)
            for key in ("reward", "release_m3"):
                np.testing.assert_allclose(ours[key], series[f"{name}.{key}"], 1e-5, 1e-4, err_msg=key)


@pytest.mark.parametrize("env_id", SPECS)
def test_the_entry_points_of_a_stored_spec_still_load(env_id):
    assert callable(load_env_creator(SPECS[env_id]["entry_point"]))
    assert callable(load_env_creator(SPECS[env_id]["vector_entry_point"]))


@pytest.mark.parametrize("env_id", sorted({EPISODES[name]["id"] for name in GENERATED}))
def test_a_stored_spec_makes_the_environment_and_the_batch_that_its_id_does(env_id):
    spec = EnvSpec.from_json(json.dumps(SPECS[env_id]))
    expected, _ = gym.make(env_id).reset(seed=1)
    np.testing.assert_array_equal(gym.make(spec).reset(seed=1)[0], expected)
    np.testing.assert_array_equal(gym.make_vec(spec, 2).reset(seed=0)[0][1], expected)
