"""The reward as a vector of objectives."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils import RecordConstructorArgs

from hydrofpv_env.wrappers.core import AnyEnv, core_of


class VectorReward(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Three objectives to maximise, by MO-Gymnasium's conventions.

    1. "revenue" is the hour's revenue, divided by `reward_unit`.
    2. "contract" is minus the hour's penalty, divided by `reward_unit`.
    3. "ramping" is minus the size of the change of release, as a share of the largest release. It is the
       mean over the plants.

    The weights (1, 1, 0) give the net reward.

    Args:
        env: a single environment. Its own reward is not used.
    """

    objectives = ("revenue", "contract", "ramping")

    def __init__(self, env: AnyEnv) -> None:
        core = core_of(env, "VectorReward")
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._simulator = core.simulator
        self._per_release = core.simulator.tape.plants["per_release"].copy()
        self.reward_dim = len(self.objectives)
        self.reward_space = Box(*np.array([[0, -np.inf, -1], [np.inf, 0, 0]], np.float32))
        # MO-Gymnasium and its learners look for both on `env.unwrapped`.
        vars(core).update(reward_space=self.reward_space, reward_dim=self.reward_dim)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        before_m3 = self._simulator.release_m3[0]
        obs, _, terminated, truncated, info = self.env.step(action)
        ramping = np.mean(np.abs(info["release_m3"] - before_m3) * self._per_release)
        unit = self._simulator.reward_unit
        reward = np.array([info["revenue"] / unit, -info["penalty"] / unit, -ramping], np.float32)
        return obs, reward, terminated, truncated, info
