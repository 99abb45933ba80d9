"""Programs written against release 0.1.0 keep working: its names, arguments, defaults and flags."""

import inspect
import json
import pkgutil
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import build_scenario
from hydrofpv_policies import POLICY_NAMES
from hydrofpv_policies.policy import CausalPolicy, HindsightPolicy, layout_of
from hydrofpv_policies.registry import BUILDERS

INTERFACE = json.loads((Path(__file__).parent / "0.1.0/interface.json").read_text("utf-8"))
# Each has the name of its module, to which the reference's dotted path leads. So "python" cannot list them.
SHADOWING = ["hydrofpv_env.generator:draw", "hydrofpv_env.generator:fit"]
NEEDS_EXTRA = {"hydrofpv_env.envs.sb3": "stable_baselines3", "hydrofpv_env.envs.multi_agent": "pettingzoo"}


def resolve(path):
    if extra := NEEDS_EXTRA.get(path.partition(":")[0]):
        pytest.importorskip(extra)
    return pkgutil.resolve_name(path)


def assert_takes_the_same_calls(path):
    stored, found = INTERFACE["signatures"][path], inspect.signature(resolve(path)).parameters.values()
    named = {each.name: each for each in found if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)}
    by_place = [name for name, each in named.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
    assert by_place[: len(stored["by_place"])] == stored["by_place"], path
    assert set(stored["by_name"]) <= set(named), path
    assert {name for name, each in named.items() if each.default is each.empty} <= set(stored["required"]), (
        path
    )
    defaults = {name: named[name].default for name in stored["defaults"]}
    assert json.loads(json.dumps(defaults, default=repr)) == stored["defaults"], path
    assert any(each.kind is each.VAR_KEYWORD for each in found) or not stored["takes_more"], path


@pytest.mark.parametrize("path", [*INTERFACE["python"], *SHADOWING])
def test_a_public_name_keeps_its_members_arguments_and_defaults(path):
    found = resolve(path)
    if path in INTERFACE["members"]:
        fields = [*getattr(found, "__dataclass_fields__", ()), *getattr(found, "model_fields", ())]
        assert set(INTERFACE["members"][path]) <= {*dir(found), *fields}
    for each in INTERFACE["signatures"]:
        if each == path or each.startswith(f"{path}."):
            assert_takes_the_same_calls(each)


@pytest.mark.parametrize("path", INTERFACE["instances"])
def test_an_instance_keeps_its_attributes(path):
    stored = INTERFACE["instances"][path]
    first = [gym.make("HydroFPV-v0")] if stored["wraps"] else []
    instance = resolve(path)(*first, **stored["arguments"])
    assert [name for name in stored["attributes"] if not hasattr(instance, name)] == []


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_a_command_still_lists_each_flag_as_an_option(command, cli):
    listed = re.findall(r"(?m)(?:^  | / )(--[\w-]+)", cli(*command.split(), "--help").out)
    assert set(INTERFACE["commands"][command]) <= set(listed)


def yearly_lake():
    hours = pd.date_range("2021-01-01", "2023-01-01", freq="h", tz="UTC", inclusive="left")
    price = pd.Series(np.random.default_rng(0).uniform(20, 80, len(hours)), hours)
    plant = {"release_max_m3s": 60, "efficiency": 0.9, "head_m": 100, "inflow_m3s": 20}
    lake = {"storage_initial_m3": 1e8, "storage_max_m3": 2e8, "final_value_per_m3": 0.01}
    return build_scenario(price=price, episode="year", plant=plant | lake)


@pytest.mark.parametrize("name", INTERFACE["policies"])
def test_a_baseline_is_built_from_a_layout_a_seed_and_a_scenario(name):
    if name == "sdp":
        env = gym.make("HydroFPV-v1", scenario=yearly_lake())
    else:
        env = gym.make("HydroCascade-v0" if name.startswith("cascade") else "HydroFPV-v0")
    assert name in POLICY_NAMES
    policy = BUILDERS[name](layout_of(env), 0, env.unwrapped.scenario)
    assert isinstance(policy, HindsightPolicy if name in INTERFACE["hindsight"] else CausalPolicy)
