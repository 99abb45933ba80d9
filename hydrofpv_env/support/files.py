"""Atomic writes: a reader finds the old file or the new one, never a part of either."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import InputError


def write_atomic(path: str | Path, content: str | bytes) -> None:
    """Replace `path` with `content` in one step, creating its folder if need be. A link stays a link."""
    with _refusals(Path(path)):
        target = _replaceable(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(_scratch_name(target))
        try:
            with scratch.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def require_writable(path: str | Path) -> None:
    """Refuse now a path that `write_atomic` would refuse later, and leave all as it was."""
    with _refusals(Path(path)):
        target = _replaceable(path)
        nearest = nearest_existing(target.parent)
        if not nearest.is_dir():
            raise InputError(f"Cannot write {path}: {nearest} is not a folder.")
        # Only a write tells: permission bits say nothing of read-only mounts, access lists or a full disk.
        trial = nearest / _scratch_name(target)
        try:
            trial.write_bytes(b"\n")
        finally:
            trial.unlink(missing_ok=True)


def nearest_existing(folder: Path) -> Path:
    """The folder itself, or else the first thing above it that is there."""
    return next(path for path in (folder, *folder.parents) if path.exists() or path.is_symlink())


def _scratch_name(target: Path) -> str:
    return f".{target.name}.{uuid.uuid4().hex[:8]}.part"


def _replaceable(path: str | Path) -> Path:
    """The file that `path` names, at the end of any links."""
    target = Path(path)
    if target.is_dir() or str(path).endswith(os.sep):
        raise InputError(f"Cannot write {target}: it is a folder.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {target}: it is a device or a pipe, which a file would replace.")
    if not target.is_symlink():
        return target
    linked = Path(os.path.realpath(target))
    if linked.is_symlink():
        raise InputError(f"Cannot write {target}: its links run in a circle.")
    return linked


@contextmanager
def _refusals(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error


@contextmanager
def staged(target: Path, workspace: Path, replace: bool) -> Iterator[Path]:
    """An empty folder that becomes `target` if the block succeeds, and vanishes if not.

    Until then it is hidden in `workspace`, which must be on the same file system.
    """
    scratch = workspace / f".{uuid.uuid4().hex[:8]}.part"
    new, old = scratch / "new", scratch / "old"
    try:
        new.mkdir(parents=True)
        yield new
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            if replace and target.exists():
                target.rename(old)
            new.rename(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def to_json(payload: Any) -> str:
    """Strict JSON: a NaN is a bug in the caller, which should have written None."""
    return json.dumps(payload, indent=2, allow_nan=False) + "\n"
