"""Recognises stored runs, whose tuned values may be those of an earlier release."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import InputError
from hydrofpv_policies.training.recipe import Recipe
from hydrofpv_policies.training.tuning import TUNED_FOR_NUMPY, Request


def as_obeyed(settings: dict[str, Any]) -> dict[str, Any]:
    """Settings from release 0.1.0, without those that it recorded for Stable-Baselines3 and then ignored."""
    ignored = () if settings.get("learner") == "numpy" else TUNED_FOR_NUMPY
    return {key: value for key, value in settings.items() if key not in ignored}


def settings_of(record: dict[str, Any]) -> dict[str, Any]:
    """The settings that a stored run was trained with."""
    settings = dict(record["settings"])
    return as_obeyed(settings) if record.get("versions", {}).get("hydrofpv") == "0.1.0" else settings


def former_recipes(request: Request) -> list[Recipe]:
    """The other recipes that the same request has meant, the newest first.

    Release 0.1.0 gave every learner the values that are tuned for "numpy", and at first it had no table
    `large_lake`.
    """
    earliest = replace(request, tables=tuple(name for name in request.tables if name != "large_lake"))
    recipes = [request.recipe()]
    for then in (request, earliest):
        # What was refused then cannot have been stored.
        with contextlib.suppress(InputError):
            if (recipe := Recipe(**then.tuned | then.given)) not in recipes:
                recipes.append(recipe)
    return recipes[1:]


def require_same_run(request: Request, stored: Recipe, folder: Path) -> None:
    """Refuse to resume with other settings than a run began with. Only its steps may change."""
    asked = request.recipe()
    former = [Recipe(**as_obeyed(dict(recipe))) for recipe in former_recipes(request)]
    if any(recipe.replace(steps=stored.steps) == stored for recipe in (asked, *former)):
        return
    key, value = next((key, value) for key, value in asked if key != "steps" and value != dict(stored)[key])
    raise InputError(
        f"The run in {folder} has {key} = {dict(stored)[key]!r}, so it cannot resume with {value!r}."
    )
