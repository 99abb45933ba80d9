"""What makes two runs the same: their settings and their data, wherever the files lie."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios.digest import digest_of, scenario_parts
from hydrofpv_policies.agents.agent import Agent
from hydrofpv_policies.external.policy import ExternalPolicy
from hydrofpv_policies.registry import Policy
from hydrofpv_policies.training.recipe import Recipe

DIGITS = 10


def plain_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """A run's settings without those that may name a file."""
    return {key: value for key, value in settings.items() if key not in ("scenario", "warm_start")}


def _teacher_parts(name: str | None, teacher: Policy | None) -> Iterable[Any]:
    if isinstance(teacher, Agent):
        yield teacher.description.as_stored()
        yield from (array for layer in teacher.layers for array in layer)
        return
    yield name
    if isinstance(teacher, ExternalPolicy):
        module = sys.modules.get(str(name).partition(":")[0].removesuffix(".py"))
        if source := getattr(module, "__file__", None):
            yield np.frombuffer(Path(source).read_bytes(), np.uint8)


def digest(recipe: Recipe, scenario: Scenario, teacher: Policy | None) -> str:
    """A short hash of all that decides a run's result, but for its seed."""
    settings = plain_settings(recipe.as_stored())
    del settings["seed"]
    parts = (settings, *scenario_parts(scenario), *_teacher_parts(recipe.warm_start, teacher))
    return digest_of(parts)[:DIGITS]
