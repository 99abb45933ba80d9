"""The papers' studies and the sizing of an array, callable from Python.

Each study is a module whose `run` returns a `Result`, with the numbers that its command prints::

    from hydrofpv_policies import studies

    study = studies.transmission.run("synthetic", "test")
    print(study.tables()["lines"])
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hydrofpv_policies.studies import (
        cascade,
        fpv,
        optimality,
        paper,
        ranking,
        result,
        sizing,
        transmission,
        uncertainty,
    )

__all__ = [
    "cascade",
    "fpv",
    "optimality",
    "paper",
    "ranking",
    "result",
    "sizing",
    "transmission",
    "uncertainty",
]


def __getattr__(name: str) -> ModuleType:
    # A study loads on first use, so that none pays for another's libraries.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
