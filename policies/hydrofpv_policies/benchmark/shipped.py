"""Reads and writes the file of the baselines' results on the frozen tasks, which comes with the package."""

import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydrofpv_env.envs.factory import EnvFactory
from hydrofpv_env.errors import DataWarning
from hydrofpv_env.scenarios.digest import digest_of
from hydrofpv_env.support.files import write_atomic
from hydrofpv_policies.benchmark.data_digest import DataDigest
from hydrofpv_policies.benchmark.rows import Row, Scale
from hydrofpv_policies.cache import REFERENCES_FILE
from hydrofpv_policies.registry import BASELINES, BUILDERS

FORMAT_VERSION = 1
FILE = Path(__file__).with_name(REFERENCES_FILE)
COMMAND = "python benchmarks/references.py"


class Shipped(NamedTuple):
    """One split of one task. `rows` are by baseline, and were played with seed 0."""

    scale: Scale
    rows: dict[str, Row]


def shipped_for(task: str, factory: EnvFactory) -> Shipped | None:
    """The file's results, if they are for this very task, split and data, and for the built-in baselines."""
    entry = read_entries().get(entry_name(task, factory.split))
    if entry is None or any(BUILDERS.get(baseline.name) is not baseline for baseline in BASELINES):
        return None
    if entry["conditions"] != factory.conditions():
        return None
    if not DataDigest(**entry["data_digest"]).matches(DataDigest.of(factory.scenario)):
        return None
    rows = {name: _row(stored) for name, stored in entry["rows"].items()}
    flat, oracle = (rows[name].net_revenue[0] for name in ("flat", "oracle"))
    return Shipped(Scale(flat, oracle, entry["bounds"], entry["caveats"], is_shipped=True), rows)


def _row(stored: dict[str, Any]) -> Row:
    revenue, penalty = np.array([stored["revenue"]]), np.array([stored["penalty"]])
    return Row(revenue, penalty, stored["details"], stored["caveats"], stored["is_failing"], is_shipped=True)


def entry_name(task: str, split: str) -> str:
    return f"{task}/{split}"


def entry_of(factory: EnvFactory, scale: Scale, rows: Mapping[str, Row]) -> dict[str, Any]:
    """One split of one task, as the file holds it."""
    return {
        "conditions": factory.conditions(),
        "data_digest": DataDigest.of(factory.scenario)._asdict(),
        "episodes": [episode.label for episode in factory.episodes],
        "bounds": scale.bounds,
        "caveats": scale.caveats,
        "rows": {
            name: {
                "revenue": row.revenue[0].tolist(),
                "penalty": row.penalty[0].tolist(),
                "details": row.details,
                "caveats": row.caveats,
                "is_failing": row.is_failing,
            }
            for name, row in rows.items()
        },
    }


def read_entries() -> dict[str, dict[str, Any]]:
    """The entries by `entry_name`. A file that is missing, damaged or edited has none."""
    try:
        document = json.loads(FILE.read_bytes())
        if document["format_version"] == FORMAT_VERSION and document["sha256"] == digest_of(
            [document["entries"]]
        ):
            return dict(document["entries"])
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, TypeError, KeyError):
        pass
    message = f"{FILE} is damaged or edited, so its results are solved anew. Install the package again."
    warnings.warn(message, DataWarning, stacklevel=1)
    return {}


def write_entries(entries: Mapping[str, dict[str, Any]]) -> None:
    ordered = dict(sorted(entries.items()))
    document = {
        "format_version": FORMAT_VERSION,
        "made_by": COMMAND,
        "sha256": digest_of([ordered]),
        "entries": ordered,
    }
    text = json.dumps(document, indent=1, allow_nan=False)
    # A list's items go on one line, so that a diff has a line for each policy's column that changed.
    write_atomic(FILE, re.sub(r"\[[^\[\]{}]*\]", lambda found: re.sub(r"\n *", "", found[0]), text) + "\n")
