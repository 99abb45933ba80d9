"""Numba's disk cache, made safe from the outside against other processes, damage and a full disk.

Numba numbers a function's signatures in one index, which it updates without a lock, and it runs whatever it
loads. Here each signature has files of its own, and these are loaded only if they match a recorded checksum.
"""

import contextlib
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np
from filelock import FileLock

from hydrofpv_env.support.eviction import evict, mark_used

FORMAT_VERSION = 1
# Numba keeps one folder of machine code for each folder of source.
MAX_FOLDER_BYTES = 50_000_000
# A process that holds a lock for longer is taken to be suspended, and others go on without the cache.
LOCK_TIMEOUT_S = 300
CHECKSUM_SUFFIX = ".nbsum"

Signature = tuple[Any, ...]

_copies: set[object] = set()


def dispatcher_for(function: FunctionType, fingerprint: str, signature: Signature, **options: Any) -> Any:
    """A Numba dispatcher that holds this one signature: loaded from disk, or else compiled and stored."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    described = repr((FORMAT_VERSION, versions, fingerprint, signature))
    key = hashlib.sha256(described.encode()).hexdigest()[:20]
    named = _renamed(function, f"{function.__name__}_{key}")
    try:
        dispatcher = numba.njit(named, cache=True, **options)
    except (RuntimeError, OSError):  # No cache folder is writable.
        pass
    else:
        # filelock raises the second error on a file system that has no locks.
        with contextlib.suppress(OSError, NotImplementedError):
            _load_or_store(dispatcher, signature, key)
        # Where only the storing failed, the machine code is there all the same.
        if dispatcher.signatures:
            return dispatcher
    uncached = numba.njit(named, **options)
    uncached.compile(signature)
    return uncached


def _renamed(function: FunctionType, name: str) -> FunctionType:
    """A copy of the function. Numba names the cache's files after it."""
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = name
    _copies.add(copy)
    return copy


def is_kernel(function: object) -> bool:
    """Whether a dispatcher of this function is one from `dispatcher_for`."""
    return function in _copies


def _load_or_store(dispatcher: Any, signature: Signature, key: str) -> None:
    folder = Path(dispatcher.stats.cache_path)
    checksum_file = folder / f"{key}{CHECKSUM_SUFFIX}"
    # A lock's file cannot be removed safely, so all keys share 256 of them.
    with FileLock(folder / f"{key[:2]}.lock", timeout=LOCK_TIMEOUT_S):
        files = _numba_files(folder, key)
        if _is_intact(files, checksum_file):
            for path in (*files, checksum_file):
                mark_used(path)
        else:
            for path in files:
                path.unlink(missing_ok=True)
        dispatcher.compile(signature)
        if dispatcher.stats.cache_misses:
            checksum_file.write_bytes(_checksum(_numba_files(folder, key)))
            evict(_cache_files(folder), MAX_FOLDER_BYTES)


def _numba_files(folder: Path, key: str) -> list[Path]:
    return sorted(folder.glob(f"*_{key}-*"))


def _cache_files(folder: Path) -> Iterator[Path]:
    """Indexes, machine code and checksums, also of earlier releases, and what killed processes left."""
    for pattern in ("*.nb[ic]", "*.nb[ic].tmp.*", f"*{CHECKSUM_SUFFIX}"):
        yield from folder.glob(pattern)


def _checksum(files: list[Path]) -> bytes:
    digests = (f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in files)
    return f"format_version {FORMAT_VERSION}\n{''.join(digests)}".encode()


def _is_intact(files: list[Path], checksum_file: Path) -> bool:
    try:
        return checksum_file.read_bytes() == _checksum(files)
    except OSError:
        return False
