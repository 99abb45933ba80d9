import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from conftest import real_data
from hydrofpv_env import InputError
from hydrofpv_env.tasks import TASKS

DAY = "hydrofpv/CascadeDay-v0"


@pytest.mark.parametrize(
    ("env_id", "scenario", "episodes"),
    [
        ("hydrofpv/Markets-v0", "markets", 240),
        ("hydrofpv/Colorado-v0", "colorado", 12),
        (DAY, "prosumer-cascade", 100),
        ("hydrofpv/CascadeMonth-v0", "fpv-cascade", 12),
        ("hydrofpv/GlenCanyon-v0", "glen-canyon", 12),
        ("hydrofpv/Peaker-v0", "peaker", 240),
        ("hydrofpv/Seasonal-v0", "seasonal", 16),
    ],
)
def test_an_id_makes_its_task_alone_and_in_a_batch(env_id, scenario, episodes):
    for data_set in next(task for task in TASKS.values() if task.env_id == env_id).downloads:
        real_data(data_set)
    test = gym.make(env_id, split="test").unwrapped
    assert test.scenario.name == scenario and len(test.episodes) == episodes
    single, batch = gym.make(env_id), gym.make_vec(env_id, 2)
    assert np.array_equal(single.reset(seed=3)[0], batch.reset(seed=3)[0][0])


def test_the_days_forecast_is_wrong_also_when_made_from_a_stored_spec():
    scenario = gym.make(EnvSpec.from_json(gym.make(DAY).spec.to_json())).unwrapped.scenario
    assert not np.array_equal(scenario.inflow_forecast_m3, scenario.inflow_m3)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    "option",
    [{"forecast_error": 0.0}, {"price_lookahead": 48}, {"scenario": "fpv-cascade"}, {"market": "fi"}],
)
def test_a_task_refuses_any_other_option_by_name(make, option):
    with pytest.raises(InputError, match=f"frozen task, so {next(iter(option))}="):
        make(DAY, **option)


def test_a_market_and_a_final_fit_may_be_chosen():
    real_data("markets")
    env = gym.make(TASKS["markets"].env_id, market="fi", final_fit=True)
    assert env.unwrapped.episodes[-1].label == "fi 2022-12"


def test_registering_the_tasks_loads_nothing_heavy():
    code = f"import sys, gymnasium, hydrofpv_env; gymnasium.spec({DAY!r}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "hydrofpv_env.tasks" in loaded and not {"pandas", "numba"} & set(loaded.split())


@pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)
def test_a_v1_id_is_its_v0_id_with_the_gain_and_no_validation_hour_by_default(task):
    for data_set in task.downloads:
        real_data(data_set)
    old, new = gym.make(task.env_ids[0], split="fit", reward="gain"), gym.make(task.env_ids[1])
    np.testing.assert_equal(old.reset(seed=3), new.reset(seed=3))
    action = new.action_space.sample()
    np.testing.assert_equal(old.step(action), new.step(action))
    simulator = new.unwrapped.simulator
    held_out = np.zeros(len(simulator.scenario.hours), bool)
    for episode in simulator.scenario.split("validation"):
        held_out[episode.rows] = True
    before, periods = np.append(0, held_out.cumsum()), simulator.config.periods
    assert np.array_equal(before[periods["start"]], before[periods["start"] + periods["hours"]])
    released = gym.make(task.env_id).unwrapped.simulator
    assert (released.split, released.options.reward) == ("train", "shaped")


def test_a_v1_id_is_frozen_too_and_keeps_its_passes_in_a_stored_spec():
    with pytest.raises(InputError, match=r"CascadeDay-v1 is a frozen task, so contract_guard="):
        gym.make("hydrofpv/CascadeDay-v1", contract_guard=False)
    stored = gym.make_vec("hydrofpv/CascadeDay-v1", 101, split="test").spec.to_json()
    assert gym.make_vec(EnvSpec.from_json(stored)).waiting.sum() == 1
