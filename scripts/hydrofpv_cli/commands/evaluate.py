from pathlib import Path
from typing import Annotated

import typer

from hydrofpv_cli import options


def command(
    scenario: options.Scenario = "synthetic",
    split: options.Split = "test",
    policy: Annotated[
        list[str] | None,
        options.policy("Repeatable. A folder of runs counts as seeds of one policy. Default: the baselines."),
    ] = None,
    json_file: options.Json = None,
    report: options.Report = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every hour of every episode.")
    ] = None,
    env: options.Env = None,
    seed: options.Seed = 0,
    allow_pickle: Annotated[
        bool,
        typer.Option("--allow-pickle", help="Load Stable-Baselines3 .zip files, which can run any code."),
    ] = False,
) -> None:
    """Score policies against the flat release and the optimum."""
    from hydrofpv_cli.leaderboard import LEGEND, footnotes, leaderboard
    from hydrofpv_cli.output import show
    from hydrofpv_policies import compare

    comparison = compare(policy, scenario, split, seed, allow_pickle, **options.environment(env))
    document = comparison.to_dict()
    show(document, json_file, leaderboard(document), LEGEND, *footnotes(document))
    if report is not None:
        from hydrofpv_cli.report import write_report

        write_report(comparison, report)
    if csv is not None:
        from hydrofpv_cli.report import write_csv

        write_csv(comparison, csv)
