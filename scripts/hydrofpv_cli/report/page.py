"""The report: one HTML page that holds its data, style and scripts, and so works offline."""

import itertools
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from hydrofpv_cli.leaderboard import breach_rows, footnotes, interval, percent, sums
from hydrofpv_cli.marks import marks
from hydrofpv_cli.output import say
from hydrofpv_cli.report.runs import Run, runs_of
from hydrofpv_cli.report.viewer import viewer_data
from hydrofpv_env import __version__
from hydrofpv_env.support.files import write_atomic
from hydrofpv_policies.comparison import Comparison
from hydrofpv_policies.figures.palette import policy_colours

ASSETS = Path(__file__).parent / "assets"
# One missed contract can cost many times what is at stake. No scale follows a capture below this.
LOWEST_SHOWN_CAPTURE = -0.5
POLICIES_SHOWN_AT_FIRST = 3
BREACHES_LISTED = 1000


def capture_floor(captures: list[float | None]) -> float:
    """Where the capture scale starts: at zero, or at the lowest capture that does not dwarf the rest."""
    return min([0.0, *(each for each in captures if each is not None and each >= LOWEST_SHOWN_CAPTURE)])


def shown_at_first(scores: dict[str, Any], trained: list[str]) -> list[str]:
    """The viewer's first overlay: the optimum, a record, the best agent and causal policy, then `flat`."""
    sound = [name for name, score in scores.items() if (score["capture"] or 0) >= LOWEST_SHOWN_CAPTURE]
    records = [name for name, score in scores.items() if score.get("record")]
    causal = [name for name in sound if not scores[name]["hindsight"] and name not in records]
    sound += records
    wishes = itertools.chain(["oracle"], records, trained[:1], causal[:1], ["flat"], sound)
    return [name for name in dict.fromkeys(wishes) if name in sound][:POLICIES_SHOWN_AT_FIRST] or [*scores]


def _curves_by_episodes(runs: dict[str, list[Run]]) -> dict[str, list[str]]:
    """The policies whose learning curves are from each kind of episodes."""
    names: dict[str, list[str]] = {}
    for name, own in runs.items():
        for scored_on in dict.fromkeys(run.scored_on for run in own if run.steps):
            names.setdefault(scored_on, []).append(name)
    return names


def render(comparison: Comparison) -> str:
    """The page's HTML."""
    document = comparison.to_dict()
    scores = dict(sorted(document["policies"].items(), key=lambda item: -item[1]["net_revenue"]))
    runs = {name: runs_of(comparison.results[name], comparison.scenario) for name in scores}
    colours = policy_colours(scores)
    shown = shown_at_first(scores, [name for name in scores if runs[name]])
    floor = capture_floor([score["capture"] for score in scores.values()])
    data = {
        "currency": document["currency"],
        "lowest_capture": LOWEST_SHOWN_CAPTURE,
        "labels": [episode.label for episode in comparison.episodes],
        "policies": [
            {
                "name": name,
                "colour": colours[name],
                "hindsight": score["hindsight"],
                "record": score.get("record", False),
                "marks": marks(score),
                "shown": name in shown,
                "captures": [episode["capture"] for episode in score["episodes"]],
                "runs": [asdict(run) for run in runs[name] if run.steps],
            }
            for name, score in scores.items()
        ],
        "viewer": viewer_data(comparison, list(scores)),
    }
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters.update(
        percent=percent,
        interval=interval,
        on_scale=lambda capture: f"{min(max((capture - floor) / (1 - floor), 0), 1):.2%}",
    )
    return templates.get_template("page.html").render(
        document=document,
        scores=scores,
        site=comparison.scenario.site,
        data=data,
        floor=floor,
        curves=_curves_by_episodes(runs),
        sums=sums(document),
        breaches=breach_rows(document, BREACHES_LISTED) if comparison.record else [],
        footnotes=footnotes(document),
        caveats=comparison.caveats(),
        version=__version__,
        style=(ASSETS / "page.css").read_text(encoding="utf-8"),
        scripts=[get_plotlyjs(), (ASSETS / "charts.js").read_text(encoding="utf-8")],
    )


def write_report(comparison: Comparison, path: str | Path) -> None:
    """Write the page, and say where it is."""
    write_atomic(path, render(comparison))
    say(f"Report: {path}")
