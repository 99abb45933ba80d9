"""Makes a recipe from the tuned values in `settings/`, with the user's own laid over them."""

import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hydrofpv_env.errors import DataWarning, InputError, unknown
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.options import OBSERVATION, EnvOptions, option_names
from hydrofpv_env.scenario import Scenario
from hydrofpv_policies.training.recipe import ALGORITHMS, Recipe, name_of, scenario_of
from hydrofpv_policies.training.unused import refuse_unused, why_unused

FOLDER = Path(__file__).parent / "settings"
TABLES = ("large_lake", "whole_episode", "ruled", "day_ahead", *ALGORITHMS, "with_warm_start", "planned")
# Built-in scenarios that have a file of settings under their name.
TUNED_TASKS = ("glen-canyon", "peaker", "seasonal")
# These were tuned with the learner "numpy", so the other takes them only from the user.
TUNED_FOR_NUMPY = ("stagger", "least_water_price")
# The arguments of an environment that choose what it plays, and how a run sets each.
SET_ELSEWHERE = {
    "scenario": "Give it as the run's scenario.",
    "num_envs": "Change the setting num_envs.",
    "split": "A run always learns from the training split.",
}

Values = dict[str, Any]


@dataclass(frozen=True)
class Request:
    """A run as it was asked for. Within each file, `tables` are laid over the plain keys in their order.

    `changes` hold the algorithm, the scenario's name and all of `env` too.
    """

    scenario: Scenario
    tuned_files: tuple[Values, ...]
    own_file: Values
    tables: tuple[str, ...]
    changes: Values

    def _flattened(self, *files: Values) -> Values:
        values: Values = {}
        for file in files:
            values |= {key: value for key, value in file.items() if key not in (*TABLES, "env")}
            for name in self.tables:
                values |= file.get(name, {})
        return values

    @property
    def tuned(self) -> Values:
        return self._flattened(*self.tuned_files)

    @property
    def given(self) -> Values:
        """The values that come from the user."""
        return self._flattened(self.own_file) | self.changes

    def recipe(self) -> Recipe:
        tuned = self.tuned
        if (tuned | self.given).get("learner") != "numpy":
            tuned = {key: value for key, value in tuned.items() if key not in TUNED_FOR_NUMPY}
        return Recipe(**tuned | self.given)

    def unused(self) -> dict[str, str]:
        """The user's settings that the run would ignore, each with the reason."""
        reasons = {key: why for key, why in why_unused(self.recipe()).items() if key in self.given}
        in_file = self._flattened(self.own_file)
        for key in ("algo", "scenario", "env"):
            if in_file.get(key, self.changes[key]) != self.changes[key]:
                reasons[key] = f"it is not read from there in a settings file. Give it as --{key}"
        return reasons

    def warn_of_own_validation(self) -> None:
        has_its_own = any(episode.split == "validation" for episode in self.scenario.episodes)
        if has_its_own and "validation_episodes" in self.given:
            caveat = f"{self.scenario.name} has a validation split, so validation_episodes has no effect."
            warnings.warn(caveat, DataWarning, stacklevel=2)

    def checked_recipe(self) -> Recipe:
        """The recipe of a new run, which uses all that the user gave."""
        refuse_unused(self.unused())
        self.warn_of_own_validation()
        return self.recipe()


def _is_shipped(settings: str | Path) -> bool:
    return (FOLDER / f"{settings}.toml").is_file()


def _read(settings: str | Path) -> Values:
    path = FOLDER / f"{settings}.toml" if _is_shipped(settings) else Path(settings)
    if not path.is_file():
        names = sorted(file.stem for file in FOLDER.glob("*.toml"))
        raise unknown("settings", str(settings), [*names, "a file"])
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from error
    for name in TABLES:
        if not isinstance(values.get(name, {}), dict):
            raise InputError(f"In {settings}, {name} must be a table.")
    return with_env_sorted(values)


def with_env_sorted(values: Values) -> Values:
    """`values` with an `env` that is checked, and whose options that are settings too have become those."""
    arguments = values.get("env", {})
    if not isinstance(arguments, Mapping):
        raise InputError(f"env must be a table of the environment's arguments, not {arguments!r}.")
    settings, env = dict(values), {}
    for key, argument in arguments.items():
        # run.json cannot hold NumPy's numbers.
        value = argument.item() if isinstance(argument, np.generic) else argument
        if key in SET_ELSEWHERE:
            raise InputError(f"env cannot set {key}. {SET_ELSEWHERE[key]}")
        if key not in option_names() or key not in Recipe.model_fields:
            env[key] = value
        elif settings.setdefault(key, value) != value:
            raise InputError(f"{key} is {settings[key]!r} as a setting and {value!r} in env. Give it once.")
    return settings | {"env": env}


def _tables(algo: str, layout: Layout, planned: bool, warm_start: bool) -> tuple[str, ...]:
    site = layout.site
    applies = {
        "whole_episode": layout.lookahead >= site.horizon_hours,
        "ruled": layout.ruled and not planned,
        "with_warm_start": warm_start,
        "planned": planned,
    }
    alone = len(site.plants) == 1 and site.plants[0].storage_max_m3 is None
    applies["large_lake"] = alone and not any(applies.values())
    applies |= {"day_ahead": layout.day_ahead and not planned, algo: True}
    return tuple(name for name in TABLES if applies.get(name))


def make_request(
    algo: str, scenario: str | Path | Scenario, settings: str | Path | None = None, **changes: Any
) -> Request:
    """The algorithm's and the task's tuned values, then the `settings` file or name, then `changes`.

    Within a file, the tables that apply are laid over its plain keys, in this order:
        large_lake: one plant without rules or a top to its lake, where no table applies but
            day_ahead and the algorithm's.
        whole_episode: the agent sees all of an episode's prices.
        ruled: the site has operating rules, and the action is not "planned".
        day_ahead: that option of the environment, and the action is not "planned".
        ppo, sac, td3: that algorithm.
        with_warm_start: the agent starts as a copy of another policy.
        planned: that action, which is the default on `markets`.
    """
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, ALGORITHMS)
    name, changes = name_of(scenario), with_env_sorted(changes)
    chosen = {} if settings is None else _read(settings)
    asked = chosen | chosen.get(algo, {}) | changes
    warm_start = bool(asked.get("warm_start"))
    planned = asked.get("action", "planned" if name == "markets" and not warm_start else None) == "planned"
    files = [_read(algo)]
    if name in TUNED_TASKS and not planned:
        files.append(_read(name))
    env = {key: value for layer in (*files, chosen, changes) for key, value in layer.get("env", {}).items()}

    loaded = scenario_of(scenario, env)
    seen = {key: value for key, value in env.items() if key in option_names(OBSERVATION)}
    layout = EnvOptions(**seen).layout(loaded)
    if planned or name == "markets" or layout.ruled:
        env = {"version": 1, **env}
    if settings is not None and _is_shipped(settings):
        files, chosen = [*files, chosen], {}
    changes |= {"algo": algo, "scenario": name, "env": env}
    return Request(loaded, tuple(files), chosen, _tables(algo, layout, planned, warm_start), changes)


def make_recipe(
    algo: str, scenario: str | Path | Scenario, settings: str | Path | None = None, **changes: Any
) -> Recipe:
    """The recipe of a new run. The arguments are those of `make_request`."""
    return make_request(algo, scenario, settings, **changes).checked_recipe()
