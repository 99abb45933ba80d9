"""The two wrappers for a Gymnasium batch."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from hydrofpv_policies.wrappers.translation import output_space, translator_for


class _Translating(VectorWrapper):
    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        name = type(self).__name__
        self._translator, self._feeds = translator_for(env, env.single_observation_space, name)
        super().__init__(env)

    def _shown(self, obs: Any) -> Any:
        if self._feeds:
            self._translator.see(obs)
        return obs

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        obs, info = self.env.reset(seed=seed, options=options)
        return self._shown(obs), info

    def step(self, actions: Any) -> Any:
        obs, *outcome = self.env.step(actions)
        return self._shown(obs), *outcome


class CompactObservation(_Translating):
    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self.single_observation_space = self._translator.input_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def _shown(self, obs: Any) -> Any:
        super()._shown(obs)
        return self._translator.inputs()

    def step(self, actions: Any) -> Any:
        *outcome, info = super().step(actions)
        if "final_obs" in info:
            final = info["final_obs"].copy()
            for env in np.flatnonzero(info["_final_obs"]):
                final[env] = self._translator.final_inputs(final[env])
            info = info | {"final_obs": final}
        return *outcome, info


class AllowedActions(_Translating):
    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self.single_action_space = output_space(env.single_action_space)

    def step(self, actions: Any) -> Any:
        return super().step(self._translator.actions(actions, self.action_space.shape))
