"""The benchmark's report: one HTML page without scripts, which works offline."""

from pathlib import Path
from typing import Any

import jinja2

from hydrofpv_cli import benchmark_tables
from hydrofpv_cli.marks import marks
from hydrofpv_cli.output import say
from hydrofpv_env.support.files import write_atomic
from hydrofpv_policies.figures.palette import policy_colours

ASSETS = Path(__file__).parent / "assets"


def render(document: dict[str, Any]) -> str:
    """The page for what `benchmark` returns."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.filters["on_scale"] = lambda score: f"{min(max(score, 0), 1):.2%}"
    names = dict.fromkeys(name for task in document["tasks"].values() for name in task["policies"])
    return templates.get_template("benchmark.html").render(
        document=document,
        tables=benchmark_tables,
        marks=marks,
        colours=policy_colours(names),
        style=(ASSETS / "page.css").read_text(encoding="utf-8"),
    )


def write_benchmark_report(document: dict[str, Any], path: str | Path) -> None:
    """Write the page, and say where it is."""
    write_atomic(path, render(document))
    say(f"Report: {path}")
