"""The short marks beside a policy's name, and the note that explains each of them below a table."""

from collections.abc import Iterable
from typing import Any

PLANNER = "planner inside"
# By a result's `overlap`.
OVERLAPS = {"trained": "in-sample", "selected": "selected", "unknown": "data unknown"}
NOTES = {
    PLANNER: "The agent only prices the water, and a planner sets the releases. Untrained, it would already "
    "score as a baseline does.",
    "in-sample": "It was trained on hours of the scored episodes, so its score may be too high.",
    "selected": "Its checkpoint was chosen on the scored episodes, which flatters it a little.",
    "data unknown": "Nothing tells whether it has seen the scored episodes.",
}
FITTED_VALUE = (
    "The value of water in the -v1 observation was fitted to the markets up to 2022, and so to these "
    "episodes. That flatters mpc and all others that read it, but not mpc-week."
)


def marks(row: dict[str, Any]) -> list[str]:
    """What a reader must know of how a policy came by its score."""
    found = [PLANNER] if row.get("planner_inside") else []
    return [*found, OVERLAPS[row["overlap"]]] if row.get("overlap") in OVERLAPS else found


def marked(name: str, row: dict[str, Any], first: Iterable[str] = ()) -> str:
    """A name with its marks, after those that come `first`, and its number of seeds."""
    words = [*first, *marks(row)]
    if row.get("seeds", 1) > 1:
        words.append(f"{row['seeds']} seeds")
    return f"{name} ({', '.join(words)})" if words else name


def mark_notes(rows: Iterable[dict[str, Any]]) -> list[str]:
    used = {mark for row in rows for mark in marks(row)}
    return [f"{mark}: {note}" for mark, note in NOTES.items() if mark in used]


def provenance_notes(document: dict[str, Any]) -> list[str]:
    """The notes on a table's marks, and what its models were trained on. Each is said once."""
    names: dict[str, list[str]] = {}
    for name, row in document["policies"].items():
        if row.get("trained_on") not in (None, "unknown"):
            names.setdefault(row["trained_on"], []).append(name)
    notes = mark_notes(document["policies"].values())
    notes += [f"Trained on {data}: {', '.join(own)}." for data, own in names.items()]
    return [*notes, FITTED_VALUE] if document.get("water_value_in_sample") else notes
