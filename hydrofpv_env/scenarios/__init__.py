"""Finds a scenario by name or file."""

import importlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.options import option_names
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.tape.feasibility import report_unreachable

BUILT_IN = {
    "synthetic": "synthetic",
    "colorado": "colorado",
    "markets": "markets",
    "prosumer-cascade": "prosumer",
    "fpv-cascade": "fpv_cascade",
    "glen-canyon": "glen_canyon",
    "peaker": "peaker",
    "seasonal": "seasonal",
}


class _UnexpectedKeywordError(InputError, TypeError):
    """TorchRL offers every environment `frameskip`, and withdraws it only after Python's own complaint."""


def _loader(module: str) -> Callable[..., Scenario]:
    return cast(Callable[..., Scenario], importlib.import_module(f"{__name__}.{module}").load)


def scenario_option_names() -> set[str]:
    """The options that any built-in scenario takes. Those of a file are among them."""
    loaders = (_loader(f"builtin.{module}") for module in BUILT_IN.values())
    return {name for load in loaders for name in inspect.signature(load).parameters}


def load_scenario(scenario: str | Path | Scenario, **options: Any) -> Scenario:
    """Load a built-in scenario or a scenario file.

    Args:
        scenario: a built-in scenario's name, or a scenario file's path. A `Scenario` is returned as it is,
            and takes no options.
        **options: the scenario's own, such as `market="fi"`. A file takes `synthetic_years`,
            `history_seed` and `market_variety`. For the names and their options, see docs/scenarios.md.

    Returns:
        The `Scenario`, with the episodes of all splits.

    Raises:
        InputError: if the name or an option is unknown, a file is at fault, or the data are not downloaded.

    Example:
        >>> from hydrofpv_env import load_scenario
        >>> scenario = load_scenario("synthetic")
        >>> len(scenario.split("test"))
        24
        >>> scenario.site.plants[0].line_mw
        1300.0
    """
    for name in options.keys() & {"frameskip", "from_pixels"}:
        raise _UnexpectedKeywordError(f"The environment got an unexpected keyword argument {name!r}")
    if isinstance(scenario, Scenario):
        if options:
            raise InputError(f"Unknown argument {next(iter(options))!r}: a Scenario object takes no options.")
        return scenario
    if not isinstance(scenario, str | Path):
        raise InputError(f"The scenario must be a name, a file or a Scenario, not {scenario!r}.")
    if scenario in BUILT_IN:
        module, arguments = f"builtin.{BUILT_IN[str(scenario)]}", []
    elif Path(scenario).suffix.lower() == ".toml" or Path(scenario).is_file():
        module, arguments = "custom.file", [Path(scenario)]
    else:
        raise unknown("scenario", str(scenario), [*BUILT_IN, "the path of a .toml file"])
    load = _loader(module)
    known = list(inspect.signature(load).parameters)[len(arguments) :]
    for name in options:
        if name not in known:
            raise unknown(f"option of scenario {str(scenario)!r}:", name, ["split", *option_names(), *known])
    loaded = load(*arguments, **options)
    report_unreachable(loaded)
    return loaded
