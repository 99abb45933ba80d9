"""Gymnasium environments for hydropower reservoirs that share a line with floating solar.

Importing this package registers their ids, and loads nothing heavy.
"""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

from hydrofpv_env.errors import DataWarning, InputError

# Importing it notes the state of the files that all other modules are then loaded from.
from hydrofpv_env.support import package_files  # noqa: F401
from hydrofpv_env.tasks import SHARED_OPTIONS, register_tasks

if TYPE_CHECKING:
    from hydrofpv_env.scenario import Scenario
    from hydrofpv_env.scenarios import load_scenario
    from hydrofpv_env.scenarios.custom.build import build_scenario

__version__ = "0.2.0"
__all__ = ["DataWarning", "InputError", "Scenario", "build_scenario", "load_scenario"]

_HOMES = {"Scenario": "scenario", "build_scenario": "scenarios.custom.build", "load_scenario": "scenarios"}
DEFAULT_SCENARIOS = {"HydroFPV-v0": "synthetic", "HydroCascade-v0": "prosumer-cascade"}
# The hours in a step of `HydroWaterPrice-v0`.
PLANNED_HOURS = 6
_DEFAULTS: dict[str, dict[str, Any]] = {
    **{name: {"scenario": scenario} for name, scenario in DEFAULT_SCENARIOS.items()},
    "HydroFPV-v1": {"scenario": "synthetic", **SHARED_OPTIONS},
    "HydroCascade-v1": {"scenario": "prosumer-cascade", **SHARED_OPTIONS},
    "HydroWaterPrice-v0": {
        "scenario": "synthetic",
        **SHARED_OPTIONS,
        "planned_hours": PLANNED_HOURS,
        "reward": "regret",
    },
}

for _id, _options in _DEFAULTS.items():
    gymnasium.register(
        _id,
        entry_point="hydrofpv_env.envs.single:HydroEnv",
        vector_entry_point="hydrofpv_env.envs.vector:HydroVectorEnv",
        kwargs=_options,
        # The environment makes both wrappers' checks itself, at a fraction of their cost.
        order_enforce=False,
        disable_env_checker=True,
    )
register_tasks()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
