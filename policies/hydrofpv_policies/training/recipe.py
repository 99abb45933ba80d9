"""Every setting of a training run, and the tuned values in `settings/`."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios import load_scenario
from hydrofpv_env.support import size_limits
from hydrofpv_env.support.settings import AddedLater, Settings
from hydrofpv_policies.agents.actions import ActionMode
from hydrofpv_policies.agents.features import InputMode

FOLDER = Path(__file__).parent / "settings"
ALGORITHMS = ("ppo", "sac", "td3")
TABLES = ("large_lake", "whole_episode", "ruled", *ALGORITHMS, "with_warm_start", "planned")
# Built-in scenarios that have a file of settings under their name.
TUNED_TASKS = ("glen-canyon", "peaker", "seasonal")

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
    # "numpy" is the same PPO without torch, which is several times as fast for small networks.
    learner: AddedLater[Literal["sb3", "numpy"]] = "sb3"

    contract_guard: bool = True
    # "lead" is the net revenue, plus the gain in what a lake's water is worth beyond that of its peers.
    reward: Literal["net", "shaped", "regret", "lead"] = "shaped"
    action: ActionMode = "ramp"
    inputs: AddedLater[InputMode] = "full"
    # The agent that is kept has its last layer scaled by this, which shrinks its outputs towards zero.
    trust: AddedLater[Annotated[float, Field(gt=0, le=1)]] = 1.0
    # Variants to train on side by side. Each is a table of keys that it changes in every plant of the site.
    plants: AddedLater[tuple[dict[str, Any], ...]] = ({},)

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
    # Whether the environments start at scattered points of their episodes, and not all at the first hour.
    stagger: AddedLater[bool] = False
    # So many environments play each episode, and an action is judged against the others' in that hour.
    # Luck with prices and weather then cancels.
    peers: AddedLater[Count] = 1
    # The shaped reward lets water go for free while more is owed than can be sold, though a later
    # hour may want it. In training it costs at least so many spreads.
    least_water_price: AddedLater[Annotated[float, Field(ge=0)]] = 0.0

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
        if self.learner == "numpy" and (self.algo != "ppo" or self.warm_start or self.critic_warm_up):
            raise InputError("The learner 'numpy' is PPO without a warm start. Set learner=sb3.")
        if self.reward == "lead" and self.learner != "numpy":
            raise InputError("The reward 'lead' needs the learner 'numpy'. Set reward=shaped.")
        return self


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


def scenario_of(name: str, env: dict[str, Any]) -> Scenario:
    """The scenario, loaded with those of the environment's arguments that are its own."""
    shared = ("price_lookahead", "version", "random_windows")
    return load_scenario(name, **{key: value for key, value in env.items() if key not in shared})


def _layout(scenario: str, env: dict[str, Any]) -> Layout:
    """Without a simulator, whose tape would take a second and go unused."""
    loaded, lookahead = scenario_of(scenario, env), env.get("price_lookahead")
    if lookahead is not None:
        lookahead = size_limits.whole_number("price_lookahead", lookahead, 1, size_limits.MAX_LOOKAHEAD_HOURS)
    return Layout.of(loaded, lookahead, size_limits.whole_number("version", env.get("version", 0), 0, 1))


def make_recipe(algo: str, scenario: str, settings: str | Path | None = None, **changes: Any) -> Recipe:
    """The algorithm's and the task's tuned values, then the `settings` file or name, then `changes`.

    Within a file, the tables that apply are laid over its plain keys, in this order:
        large_lake: one plant without rules or a top to its lake, where none of the others applies.
        whole_episode: the agent sees all of an episode's prices.
        ruled: the site has operating rules, and the action is not "planned".
        ppo, sac, td3: that algorithm.
        with_warm_start: the agent starts as a copy of another policy.
        planned: that action, which is the default on `markets`.
    """
    return _layered(algo, scenario, settings, changes, ())


def released_recipe(algo: str, scenario: str, settings: str | Path | None = None, **changes: Any) -> Recipe:
    """What `make_recipe` gave in release 0.1.0, by which that release's sweeps and runs are recognised."""
    return _layered(algo, scenario, settings, changes, ("large_lake",))


def _layered(
    algo: str, scenario: str, settings: str | Path | None, changes: dict[str, Any], skipped: tuple[str, ...]
) -> Recipe:
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, ALGORITHMS)
    given = {} if settings is None else _read(settings)
    for name in ("env", *TABLES):
        if not isinstance(given.get(name, {}), dict):
            raise InputError(f"In {settings}, {name} must be a table.")
    asked = given | given.get(algo, {}) | changes
    warm_start = asked.get("warm_start")
    planned = (
        asked.get("action", "planned" if scenario == "markets" and not warm_start else None) == "planned"
    )
    task = _read(scenario) if scenario in TUNED_TASKS and not planned else {}
    files = _read(algo), task, given
    env = {key: value for layer in (*files, changes) for key, value in layer.get("env", {}).items()}
    for key in ("scenario", "split", "reward", "contract_guard", "num_envs", "planned_hours"):
        if key in env:
            raise InputError(f"Training sets the environment's {key} itself. See the run's settings.")
    layout = _layout(scenario, env)
    if planned or scenario == "markets" or layout.ruled:
        env = {"version": 1, **env}
    site = layout.site
    cases = {
        "whole_episode": layout.lookahead >= site.horizon_hours,
        "ruled": layout.ruled and not planned,
        "with_warm_start": bool(warm_start),
        "planned": planned,
    }
    alone = len(site.plants) == 1 and site.plants[0].storage_max_m3 is None
    cases |= {"large_lake": alone and not any(cases.values()), algo: True}
    values: dict[str, Any] = {}
    for layer in files:
        values |= {key: value for key, value in layer.items() if key not in TABLES}
        for name in TABLES:
            values |= layer.get(name, {}) if cases.get(name) and name not in skipped else {}
    return Recipe(**{**values, **changes, "algo": algo, "scenario": scenario, "env": env})
