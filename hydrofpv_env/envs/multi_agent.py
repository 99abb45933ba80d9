"""A site as a PettingZoo `ParallelEnv`, with one agent per plant."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from hydrofpv_env.envs.rendering import RENDER_METADATA
from hydrofpv_env.envs.sight import PlantSight
from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_env.errors import DataWarning, InputError, require_extra, unknown
from hydrofpv_env.kernel.records import PLANT_KEYS
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.simulator import Observations
from hydrofpv_env.support.arrays import Floats

require_extra("multi", "pettingzoo")

from pettingzoo import ParallelEnv  # noqa: E402

CREDITS = ("shared", "individual")
# The keys of `info` that are the same for every agent.
SHARED_KEYS: tuple[str, ...] = ("price", "episode_index", "gain_unit")

Infos = dict[str, dict[str, float]]


class HydroParallelEnv(ParallelEnv):  # type: ignore[misc]
    """`HydroEnv` as a PettingZoo `ParallelEnv`, with an agent for each plant, named after it.

    An agent's action is its plant's ramp, as one number in [-1, 1]. Its observation is a flat float32
    vector. All agents have equal spaces, so they can share one network. `state()` is the whole site's
    observation. Episodes start and end as in `HydroEnv`, for all agents at once.

    Each agent's `info` has the price, the episode's index and any `gain_unit`. It also has its plant's own
    revenue, penalty, cost, water and energy.

    Args:
        scenario: a built-in scenario's name, a scenario file or a `Scenario`.
        credit: "shared" gives each agent the site's reward. "individual" gives it its own revenue
            less its own penalty. These add up to the site's reward.
        sight: "plant" shows the clock, the market, the agent's own plant and the water on its way
            there. "site" shows every agent the whole site.
        render_mode: "rgb_array" draws the episode so far.
        **options: the other arguments of `HydroEnv`, such as `split` and `reward`.

    Attributes:
        observation_names: the name of each entry of an agent's observation.
        site_env: the `HydroEnv` within.

    Raises:
        InputError: if the credit is "individual" and the reward is "shaped" or "gain". Those rewards are
            the whole site's.
    """

    metadata: ClassVar[dict[str, Any]] = {**RENDER_METADATA, "name": "hydro_cascade_v0"}

    def __init__(
        self,
        scenario: str | Path | Scenario = "prosumer-cascade",
        credit: str = "shared",
        sight: str = "plant",
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        if credit not in CREDITS:
            raise unknown("credit", credit, CREDITS)
        if credit == "individual" and (reward := options.get("reward")) in ("shaped", "gain"):
            raise InputError(f"The {reward} reward is the whole site's, so it needs credit='shared'.")
        self.site_env = env = HydroEnv(scenario, render_mode, **options)
        self.credit, self.sight, self.render_mode = credit, sight, render_mode
        self._charges_penalty = options.get("reward") != "revenue" and not env.simulator.options.constrained
        self._sight = PlantSight(env.layout, sight)
        self._obs: Observations | None = None
        self.possible_agents = env.scenario.site.names
        self.agents: list[str] = []
        self.state_space = env.layout.space()
        self.observation_names = self._sight.names
        self.observation_spaces = {agent: self._sight.space() for agent in self.possible_agents}
        self.action_spaces = {agent: Box(-1.0, 1.0, (1,), np.float32) for agent in self.possible_agents}
        for space in self.action_spaces.values():
            vars(space).update(hydrofpv_rules=vars(env.action_space)["hydrofpv_rules"], hydrofpv_sight=sight)

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observations], Infos]:
        options = options or {}
        # PettingZoo requires that any option is accepted.
        for key in options.keys() - {"episode"}:
            warnings.warn(f"Ignored: {unknown('reset option', key, ['episode'])}", DataWarning, stacklevel=2)
        obs, info = self.site_env.reset(seed=seed, options={"episode": options.get("episode")})
        self.agents = list(self.possible_agents)
        return self._observe(obs), self._infos(info)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observations], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise ResetNeeded("No episode is running: call reset() before step().")
        obs, reward, ended, _, info = self.site_env.step(self._joint(actions))
        agents, infos = self.possible_agents, self._infos(info)
        rewards = dict.fromkeys(agents, reward)
        if self.credit == "individual":
            rewards = {
                agent: (own["revenue"] - self._charges_penalty * own["penalty"]) / self.site_env.reward_unit
                for agent, own in infos.items()
            }
        if ended:
            self.agents = []
        return self._observe(obs), rewards, dict.fromkeys(agents, ended), dict.fromkeys(agents, False), infos

    def state(self) -> Observations:
        if self._obs is None:
            raise ResetNeeded("No episode has started: call reset() before state().")
        return self._obs.copy()

    def render(self) -> Any:
        return self.site_env.render()

    def close(self) -> None:
        self.site_env.close()

    def _joint(self, actions: Mapping[str, Any]) -> Floats:
        if not isinstance(actions, Mapping):
            raise InputError(f"The actions must be a dictionary by agent, not {actions!r}.")
        for agent in actions.keys() - self.action_spaces.keys():
            raise unknown("agent", agent, self.possible_agents)
        joint = np.empty(len(self.possible_agents))
        for at, agent in enumerate(self.possible_agents):
            if agent not in actions:
                raise InputError(f"Agent {agent!r} has no action. Every plant acts in every hour.")
            try:
                joint[at] = np.asarray(actions[agent]).astype(float, casting="same_kind").item()
            except (TypeError, ValueError):
                raise InputError(
                    f"The action of agent {agent!r} must be one number, not {actions[agent]!r}."
                ) from None
        return joint

    def _observe(self, obs: Observations) -> dict[str, Observations]:
        self._obs = obs
        return {agent: row.copy() for agent, row in zip(self.possible_agents, self._sight(obs), strict=True)}

    def _infos(self, info: dict[str, Any]) -> Infos:
        simulator = self.site_env.simulator
        beside_sales = simulator.state.lakes["beside_sales"][0, :, 0]
        cost_unit_m3 = simulator.state.clocks["obligation"][0, 0] if simulator.options.constrained else 1.0
        columns = {
            "revenue": info["price"] * (info["hydro_mwh"] + info["fpv_mwh"]) + beside_sales,
            "penalty": self.site_env.scenario.site.penalty_per_m3 * info["deviation_m3"],
            "cost": info["deviation_m3"] / cost_unit_m3,
            **{key: info[key] for key in PLANT_KEYS},
        }
        shared = {key: info[key] for key in SHARED_KEYS if key in info}
        return {
            agent: {**shared, **{key: float(column[at]) for key, column in columns.items()}}
            for at, agent in enumerate(self.possible_agents)
        }
