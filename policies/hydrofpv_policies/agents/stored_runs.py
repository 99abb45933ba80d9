"""What the files beside an agent's weights tell of its training."""

import json
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import InputError
from hydrofpv_env.options import separate_options
from hydrofpv_env.support.files import to_json, write_atomic
from hydrofpv_policies.baselines.catalogue import HEURISTICS
from hydrofpv_policies.baselines.oracle import ORACLE
from hydrofpv_policies.provenance import FORMAT_VERSION, UNKNOWN, Provenance, Source

RUN_FILE, PROVENANCE_FILE = "run.json", "provenance.json"
# How the name of a scenario starts that was passed as an object, and so cannot be loaded again.
IN_MEMORY = "<Scenario "
# The episodes on which a run compares its checkpoints.
VALIDATION_SPLIT, TRAINING_WINDOWS, UNRECORDED = "validation split", "training windows", "run's own episodes"
SEEN_VALIDATION = "validation split, which it trained on"
# The scenarios that keep a year out of training, unless it is a final fit.
WITH_VALIDATION_YEAR = ("markets", "peaker", "seasonal")


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """One of the project's JSON files, refused if damaged or from a later release."""
    try:
        values = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from error
    version = values.get("format_version") if isinstance(values, dict) else None
    if not isinstance(version, int) or not 1 <= version <= newest:
        raise InputError(f"{path} has format_version {version!r}; this release reads up to {newest}.")
    return dict(values)


def checkpoints_scored_on(record: dict[str, Any]) -> str:
    """Which episodes a run's curve is from. An older record tells only by its scenario's name, if at all."""
    if "scored_on" in record:
        return str(record["scored_on"])
    settings = record.get("settings", {})
    scenario, env = settings.get("scenario"), settings.get("env", {})
    if scenario is None or scenario.startswith(IN_MEMORY):
        return UNRECORDED
    if scenario not in WITH_VALIDATION_YEAR:
        return TRAINING_WINDOWS
    return SEEN_VALIDATION if env.get("final_fit") else VALIDATION_SPLIT


def sources_of(record: dict[str, Any]) -> list[Source]:
    """The splits that a run itself plays, by their names."""
    settings = record["settings"]
    options, scenario_options = separate_options(settings.get("env", {}))
    windows = Source(
        scenario=settings["scenario"], options=scenario_options, split="train", random_windows=True
    )
    sources = [windows]
    if options.get("random_windows") is False:
        # Copying an expert still draws windows, and so may the comparison of checkpoints.
        drawn = windows.replace(use="trained" if settings.get("warm_start") else "selected")
        sources = [windows.replace(random_windows=False), drawn]
    if checkpoints_scored_on(record) == VALIDATION_SPLIT:
        sources.append(windows.replace(use="selected", split="validation", random_windows=False))
    return sources


def write_provenance(folder: Path, provenance: Provenance) -> None:
    write_atomic(folder / PROVENANCE_FILE, to_json(provenance.as_stored()))


def read_provenance(folder: Path) -> Provenance:
    """An agent runs without these files, so one that is missing or damaged only leaves it unknown."""
    try:
        if (folder / PROVENANCE_FILE).exists():
            values = read_versioned(folder / PROVENANCE_FILE, FORMAT_VERSION)
            return Provenance(**values)
        record = read_versioned(folder / RUN_FILE, 1)
        # A teacher that had itself been trained passed on data of which an older run kept no record.
        untrained = (None, *(baseline.name for baseline in (*HEURISTICS, ORACLE)))
        complete = record["settings"].get("warm_start") in untrained
        return Provenance(complete=complete, sources=tuple(sources_of(record)))
    except (InputError, LookupError, TypeError, AttributeError):
        return UNKNOWN
