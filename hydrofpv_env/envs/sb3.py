"""The batched environment as a Stable-Baselines3 `VecEnv`."""

import functools
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from hydrofpv_env.envs.vector import HydroVectorEnv, chosen_keys
from hydrofpv_env.scenario import TRAINING_SPLITS
from hydrofpv_env.simulator import Observations


class HydroVecEnv(VecEnv):
    """`HydroVectorEnv` as a Stable-Baselines3 `VecEnv`, with same-step reset and `terminal_observation`.

    The last step of an episode also carries `episode`, its return and length, as under `Monitor`.

    On a split that is not for training, each `reset` starts a pass that deals the episodes out among the
    environments. So `evaluate_policy(model, env, n_eval_episodes=len(env.episodes))` plays each one once.
    After `seed` or `set_options`, every environment takes the episodes in turn, as a single one does.
    With `in_passes`, as on a task's -v1 id, the batch itself deals them out, whether seeded or not.

    Args:
        num_envs: the number of environments.
        info_keys: the keys that each environment's `info` holds; all by default. A dictionary per
            environment costs more than the step itself, so `()` is quickest.
        env_id: a Gymnasium id, whose defaults the batch then has.
        **options: the other arguments of `HydroVectorEnv`, except `autoreset_mode`. Even with
            `reuse_arrays`, all that `step` returns is yours to keep.

    Attributes:
        batch: the `HydroVectorEnv` within.
        episodes: the split's listed episodes.
        last_info: the last step's `info`, batched, with all keys. With `reuse_arrays`, it holds only
            `info_keys` and "episode_index", and the next step overwrites it.
    """

    def __init__(
        self,
        num_envs: int = 1,
        info_keys: Sequence[str] | None = None,
        env_id: str | None = None,
        **options: Any,
    ) -> None:
        if options.get("reuse_arrays") and isinstance(info_keys, list | tuple):
            options["info_keys"] = (*info_keys, "episode_index")
        make: Any = HydroVectorEnv if env_id is None else functools.partial(gymnasium.make_vec, env_id)
        self.batch: HydroVectorEnv = make(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        self.episodes = self.batch.episodes
        self._deals = self.batch.simulator.split not in TRAINING_SPLITS and not self.batch.passes
        # Where the episodes do not divide evenly, `evaluate_policy` asks the last environments for more.
        extra = len(self.episodes) % num_envs
        first_turns = (np.arange(num_envs) + extra) % num_envs
        self._first = first_turns % len(self.episodes)
        if self.batch.passes:
            self.batch.passes.first_turns = first_turns
        self.info_keys = chosen_keys(info_keys, self.batch.info_keys)
        self.last_info: dict[str, Any] = {}
        self._actions: Any = None
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, int)
        super().__init__(num_envs, self.batch.single_observation_space, self.batch.single_action_space)

    def reset(self) -> Observations:
        options = {key: [each.get(key) for each in self._options] for own in self._options for key in own}
        seeded = any(seed is not None for seed in self._seeds)
        if options or seeded:
            self._deals = False
        if self._deals:
            options = {"episode": list(self._first)}
        # A callback's evaluations must all start at the same episode, or they could not be compared.
        seed = 0 if self.batch.passes and not seeded else self._seeds
        obs, self.last_info = self.batch.reset(seed=seed, options=options)
        self.reset_infos = self._split(self.last_info)
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0.0, 0
        return obs

    def _split(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        if not self.info_keys:
            return [{} for _ in range(self.num_envs)]
        columns = (info[key].copy() if self.batch.reuse_arrays else info[key] for key in self.info_keys)
        rows = zip(*columns, strict=True)
        return [dict(zip(self.info_keys, row, strict=True)) for row in rows]

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        moved = ~self.batch.waiting if self.batch.passes else 1
        obs, rewards, ended, _, info = self.batch.step(self._actions)
        self.last_info = info.get("final_info", info)
        infos = self._split(self.last_info)
        self._returns += rewards
        self._lengths += moved
        if "final_obs" in info:
            for env in np.flatnonzero(ended):
                infos[env]["terminal_observation"] = info["final_obs"][env].copy()
                infos[env]["TimeLimit.truncated"] = False
                infos[env]["episode"] = {"r": float(self._returns[env]), "l": int(self._lengths[env])}
            self._returns[ended], self._lengths[ended] = 0.0, 0
            if self._deals:
                following = self.last_info["episode_index"] + self.num_envs
                following = np.where(following < len(self.episodes), following, self._first)
                obs, _ = self.batch.reset(options={"episode": following, "reset_mask": ended})
        if self.batch.reuse_arrays:
            # Learners keep these two over the next step.
            obs, ended = obs.copy(), ended.copy()
        return obs, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> Sequence[Any]:
        return self.batch.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        own = self.batch.own_attributes.get(attr_name)
        return [own[env] if own else getattr(self.batch, attr_name) for env in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set `attr_name` to `value` in the environments at `indices`, or in all by default.

        An environment that has never been given a value holds None. The batch's own names are refused.
        """
        values = list(self.batch.own_attributes.get(attr_name, [None] * self.num_envs))
        for env in self._get_indices(indices):
            values[env] = value
        self.batch.set_attr(attr_name, values)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call the batch's method `method_name` once, with `args` and `kwargs`.

        The list that it returns repeats the result for each of `indices`.
        """
        result = getattr(self.batch, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
