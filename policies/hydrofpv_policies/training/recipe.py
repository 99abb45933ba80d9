"""Every setting of a training run, and the tuned values in `settings/`."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.settings import Settings
from hydrofpv_env.simulator import Simulator
from hydrofpv_policies.coding import ActionMode

FOLDER = Path(__file__).parent / "settings"
ALGORITHMS = ("ppo", "sac", "td3")

Count = Annotated[int, Field(ge=1, le=10**12)]
Rate = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]


class Recipe(Settings):
    """A run. Names that Stable-Baselines3 also has mean what they mean there."""

    algo: Literal["ppo", "sac", "td3"]
    scenario: str
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    # Arguments of the environment, such as price_lookahead or synthetic_years.
    env: dict[str, Any] = Field(default_factory=dict)
    steps: Annotated[int, Field(ge=0, le=10**12)]
    num_envs: Count
    checkpoints: Annotated[int, Field(ge=1, le=10_000)] = 20
    validation_episodes: Annotated[int, Field(ge=1, le=10_000)] = 64
    threads: Annotated[int, Field(ge=1, le=256)] = 1

    contract_guard: bool = True
    reward: Literal["net", "shaped", "regret"] = "shaped"
    action: ActionMode = "ramp"
    # The agent that is kept has its last layer scaled by this, which shrinks its outputs towards zero.
    trust: Annotated[float, Field(gt=0, le=1)] = 1.0
    # Variants to train on side by side. Each is a table of keys that it changes in every plant of the site.
    plants: tuple[dict[str, Any], ...] = ({},)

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

    # SAC and TD3
    buffer_size: Count = 500_000
    learning_starts: Annotated[int, Field(ge=0)] = 10_000
    gradient_steps: Count = 1
    tau: Share = 0.01
    entropy_init: Rate = 0.05
    action_noise: Rate = 0.3

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not 1 <= len(self.plants) <= self.num_envs:
            raise InputError(f"Give from 1 to num_envs = {self.num_envs} variants under plants.")
        if self.action == "planned" and self.warm_start:
            raise InputError("An agent with the action 'planned' starts as mpc, and takes no warm start.")
        return self

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> Any:
        """Stored sweeps are found by a digest of their settings, which a later key must not change."""
        unused = {
            key for key in ("plants", "trust") if getattr(self, key) == Recipe.model_fields[key].default
        }
        return {key: value for key, value in dump(self).items() if key not in unused}


def _read(source: str | Path) -> dict[str, Any]:
    path = FOLDER / f"{source}.toml" if (FOLDER / f"{source}.toml").is_file() else Path(source)
    if not path.is_file():
        raise unknown(
            "settings", str(source), [*sorted(each.stem for each in FOLDER.glob("*.toml")), "a file"]
        )
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from error


def make_recipe(algo: str, scenario: str, settings: str | Path | None = None, **changes: Any) -> Recipe:
    """The algorithm's tuned values, then those of the `settings` file or name, then `changes`.

    A file's table `whole_episode` applies where the agent sees all of an episode's prices, and its
    table `with_warm_start` where the agent starts as a copy of another policy. Its table `planned`
    applies under that action, which is the default on `markets`.
    """
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, ALGORITHMS)
    files = [_read(source) for source in (algo, settings) if source is not None]
    for layer in files:
        for name in ("env", "whole_episode", "with_warm_start", "planned"):
            if not isinstance(layer.get(name, {}), dict):
                raise InputError(f"In {settings}, {name} must be a table.")
    env = {key: value for layer in (*files, changes) for key, value in layer.get("env", {}).items()}
    for key in ("scenario", "split", "reward", "contract_guard", "num_envs", "planned_hours"):
        if key in env:
            raise InputError(f"Training sets the environment's {key} itself. See the run's settings.")
    asked = {key: value for layer in (*files[1:], changes) for key, value in layer.items()}
    warm_start = asked.get("warm_start")
    planned = (
        asked.get("action", "planned" if scenario == "markets" and not warm_start else None) == "planned"
    )
    if planned or scenario == "markets":
        env = {"version": 1, **env}
    layout = Simulator(1, scenario, **env).layout
    cases = {
        "whole_episode": layout.lookahead >= layout.site.horizon_hours,
        "with_warm_start": bool(warm_start),
        "planned": planned,
    }
    values: dict[str, Any] = {}
    for layer in files:
        tables = [(layer.pop(case, {}), applies) for case, applies in cases.items()]
        for table, applies in [(layer, True), *tables]:
            values |= table if applies else {}
    return Recipe(**{**values, **changes, "algo": algo, "scenario": scenario, "env": env})
