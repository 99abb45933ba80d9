"""Lists a sweep's runs: algorithms × scenarios × settings × seeds."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import InputError
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.simulator import Simulator
from hydrofpv_policies.agents.agent import Agent
from hydrofpv_policies.registry import make_policy
from hydrofpv_policies.sweep.identity import digest
from hydrofpv_policies.training.older_runs import as_obeyed, former_recipes
from hydrofpv_policies.training.recipe import Recipe
from hydrofpv_policies.training.tuning import make_request

MAX_RUNS = 100_000

Axes = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Run:
    """One training run, with all that a machine without the files needs for it.

    The seeds of one configuration share `label`, which tells it from the sweep's others, and `digest`.
    `teacher` is the warm start, where that is a trained agent. `former` are the other runs that the same
    arguments meant in earlier releases. `unused` has the settings to refuse, each with the reason.
    """

    recipe: Recipe
    scenario: Scenario
    layout: Layout
    teacher: Agent | None
    label: str
    digest: str
    former: tuple["Run", ...] = ()
    unused: Mapping[str, str] = field(default_factory=dict)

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
    """List a sweep's runs, with every combination of the values once.

    A combination that cannot work is refused here, before any has trained. `run_sweep` refuses a setting that
    none of the runs would use. It also refuses one that is varied among runs that would ignore it.

    Args:
        algos: any of "ppo", "sac" and "td3".
        scenarios: built-in scenarios' names, or scenario files.
        seeds: the seeds with which each configuration trains.
        settings: names or files of settings, as for `train`. None stands for the tuned ones alone.
        changes: a list of values for each setting to change, such as `{"gamma": [0.9, 0.95]}`.
        env: a list of values for each option of the environment or of its scenario.

    Returns:
        The runs, for `run_sweep`.

    Raises:
        InputError: if a list is empty, a combination cannot work, or there are more than 100,000 runs.
    """
    changes, env = changes or {}, env or {}
    for key in changes.keys() & {"algo", "scenario", "seed", "settings", "env"}:
        raise InputError(f"A sweep takes {key} as an option of its own, not as a setting.")
    own = {"algos": algos, "scenarios": scenarios, "seeds": seeds, "settings": settings}
    _check([*own.items(), *changes.items(), *env.items()])

    loaded: dict[str, tuple[Scenario, Layout]] = {}
    runs: dict[tuple[str, int], Run] = {}
    # One value may be meant for only some of the runs. Several would label equal runs as different.
    never_excused = {"algo", "scenario", "env", *(key for key in changes if len(changes[key]) > 1)}
    used: set[str] = set()
    for source, algo, file, arguments, values in itertools.product(
        scenarios, algos, settings, _points(env), _points(changes)
    ):
        request = make_request(algo, source, file, env=arguments, **values)
        recipe, unused = request.recipe(), request.unused()
        request.warn_of_own_validation()
        if "seed" in request.given:
            unused["seed"] = "a sweep does not read it from a settings file. Give it as --seed"
        used |= request.given.keys() - unused.keys() - never_excused
        key = repr((recipe.scenario, recipe.env))
        if key not in loaded:
            # A simulator refuses a scenario that cannot be trained on.
            simulator = Simulator(1, request.scenario, **recipe.env_options.arguments())
            loaded[key] = simulator.scenario, simulator.layout
        scenario, layout = loaded[key]
        teacher = make_policy(recipe.warm_start, layout, scenario=scenario) if recipe.warm_start else None
        words = [
            algo,
            *([Path(file).stem] if file else []),
            *_varied(env, arguments),
            *_varied(changes, values),
        ]
        shared = scenario, layout, teacher if isinstance(teacher, Agent) else None, " ".join(words)
        meanings = [Run(recipe, *shared, digest(recipe, scenario, teacher))]
        meanings += [
            Run(Recipe(**as_obeyed(dict(recorded))), *shared, digest(recorded, scenario, teacher))
            for recorded in former_recipes(request)
        ]
        for seed in seeds:
            run, *former = (
                replace(meaning, recipe=meaning.recipe.replace(seed=seed)) for meaning in meanings
            )
            runs.setdefault((run.digest, run.recipe.seed), replace(run, former=tuple(former), unused=unused))
    return [
        replace(run, unused={key: why for key, why in run.unused.items() if key not in used})
        for run in runs.values()
    ]
