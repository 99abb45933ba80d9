"""The environments under Gymnasium's contract. CI runs this file on every supported Gymnasium."""

import copy
import os
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from hydrofpv_env import DEFAULT_SCENARIOS, InputError

every_id = pytest.mark.parametrize("name", DEFAULT_SCENARIOS)
CASCADE = "HydroCascade-v0"


def actions(space, count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, *space.shape)).astype(np.float32)


def same(left, right):
    np.testing.assert_equal(left, right)


@every_id
@pytest.mark.parametrize("options", [{}, {"split": "test", "contract_guard": True, "reward": "shaped"}])
def test_gymnasiums_checker_passes_without_warnings(name, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*is out of date")
        check_env(gym.make(name, **options))


@every_id
def test_info_has_the_same_keys_at_reset_and_at_every_step(name):
    env = gym.make(name)
    keys, done = set(env.reset(seed=0)[1]), False
    assert keys >= {"revenue", "penalty", "cost", "release_m3", "storage_m3", "hydro_mwh", "fpv_mwh"}
    while not done:
        _, _, done, _, info = env.step(env.action_space.sample())
        assert set(info) == keys


def test_import_loads_nothing_heavy():
    heavy = {"torch", "pvlib", "matplotlib", "numba", "pandas"}
    script = f"import sys, hydrofpv_env; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_named_entries_hold_what_they_say():
    env = gym.make("HydroFPV-v0", split="test")
    scenario, episode = env.unwrapped.scenario, env.unwrapped.episodes[3]
    env.reset(options={"episode": 3})
    for _ in range(8):
        obs, *_, info = env.step([0.5])
    seen, now = dict(zip(env.unwrapped.observation_names, obs, strict=True)), episode.start + 8
    week = scenario.price[now - 167 : now + 1]
    spread, top_m3 = np.abs(week - week.mean()).mean(), 707.92 * 3600
    usual = np.mean([scenario.price[now - 24 * day : now - 24 * day + 12] for day in range(1, 8)])
    expected = {
        "clock_sin": np.sin(2 * np.pi * 8 / 24),
        "weekday": scenario.hours[now].day_of_week / 6,
        "time_left": (episode.hours - 8) / 745,
        "price_zero": -week.mean() / spread,
        "price_last_day": (week[-24:].mean() - week.mean()) / spread,
        "price_surprise": (scenario.price[now : now + 12].mean() - usual) / spread,
        "price[11]": (scenario.price[now + 11] - week.mean()) / spread,
        "plant0.release": info["release_m3"][0] / top_m3,
        "plant0.inflow": scenario.inflow_m3[now - 1, 0] / top_m3,
        "plant0.owed_rate": info["owed_m3"][0] / (episode.hours - 8) / top_m3,
        "plant0.solar[4]": scenario.solar_factor[now + 4 - 72 : now : 24].mean() * 1000 / 1300,
    }
    assert {key: seen[key] for key in expected} == pytest.approx(expected, rel=1e-4)


def test_the_small_cascade_sees_its_whole_day_and_its_water_in_transit():
    env = gym.make(CASCADE, split="test")
    core = env.unwrapped
    obs, _ = env.reset(options={"episode": 0})
    rows, fields = core.episodes[0].rows, core.layout.fields
    assert np.corrcoef(obs[fields["price"].columns], core.scenario.price[rows])[0, 1] > 0.999999
    np.testing.assert_allclose(
        3600 * obs[fields["plant0.inflow_forecast"].columns], core.scenario.inflow_m3[rows, 0], rtol=1e-6
    )
    obs, *_ = env.step([0.25, 0, 0, 0])
    assert obs[fields["plant0.transit"].columns].tolist() == [0.5, 0.5, 0.75]


@pytest.mark.parametrize(
    "action", [[np.nan], [np.inf], [0.0, 0.0], 0.0, [[0.0]], ["up"], None, [[0], []], np.array([1j])]
)
def test_a_bad_action_is_refused_and_changes_nothing(action):
    env, twin = gym.make("HydroFPV-v0"), gym.make("HydroFPV-v0")
    env.reset(seed=1), twin.reset(seed=1)
    with pytest.raises(InputError, match="action"):
        env.step(action)
    same(env.step([0.3]), twin.step([0.3]))


@pytest.mark.parametrize("threads", [1, 2])
def test_one_nan_in_a_batch_moves_no_environment(threads):
    env, twin = (gym.make_vec(CASCADE, 130, threads=threads) for _ in range(2))
    env.reset(seed=1), twin.reset(seed=1)
    bad = np.zeros((130, 4))
    bad[129, 2] = np.nan
    with pytest.raises(InputError, match="'plant-3' in environment 129"):
        env.step(bad)
    same(env.step(np.ones((130, 4))), twin.step(np.ones((130, 4))))


@pytest.mark.parametrize(
    "make", [lambda: gym.make(CASCADE), lambda: gym.make_vec(CASCADE, 2, autoreset_mode="Disabled")]
)
def test_a_step_before_the_start_or_after_the_end_is_refused(make):
    env = make()
    hold = np.zeros(env.action_space.shape)
    with pytest.raises(ResetNeeded, match="No episode has started"):
        env.step(hold)
    env.reset(seed=0)
    for _ in range(24):
        env.step(hold)
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step(hold)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scenario": "colorda"}, "Did you mean 'colorado'"),
        ({"split": "tset"}, "Did you mean 'test'"),
        ({"reward": "big"}, "Unknown reward"),
        ({"contract_gaurd": True}, "Did you mean 'contract_guard'"),
        ({"contract_guard": "no"}, "True or False"),
        ({"price_lookahead": 0}, "price_lookahead"),
        ({"split": "test", "random_windows": True}, "training data"),
        ({"synthetic_years": 10**6}, "synthetic_years"),
        ({"synthetic_years": [1]}, "synthetic_years"),
    ],
)
def test_bad_arguments_are_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("HydroFPV-v0", **options)


