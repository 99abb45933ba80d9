"""The batched environment: one kernel call steps every episode."""

import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from hydrofpv_env.envs.attributes import require_unused, shared_attribute
from hydrofpv_env.envs.passes import Passes
from hydrofpv_env.envs.rendering import RENDER_METADATA, recordings
from hydrofpv_env.envs.single import NUMBERS
from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.kernel import batch
from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.machine import aligned
from hydrofpv_env.options import checked_flag
from hydrofpv_env.scenario import TRAINING_SPLITS, Scenario
from hydrofpv_env.simulator import Observations, Outputs, Simulator
from hydrofpv_env.support import size_limits
from hydrofpv_env.support.arrays import Flags, Floats

# Observations, ledger, totals, rewards, terminated, truncated, and the views of them in `info`.
_Arrays = tuple[Observations, Floats, Floats, Floats, Flags, Flags, dict[str, Any]]

INFO_KEYS = (*r.TOTAL_KEYS, *r.PLANT_KEYS, "episode_index")


def _autoreset_mode(value: str | AutoresetMode) -> AutoresetMode:
    for mode in AutoresetMode:
        if value in (mode, mode.value, mode.name, mode.name.lower()):
            return mode
    raise unknown("autoreset_mode", value, [mode.value for mode in AutoresetMode])


def chosen_keys(wanted: object, known: tuple[str, ...]) -> tuple[str, ...]:
    """The argument `info_keys`, checked."""
    if wanted is None:
        return known
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        raise InputError(f"info_keys must be a list of keys, such as ['cost'], not {wanted!r}.")
    keys = tuple(wanted)
    for key in keys:
        if not isinstance(key, str) or key not in known:
            raise unknown("info key", key, known)
    return tuple(dict.fromkeys(keys))


def _masks(flags: Flags, keys: Sequence[str]) -> dict[str, Flags]:
    """Gymnasium's "_key" entries, which tell for which environments a key holds."""
    flags = flags.copy()
    flags.flags.writeable = False
    return {f"_{key}": flags for key in keys}


