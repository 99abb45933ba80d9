import os
from pathlib import Path
from typing import Annotated

import typer

from hydrofpv_cli import options


def named_policies(texts: list[str]) -> dict[str, str]:
    """The values of --policy by name. One without `NAME=` is its own name."""
    from hydrofpv_env.errors import InputError

    named: dict[str, str] = {}
    for text in texts:
        name, equals, policy = text.partition("=")
        if not equals or Path(text).exists():
            name = policy = text
        if not (name and policy):
            raise InputError(f"--policy takes POLICY or NAME=POLICY, not {text!r}.")
        if named.setdefault(name, policy) != policy:
            raise InputError(
                f"Two policies are named {name!r}. For seeds, give the folder that holds the runs."
            )
    return named


def command(
    task: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeatable. Default: every task whose data is downloaded."),
    ] = None,
    policy: Annotated[
        list[str] | None,
        options.policy(
            "Repeatable. A folder of runs counts as seeds. NAME=runs/{task}/ppo names a policy, and gives "
            "it another agent for each task. Default: the baselines."
        ),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="POLICY", help="Measure leads from this one, not from mpc-week.")
    ] = None,
    split: Annotated[str, typer.Option(metavar="test|validation", help="Which episodes to use.")] = "test",
    json_file: options.Json = None,
    report: options.Report = None,
    seed: options.Seed = 0,
    allow_pickle: options.AllowPickle = False,
    parallel: Annotated[bool, typer.Option(help="Solve baselines on a second core, if there is one.")] = True,
    solve: Annotated[
        bool,
        typer.Option("--solve", help="Work out the oracle and the baselines, and read no shipped result."),
    ] = False,
) -> None:
    """Score policies on the frozen tasks."""
    from hydrofpv_cli.benchmark_tables import printed, skipped_lines
    from hydrofpv_cli.output import say, show
    from hydrofpv_cli.report.benchmark import write_benchmark_report
    from hydrofpv_policies.benchmark import benchmark

    named, parallel = named_policies(policy) if policy else None, parallel and (os.cpu_count() or 1) > 1
    document = benchmark(named, task, split, against, seed, allow_pickle, parallel=parallel, solve=solve)
    page = report, lambda path: write_benchmark_report(document, path)
    show(document, json_file, *printed(document), files=[page])
    if json_file == "-":
        for line in skipped_lines(document):
            say(line)
