"""Keeps solved plans on disk, under a digest of the scenario and of the code that solved them."""

import contextlib
import functools
import importlib.metadata
import io
import os
import zipfile
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

import hydrofpv_env
from hydrofpv_env.errors import InputError
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.scenarios.digest import digest_of, scenario_digest
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.support.files import write_atomic

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Plan:
    """An episode's releases in m³, hour × plant. No plan's net revenue exceeds `bound`, if one is proven."""

    releases: Floats
    bound: float | None = None


@functools.cache
def _code_digest() -> str:
    roots = Path(hydrofpv_env.__file__).parent, Path(__file__).parent
    paths = [
        path for root in roots for kind in ("*.py", "*.safetensors") for path in sorted(root.rglob(kind))
    ]
    sources = [np.fromfile(path, np.uint8) for path in paths]
    return digest_of([importlib.metadata.version("highspy"), *sources])


class Entry:
    """The place of one episode's plan. `method` is all else that decides the plan, as JSON can hold it."""

    def __init__(self, scenario: Scenario, episode: Episode, method: Sequence[Any]) -> None:
        root = Path(os.environ.get("HYDROFPV_CACHE") or user_cache_path("hydrofpv"))
        # The digest may not know a new key, and a site with one must not get the plan of a site without.
        features = sorted(Layout.of(scenario).features)
        name = digest_of([scenario_digest(scenario), features, astuple(episode), method])
        self._path = root / "plans" / _code_digest()[:16] / f"{name[:32]}.npz"
        self._shape = episode.hours, len(scenario.site.plants)

    def load(self) -> Plan | None:
        """The stored plan. One that is missing or damaged is solved again."""
        try:
            with np.load(io.BytesIO(self._path.read_bytes())) as stored:
                version, releases, bound = (stored[key] for key in ("format_version", "releases", "bound"))
        except (OSError, EOFError, KeyError, TypeError, ValueError, NotImplementedError, zipfile.BadZipFile):
            return None
        if version != FORMAT_VERSION or releases.shape != self._shape:
            return None
        return Plan(releases, None if np.isnan(bound) else float(bound))

    def keep(self, plan: Plan) -> Plan:
        """Store the plan, unless the folder cannot be written."""
        content, bound = io.BytesIO(), np.nan if plan.bound is None else plan.bound
        np.savez(content, format_version=FORMAT_VERSION, releases=plan.releases, bound=bound)
        with contextlib.suppress(InputError):
            write_atomic(self._path, content.getvalue())
        return plan
