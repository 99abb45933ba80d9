import importlib.util
import sys

import gymnasium as gym
import numpy as np
import pytest

from hydrofpv_env import InputError


def test_constrained_mode_shows_the_contract_in_the_cost_alone(river):
    constrained, net = (gym.make("HydroFPV-v0", scenario=river, reward=name) for name in ("revenue", "net"))
    unit, cost_m3, released_m3 = net.unwrapped.reward_unit, 0.0, 0.0
    price_per_m3 = net.unwrapped.scenario.site.penalty_per_m3
    for env in (constrained, net):
        env.reset(options={"episode": 0})
    for _ in range(48):
        _, reward, _, _, info = constrained.step(np.ones(1))
        assert reward == pytest.approx(info["revenue"] / unit)
        assert net.step(np.ones(1))[1] == pytest.approx(reward - price_per_m3 * info["cost"] / unit)
        cost_m3, released_m3 = cost_m3 + info["cost"], released_m3 + info["release_m3"][0]
    assert cost_m3 == pytest.approx(released_m3 - 50 * 3600 * 48)


@pytest.fixture
def uninstall(monkeypatch):
    """Makes a library look absent, and has the project's modules that need one load again."""

    def hide(library):
        find = importlib.util.find_spec
        monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == library else find(name))
        for module in ("hydrofpv_policies.offline", "hydrofpv_env.envs.multi_agent"):
            monkeypatch.delitem(sys.modules, module, raising=False)

    return hide


@pytest.mark.parametrize(
    ("library", "extra", "arguments"),
    [
        ("minari", "offline", "dataset a-v0 --policy flat"),
        ("distributed", "cluster", "sweep --out runs --scenario prosumer-cascade"),
        ("torch", "train", "sweep --out runs --scenario prosumer-cascade --serial"),
    ],
)
def test_command_without_its_extra_says_how_to_install_it(cli, uninstall, library, extra, arguments):
    uninstall(library)
    result = cli(*arguments.split())
    assert result.code == 2 and f'pip install ".[{extra}]"' in result.err


def test_multi_agent_without_its_extra_says_how_to_install_it(uninstall):
    uninstall("pettingzoo")
    with pytest.raises(InputError, match=r"pip install .*\[multi\]"):
        importlib.import_module("hydrofpv_env.envs.multi_agent")
