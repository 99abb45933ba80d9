"""Recognises stored runs, whose tuned values may be those of an earlier release."""

import contextlib
from dataclasses import replace
from pathlib import Path

from hydrofpv_env.errors import InputError
from hydrofpv_policies.training.recipe import Recipe
from hydrofpv_policies.training.tuning import Request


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
    if any(recipe.replace(steps=stored.steps) == stored for recipe in (asked, *former_recipes(request))):
        return
    key, value = next((key, value) for key, value in asked if key != "steps" and value != dict(stored)[key])
    raise InputError(
        f"The run in {folder} has {key} = {dict(stored)[key]!r}, so it cannot resume with {value!r}."
    )
