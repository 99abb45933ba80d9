"""Nothing that a user passes, or changes afterwards, reaches a kernel unchecked."""

import copy
import dataclasses
import os
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from hydrofpv_env import InputError, load_scenario
from hydrofpv_policies import evaluate, make_policy
from hydrofpv_policies.policy import CausalPolicy, HindsightPolicy
from hydrofpv_policies.solvers.rollout import Replay
from rivers import make, play, random_actions, random_scenario


def read_only_copy(value):
    """As joblib's workers get it: with every array on a buffer that cannot be written."""
    buffers = []
    content = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(content, buffers=[bytes(each.raw()) for each in buffers])


@pytest.mark.parametrize(
    "travel", [lambda same: same, copy.copy, lambda it: pickle.loads(pickle.dumps(it, 4))]
)
def test_a_scenarios_arrays_cannot_be_changed(travel):
    scenario = travel(load_scenario("prosumer-cascade"))
    for array in (*scenario.series().values(), *vars(scenario.windows).values()):
        with pytest.raises(ValueError, match="read-only"):
            array[:] = 0


def test_changing_the_array_that_built_a_scenario_changes_nothing():
    base = random_scenario(0)
    price, actions = base.price.copy(), random_actions(np.random.default_rng(0), base)
    view = price[:]
    view.flags.writeable = False
    built = [base.replace(price=price), base.replace(price=view), base.replace(price=price.tolist())]
    price[:] = 1.0
    assert all(
        np.array_equal(play(each, actions)["revenue"], play(base, actions)["revenue"]) for each in built
    )


def test_a_planner_that_writes_to_its_replay_spoils_no_later_run():
    scenario = random_scenario(0)
    actions, replay = random_actions(np.random.default_rng(0), scenario), Replay(scenario)
    before = play(scenario, actions)["storage_m3"]
    replay.flows["inflow"], replay.plants["release_max"] = 0.0, 1.0
    assert np.array_equal(play(scenario, actions)["storage_m3"], before)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"start": [10**6]}, "outside the scenario's hours"),
        ({"start": [0.5]}, "whole numbers"),
        ({"hours": [30]}, "longer than"),
        ({"hours": [1, 1]}, "a row each"),
        ({"storage_m3": [[1e4]]}, "column per plant"),
        ({"storage_m3": [[1e9] * 4]}, "outside the storage limits"),
        ({"due_low_m3": [[np.nan] * 4]}, "missing volume"),
    ],
)
def test_bad_training_windows_are_refused(changes, cause):
    scenario = load_scenario("prosumer-cascade")
    first = {name: array[:1] for name, array in vars(scenario.windows).items()}
    with pytest.raises(InputError, match=cause):
        scenario.replace(windows=type(scenario.windows)(**first | changes))


@pytest.mark.parametrize("changes", [{"due_m3": (1.0,)}, {"storage_m3": (1e4,) * 5}, {"start": 1.5}])
def test_a_bad_episode_is_refused(changes):
    scenario = load_scenario("prosumer-cascade")
    with pytest.raises(InputError, match="Episode"):
        scenario.replace(episodes=(dataclasses.replace(scenario.episodes[0], **changes),))


@pytest.mark.parametrize("name", ["HydroFPV-v0", "HydroCascade-v0"])
def test_a_batch_and_a_policy_that_arrive_read_only_run_as_before(name):
    envs = gym.make_vec(name, 130, contract_guard=True)
    obs, _ = envs.reset(seed=0)
    policy = make_policy("cascade", envs)
    theirs, their_policy, their_obs = read_only_copy((envs, policy, obs))
    for _ in range(3):
        obs, their_obs = envs.step(policy(obs))[0], theirs.step(their_policy(their_obs))[0]
        assert np.array_equal(obs, their_obs)


def test_a_large_batch_steps_in_a_joblib_worker():
    joblib = pytest.importorskip("joblib")
    envs = gym.make_vec("HydroFPV-v0", 2048, synthetic_years=1)
    envs.reset(seed=0)
    actions = np.ones((2048, 1))
    task = joblib.delayed(lambda batch: (batch.step(actions)[0], batch.reset(seed=1)[0]))(envs)
    ((stepped, restarted),) = joblib.Parallel(2, max_nbytes=1)([task])
    assert np.array_equal(stepped, envs.step(actions)[0]) and np.array_equal(restarted, envs.reset(seed=1)[0])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda view: view.filling_m3, "must have shape"),
        (lambda view: view.release_m3[:, :, None], "must have shape"),
        (lambda view: view.release_m3[:, :2], "must have shape"),
        (lambda view: view.release_m3 * np.nan, "NaN"),
        (lambda view: view.release_m3 + 1j, "must be numbers"),
        (lambda view: None, "must be numbers"),
    ],
)
def test_a_causal_policys_bad_releases_are_refused(answer, cause):
    class Wrong(CausalPolicy):
        def releases(self, view):
            return answer(view)

    scenario = random_scenario(0, plants=3)
    with pytest.raises(InputError, match=cause):
        evaluate(Wrong(make(scenario).unwrapped.layout), scenario)


@pytest.mark.parametrize("plan", [lambda replay: np.zeros((3, 3, 3)), lambda replay: replay.owed_m3 * np.nan])
def test_a_hindsight_policys_bad_plan_is_refused(plan):
    with pytest.raises(InputError, match="releases"):
        evaluate(HindsightPolicy(plan), random_scenario(0, plants=2))


@pytest.mark.parametrize(
    "thetas", [np.zeros(2), np.zeros((2, 65)), np.zeros((2, 1, 1)), np.full((2, 1), np.nan)]
)
def test_bad_water_prices_are_refused(thetas):
    with pytest.raises(InputError, match="ater prices"):
        Replay(random_scenario(0, plants=2)).released_at(thetas)


@pytest.mark.parametrize("name", ["flat", "cascade", "lagrangian-online", "mpc"])
def test_a_baseline_refuses_nan_and_survives_any_finite_observation(name):
    env = make(random_scenario(1, plants=3, tight=True))
    policy, obs = make_policy(name, env), env.reset()[0]
    with pytest.raises(InputError, match="finite"):
        policy(obs * np.nan)
    env.observation_space.seed(0)
    for wild in (*(env.observation_space.sample() for _ in range(5)), 1e6 * obs, -obs, obs.astype(int)):
        assert policy(wild) in env.action_space


def test_running_without_the_compiler_is_refused_in_one_message():
    command = [sys.executable, "-m", "hydrofpv_cli", "evaluate"]
    done = subprocess.run(
        command, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1 and "NUMBA_DISABLE_JIT" in done.stderr
