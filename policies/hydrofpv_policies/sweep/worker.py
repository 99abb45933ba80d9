"""Trains one run in a temporary folder. Bytes go in and come out, so no file system is shared."""

import pickle
import tempfile
import threading
import traceback
from dataclasses import dataclass, field
from pathlib import Path

from hydrofpv_env.errors import InputError
from hydrofpv_policies.sweep.grid import Run
from hydrofpv_policies.training import loop

# Training seeds torch and NumPy globally, so runs in two threads would draw each other's numbers.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Reply:
    """A finished run's files by relative path, or why it failed: `error` in a line, `details` in full."""

    files: dict[str, bytes] = field(default_factory=dict)
    error: str | None = None
    details: str = ""


def failure(error: BaseException) -> Reply:
    summary = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Reply(error=summary.partition("\n")[0], details="".join(traceback.format_exception(error)))


def pack(run: Run) -> bytes:
    """The run with its scenario's data, in a form that a scheduler passes on without opening."""
    return pickle.dumps(run)


def train_packed(packed: bytes, command: str | None) -> Reply:
    """Train what `pack` made. An error is returned as text, which always survives the way back."""
    try:
        with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="hydrofpv-") as scratch:
            run: Run = pickle.loads(packed)
            loop.start(
                run.recipe,
                scratch,
                progress=False,
                command=command,
                scenario=run.scenario,
                expert=run.teacher,
            )
            paths = [path for path in Path(scratch).rglob("*") if path.is_file()]
            return Reply({path.relative_to(scratch).as_posix(): path.read_bytes() for path in paths})
    except (Exception, SystemExit) as error:
        return failure(error)
