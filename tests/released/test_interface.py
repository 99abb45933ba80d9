"""Programs written against a release keep working: its names, its flags and its environments' episodes."""

import importlib
import inspect
import json
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from hydrofpv_policies import POLICY_NAMES

FOLDER = Path(__file__).parent / "format-1"
INTERFACE = json.loads((FOLDER / "interface.json").read_text())
# No lake comes within an hour's release of empty in these, and some spill.
EPISODES = json.loads((FOLDER / "episodes.json").read_text())


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("index", range(len(EPISODES)))
def test_a_whole_episode_runs_as_it_was_recorded(index):
    with np.load(FOLDER / "episodes.npz") as archive:
        stored = {name.partition(".")[2]: archive[name] for name in archive if name.startswith(f"{index}.")}
    env = gym.make(EPISODES[index]["id"], **EPISODES[index]["options"])
    first_obs, first_info = env.reset(seed=EPISODES[index]["seed"])
    observations, rewards, ended, _, infos = zip(*map(env.step, stored.pop("actions")), strict=True)
    assert ended[-1] and not any(ended[:-1])
    np.testing.assert_allclose([first_obs, *observations], stored.pop("obs"), atol=1e-5)
    np.testing.assert_allclose(rewards, stored.pop("rewards"), rtol=1e-5, atol=1e-6)
    for key, values in stored.items():
        ours = [info[key] for info in (first_info, *infos)]
        np.testing.assert_allclose(ours, values, rtol=1e-9, atol=1e-4, err_msg=key)


@pytest.mark.parametrize("path", INTERFACE["python"])
def test_a_name_imports_and_takes_its_arguments_in_their_order(path):
    module, name = path.split(":")
    found, stored = getattr(importlib.import_module(module), name), INTERFACE["python"][path]
    if hasattr(found, "model_fields") and isinstance(found, type):
        assert set(stored) <= set(found.model_fields)
    elif stored:
        parameters = inspect.signature(found).parameters
        by_place = [name for name, each in parameters.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
        assert set(stored) <= set(parameters) and by_place[: len(stored)] == stored[: len(by_place)]


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_a_command_keeps_its_flags(command, cli):
    result = cli(*command.split(), "--help")
    assert result.code == 0
    assert set(INTERFACE["commands"][command]) <= set(re.findall(r"--[\w-]+", result.out))


def test_the_policies_keep_their_names():
    assert set(INTERFACE["policies"]) <= set(POLICY_NAMES)
