"""The learner "numpy" is Stable-Baselines3's PPO, and what it adds does what it says."""

import json
import subprocess
import sys

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from hydrofpv_env import load_scenario
from hydrofpv_policies.agents.agent import read_description
from hydrofpv_policies.training import ppo
from hydrofpv_policies.training.batches import Batches
from hydrofpv_policies.training.sb3_learner import Sb3Learner
from hydrofpv_policies.training.tuning import make_recipe

CASCADE = "prosumer-cascade"


@pytest.mark.parametrize(("activation", "layers"), [("relu", [8, 6]), ("tanh", [5]), ("relu", [])])
def test_an_update_is_that_of_stable_baselines_and_checkpoints_pass_between_the_two(activation, layers):
    settings = {"num_envs": 4, "n_steps": 8, "batch_size": 32, "n_epochs": 3, "clip_range": 0.1}
    recipe = make_recipe("ppo", CASCADE, activation=activation, **settings).replace(layers=layers)
    ours, theirs = (kind(recipe, load_scenario(CASCADE)) for kind in (ppo.NumpyPpo, Sb3Learner))
    ours.restore(theirs.state(), 0)
    model, rng = theirs.model, np.random.default_rng(0)
    buffer = model.rollout_buffer
    for name in ("observations", "actions", "advantages", "returns"):
        getattr(buffer, name)[:] = rng.normal(size=getattr(buffer, name).shape)
    inputs, actions = buffer.observations.reshape(32, -1), buffer.actions.reshape(32, -1)
    # Densities that are off by this much put samples on both sides of the clip.
    densities = model.policy.evaluate_actions(torch.tensor(inputs), torch.tensor(actions))[1].detach().numpy()
    buffer.log_probs[:] = (densities + rng.normal(0, 0.15, 32)).reshape(8, 4)
    constant = np.float32(actions.shape[1] * np.log(2 * np.pi) / 2)
    rest = buffer.log_probs.ravel() + constant, buffer.advantages.ravel(), buffer.returns.ravel()
    for _ in range(recipe.n_epochs):
        ppo.update(ours.networks, ppo.Samples(inputs, actions, *rest), 0.1, recipe.learning_rate)
    buffer.full = True
    model.set_logger(Logger(None, []))
    model.train()

    assert 0 < model.logger.name_to_value["train/clip_fraction"] < 1
    expected = theirs.state()
    theirs.restore(ours.state(), 0)
    for state in (ours.state(), theirs.state()):
        assert state.keys() == expected.keys()
        for name, value in expected.items():
            np.testing.assert_allclose(state[name], value, atol=1e-3 * np.abs(value).max(), err_msg=name)


def test_the_advantages_are_those_of_stable_baselines():
    rng = np.random.default_rng(0)
    rewards, values = (rng.normal(size=(rows, 5)).astype(np.float32) for rows in (9, 10))
    ended = (rng.random((9, 5)) < 0.2).astype(np.float32)
    space = Box(-1, 1)
    buffer = RolloutBuffer(9, space, space, "cpu", gae_lambda=0.7, gamma=0.9, n_envs=5)
    buffer.rewards[:], buffer.values[:], buffer.episode_starts[1:] = rewards, values[:-1], ended[:-1]
    buffer.compute_returns_and_advantage(torch.tensor(values[-1]), ended[-1])
    np.testing.assert_allclose(
        ppo.advantages_of(rewards, values, ended, 0.9, 0.7), buffer.advantages, atol=1e-5
    )


@pytest.mark.parametrize(("num_envs", "peers"), [(16, 4), (18, 2), (9, 1)])
def test_peers_share_all_their_episodes_and_groups_start_apart(num_envs, peers):
    recipe = make_recipe("ppo", CASCADE, learner="numpy", num_envs=num_envs, stagger=True).replace(peers=4)
    envs, endings = Batches(recipe, load_scenario(CASCADE)), []
    envs.reset(0)
    for _ in range(60):
        inputs, _, ended = envs.step(
            np.zeros((num_envs, len(load_scenario(CASCADE).site.plants)), np.float32)
        )
        groups = inputs.reshape(-1, envs.peers, inputs.shape[1])
        assert (groups == groups[:, :1]).all() and len(np.unique(groups[:, 0], axis=0)) == len(groups)
        endings.append(ended.mean())
    assert envs.peers == peers and 0 < max(endings) < 1


def test_the_default_command_beats_the_released_default_without_torch(tmp_path):
    """That one kept a checkpoint with 87.2% on the same episodes."""
    code = (
        "import atexit, sys; from hydrofpv_cli.main import main; "
        "atexit.register(lambda: print('torch' in sys.modules)); main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", code, "train", "--out", tmp_path]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.endswith("False\n")
    curve = json.loads((tmp_path / "run.json").read_text())["curve"]
    assert curve[0]["capture"] == pytest.approx(0.597, abs=0.01) and curve[-1]["capture"] > 0.88
    assert read_description(tmp_path).version == 0
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Tensors("training_windows/capture")
    assert [event.step for event in logged] == [point["steps"] for point in curve]
