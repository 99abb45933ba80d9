"""The benchmark's frozen tasks, and their Gymnasium ids. Importing this loads nothing heavy."""

import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium

from hydrofpv_env.errors import InputError, unknown

# The options of the general -v1 ids, which every task has too.
SHARED_OPTIONS: dict[str, Any] = {"version": 1, "contract_guard": True, "reward": "shaped"}
# What a task's -v1 id has in place of its -v0 id's defaults.
V1_DEFAULTS = {"reward": "gain", "split": "fit"}
# These change no episode. TorchRL offers the last two, and the environment itself turns them down.
FREE_OPTIONS = (
    "split", "reward", "constrained", "render_mode", "num_envs", "autoreset_mode", "threads", "info_keys",
    "reuse_arrays", "frameskip", "from_pixels",
)  # fmt: skip
ENVIRONMENTS = {"single": "HydroEnv", "vector": "HydroVectorEnv"}
# How the name of an entry point ends, by the version of its id. Stored specs hold these names.
ENDINGS = ("", "/v1")


class Task(NamedTuple):
    """`own_options` fix the scenario, and `choices` name the options that a user may still set.

    `summary` says which data is real. `downloads` are the data sets that the task needs.
    `env_id` is the -v0 id, by which results name the task.
    """

    env_id: str
    summary: str
    own_options: dict[str, Any]
    downloads: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()

    @property
    def options(self) -> dict[str, Any]:
        """All the arguments that `env_id` is registered with."""
        return {**SHARED_OPTIONS, **self.own_options}

    @property
    def env_ids(self) -> tuple[str, str]:
        """The -v0 and the -v1 id. They have the same episodes, observation and score."""
        return self.env_id, self.env_id.removesuffix("-v0") + "-v1"

    def defaults(self, version: int) -> dict[str, Any]:
        """All the arguments that the id of this version is registered with."""
        return self.options | V1_DEFAULTS if version else self.options


TASKS = {
    "markets": Task(
        "hydrofpv/Markets-v0",
        "One reservoir in many markets: real prices, modelled sunshine",
        {"scenario": "markets"},
        downloads=("markets",),
        choices=("market", "final_fit"),
    ),
    "colorado": Task(
        "hydrofpv/Colorado-v0",
        "The dispatch paper's case study: real data",
        {"scenario": "colorado"},
        downloads=("colorado",),
    ),
    "cascade-day": Task(
        "hydrofpv/CascadeDay-v0",
        "Four mills over a day, with an unsure rain forecast: synthetic data",
        {"scenario": "prosumer-cascade", "forecast_error": 0.5},
    ),
    "cascade-month": Task(
        "hydrofpv/CascadeMonth-v0",
        "Three reservoirs with floating solar over a month: synthetic data",
        {"scenario": "fpv-cascade"},
    ),
    "glen-canyon": Task(
        "hydrofpv/GlenCanyon-v0",
        "Lake Powell with hourly minimums and a daily range: real prices, water and lake; "
        "assumed tailwater, efficiency and solar array",
        {"scenario": "glen-canyon"},
        downloads=("colorado",),
    ),
    "peaker": Task(
        "hydrofpv/Peaker-v0",
        "A small pond with a rough zone and start costs: real prices; assumed plant; synthetic inflow",
        {"scenario": "peaker"},
        downloads=("markets",),
        choices=("market", "final_fit"),
    ),
    "seasonal": Task(
        "hydrofpv/Seasonal-v0",
        "A lake over a year: real prices; Lake Powell's real inflow, scaled down; "
        "assumed plant and final value",
        {"scenario": "seasonal"},
        downloads=("markets", "colorado"),
        choices=("final_fit",),
    ),
}


def find_task(name: str) -> Task:
    if name not in TASKS:
        raise unknown("task", name, TASKS)
    return TASKS[name]


def register_tasks() -> None:
    """Give each task its Gymnasium ids."""
    for name, task in TASKS.items():
        for version, env_id in enumerate(task.env_ids):
            gymnasium.register(
                env_id,
                entry_point=f"{__name__}:single/{name}{ENDINGS[version]}",
                vector_entry_point=f"{__name__}:vector/{name}{ENDINGS[version]}",
                kwargs=task.defaults(version),
                order_enforce=False,
                disable_env_checker=True,
            )


def _make(environment: Callable[..., Any], task: Task, version: int, /, **options: Any) -> Any:
    fixed = task.defaults(version)
    for key, value in options.items():
        if key not in (*FREE_OPTIONS, *task.choices) and (key not in fixed or value != fixed[key]):
            raise InputError(
                f"{task.env_ids[version]} is a frozen task, so {key}={value!r} cannot be set. You may choose "
                f"{', '.join(('split', 'reward', 'constrained', *task.choices))}. For other options, make "
                f"one of the general environments with scenario={fixed['scenario']!r}."
            )
    return environment(**{**fixed, **options})


def __getattr__(entry_point: str) -> Any:
    """The maker behind an entry point such as "single/markets" or "vector/markets/v1".

    Gymnasium lets a caller replace any registered argument, so the entry point itself must name the task.
    """
    version = int(entry_point.endswith(ENDINGS[1]))
    kind, _, name = entry_point.removesuffix(ENDINGS[version]).partition("/")
    if kind not in ENVIRONMENTS or name not in TASKS:
        raise AttributeError(f"module {__name__!r} has no attribute {entry_point!r}")
    environment = getattr(importlib.import_module(f"hydrofpv_env.envs.{kind}"), ENVIRONMENTS[kind])
    make = functools.partial(environment, in_passes=True) if version and kind == "vector" else environment
    maker = functools.partial(_make, make, TASKS[name], version)
    vars(maker)["metadata"] = environment.metadata
    return maker
