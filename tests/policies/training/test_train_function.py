"""`hydrofpv_policies.train`."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from safetensors.numpy import load_file

from hydrofpv_env import InputError, load_scenario
from hydrofpv_policies import evaluate, train

TINY = {"steps": 64, "num_envs": 4, "batch_size": 32, "checkpoints": 1, "validation_episodes": 2}


def test_it_trains_as_the_command_does_and_returns_the_agent_that_it_kept(river, cli):
    agent = train(river, out="function", seed=3, env={"price_lookahead": np.int64(6)}, **TINY)
    flags = [f"--set={key}={value}" for key, value in TINY.items()]
    cli("train", "--out", "command", "--scenario", river, "--seed", 3, "--env", "price_lookahead=6", *flags)
    agent.save(Path("returned"))
    for name in ("weights.safetensors", "agent.json"):
        assert len({Path(folder, name).read_bytes() for folder in ("function", "command", "returned")}) == 1


@pytest.mark.filterwarnings("ignore::hydrofpv_env.DataWarning")
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"algo": "sac", "learning_starts": 32},
        {"warm_start": "mpc", "cloning_steps": 96, "cloning_rounds": 2},
        {"action": "planned"},
    ],
    ids=["numpy", "sac", "cloned", "planned"],
)
def test_an_agent_learns_and_is_scored_with_the_day_ahead_prices(changes, river, tmp_path):
    agent = train(river, out=tmp_path, env={"day_ahead": True}, **TINY, **changes)
    scores = [evaluate(policy, river)["net_revenue"].item() for policy in (agent, tmp_path)]
    assert scores == [evaluate(tmp_path, river, day_ahead=True)["net_revenue"].item()] * 2

    env = gym.make("HydroFPV-v0", scenario=river, day_ahead=True, version=agent.description.version)
    obs = env.reset(seed=0)[0]
    assert agent.predict(obs)[0] in env.action_space and agent.description.options == {"day_ahead": True}
    dearer = obs.copy()
    dearer[env.unwrapped.layout.fields["price_ahead"].columns] += 1
    if agent.planner is None:
        before, after = (agent.outputs(agent.inputs(agent.reader.view(seen))) for seen in (obs, dearer))
        assert before != after


def test_a_run_on_a_scenario_object_resumes_only_on_the_same_data(river, tmp_path):
    scenario = load_scenario(river)
    train(scenario, out=tmp_path, **TINY)
    with pytest.raises(InputError, match="Pass that scenario"):
        train(out=tmp_path, resume=True)
    with pytest.raises(InputError, match="has scenario = "):
        train(scenario.replace(price=scenario.price + 1), out=tmp_path, resume=True)
    train(scenario, out=tmp_path, resume=True, steps=128)
    assert json.loads((tmp_path / "run.json").read_text())["steps"] == 128


def test_a_run_learns_from_the_gain_if_it_is_asked_to(river, tmp_path):
    states = []
    for reward in ("gain", "net"):
        train(river, out=tmp_path / reward, reward=reward, **TINY)
        states.append(load_file(tmp_path / reward / "checkpoint.safetensors"))
    assert any(not np.array_equal(weights, states[1][name]) for name, weights in states[0].items())
