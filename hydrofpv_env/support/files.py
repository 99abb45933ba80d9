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
    """Replace `path` with `content` in one step, creating its folder if need be."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder.")
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from error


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
