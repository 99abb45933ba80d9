"""The single environment."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import gymnasium
import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.envs.rendering import RENDER_METADATA, Recording, recordings
from hydrofpv_env.errors import unknown
from hydrofpv_env.kernel.records import PLANT_KEYS, TOTAL_KEYS
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.simulator import Observations, Simulator

Action = NDArray[np.floating[Any]]

NUMBERS = (np.dtype(np.float32), np.dtype(np.float64))


class HydroEnv(gymnasium.Env[Observations, Action]):
    """Hourly dispatch of reservoirs with floating solar, under a water contract.

    An action has one number in [-1, 1] per plant. -1 is the fastest ramp down, 0 holds the release, and 1
    is the fastest ramp up. An observation is a flat float32 vector. An episode is `terminated` when its
    contract period is over. Nothing is ever `truncated`.

    On "train" and "fit", `reset` starts a random window with a random contract. On other splits it starts
    episode `seed % count`, and then each in turn. `options={"episode": i}` picks one of the split's episodes.
    `info["episode_index"]` is the episode's place in `episodes`, or -1 in a random window.

    The defaults below are the class's own. An id sets others, as docs/environments.md lists.

    Args:
        scenario: a built-in scenario's name, a scenario file or a `Scenario`.
        render_mode: "rgb_array" draws the episode so far.
        split: "train", which is the default, "fit", "validation", "test" or "all".
        contract_guard: True moves each action the least distance that keeps the contract reachable.
        price_lookahead: hours of published prices, the current one included; the site's by default.
        reward: "net", which is the default, "revenue", "shaped" or "gain". "net" is revenue less penalty,
            divided by `reward_unit`. "revenue" leaves the penalty out. Under "gain", two policies' returns
            in an episode differ as their net revenues do, over `info["gain_unit"]`. The general -v1 ids
            default to "shaped", and the tasks' -v1 ids to "gain".
        random_windows: False trains on the listed episodes alone.
        version: 0, which is the default, or 1 for the observation of the -v1 ids. That adds past prices and
            the value of water. With 1, `info["net_revenue"]` is the episode's true net revenue so far.
        planned_hours: as in `HydroWaterPrice-v0`, a step lasts this many hours, which a planner runs. The
            action then moves its price of water from `water_value`. The reward may then be "regret".
            It needs `version=1`.
        day_ahead: True adds all the prices that a day-ahead market has published, which are 12 to 36.
        limits_ahead: where limits come as a series, True adds those of all the episode's remaining hours.
        constrained: True turns the guard off, whatever `contract_guard` says. It leaves the penalty out of
            the reward. `info["cost"]` is then a share of the episode's obligation, and not in m³.
        **options: any other argument is an option of the scenario.

    Attributes:
        scenario: the loaded `Scenario`.
        episodes: the split's listed episodes.
        observation_names: the name of each entry of an observation. See docs/observation.md.
        reward_unit: the money that a "net" reward of 1 stands for, in the site's currency.

    Raises:
        InputError: if an argument is unknown or out of range. `step` raises it for an action that has the
            wrong shape or is not finite.

    Example:
        >>> from hydrofpv_env.envs.single import HydroEnv
        >>> env = HydroEnv("synthetic", split="test", contract_guard=True)
        >>> obs, info = env.reset(options={"episode": 3})
        >>> obs, reward, terminated, truncated, info = env.step([0.0])
        >>> obs.shape, terminated, info["episode_index"]
        ((50,), False, 3)
    """

    metadata = RENDER_METADATA

    def __init__(
        self, scenario: str | Path | Scenario = "synthetic", render_mode: str | None = None, **options: Any
    ) -> None:
        self.simulator = simulator = Simulator(1, scenario, **options)
        # Scoring reads these to play an agent as it was trained, with or without a Gymnasium spec.
        self.arguments = {"scenario": scenario, **options}
        self.render_mode, self._episode_index = render_mode, -1
        self._gain_unit: float | None = None
        self._recording: Recording | None = next(iter(recordings(simulator, render_mode)), None)
        self.scenario, self.episodes = simulator.scenario, simulator.episodes
        self.layout, self.observation_names = simulator.layout, simulator.layout.names
        self.reward_unit = simulator.reward_unit
        self.observation_space = simulator.layout.space()
        self.action_space = simulator.action_space()
        self._action_shape = simulator.actions.shape[1:]
        self._attach()

    def _attach(self) -> None:
        """Make the kernel's output arrays, and the views of them that each step would otherwise cut anew."""
        obs, ledger, totals = self._outputs = self.simulator.outputs()
        self._action, self._obs = self.simulator.actions[0], obs[0]
        # A memoryview hands over Python's floats more quickly than an array does.
        self._ledger, self._totals = ledger[:, :, 0], cast(Any, totals[:, 0].data)
        self._earned = self.simulator.state.clocks["earned"][0].data if self.layout.version else None
        self._planned = self.simulator.planned_m3[0] if self.simulator.planned_m3.size else None
        self._step: Callable[[], int] | None = None

    def _bind(self) -> Callable[[], int]:
        """The kernel's step with all its arguments. It is made at the first step, since it may compile."""
        self._step = functools.partial(self.simulator.step, *self._outputs, np.empty(1, bool), 0, 1, False)
        return self._step

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_totals": None, "_earned": None, "_step": None}

    def __setstate__(self, values: dict[str, Any]) -> None:
        vars(self).update(values)
        self._attach()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        for key in options or {}:
            if key != "episode":
                raise unknown("reset option", key, ["episode"])
        episodes = self.simulator.chosen_episodes((options or {}).get("episode"))
        super().reset(seed=seed)
        self.simulator.reset(episodes, [seed], self._outputs)
        self._episode_index = int(self.simulator.episode_indices[0])
        extras = {key: values[0] for key, values in self.simulator.extras().items()}
        self._gain_unit = extras.get("gain_unit")
        if self._recording:
            self._recording.clear()
        info: dict[str, Any] = dict(zip(TOTAL_KEYS, self._totals.tolist(), strict=False))
        info.update(zip(PLANT_KEYS, self._ledger.copy(), strict=False), episode_index=self._episode_index)
        return self._obs.copy(), info | extras

    def step(self, action: Action) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        if type(action) is np.ndarray and action.shape == self._action_shape and action.dtype in NUMBERS:
            self._action[...] = action
        else:
            self.simulator.take(action, self._action_shape)
        ended = (self._step or self._bind())()
        if ended < 0:
            raise self.simulator.refusal(ended)
        rows, (revenue, penalty, cost, price, reward) = self._ledger.copy(), self._totals.tolist()
        # Spelled out, since loops over the keys would add a third to a step.
        info = {
            "revenue": revenue,
            "penalty": penalty,
            "cost": cost,
            "price": price,
            "release_m3": rows[0],
            "storage_m3": rows[1],
            "hydro_mwh": rows[2],
            "fpv_mwh": rows[3],
            "spill_m3": rows[4],
            "evaporated_m3": rows[5],
            "saved_m3": rows[6],
            "owed_m3": rows[7],
            "deviation_m3": rows[8],
            "episode_index": self._episode_index,
        }
        if self._earned is not None:
            info["net_revenue"] = self._earned[0]
            if self._planned is not None:
                info["hourly_release_m3"] = self._planned.copy()
        if self._gain_unit is not None:
            info["gain_unit"] = self._gain_unit
        if self._recording:
            self._recording.add(info)
        return self._obs.copy(), reward, ended > 0, False, info

    def render(self) -> Any:
        return self._recording.draw() if self._recording else None
