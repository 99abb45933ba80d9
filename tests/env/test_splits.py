"""The splits for choosing a model, and which episode an environment says that it plays."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from hydrofpv_env import InputError, load_scenario


@pytest.mark.parametrize("name", ["synthetic", "prosumer-cascade", "fpv-cascade"])
def test_fit_and_validation_divide_train(name):
    scenario = load_scenario(name)
    train, fit, validation = map(scenario.split, ("train", "fit", "validation"))
    assert fit + validation == train and len(validation) == len(train) // 4
    assert train + scenario.split("test") == scenario.split("all")


def test_episodes_marked_for_validation_lie_outside_train():
    first, second, third, *_ = (scenario := load_scenario("synthetic")).episodes
    held = replace(second, split="validation")
    marked = scenario.replace(episodes=(first, held, third))
    assert marked.split("validation") == (held,)
    assert marked.split("fit") == marked.split("train") == (first, third)


@pytest.mark.parametrize("own_windows", [False, True])
def test_training_on_fit_never_meets_a_validation_hour(own_windows):
    scenario = load_scenario("synthetic", synthetic_years=0)
    if own_windows:
        scenario = scenario.replace(windows=scenario.training_windows())
    held, ends = scenario.split("validation")[0].start, {}
    for split in ("train", "fit"):
        env = gym.make("HydroFPV-v0", scenario=scenario, split=split).unwrapped
        drawn = [env.reset(seed=seed) and env.simulator.rest_of_episode(0) for seed in range(200)]
        ends[split] = {each.start + each.hours for each in drawn}
    assert max(ends["fit"]) <= held < max(ends["train"]) and len(ends["fit"]) > 100


def test_a_single_training_episode_leaves_nothing_to_fit():
    scenario = load_scenario("synthetic")
    with pytest.raises(InputError, match="no fit episodes"):
        scenario.replace(episodes=scenario.episodes[:1]).split("fit")


def test_info_names_the_episode():
    env = gym.make("HydroCascade-v0")
    assert env.reset(seed=0)[1]["episode_index"] == -1
    assert env.reset(options={"episode": 7})[1]["episode_index"] == 7
    assert env.step(np.zeros(4))[4]["episode_index"] == 7


@pytest.mark.parametrize(("mode", "hours"), [("NextStep", 24), ("SameStep", 23)])
def test_a_batch_names_the_next_episodes_once_they_start(mode, hours):
    envs = gym.make_vec("HydroCascade-v0", 2, split="test", autoreset_mode=mode)
    envs.reset(seed=0, options={"episode": [None, 7]})
    named = [envs.step(np.zeros((2, 4)))[4]["episode_index"].tolist() for _ in range(26)]
    assert named == [[0, 7]] * hours + [[1, 8]] * (26 - hours)
