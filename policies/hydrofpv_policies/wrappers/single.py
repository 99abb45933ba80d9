"""The two wrappers. Given a batch, each makes its namesake for that kind of batch."""

import sys
from typing import Any

import gymnasium
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv

from hydrofpv_env.errors import InputError
from hydrofpv_policies.wrappers import vector
from hydrofpv_policies.wrappers.translation import ALLOWED, COMPACT, output_space, translator_for


class _Translating(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    _name: str

    def __new__(cls, env: Any = None) -> Any:
        if isinstance(env, VectorEnv):
            return getattr(vector, cls._name)(env)
        # Stable-Baselines3 is an extra, and a batch of its kind has imported it already.
        library = sys.modules.get("stable_baselines3.common.vec_env")
        if library is not None and isinstance(env, library.VecEnv):
            from hydrofpv_policies.wrappers import sb3

            return getattr(sb3, cls._name)(env)
        return super().__new__(cls)

    def __init__(self, env: Any) -> None:
        if not isinstance(env, gymnasium.Env):
            raise InputError(f"{self._name} wraps a HydroFPV environment or a batch of them, not {env!r}.")
        self._translator, self._feeds = translator_for(env, env.observation_space, self._name)
        RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def _shown(self, obs: Any) -> Any:
        if self._feeds:
            self._translator.see(obs)
        return obs

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        obs, info = self.env.reset(seed=seed, options=options)
        return self._shown(obs), info

    def step(self, action: Any) -> Any:
        obs, *outcome = self.env.step(action)
        return self._shown(obs), *outcome


class CompactObservation(_Translating):
    """A few dozen numbers near ±1, from which a small network learns in few steps.

    They are the inputs "brief" of `hydrofpv train`: prices as margins over the value of water, and flows as
    shares of the plant's range. They leave out what `day_ahead` and forecasts add.

    Arguments:
        env: a single environment, a Gymnasium batch or a Stable-Baselines3 batch. No wrapper within it
            may have changed the observation.

    Example:
        >>> import gymnasium as gym
        >>> env = CompactObservation(AllowedActions(gym.make("HydroFPV-v1")))
        >>> env.reset(seed=0)[0].shape
        (28,)
    """

    _name = COMPACT

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.observation_space = self._translator.input_space()

    def _shown(self, obs: Any) -> Any:
        super()._shown(obs)
        return self._translator.inputs()[0]


class AllowedActions(_Translating):
    """Each plant's action names a release: -1 the lowest that this hour allows, and 1 the highest.

    It is the action "allowed" of `hydrofpv train`. Where the line can fill, any action within ±0.25 fills
    it exactly. On a power curve, the release moves to a nearby corner, or to off. The range follows from
    ramps, limits and a lake that would spill, and not from the obligation, which stays the agent's or the
    guard's to meet.

    Arguments:
        env: a single environment, a Gymnasium batch or a Stable-Baselines3 batch. No wrapper within it
            may have changed the action, nor the observation, except for `CompactObservation`.
    """

    _name = ALLOWED

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.action_space = output_space(env.action_space)

    def step(self, action: Any) -> Any:
        return super().step(self._translator.actions(action, self.action_space.shape))
