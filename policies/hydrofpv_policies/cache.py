"""Keeps solved plans on disk, under a digest of all that decides them. Without a disk, only time is lost."""

import contextlib
import functools
import hashlib
import io
import os
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import highspy
import numba
import numpy as np
import pandas as pd
import scipy
from llvmlite import binding as llvm
from platformdirs import user_cache_path

from hydrofpv_env.errors import InputError
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.scenarios.digest import digest_of, scenario_digest
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.support.eviction import disk_bytes, evict, mark_used
from hydrofpv_env.support.files import write_atomic
from hydrofpv_env.support.package_files import SIMULATOR_FILES, PackageFiles

FORMAT_VERSION = 2
MAX_BYTES = 200_000_000
# Listing the folder takes a moment, so each eviction makes room for this share of the limit.
HEADROOM = 0.05
# The benchmark's shipped results decide no plan, and are written while plans are being solved for them.
REFERENCES_FILE = "references.json"

_POLICY_FILES = PackageFiles(Path(__file__).parent, without=REFERENCES_FILE)
# No other process has this key, and nothing is written to disk under it.
_UNKNOWN_CODE = uuid.uuid4().hex
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Only names that this module or an earlier release gives are ever removed: the folder may be a user's own.
_FOLDER_PATTERN, _NAME_PATTERN = "[0-9a-f]" * 16, "[0-9a-f]" * 32
_FILE_PATTERNS = f"{_NAME_PATTERN}.plan", f"{_NAME_PATTERN}.npz", f".{_NAME_PATTERN}.*.part"


@dataclass(frozen=True)
class Plan:
    """An episode's releases in m³, hour × plant. No plan's net revenue exceeds `bound`, if one is proven."""

    releases: Floats
    bound: float | None = None


_held: ContextVar[dict[str, Plan] | None] = ContextVar("held", default=None)
# What this process may still write to each folder before it evicts again.
_room_bytes: dict[Path, int] = {}


@contextlib.contextmanager
def holding_plans() -> Iterator[dict[str, Plan]]:
    """Within the block, plans are also kept in this dictionary, by key. Another process's may be added."""
    plans: dict[str, Plan] = {}
    token = _held.set(plans)
    try:
        yield plans
    finally:
        _held.reset(token)


@functools.cache
def _platform() -> list[Any]:
    """What else can change a plan's last digits, and with them a solver's path. All are those in memory."""
    solver: Any = highspy.Highs()
    libraries = [library.__version__ for library in (numba, np, pd, scipy)]
    return [sys.version, *libraries, solver.version(), llvm.llvm_version_info, llvm.get_host_cpu_name()]


def _code_digest() -> str | None:
    """Identifies the code that is running. It cannot be told once its files have changed on disk."""
    packages = SIMULATOR_FILES.digest(), _POLICY_FILES.digest()
    return digest_of([FORMAT_VERSION, packages, _platform()]) if all(packages) else None


class PlanStore:
    """A scenario's plans by one method, which is all else that decides them, as JSON can hold it."""

    def __init__(self, scenario: Scenario, method: Sequence[Any]) -> None:
        self._root = Path(os.environ.get("HYDROFPV_CACHE") or user_cache_path("hydrofpv")) / "plans"
        self._code = _code_digest() or _UNKNOWN_CODE
        # The digest may not know a new key, and a site with one must not get the plan of a site without.
        features = sorted(Layout.of(scenario).features)
        # The digest has only the time zone's name, and a zone's rules can change.
        clock = scenario.hours.tz_localize(None).to_numpy("datetime64[s]")
        self._subject = digest_of([self._code, scenario_digest(scenario), features, clock, method])

    def _key(self, episode: Episode) -> str:
        return digest_of([self._subject, astuple(episode)])

    def _path(self, key: str) -> Path:
        return self._root / self._code[:16] / f"{key[:32]}.plan"

    def load(self, episode: Episode) -> Plan | None:
        """The stored plan. One that is missing or damaged is solved again."""
        key, held = self._key(episode), _held.get()
        if held is not None and key in held:
            return held[key]
        plan = _read(self._path(key), key)
        if held is not None and plan is not None:
            held[key] = plan
        return plan

    def keep(self, episode: Episode, plan: Plan) -> Plan:
        """Store the plan, unless the code has changed meanwhile or the folder cannot be written."""
        key, held = self._key(episode), _held.get()
        if held is not None:
            held[key] = plan
        if _code_digest() == self._code:
            content = _encoded(plan, key)
            with contextlib.suppress(InputError, OSError):
                _make_room(self._root, disk_bytes(len(content)))
                write_atomic(self._path(key), content)
        return plan


def _checksum(key: str, arrays: bytes) -> bytes:
    """It covers the key, so that a sound file under another's name is refused too."""
    return hashlib.sha256(key.encode() + arrays).digest()


def _encoded(plan: Plan, key: str) -> bytes:
    arrays, bound = io.BytesIO(), np.nan if plan.bound is None else plan.bound
    np.savez(arrays, format_version=FORMAT_VERSION, releases=plan.releases, bound=bound)
    return _checksum(key, arrays.getvalue()) + arrays.getvalue()


def _read(path: Path, key: str) -> Plan | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, arrays = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if checksum != _checksum(key, arrays):
        return None
    mark_used(path)
    with np.load(io.BytesIO(arrays)) as stored:
        bound = float(stored["bound"])
        return Plan(stored["releases"], None if np.isnan(bound) else bound)


def _make_room(root: Path, size_bytes: int) -> None:
    if _room_bytes.get(root, 0) < size_bytes:
        _room_bytes[root] = max(int(HEADROOM * MAX_BYTES), size_bytes)
        folders = list(root.glob(_FOLDER_PATTERN))
        files = (path for folder in folders for pattern in _FILE_PATTERNS for path in folder.glob(pattern))
        evict(files, MAX_BYTES - _room_bytes[root])
        for folder in folders:
            # This removes only one that is empty.
            with contextlib.suppress(OSError):
                folder.rmdir()
    _room_bytes[root] -= size_bytes
