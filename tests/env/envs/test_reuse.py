"""The batched environment's `reuse_arrays` and `info_keys`."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from numpy.testing import assert_equal

from hydrofpv_env import InputError

# Its episodes last a day, so a short run holds several starts.
CASCADE = "HydroCascade-v1"
# More than two blocks, of which the last is partly filled.
SIZE = 133


def plan(env, steps):
    return np.random.default_rng(0).uniform(-1, 1, (steps, *env.action_space.shape)).astype(np.float32)


def only(info, keys):
    """What `info` would be with just these keys."""
    kept = {
        key: value for key, value in info.items() if key.lstrip("_") in (*keys, "final_obs", "final_info")
    }
    return kept | ({"final_info": only(info["final_info"], keys)} if "final_info" in info else {})


def comparable(info):
    return info | ({"final_obs": list(info["final_obs"])} if "final_obs" in info else {})


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(
    "keys", [None, (), ["cost", "storage_m3"], ("net_revenue", "episode_index", "price")]
)
@pytest.mark.parametrize(("reuse", "threads"), [(True, 1), (True, 2), (False, 1)])
def test_results_equal_the_default_modes(mode, keys, reuse, threads):
    plain = gym.make_vec(CASCADE, SIZE, autoreset_mode=mode)
    lean = gym.make_vec(
        CASCADE, SIZE, autoreset_mode=mode, info_keys=keys, reuse_arrays=reuse, threads=threads
    )

    def check(expected, got):
        assert_equal(got[:-1], expected[:-1])
        assert_equal(comparable(got[-1]), comparable(only(expected[-1], lean.info_keys)))

    check(plain.reset(seed=3), lean.reset(seed=3))
    for step, action in enumerate(plan(plain, 60)):
        expected = plain.step(action)
        check(expected, lean.step(action))
        # Restarting some environments early puts the batch out of step.
        mask = np.arange(SIZE) % 3 == 0 if step == 6 else expected[2] & (mode == "Disabled")
        if mask.any():
            check(plain.reset(options={"reset_mask": mask}), lean.reset(options={"reset_mask": mask}))
    lean.close()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("HydroFPV-v0", {}),
        ("HydroFPV-v1", {"day_ahead": True}),
        ("HydroWaterPrice-v0", {}),
        ("hydrofpv/CascadeDay-v0", {}),
    ],
)
def test_other_ids_take_both_options(name, options):
    plain = gym.make_vec(name, 2, **options)
    lean = gym.make_vec(name, 2, info_keys=["spill_m3"], reuse_arrays=True, **options)
    plain.reset(seed=0), lean.reset(seed=0)
    for action in plan(plain, 3):
        *expected, info = plain.step(action)
        assert_equal(lean.step(action), (*expected, only(info, ["spill_m3"])))


@pytest.mark.parametrize("reuse", [False, True])
def test_arrays_are_shared_between_steps_only_when_asked(reuse):
    env = gym.make_vec(CASCADE, 4, reuse_arrays=reuse)
    env.reset(seed=0)
    first, second = ([*each[:4], each[4]["storage_m3"]] for each in map(env.step, plan(env, 2)))
    assert [np.shares_memory(*pair) for pair in zip(first, second, strict=True)] == [reuse] * 5


def test_writing_to_reused_results_leaves_the_next_step_alone():
    plain, lean = gym.make_vec(CASCADE, 4), gym.make_vec(CASCADE, 4, reuse_arrays=True)
    plain.reset(seed=0), lean.reset(seed=0)
    for action in plan(plain, 3):
        *arrays, info = got = lean.step(action)
        assert_equal(got, plain.step(action))
        for array in (*arrays, info["storage_m3"], info.pop("cost")):
            array[...] = 1
        info["mine"] = 1


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_reuses_arrays_of_its_own(duplicate):
    env = gym.make_vec(CASCADE, 4, reuse_arrays=True, info_keys=["release_m3"])
    env.reset(seed=0)
    first, *later = plan(env, 4)
    env.step(first)
    twin = duplicate(env)
    for action in later:
        own, other = env.step(action), twin.step(action)
        assert_equal(own, other)
        assert not np.shares_memory(own[0], other[0])


def test_rendering_needs_no_key_of_info():
    frames = []
    for options in ({}, {"info_keys": (), "reuse_arrays": True}):
        env = gym.make_vec(CASCADE, 1, render_mode="rgb_array", **options)
        env.reset(seed=0)
        for action in plan(env, 3):
            env.step(action)
        frames.append(env.render())
    assert_equal(*frames)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"info_keys": "cost"}, "must be a list of keys"),
        ({"info_keys": 3}, "must be a list of keys"),
        ({"info_keys": ["costs"]}, "Did you mean 'cost'"),
        ({"info_keys": [["cost"]]}, "Unknown info key"),
        ({"info_keys": ["hourly_release_m3"]}, "Unknown info key"),
        ({"reuse_arrays": "no"}, "must be True or False"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        gym.make_vec(CASCADE, 2, **options)


def test_a_refused_step_leaves_the_reused_arrays_as_they_were():
    env = gym.make_vec(CASCADE, 2, reuse_arrays=True)
    (action,) = plan(env, 1)
    with pytest.raises(ResetNeeded):
        env.step(action)
    env.reset(seed=0)
    result = env.step(action)
    before = copy.deepcopy(result)
    for bad in (action * np.nan, action[:1]):
        with pytest.raises(InputError):
            env.step(bad)
    assert_equal(result, before)


@pytest.mark.parametrize("split", ["train", "test"])
@pytest.mark.parametrize("keys", [None, ["release_m3"]])
def test_stable_baselines_may_keep_what_a_reusing_batch_returned(split, keys):
    pytest.importorskip("stable_baselines3")
    from hydrofpv_env.envs.sb3 import HydroVecEnv

    runs = []
    for reuse in (False, True):
        env = HydroVecEnv(3, keys, CASCADE, split=split, reuse_arrays=reuse)
        if split == "train":
            env.seed(0)
        runs.append([env.reset(), *map(env.step, plan(env.batch, 30))])
    assert_equal(*runs)
