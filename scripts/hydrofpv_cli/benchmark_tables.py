"""The benchmark's results as tables and notes, for the terminal and the report."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from rich.table import Table

from hydrofpv_cli.leaderboard import breach_lines, percent
from hydrofpv_cli.marks import marked, provenance_notes
from hydrofpv_cli.output import table

LEGEND = (
    "A score is (policy − flat) / (oracle − flat) on net revenue, and a lead is a difference of scores in "
    "points. Hindsight policies read the episode's future."
)
SHIPPED = (
    "The rows marked shipped, the score's 0% and 100%, and the oracle gap come with the package, for the "
    "same data. --solve works them out anew."
)
RESAMPLED = {
    "month": "Intervals resample calendar months.",
    "year": "Intervals resample market-years. Markets move together, so the true doubt is wider.",
}


class Sheet(NamedTuple):
    """A table of formatted cells."""

    title: str
    headers: list[str]
    rows: list[list[str]]


def points(lead: float | None) -> str:
    return "n/a" if lead is None else f"{round(100 * lead, 1) + 0.0:+.1f}"


def score_cells(part: dict[str, Any]) -> list[str]:
    """The score and the lead, each followed by its interval."""
    return [
        percent(part["score"]),
        " to ".join(map(percent, part["score_interval"] or [None])),
        points(part["lead"]),
        " to ".join(map(points, part["lead_interval"] or [None])),
    ]


def _label(name: str, row: dict[str, Any]) -> str:
    return marked(name, row, first=[key for key in ("hindsight", "shipped") if row.get(key)])


def parts_of(task: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each policy's scores in all episodes, and then in the seen and the unseen markets if there are both."""
    parts, markets = {f"{task['episodes']} episodes": task["policies"]}, task.get("markets", {})
    if len({market["seen"] for market in markets.values()}) == 2:
        for key, seen in (("seen", True), ("unseen", False)):
            counts = [market["episodes"] for market in markets.values() if market["seen"] == seen]
            title = f"{len(counts)} {key} market{'s' * (len(counts) > 1)}, {sum(counts)} episodes"
            parts[title] = {name: row[key] for name, row in task["policies"].items()}
    return parts


def market_sheet(task: dict[str, Any]) -> Sheet:
    """Each policy's capture in each market. Those of `flat` and the oracle are the same everywhere."""
    shown = {name: row for name, row in task["policies"].items() if name not in ("flat", "oracle")}
    rows = [
        [
            name if market["seen"] else f"{name} (unseen)",
            str(market["episodes"]),
            *(percent(row["markets"][name]) for row in shown.values()),
        ]
        for name, market in task["markets"].items()
    ]
    headers = ["Market", f"{task['period'].capitalize()}s", *(_label(*each) for each in shown.items())]
    return Sheet("Capture by market", headers, rows)


def notes(task: dict[str, Any]) -> list[str]:
    """What to read a task's scores with."""
    gap, lines = task["oracle_gap"], provenance_notes(task)
    if "markets" in task:
        lines.append(
            f"The score weights each market's capture by its {task['period']}s. {RESAMPLED[task['period']]}"
        )
    lines.append(
        "Oracle gap: " + ("no bound is proven." if gap is None else f"{gap:.2%} of what is at stake.")
    )
    if task.get("shipped"):
        lines.append(SHIPPED)
    lines += breach_lines(task["policies"])
    lines += [f"{name}: {row['advice']}" for name, row in task["policies"].items() if row["advice"]]
    return lines + [f"{name} is left out of this task. {reason}" for name, reason in task["left_out"].items()]


def skipped_lines(document: dict[str, Any]) -> list[str]:
    return [f"The task {name} was not run. {reason}" for name, reason in document["skipped"].items()]


def printed(document: dict[str, Any]) -> Iterator[Table | str]:
    """All that the terminal shows."""
    headers = ["Policy", "Score", "95% interval", f"Lead over\n{document['against']}", "95% interval"]
    for name, task in document["tasks"].items():
        yield f"{name}, {document['split']} split. {task['summary']}."
        for title, part in parts_of(task).items():
            whole = part is task["policies"]
            rows = [
                [_label(policy, row), *score_cells(part[policy]), *[f"{row['penalty']:,.0f}"] * whole]
                for policy, row in task["policies"].items()
            ]
            yield table(title, [*headers, *[f"Penalty\n{task['currency']}"] * whole], rows)
        if "markets" in task:
            yield table(*market_sheet(task))
        yield from (*notes(task), "")
    yield from (LEGEND, *skipped_lines(document))
