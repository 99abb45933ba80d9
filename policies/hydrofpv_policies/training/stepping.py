"""The batched environment as Stable-Baselines3 sees it: network inputs out, network outputs in."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from hydrofpv_env.envs.sb3 import HydroVecEnv
from hydrofpv_env.kernel.records import PRICE_BOUND
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Singles
from hydrofpv_policies.agents.features import inputs_for
from hydrofpv_policies.training.batches import actions_of, first_seed, options_of, variants_of
from hydrofpv_policies.training.recipe import Recipe
from hydrofpv_policies.view import Reader


class LearnerEnv(VecEnvWrapper):
    """Applies an `Agent`'s input and output conventions."""

    def __init__(
        self, recipe: Recipe, scenario: Scenario, lookahead: int, num_envs: int | None = None
    ) -> None:
        options = options_of(recipe, scenario, lookahead)
        self.hydro = HydroVecEnv(num_envs or recipe.num_envs, info_keys=(), **options)
        self.recipe, self.reader = recipe, Reader(self.hydro.batch.layout)
        inputs = self._inputs(self.hydro.reset()).shape[1]
        super().__init__(self.hydro, Box(-PRICE_BOUND, PRICE_BOUND, (inputs,), np.float32))

    def _inputs(self, obs: Any) -> Singles:
        self.view = self.reader.view(obs)
        return inputs_for(self.view, self.recipe.action, self.recipe.inputs)

    def seed(self, seed: int | None = None) -> Any:
        return self.hydro.seed(None if seed is None else first_seed(seed, 0))

    def reset(self) -> Singles:
        return self._inputs(self.hydro.reset())

    def step_async(self, actions: Any) -> None:
        self.hydro.step_async(actions_of(self.view, actions, self.recipe.action))

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, ended, infos = self.hydro.step_wait()
        if ended.any():
            finished = [infos[env] for env in np.flatnonzero(ended)]
            finals = self._inputs([info["terminal_observation"] for info in finished])
            for info, final in zip(finished, finals, strict=True):
                info["terminal_observation"] = final
        return self._inputs(obs), rewards, ended, infos


class Fleet(VecEnvWrapper):
    """The learner's environments, shared out among the recipe's variants of the site's plants."""

    def __init__(self, recipe: Recipe, scenario: Scenario, lookahead: int) -> None:
        variants = variants_of(recipe, scenario)
        self._rows = [rows for _, rows in variants]
        self.parts = [LearnerEnv(recipe, each, lookahead, len(rows)) for each, rows in variants]
        super().__init__(self.parts[0])
        self.num_envs = recipe.num_envs

    def seed(self, seed: int | None = None) -> Any:
        seeds = [None if seed is None else first_seed(seed, at) for at in range(len(self.parts))]
        return [each for part, own in zip(self.parts, seeds, strict=True) for each in part.hydro.seed(own)]

    def reset(self) -> Singles:
        return np.concatenate([part.reset() for part in self.parts])

    def step_async(self, actions: Any) -> None:
        for part, rows in zip(self.parts, self._rows, strict=True):
            part.step_async(actions[rows])

    def step_wait(self) -> VecEnvStepReturn:
        *arrays, infos = zip(*(part.step_wait() for part in self.parts), strict=True)
        obs, rewards, ended = map(np.concatenate, arrays)
        return obs, rewards, ended, [info for part in infos for info in part]