class HydroVectorEnv(VectorEnv[Observations, Any, Any]):
    """A batch of copies of `HydroEnv`, which one compiled call steps.

    In a batch seeded with s, copy i runs as a single one seeded with s + i, unless the batch plays in passes.

    `reset` takes the options "reset_mask" and "episode". The mask has a flag for each environment to restart.
    "episode" is one index, or one per environment. An environment whose index is None draws its episode as
    usual. A reset with neither option starts a pass. One that names episodes suspends the passes until then.

    Args:
        num_envs: the number of copies.
        scenario: a built-in scenario's name, a scenario file or a `Scenario`.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        threads: how many threads share each step. The results do not depend on it.
        render_mode: "rgb_array" draws each environment's episode so far.
        info_keys: the keys that `info` holds; all by default. A step is quicker with fewer.
        reuse_arrays: True lets each step overwrite the arrays that the last one returned, those in `info`
            included. Copy what you keep.
        in_passes: on a split that is not for training, True deals the episodes out among the environments.
            The first `len(episodes)` to end are then each episode once, and so on. An environment that
            has none left in a pass is `waiting`. The tasks' -v1 ids set this.
        **options: the other arguments of `HydroEnv`, such as `split` and `reward`.

    Attributes:
        episodes, observation_names, reward_unit: as in `HydroEnv`.

    Example:
        >>> import numpy as np
        >>> from hydrofpv_env.envs.vector import HydroVectorEnv
        >>> envs = HydroVectorEnv(4, "synthetic", split="test")
        >>> batch, infos = envs.reset(seed=0)
        >>> batch, rewards, terminated, truncated, infos = envs.step(np.zeros((4, 1)))
        >>> batch.shape, rewards.shape
        ((4, 50), (4,))
        >>> infos["episode_index"].tolist()
        [0, 1, 2, 3]
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: str | Path | Scenario = "synthetic",
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        render_mode: str | None = None,
        info_keys: Sequence[str] | None = None,
        reuse_arrays: bool = False,
        in_passes: bool = False,
        **options: Any,
    ) -> None:
        self._pools: dict[int, ThreadPoolExecutor] = {}
        self._kept: _Arrays | None = None
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        threads = size_limits.whole_number("threads", threads, 1, size_limits.MAX_THREADS)
        self.reuse_arrays = checked_flag("reuse_arrays", reuse_arrays)
        self.simulator = simulator = Simulator(num_envs, scenario, **options)
        self.num_envs, self.arguments = simulator.num_envs, {"scenario": scenario, **options}
        deals = checked_flag("in_passes", in_passes) and simulator.split not in TRAINING_SPLITS
        self.passes = Passes(self.num_envs, len(simulator.episodes)) if deals else None
        # The same, or None while the caller chooses the episodes.
        self._dealer = self.passes
        # What `set_attr` has given each environment, by name.
        self.own_attributes: dict[str, tuple[Any, ...]] = {}
        # The episodes' indices are read anew only after a start, to keep that off most steps.
        self._indices, self._some_ended = simulator.episode_indices, False
        self.metadata = {**RENDER_METADATA, "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self._recordings = recordings(simulator, render_mode)
        self.scenario, self.episodes = simulator.scenario, simulator.episodes
        self.layout, self.observation_names = simulator.layout, simulator.layout.names
        self.reward_unit = simulator.reward_unit
        self.single_observation_space = simulator.layout.space()
        self.single_action_space = simulator.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.info_keys = chosen_keys(info_keys, (*INFO_KEYS, *simulator.extras()))
        self._totals, self._flows = (
            [(key, row) for row, key in enumerate(keys) if key in self.info_keys]
            for keys in (r.TOTAL_KEYS, r.PLANT_KEYS)
        )
        self._extras = [key for key in self.info_keys if key not in INFO_KEYS]
        if not self._recordings:
            unreported = (key not in self.info_keys for key in (*r.TOTAL_KEYS, *r.PLANT_KEYS))
            simulator.config.settings["unreported"] = sum(
                bit << place for place, bit in enumerate(unreported)
            )
        self._all = _masks(np.ones(self.num_envs, bool), self.info_keys)
        blocks = len(simulator.state.clocks)
        self._parts = list(pairwise(np.linspace(0, blocks, min(threads, blocks) + 1).astype(int).tolist()))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_pools": {}, "_kept": None}

    def _arrays(self) -> _Arrays:
        """New arrays for a step, which are kept for the next if they may be reused."""
        obs, ledger, totals = self.simulator.outputs()
        if self.reuse_arrays:
            obs, ledger, totals = (aligned(each.shape, each.dtype) for each in (obs, ledger, totals))
        flags = np.empty(self.num_envs, bool), np.zeros(self.num_envs, bool)
        arrays = obs, ledger, totals, totals[r.REWARD], *flags, self._views(ledger, totals, self._all)
        self._kept = arrays if self.reuse_arrays else None
        return arrays

    def _views(self, ledger: Floats, totals: Floats, masks: dict[str, Flags]) -> dict[str, Any]:
        """The part of `info` that shows whatever the kernel writes to these arrays."""
        info: dict[str, Any] = masks.copy()
        flows = ledger.swapaxes(1, 2)
        for key, row in self._totals:
            info[key] = totals[row]
        for key, row in self._flows:
            info[key] = flows[row]
        return info

    def _completed(self, info: dict[str, Any]) -> dict[str, Any]:
        if "_episode_index" in info:
            info["episode_index"] = self._indices
        if self._extras:
            extras = self.simulator.extras()
            info.update({key: extras[key] for key in self._extras})
        return info

    def _info(self, ledger: Floats, totals: Floats, only: Flags | None = None) -> dict[str, Any]:
        masks = self._all if only is None else _masks(only, self.info_keys)
        return self._completed(self._views(ledger, totals, masks))

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        options = options or {}
        for key in options:
            if key not in ("episode", "reset_mask"):
                raise unknown("reset option", key, ["episode", "reset_mask"])
        episodes = self.simulator.chosen_episodes(options.get("episode"))
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be a boolean array of shape ({self.num_envs},).")
        if not (self.simulator.started or mask.all()):
            raise InputError("The first reset must cover every environment: leave out reset_mask.")
        seeds = self._seeds(seed)
        if seeds and seeds[0] is not None:
            super().reset(seed=seeds[0])
        seed_given = next((number for number in seeds if number is not None), None)
        if (episodes != batch.DRAW).any():
            self._dealer = None
        elif self.passes and mask.all() and ("reset_mask" not in options or seed_given is not None):
            self._dealer = self.passes
            self.passes.begin(seed_given)
        if self._dealer:
            episodes = self._dealer.episodes
        obs, ledger, totals = outputs = self.simulator.outputs()
        self._restart(np.where(mask, episodes, batch.KEEP), seeds, outputs)
        return obs, self._info(ledger, totals, mask)

    @property
    def waiting(self) -> Flags:
        """The environments that wait for the next pass. They ignore their actions, and earn nothing."""
        return self._dealer.waiting if self._dealer else np.zeros(self.num_envs, bool)

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return []
        if np.ndim(seed) == 0:
            first = size_limits.whole_number("seed", seed, 0, 2**128)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(f"Give one seed, or one for each of the {self.num_envs} environments.")
        return [None if each is None else size_limits.whole_number("seed", each, 0, 2**128) for each in seed]

    def _restart(self, episodes: NDArray[np.int64], seeds: list[int | None], outputs: Outputs) -> None:
        self.simulator.reset(episodes, seeds, outputs)
        self._indices = self.simulator.episode_indices
        for recording, episode in zip(self._recordings, episodes, strict=False):
            if episode != batch.KEEP:
                recording.clear()

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        simulator = self.simulator
        if not simulator.started or (
            self.autoreset_mode is AutoresetMode.DISABLED and not simulator.hours_left.all()
        ):
            raise simulator.refusal(batch.ALREADY_OVER)
        shape = simulator.actions.shape
        if type(actions) is np.ndarray and actions.shape == shape and actions.dtype in NUMBERS:
            simulator.actions[...] = actions
        else:
            simulator.take(actions, shape)
        dealer = self._dealer
        resting: Any = (simulator.hours_left == 0) | self.waiting if dealer or self._recordings else ()
        obs, ledger, totals, rewards, terminated, truncated, info = self._kept or self._arrays()
        if len(self._parts) == 1:
            ended = simulator.step(obs, ledger, totals, terminated, *self._parts[0], True)
        else:
            ended = self._step_in_threads(obs, ledger, totals, terminated)
        if ended < 0:
            raise simulator.refusal(ended)
        if dealer:
            ended = self._deal(dealer, resting, (obs, ledger, totals), terminated)
        if self._some_ended:
            self._indices = simulator.episode_indices
        self._some_ended = ended > 0
        if self._kept:
            # The caller may have written to either.
            info = info.copy()
            truncated.fill(False)
        self._completed(info)
        for env, recording in enumerate(self._recordings):
            hour = dict(zip(r.TOTAL_KEYS, totals[:, env], strict=False))
            recording.add(hour | dict(zip(r.PLANT_KEYS, ledger[:, :, env], strict=True)))
            if resting[env]:
                recording.clear()

        if ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            final_obs = np.full(self.num_envs, None, object)
            for index in np.flatnonzero(terminated):
                final_obs[index] = obs[index]
            final_info = self._info(ledger, totals, terminated)
            final = {"final_obs": final_obs, "final_info": final_info}
            obs, *_ = restarted = simulator.outputs()
            following = dealer.episodes if dealer else batch.DRAW
            self._restart(np.where(terminated, following, batch.KEEP), [], restarted)
            # A reset reports the last hour, which is not the whole of a step that the planner ran.
            for fresh, stepped in zip(restarted[1:], (ledger, totals), strict=True):
                np.copyto(fresh, stepped, where=~terminated)
            info = self._info(*restarted[1:]) | final
            info |= {f"_{key}": terminated.copy() for key in final}
        return obs, rewards, terminated, truncated, info

    def _deal(self, dealer: Passes, resting: Flags, stepped: Outputs, terminated: Flags) -> int:
        """Put the `resting` environments at their episodes' starts, and count the others that have ended.

        The kernel steps whole blocks, so it is simpler to undo a waiting environment's hour than to skip it.
        """
        if resting.any():
            restarted = self.simulator.outputs()
            self._restart(np.where(resting, dealer.episodes, batch.KEEP), [], restarted)
            stepped[0][resting] = restarted[0][resting]
            for target, fresh in zip(stepped[1:], restarted[1:], strict=True):
                np.copyto(target, fresh, where=resting)
            terminated[resting] = False
        dealer.finish(terminated)
        return int(terminated.sum())

    def _step_in_threads(self, *outputs: NDArray[Any]) -> int:
        # Threads do not survive a fork, so each process starts its own.
        if os.getpid() not in self._pools:
            self._pools = {os.getpid(): ThreadPoolExecutor(len(self._parts) - 1)}
        step, (own, *others) = self.simulator.step, self._parts
        jobs = [self._pools[os.getpid()].submit(step, *outputs, *part, True) for part in others]
        counts = [step(*outputs, *own, True), *(job.result() for job in jobs)]
        return sum(counts) if counts[0] >= 0 else counts[0]

    def render(self) -> Any:
        return tuple(recording.draw() for recording in self._recordings) or None

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each environment's attribute `name`, in a tuple, as in Gymnasium's own batches.

        A function is called with `args` and `kwargs`, and its result takes its place.
        """
        if name == "render":
            return self.render(*args, **kwargs) or (None,) * self.num_envs
        values = self.own_attributes.get(name) or (shared_attribute(self, name),) * self.num_envs
        return tuple(value(*args, **kwargs) if callable(value) else value for value in values)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """What `call` returns for `name` without arguments."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Give the environments an attribute of your own.

        Args:
            name: the attribute's name.
            values: one value for all, or a list or tuple with one for each environment.

        Raises:
            InputError: if the name is one of the batch's own attributes or options, which are fixed.
        """
        require_unused(self, name)
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"Give one value, or one for each of the {self.num_envs} environments.")
        self.own_attributes[name] = tuple(values)

    def close_extras(self, **kwargs: Any) -> None:
        for pool in self._pools.values():
            pool.shutdown(wait=False)
        self._pools = {}
