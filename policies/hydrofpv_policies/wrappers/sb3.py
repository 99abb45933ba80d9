"""The two wrappers for a Stable-Baselines3 batch."""

from typing import Any

from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from hydrofpv_policies.wrappers.translation import output_space, translator_for


class _Translating(VecEnvWrapper):
    def __init__(self, venv: VecEnv) -> None:
        self._translator, self._feeds = translator_for(venv, venv.observation_space, type(self).__name__)
        super().__init__(venv)

    def _shown(self, obs: Any) -> Any:
        if self._feeds:
            self._translator.see(obs)
        return obs

    def reset(self) -> Any:
        return self._shown(self.venv.reset())

    def step_wait(self) -> Any:
        obs, *outcome = self.venv.step_wait()
        return self._shown(obs), *outcome


class CompactObservation(_Translating):
    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        self.observation_space = self._translator.input_space()

    def _shown(self, obs: Any) -> Any:
        super()._shown(obs)
        return self._translator.inputs()

    def step_wait(self) -> Any:
        *outcome, infos = super().step_wait()
        for info in infos:
            if "terminal_observation" in info:
                info["terminal_observation"] = self._translator.final_inputs(info["terminal_observation"])
        return *outcome, infos


class AllowedActions(_Translating):
    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        self.action_space = output_space(venv.action_space)

    def step_async(self, actions: Any) -> None:
        shape = self.num_envs, *(self.action_space.shape or ())
        self.venv.step_async(self._translator.actions(actions, shape))
