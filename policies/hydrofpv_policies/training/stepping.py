"""The batched environment as the learner sees it: network inputs in, network outputs out."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from hydrofpv_env import PLANNED_HOURS
from hydrofpv_env.envs.sb3 import HydroVecEnv
from hydrofpv_env.kernel.records import PRICE_BOUND
from hydrofpv_env.limits import MAX_ENVS
from hydrofpv_env.scenario import Scenario
from hydrofpv_policies.coding import Singles, inputs_for, releases_of
from hydrofpv_policies.policy import actions_for
from hydrofpv_policies.training.recipe import Recipe
from hydrofpv_policies.view import Reader


class LearnerEnv(VecEnvWrapper):
    """Applies an `Agent`'s input and output conventions."""

    def __init__(
        self, recipe: Recipe, scenario: Scenario, lookahead: int, num_envs: int | None = None
    ) -> None:
        self.hydro = HydroVecEnv(
            num_envs or recipe.num_envs,
            info_keys=(),
            scenario=scenario,
            price_lookahead=lookahead,
            version=recipe.env.get("version", 0),
            planned_hours=PLANNED_HOURS if recipe.action == "planned" else None,
            contract_guard=recipe.contract_guard,
            reward=recipe.reward,
            random_windows=recipe.env.get("random_windows"),
        )
        self.recipe, self.reader = recipe, Reader(self.hydro.batch.layout)
        inputs = self._inputs(self.hydro.reset()).shape[1]
        super().__init__(self.hydro, Box(-PRICE_BOUND, PRICE_BOUND, (inputs,), np.float32))

    def _inputs(self, obs: Any) -> Singles:
        self.view = self.reader.view(obs)
        return inputs_for(self.view, self.recipe.action)

    def seed(self, seed: int | None = None) -> Any:
        # Environment i gets seed + i, so the runs of neighbouring seeds would share most episodes.
        return self.hydro.seed(None if seed is None else seed * MAX_ENVS)

    def reset(self) -> Singles:
        return self._inputs(self.hydro.reset())

    def step_async(self, actions: Any) -> None:
        if self.recipe.action not in ("ramp", "planned"):
            actions = actions_for(self.view, releases_of(self.view, actions, self.recipe.action), guard=False)
        self.hydro.step_async(actions)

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
        variants = [scenario.with_plants(**changes) if changes else scenario for changes in recipe.plants]
        self._rows = np.array_split(np.arange(recipe.num_envs), len(variants))
        self.parts = [
            LearnerEnv(recipe, each, lookahead, len(rows))
            for each, rows in zip(variants, self._rows, strict=True)
        ]
        super().__init__(self.parts[0])
        self.num_envs = recipe.num_envs

    def seed(self, seed: int | None = None) -> Any:
        # Each variant gets months of its own.
        seeds = [None if seed is None else seed + at * 2**32 for at in range(len(self.parts))]
        return [each for part, own in zip(self.parts, seeds, strict=True) for each in part.seed(own)]

    def reset(self) -> Singles:
        return np.concatenate([part.reset() for part in self.parts])

    def step_async(self, actions: Any) -> None:
        for part, rows in zip(self.parts, self._rows, strict=True):
            part.step_async(actions[rows])

    def step_wait(self) -> VecEnvStepReturn:
        *arrays, infos = zip(*(part.step_wait() for part in self.parts), strict=True)
        obs, rewards, ended = map(np.concatenate, arrays)
        return obs, rewards, ended, [info for part in infos for info in part]
