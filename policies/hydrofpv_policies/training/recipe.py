"""Every setting of a training run."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hydrofpv_env import PLANNED_HOURS
from hydrofpv_env.errors import InputError
from hydrofpv_env.options import ACTION, OBSERVATION, EnvOptions, option_names, separate_options
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios import load_scenario
from hydrofpv_env.scenarios.digest import scenario_digest
from hydrofpv_env.support.settings import AddedLater, Settings
from hydrofpv_policies.agents.actions import ActionMode
from hydrofpv_policies.agents.features import InputMode
from hydrofpv_policies.agents.stored_runs import IN_MEMORY

ALGORITHMS = ("ppo", "sac", "td3")

Count = Annotated[int, Field(ge=1, le=10**12)]
Rate = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]


class Recipe(Settings):
    """A run. Names that Stable-Baselines3 also has mean what they mean there."""

    algo: Literal["ppo", "sac", "td3"]
    scenario: str
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    # Options of the environment and of its scenario, but for the two that are settings below.
    env: dict[str, Any] = Field(default_factory=dict)
    steps: Annotated[int, Field(ge=0, le=10**12)]
    num_envs: Count
    checkpoints: Annotated[int, Field(ge=1, le=10_000)] = 20
    validation_episodes: Annotated[int, Field(ge=1, le=10_000)] = 64
    threads: Annotated[int, Field(ge=1, le=256)] = 1
    # "numpy" is the same PPO without torch, which is several times as fast for small networks.
    learner: AddedLater[Literal["sb3", "numpy"]] = "sb3"

    contract_guard: bool = True
    # "lead" is the net revenue, plus the gain in what a lake's water is worth beyond that of its peers.
    reward: Literal["net", "shaped", "gain", "regret", "lead"] = "shaped"
    action: ActionMode = "ramp"
    inputs: AddedLater[InputMode] = "full"
    # The agent that is kept has its last layer scaled by this, which shrinks its outputs towards zero.
    trust: AddedLater[Annotated[float, Field(gt=0, le=1)]] = 1.0
    # Variants to train on side by side. Each is a table of keys that it changes in every plant of the site.
    plants: AddedLater[tuple[dict[str, Any], ...]] = ({},)
    # Whether the environments start at scattered points of their episodes, and not all at the first hour.
    stagger: AddedLater[bool] = False
    # The shaped reward lets water go for free while more is owed than can be sold, though a later
    # hour may want it. In training it costs at least so many spreads.
    least_water_price: AddedLater[Annotated[float, Field(ge=0)]] = 0.0

    # Behaviour cloning: the policy to copy, its hours in all, and in how many rounds they are gathered.
    warm_start: str | None = None
    cloning_steps: Count = 400_000
    cloning_rounds: Count = 4
    cloning_epochs: Count = 4

    layers: tuple[Annotated[int, Field(ge=1, le=4096)], ...] = (64, 64)
    activation: Literal["tanh", "relu"] = "relu"
    # It falls to zero in a straight line.
    learning_rate: Rate
    gamma: Share
    batch_size: Annotated[int, Field(ge=2, le=10**7)]

    # PPO
    n_steps: Annotated[int, Field(ge=2, le=10**6)] = 64
    n_epochs: Count = 4
    gae_lambda: Share = 0.9
    clip_range: Rate = 0.2
    log_std_init: float = -0.5
    # Steps in which only the critic learns, so that a cloned actor is not undone by an untrained one.
    critic_warm_up: Annotated[int, Field(ge=0)] = 0

    # PPO under the learner "numpy"
    # So many environments play each episode, and an action is judged against the others' in that hour.
    # Luck with prices and weather then cancels.
    peers: AddedLater[Count] = 1

    # SAC and TD3
    buffer_size: Count = 500_000
    learning_starts: Annotated[int, Field(ge=0)] = 10_000
    gradient_steps: Count = 1
    tau: Share = 0.01
    entropy_init: Rate = 0.05
    action_noise: Rate = 0.3

    @field_validator("warm_start", mode="before")
    @classmethod
    def _takes_a_path(cls, value: Any) -> Any:
        return str(value) if isinstance(value, Path) else value

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not 1 <= len(self.plants) <= self.num_envs:
            raise InputError(f"Give from 1 to num_envs = {self.num_envs} variants under plants.")
        if self.action == "planned" and self.warm_start:
            raise InputError("An agent with the action 'planned' starts as mpc, and takes no warm start.")
        if self.learner == "numpy" and (self.algo != "ppo" or self.warm_start or self.critic_warm_up):
            raise InputError("The learner 'numpy' is PPO without a warm start. Set learner=sb3.")
        if self.reward == "lead" and self.learner != "numpy":
            raise InputError("The reward 'lead' needs the learner 'numpy'. Set reward=shaped.")
        if self.action != "planned" and (self.env.get("planned_hours") or self.reward == "regret"):
            raise InputError("planned_hours and the reward 'regret' need the setting action=planned.")
        if self.action == "planned" and not (self.env.get("version") and self.env_options.planned_hours):
            raise InputError("The action 'planned' needs version=1 and some planned_hours, as by default.")
        return self

    @property
    def env_options(self) -> EnvOptions:
        """The options of the environments that it trains in."""
        own: dict[str, Any] = {
            "contract_guard": self.contract_guard,
            "reward": "net" if self.reward == "lead" else self.reward,
            "planned_hours": PLANNED_HOURS if self.action == "planned" else None,
        }
        return EnvOptions(**own | separate_options(self.env)[0])

    @property
    def chosen_options(self) -> dict[str, Any]:
        """The options in `env` that its agent must be scored under, but for those that it records anyway."""
        played = set(option_names(OBSERVATION, ACTION)) - {"version", "planned_hours"}
        return {name: value for name, value in self.env.items() if name in played}

    @property
    def variant_sizes(self) -> list[int]:
        """How many environments run each variant under `plants`."""
        size, larger = divmod(self.num_envs, len(self.plants))
        return [size + 1 if variant < larger else size for variant in range(len(self.plants))]

    @property
    def usable_peers(self) -> int:
        """`peers`, lowered until it divides every variant's environments. Only "numpy" compares peers."""
        return math.gcd(self.peers, *self.variant_sizes) if self.learner == "numpy" else 1


def name_of(scenario: str | Path | Scenario) -> str:
    """What a recipe records of a scenario."""
    if isinstance(scenario, Scenario):
        return f"{IN_MEMORY}{scenario.name} {scenario_digest(scenario)[:10]}>"
    return str(scenario)


def scenario_of(source: str | Path | Scenario, env: dict[str, Any]) -> Scenario:
    """The scenario, loaded with those of the environment's arguments that are its own."""
    if isinstance(source, str) and source.startswith(IN_MEMORY):
        raise InputError(f"The run began in Python, on {source}. Pass that scenario to `train` again.")
    return load_scenario(source, **separate_options(env)[1])
