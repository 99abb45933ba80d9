import functools
from pathlib import Path
from typing import Annotated, Any

import typer

from hydrofpv_cli import options


def command(
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE", help="A built-in scenario or a file. Default: the id's, or synthetic."
        ),
    ] = None,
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
    allow_pickle: options.AllowPickle = False,
    env_id: Annotated[
        str | None, typer.Option(metavar="ID", help="The Gymnasium id that the agents were trained on.")
    ] = None,
    wrap: Annotated[
        list[str] | None,
        typer.Option(
            metavar="module:callable",
            help="A wrapper, or a function that wraps an environment. Repeatable, the innermost first.",
        ),
    ] = None,
    against: Annotated[
        str | None, options.policy("Show each policy's lead over this one, with its paired interval.")
    ] = None,
) -> None:
    """Score policies against the flat release and the optimum."""
    from hydrofpv_cli.leaderboard import LEGEND, footnotes, leaderboard
    from hydrofpv_cli.output import show
    from hydrofpv_env.errors import InputError
    from hydrofpv_policies import compare
    from hydrofpv_policies.foreign import import_named

    wrappers = [import_named(path, "wrapper") for path in wrap or []]
    for path, wrapper in zip(wrap or [], wrappers, strict=True):
        if not callable(wrapper):
            raise InputError(f"--wrap needs a wrapper or a function, and {path!r} is neither.")

    def wrap_all(plain: Any) -> Any:
        return functools.reduce(lambda inner, wrapper: wrapper(inner), wrappers, plain)

    arguments: dict[str, Any] = {"env_id": env_id, "wrap": wrap_all if wrap else None, "against": against}
    comparison = compare(policy, scenario, split, seed, allow_pickle, **arguments, **options.environment(env))
    document = comparison.to_dict()
    show(document, json_file, leaderboard(document, leads=against is not None), LEGEND, *footnotes(document))
    if report is not None:
        from hydrofpv_cli.report import write_report

        write_report(comparison, report)
    if csv is not None:
        from hydrofpv_cli.report import write_csv

        write_csv(comparison, csv)
