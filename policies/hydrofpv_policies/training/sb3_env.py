"""The training batch as a Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from hydrofpv_env.kernel.records import PRICE_BOUND
from hydrofpv_env.support.arrays import Singles
from hydrofpv_policies.training.batches import Batches


class Sb3Env(VecEnv):
    """It gives no "terminal_observation": no episode is truncated, so nothing is bootstrapped from one."""

    render_mode = None

    def __init__(self, batches: Batches) -> None:
        self.batches, self._seed = batches, 0
        self._outputs: Any = None
        self._returns, self._lengths = np.zeros(batches.num_envs), np.zeros(batches.num_envs, int)
        inputs = Box(-PRICE_BOUND, PRICE_BOUND, (batches.input_size,), np.float32)
        super().__init__(batches.num_envs, inputs, batches.action_space)

    def seed(self, seed: int | None = None) -> list[int]:
        self._seed = seed or 0
        return [self._seed] * self.num_envs

    def reset(self) -> Singles:
        self._returns[:], self._lengths[:] = 0.0, 0
        return self.batches.reset(self._seed)

    def step_async(self, actions: Any) -> None:
        self._outputs = actions

    def step_wait(self) -> VecEnvStepReturn:
        inputs, rewards, ended = self.batches.step(self._outputs)
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for env in np.flatnonzero(ended):
            # The log's mean return and length come from this.
            infos[env]["episode"] = {"r": float(self._returns[env]), "l": int(self._lengths[env])}
        self._returns[ended], self._lengths[ended] = 0.0, 0
        return inputs, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        """The batches hold nothing that needs closing."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return [getattr(self, method_name)(*args, **kwargs) for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