@pytest.mark.parametrize("count", [0, 10**9, 2.5])
def test_batch_size_has_limits(count):
    with pytest.raises(InputError, match="num_envs"):
        gym.make_vec("HydroFPV-v0", count)


@pytest.mark.parametrize("options", [{"episode": 24}, {"episode": -1}, {"episode": 1.5}, {"month": 1}])
def test_a_bad_reset_is_refused_and_changes_nothing(options):
    env, twin = gym.make("HydroFPV-v0"), gym.make("HydroFPV-v0")
    env.reset(seed=1), twin.reset(seed=1)
    with pytest.raises(InputError):
        env.reset(seed=2, options=options)
    same(env.step([0.3]), twin.step([0.3]))


def test_the_test_split_runs_each_episode_in_turn():
    env = gym.make("HydroFPV-v0", split="test")
    owed = [env.reset(seed=0 if index == 0 else None)[1]["owed_m3"][0] for index in range(24)]
    assert owed == [episode.due_m3[0] for episode in env.unwrapped.episodes]


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("split", ["train", "test"])
def test_native_batch_equals_gymnasiums_loop_across_resets(mode, split):
    native = gym.make_vec(CASCADE, 3, autoreset_mode=mode.value, split=split)
    loop = gym.make_vec(CASCADE, 3, "sync", {"autoreset_mode": mode}, split=split)
    assert native.metadata["autoreset_mode"] is mode
    same(native.reset(seed=1022), loop.reset(seed=1022))
    for hour, action in enumerate(actions(native.action_space, 60)):
        if hour == 5:
            mask = np.array([False, True, False])
            same(*(env.reset(options={"reset_mask": mask})[0] for env in (native, loop)))
        ours, theirs = native.step(action), loop.step(action)
        same(ours[:4], theirs[:4])
        same(ours[4]["storage_m3"], theirs[4]["storage_m3"])
        assert ("final_obs" in ours[4]) == ("final_obs" in theirs[4])
        for env in np.flatnonzero(ours[4].get("_final_obs", [])):
            same(ours[4]["final_obs"][env], theirs[4]["final_obs"][env])
            same(ours[4]["final_info"]["cost"][env], theirs[4]["final_info"]["cost"][env])


def test_gymnasiums_vector_wrappers_work():
    counted = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(CASCADE, 3))
    listed = gym.wrappers.vector.DictInfoToList(gym.make_vec(CASCADE, 3))
    counted.reset(seed=0), listed.reset(seed=0)
    steps = [counted.step(action) for action in actions(counted.action_space, 24)]
    assert steps[-1][4]["episode"]["r"][1] == pytest.approx(sum(step[1][1] for step in steps))
    same(listed.step(actions(listed.action_space, 24)[0])[4][1]["storage_m3"], steps[0][4]["storage_m3"][1])


@every_id
def test_threads_change_no_result(name):
    one, three = (gym.make_vec(name, 200, threads=threads) for threads in (1, 3))
    same(one.reset(seed=0), three.reset(seed=0))
    for action in actions(one.action_space, 30):
        same(one.step(action), three.step(action))
    same(pickle.loads(pickle.dumps(three)).step(action), one.step(action))


@every_id
@pytest.mark.parametrize("make", [gym.make, lambda name: gym.make_vec(name, 3)])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_carries_on_alike_and_apart(name, make, duplicate):
    env = make(name)
    env.reset(seed=3)
    plan = actions(env.action_space, 10)
    env.step(plan[0])
    twin = duplicate(env)
    same([env.step(action) for action in plan], [twin.step(action) for action in plan])
    same(env.reset(), twin.reset())


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_environments_run_in_subprocesses(context):
    native = gym.make_vec(CASCADE, 2)
    same_start = native.reset(seed=5)[0]
    workers = gym.make_vec(CASCADE, 2, "async", {"context": context})
    try:
        same(workers.reset(seed=5)[0], same_start)
        for action in actions(native.action_space, 30):
            same(workers.step(action)[:4], native.step(action)[:4])
    finally:
        workers.close()


def test_compilation_needs_no_writable_cache_folder(tmp_path):
    # Permissions do not bind every user, so each possible cache folder is blocked by a file instead.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    (tmp_path / "trial.py").write_text(
        "from hydrofpv_env.kernel.jit import compiled\n"
        "@compiled\ndef double(x):\n    return 2 * x\n"
        "print(double(21), *(made.stats.cache_path for made in double.dispatchers.values()))\n"
    )
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked / "below"))
    output = subprocess.check_output(
        [sys.executable, tmp_path / "trial.py"], env={**os.environ, **homes}, text=True
    )
    assert output.split() == ["42", "None"]


def test_render_draws_the_episode_so_far():
    env = gym.make(CASCADE, render_mode="rgb_array")
    batch = gym.make_vec(CASCADE, 2, render_mode="rgb_array")
    env.reset(seed=0), batch.reset(seed=0)
    empty = env.render()
    for action in actions(batch.action_space, 5):
        env.step(action[0]), batch.step(action)
    frame = env.render()
    assert frame.shape == (640, 960, 3) and frame.dtype == np.uint8 and (frame != empty).any()
    same(batch.render()[0], frame)
