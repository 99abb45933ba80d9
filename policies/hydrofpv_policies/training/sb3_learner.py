"""Stable-Baselines3's PPO, SAC and TD3 as learners."""

from collections.abc import Callable
from pathlib import Path

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Singles
from hydrofpv_policies.agents.agent import Layers
from hydrofpv_policies.training import models
from hydrofpv_policies.training.batches import Batches
from hydrofpv_policies.training.recipe import Recipe
from hydrofpv_policies.training.sb3_env import Sb3Env


class _BeforeRollout(BaseCallback):
    def __init__(self, call: Callable[[], None]) -> None:
        super().__init__()
        self._call = call

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self._call()


class Sb3Learner:
    """A `Learner`."""

    def __init__(self, recipe: Recipe, scenario: Scenario) -> None:
        torch.set_num_threads(recipe.threads)
        # Torch's checks of every distribution's arguments take a fifth of a roll-out.
        torch.distributions.Distribution.set_default_validate_args(False)
        self.recipe, self.model = recipe, models.build(recipe, Sb3Env(Batches(recipe, scenario)))

    @property
    def steps(self) -> int:
        return self.model.num_timesteps

    def learn(self, before_rollout: Callable[[], None]) -> None:
        recipe, model = self.recipe, self.model

        def prepare() -> None:
            before_rollout()
            if recipe.algo == "ppo" and recipe.critic_warm_up:
                models.actor_of(model).requires_grad_(self.steps >= recipe.critic_warm_up)

        interval = 10**9 if isinstance(model, OffPolicyAlgorithm) else 1
        model.learn(recipe.steps - self.steps, _BeforeRollout(prepare), interval, reset_num_timesteps=False)

    def actor_layers(self) -> Layers:
        return models.layers_of(self.model)

    def state(self) -> dict[str, Singles]:
        return {name: value.numpy() for name, value in models.state_of(self.model).items()}

    def restore(self, tensors: dict[str, Singles], steps: int) -> None:
        model = self.model
        models.restore(model, {name: torch.tensor(value) for name, value in tensors.items()})
        model.num_timesteps = steps
        model.set_random_seed((self.recipe.seed + steps) % 2**32)
        if isinstance(model, OffPolicyAlgorithm) and steps:
            # The replay buffer is not stored. It fills again before learning goes on.
            model.learning_starts += steps

    def open_log(self, folder: Path) -> None:
        self.model.set_logger(configure(str(folder), ["tensorboard"]))

    def log(self, name: str, value: float) -> None:
        self.model.logger.record(name, value)
        self.model.logger.dump(self.steps)

    def close_log(self) -> None:
        self.model.logger.close()
