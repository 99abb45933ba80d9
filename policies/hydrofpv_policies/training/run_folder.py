"""The files of a training run, beside the agent's own."""

import importlib.metadata
import platform
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydrofpv_env import __version__
from hydrofpv_env.errors import InputError
from hydrofpv_env.support.files import nearest_existing, to_json, write_atomic
from hydrofpv_policies.agents.agent import DESCRIPTION_FILE, WEIGHTS_FILE
from hydrofpv_policies.agents.stored_runs import PROVENANCE_FILE, RUN_FILE, read_versioned
from hydrofpv_policies.training.recipe import Recipe

FORMAT_VERSION = 1
CHECKPOINT_FILE, LOG_FOLDER = "checkpoint.safetensors", "tensorboard"
# They are removed in this order, so that a run which is half removed can be neither resumed nor scored.
FILES = (RUN_FILE, DESCRIPTION_FILE, WEIGHTS_FILE, PROVENANCE_FILE, CHECKPOINT_FILE)
LIBRARIES = ("gymnasium", "numpy", "numba")
SB3_LIBRARIES = ("stable-baselines3", "torch")


@contextmanager
def refusals(folder: Path, verb: str = "write") -> Iterator[None]:
    """Turn whatever the file system refuses in the folder into one message."""
    try:
        yield
    except OSError as error:
        # A teacher or a wrapper may fail on a file of its own.
        path, place = Path(str(error.filename or folder)).absolute(), folder.absolute()
        if not (path.is_relative_to(place) or place.is_relative_to(path)):
            raise
        raise InputError(f"Cannot {verb} the run in {folder}: {error.strerror or error}.") from error


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot take a run, and leave it as it was."""
    with refusals(folder):
        for wanted in (folder, folder / LOG_FOLDER):
            nearest = nearest_existing(wanted)
            if not nearest.is_dir():
                raise InputError(f"Cannot write the run in {folder}: {nearest} is not a folder.")
            # Only a write tells: permission bits say nothing of read-only mounts or access lists.
            trial = nearest / f".{uuid.uuid4().hex[:8]}.part"
            try:
                trial.touch()
            except OSError as error:
                raise InputError(
                    f"Cannot write the run in {folder}: {nearest} takes no new file ({error.strerror})."
                ) from error
            trial.unlink()
        for path in (folder / name for name in FILES):
            if path.is_dir():
                raise InputError(f"Cannot write the run in {folder}: {path} is a folder.")


def holds_run(folder: Path) -> bool:
    return any((folder / name).exists() for name in FILES)


def clear(folder: Path) -> None:
    """Remove a run's files, and nothing else."""
    with refusals(folder):
        for name in FILES:
            (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / LOG_FOLDER, ignore_errors=True)


def new_record(recipe: Recipe, command: str | None) -> dict[str, Any]:
    """What run.json holds. `curve` gains each checkpoint's capture, and `scored_on` says of what."""
    used = (*LIBRARIES, *SB3_LIBRARIES) if recipe.learner == "sb3" else LIBRARIES
    versions = {name: importlib.metadata.version(name) for name in used}
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "seed": recipe.seed,
        "settings": recipe.as_stored(),
        "versions": {"python": platform.python_version(), "hydrofpv": __version__, **versions},
        "steps": 0,
        "seconds": 0.0,
        "finished": False,
        "best_steps": None,
        "curve": [],
    }


def write_record(folder: Path, record: dict[str, Any]) -> None:
    write_atomic(folder / RUN_FILE, to_json(record))


def read_record(folder: Path) -> dict[str, Any]:
    with refusals(folder, "read"):
        if not (folder / RUN_FILE).is_file():
            raise InputError(f"{folder} holds no run: it has no {RUN_FILE}.")
    return read_versioned(folder / RUN_FILE, FORMAT_VERSION)
