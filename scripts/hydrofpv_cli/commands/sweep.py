import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from hydrofpv_cli import options


def _axes(points: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """For each key, the values that it was given."""
    axes: dict[str, list[Any]] = {}
    for point in points:
        for key, value in point.items():
            axes.setdefault(key, []).append(value)
    return axes


def _show(summary: dict[str, Any], json_file: str | None) -> None:
    from hydrofpv_cli.leaderboard import percent
    from hydrofpv_cli.marks import mark_notes, marked
    from hydrofpv_cli.output import say, show, table

    rows = []
    for each in summary["configurations"]:
        failed = [run for run in each["runs"] if run["status"] == "failed"]
        for run in failed:
            say(f"Failed: {each['label']}, seed {run['seed']}: {run['error']} (see {run['error_file']})")
        seeds = f"{len(each['runs']) - len(failed)} of {len(each['runs'])}"
        span = " to ".join(map(percent, each["capture_range"] or [None]))
        figures = seeds, percent(each["capture"]), span
        rows.append(
            (each["scenario"], marked(each["label"], each), each["folder"], each["scored_on"], *figures)
        )
    headers = ("Scenario", "Configuration", "Folder", "Scored on", "Seeds", "Capture", "Range over\nseeds")
    title = "{trained} trained, {skipped} already finished, {failed} failed".format(**summary)
    legend = (
        "Capture is the best checkpoint's mean over episodes. To score a row: "
        "hydrofpv evaluate --scenario S --policy FOLDER"
    )
    notes = mark_notes(summary["configurations"])
    show(summary, json_file, table(title, headers, rows, text_columns=4), *notes, legend)


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for all runs.")],
    algo: Annotated[list[str] | None, typer.Option(metavar="ppo|sac|td3", help="[default: ppo]")] = None,
    scenario: Annotated[
        list[str] | None, typer.Option(metavar="NAME|FILE", help="[default: synthetic]")
    ] = None,
    seeds: Annotated[int | None, typer.Option(min=1, help="Train seeds 0 to this − 1. [default: 3]")] = None,
    seed: Annotated[list[int] | None, typer.Option(help="One seed, in place of --seeds.")] = None,
    steps: Annotated[
        list[int] | None, typer.Option(help="Hours to learn from. Default: the tuned number.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME|FILE", help="A TOML file of settings, over the algorithm's own."),
    ] = None,
    changes: options.Set = None,
    env: options.Env = None,
    workers: Annotated[int | None, typer.Option(help="Local processes. Default: one per core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use the cluster of this Dask scheduler.")
    ] = None,
    serial: Annotated[bool, typer.Option("--serial", help="Train in this process, without Dask.")] = False,
    json_file: options.Json = None,
) -> None:
    """Train every combination of algorithms, scenarios, settings and seeds.

    Repeat an option, or a key of --set or --env, to sweep over it. Runs that --out already holds are
    skipped. The exit status is 1 if a run failed.
    """
    from hydrofpv_cli.output import say
    from hydrofpv_env.errors import InputError
    from hydrofpv_policies.sweep.grid import make_grid
    from hydrofpv_policies.sweep.runner import run_sweep

    if seed and seeds:
        raise InputError("Pass either --seeds or --seed.")
    points = [options.pairs("--set", [text]) for text in changes or []]
    runs = make_grid(
        algo or ["ppo"],
        scenario or ["synthetic"],
        seed or range(seeds or 3),
        settings or [None],
        _axes(points + [{"steps": each} for each in steps or []]),
        _axes([options.environment([text]) for text in env or []]),
    )
    try:
        summary = run_sweep(
            runs, out, workers, scheduler, serial, shlex.join(["hydrofpv", *sys.argv[1:]]), say
        )
    except KeyboardInterrupt:
        say("Stopped. Finished runs are kept: the same command trains the rest.")
        raise typer.Exit(130) from None
    _show(summary, json_file)
    if summary["failed"]:
        raise typer.Exit(1)
