"""Stable-Baselines3's PPO on NumPy: the same update and the same checkpoints, without torch.

For networks this small, torch takes longer to import and to dispatch its operations than to compute.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Singles
from hydrofpv_policies.agents.agent import Layers
from hydrofpv_policies.training.batches import Batches
from hydrofpv_policies.training.networks import ActorCritic
from hydrofpv_policies.training.recipe import Recipe
from hydrofpv_policies.training.scalar_log import ScalarLog

# Stable-Baselines3's vf_coef and max_grad_norm.
VALUE_WEIGHT, LARGEST_NORM = 0.5, 0.5


class Samples(NamedTuple):
    """A row per step of an environment. Log densities leave out the Gaussian's constant."""

    inputs: Singles
    actions: Singles
    log_densities: Singles
    advantages: Singles
    returns: Singles


def log_densities(deviations: Singles, log_std: Singles) -> Singles:
    """Of actions that lie these many standard deviations from their means."""
    return np.asarray(-0.5 * (deviations * deviations).sum(axis=-1) - log_std.sum())


def advantages_of(rewards: Singles, values: Singles, ended: Singles, gamma: float, fading: float) -> Singles:
    """Generalised advantage estimates, step × environment. `values` has one more row, for the end."""
    kept = gamma * (1 - ended)
    advantages = rewards + kept * values[1:] - values[:-1]
    for step in reversed(range(len(rewards) - 1)):
        advantages[step] += fading * kept[step] * advantages[step + 1]
    return advantages


def among_peers(column: Singles, peers: int) -> Singles:
    """Each entry less the mean of its run of `peers`, if it has any."""
    if peers == 1:
        return column
    centring = np.eye(peers, dtype=np.float32) - 1 / peers
    return (column.reshape(-1, peers) @ centring).reshape(column.shape)


def update(networks: ActorCritic, batch: Samples, clip_range: float, rate: float, peers: int = 1) -> float:
    """One step down the clipped surrogate loss and the critic's, which it returns.

    Among peers, only the differences between their values count, so the critic is fitted to those alone.
    """
    count, advantages = len(batch.inputs), batch.advantages
    if count > 1:
        centred = advantages - advantages.mean()
        advantages = centred / (float(centred @ centred / (count - 1)) ** 0.5 + 1e-8)
    per_std = np.exp(-networks.log_std)
    deviations = (batch.actions - networks.actor.forward(batch.inputs)) * per_std
    ratios = np.exp(log_densities(deviations, networks.log_std) - batch.log_densities)
    unclipped = np.sign(advantages) * (ratios - 1) <= clip_range
    # The loss's slope in each sample's log density.
    slopes = advantages * ratios * unclipped / -count
    networks.actor.backward(slopes[:, None] * deviations * per_std)
    networks.log_std_gradient[:] = slopes @ (deviations * deviations - 1)

    errors = among_peers(networks.critic.forward(batch.inputs) - batch.returns[:, None], peers)
    networks.critic.backward(errors * (2 * VALUE_WEIGHT / count))
    networks.descend(rate, LARGEST_NORM)
    return float(np.vdot(errors, errors)) / count


class NumpyPpo:
    """A `Learner`."""

    def __init__(self, recipe: Recipe, scenario: Scenario) -> None:
        self.recipe, self.steps = recipe, 0
        self._envs = Batches(recipe, scenario)
        self._rng = np.random.default_rng(recipe.seed)
        self.networks = ActorCritic(
            self._envs.input_size, recipe.layers, len(scenario.site.plants), recipe.activation, self._rng
        )
        self.networks.log_std[:] = recipe.log_std_init
        self._log = ScalarLog()

    def actor_layers(self) -> Layers:
        return self.networks.actor.layers

    def state(self) -> dict[str, Singles]:
        return self.networks.state()

    def restore(self, tensors: dict[str, Singles], steps: int) -> None:
        self.networks.restore(tensors)
        self.steps, self._rng = steps, np.random.default_rng([self.recipe.seed, steps])

    def open_log(self, folder: Path) -> None:
        self._log.folder = folder

    def log(self, name: str, value: float) -> None:
        self._log.add(self.steps, {name: value})

    def close_log(self) -> None:
        self._log.close()

    def learn(self, before_rollout: Callable[[], None]) -> None:
        recipe, peers = self.recipe, self._envs.peers
        inputs = self._envs.reset((recipe.seed + self.steps) % 2**32)
        while self.steps < recipe.steps:
            before_rollout()
            samples, inputs, reward = self._roll_out(inputs)
            self.steps += len(samples.inputs)
            rate, losses = recipe.learning_rate * max(1 - self.steps / recipe.steps, 0.0), []
            for _ in range(recipe.n_epochs):
                for batch in self._minibatches(samples):
                    losses.append(update(self.networks, batch, recipe.clip_range, rate, peers))
            scalars = {
                "rollout/step_rew_mean": reward,
                "train/learning_rate": rate,
                "train/std": float(np.exp(self.networks.log_std).mean()),
                "train/value_loss": sum(losses) / len(losses),
            }
            self._log.add(self.steps, scalars)

    def _minibatches(self, samples: Samples) -> Iterator[Samples]:
        """In a random order that keeps peers together."""
        peers = self._envs.peers
        firsts = peers * self._rng.permutation(len(samples.inputs) // peers)
        order, size = (
            np.add.outer(firsts, np.arange(peers)).ravel(),
            -(-self.recipe.batch_size // peers) * peers,
        )
        for start in range(0, len(order), size):
            yield Samples(*(each.take(order[start : start + size], axis=0) for each in samples))

    def _roll_out(self, first: Singles) -> tuple[Samples, Singles, float]:
        """The samples of `n_steps` steps, the inputs after them, and the mean reward."""
        recipe, networks = self.recipe, self.networks
        shape = recipe.n_steps, recipe.num_envs
        deviations = self._rng.standard_normal((*shape, len(networks.log_std)), np.float32)
        actions = deviations * np.exp(networks.log_std)
        inputs = np.empty((recipe.n_steps + 1, *first.shape), np.float32)
        rewards, ended = np.empty((2, *shape), np.float32)
        inputs[0] = first
        for step in range(recipe.n_steps):
            actions[step] += networks.actor.forward(inputs[step])
            inputs[step + 1], rewards[step], ended[step] = self._envs.step(actions[step].clip(-1, 1))
        values = np.array([networks.critic.forward(each)[:, 0] for each in inputs])
        advantages = advantages_of(rewards, values, ended, recipe.gamma, recipe.gae_lambda)
        returns = advantages + values[:-1]
        advantages = among_peers(advantages, self._envs.peers)
        columns = inputs[:-1], actions, log_densities(deviations, networks.log_std), advantages, returns
        samples = Samples(*(each.reshape(-1, *each.shape[2:]) for each in columns))
        return samples, inputs[-1], float(rewards.mean())
