"""Lists a sweep's runs: algorithms × scenarios × settings × seeds."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import InputError
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.simulator import Simulator
from hydrofpv_policies.agents.agent import Agent
from hydrofpv_policies.registry import make_policy
from hydrofpv_policies.sweep.identity import digest
from hydrofpv_policies.training.recipe import Recipe, make_recipe, released_recipe

MAX_RUNS = 100_000

Axes = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Run:
    """One training run, with all that a machine without the files needs for it.

    The seeds of one configuration share `label`, which tells it from the sweep's others, and `digest`.
    `teacher` is the warm start, where that is a trained agent. `released` is the run that the same
    arguments meant under the defaults of release 0.1.0, where that is another.
    """

    recipe: Recipe
    scenario: Scenario
    layout: Layout
    teacher: Agent | None
    label: str
    digest: str
    released: "Run | None" = None

    @property
    def name(self) -> str:
        return f"{self.scenario.title}, {self.label}, seed {self.recipe.seed}"


def _points(axes: Axes) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _varied(axes: Axes, point: dict[str, Any]) -> list[str]:
    return [
        f"{key}={value if isinstance(value, str) else json.dumps(value, separators=(',', ':'))}"
        for key, value in point.items()
        if len(axes[key]) > 1
    ]


def _check(axes: list[tuple[str, Sequence[Any]]]) -> None:
    for name, values in axes:
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"A sweep needs a list of one or more values for {name}, not {values!r}.")
    count = math.prod(len(values) for _, values in axes)
    if count > MAX_RUNS:
        raise InputError(f"This sweep has {count:,} runs, and the limit is {MAX_RUNS:,}.")


def make_grid(
    algos: Sequence[str] = ("ppo",),
    scenarios: Sequence[str | Path] = ("synthetic",),
    seeds: Sequence[int] = (0,),
    settings: Sequence[str | Path | None] = (None,),
    changes: Axes | None = None,
    env: Axes | None = None,
) -> list[Run]:
    """Every combination, each once. Any that cannot work is refused here, before one has trained.

    `settings` are names or files, as for `make_recipe`. `changes` and `env` give a list of values for
    each setting of the recipe and each argument of the environment.
    """
    changes, env = changes or {}, env or {}
    for key in changes.keys() & {"algo", "scenario", "seed", "settings", "env"}:
        raise InputError(f"A sweep takes {key} as an option of its own, not as a setting.")
    own = {"algos": algos, "scenarios": scenarios, "seeds": seeds, "settings": settings}
    _check([*own.items(), *changes.items(), *env.items()])

    loaded: dict[str, tuple[Scenario, Layout]] = {}
    runs: dict[tuple[str, int], Run] = {}
    for source, algo, file, arguments, values in itertools.product(
        scenarios, algos, settings, _points(env), _points(changes)
    ):
        recipe = make_recipe(algo, str(source), file, env=arguments, **values)
        key = repr((recipe.scenario, recipe.env))
        if key not in loaded:
            simulator = Simulator(1, recipe.scenario, **recipe.env)
            loaded[key] = simulator.scenario, simulator.layout
        scenario, layout = loaded[key]
        teacher = make_policy(recipe.warm_start, layout, scenario=scenario) if recipe.warm_start else None
        words = [
            algo,
            *([Path(file).stem] if file else []),
            *_varied(env, arguments),
            *_varied(changes, values),
        ]
        shared = (teacher if isinstance(teacher, Agent) else None, " ".join(words))
        identity = digest(recipe, scenario, teacher)
        former = released_recipe(algo, str(source), file, env=arguments, **values)
        former_identity = None if former == recipe else digest(former, scenario, teacher)
        for seed in seeds:
            released = None
            if former_identity:
                released = Run(former.replace(seed=seed), scenario, layout, *shared, former_identity)
            run = Run(recipe.replace(seed=seed), scenario, layout, *shared, identity, released)
            runs.setdefault((identity, run.recipe.seed), run)
    return list(runs.values())
