import functools
from pathlib import Path
from typing import Annotated, Any

import typer

from hydrofpv_cli import options, reading_flags


def _of_record(summary: str, metavar: str = "TEXT") -> Any:
    return typer.Option(metavar=metavar, help=f"Of a record: {summary}")


def _with_options(policies: list[str], given: dict[str, Any]) -> list[Any]:
    """The policies, with the options for reading a record on each that is one."""
    from hydrofpv_env.errors import InputError
    from hydrofpv_policies.record.source import Record, names_table

    given = {key: value for key, value in given.items() if value is not None}
    if given and not any(map(names_table, policies)):
        flag = next(iter(given)).replace("_", "-")
        raise InputError(f"--{flag} is for a record of releases, as in --policy releases.csv.")
    return [Record(each, **given) if names_table(each) else each for each in dict.fromkeys(policies)]


@reading_flags.adding("layout", reading_flags.SERIES, "Of a record", repeated=("column",))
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
        typer.Option(
            metavar="NAME|DIR|FILE|module:callable",
            help="Repeatable. A folder of runs counts as seeds of one policy, and a table such as "
            "releases.csv is a record of what the site released. Default: the baselines.",
        ),
    ] = None,
    json_file: options.Json = None,
    report: options.Report = None,
    csv: Annotated[Path | None, options.output_file("Write every hour of every episode.")] = None,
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
    *,
    layout: reading_flags.Given,
    rounding: Annotated[
        float | None, _of_record("the step of its values; 0 if exact. Default: as their digits tell.", "STEP")
    ] = None,
    before: Annotated[
        str | None, _of_record("whose release comes before each period.", "auto|record|scenario")
    ] = None,
) -> None:
    """Score policies, or a plant's record, against the flat release and the optimum.

    For a record of several plants, repeat --column in the scenario's order.
    """
    from hydrofpv_cli.leaderboard import LEGEND, footnotes, leaderboard, record_parts, rule_lines
    from hydrofpv_cli.output import show
    from hydrofpv_cli.report import write_csv, write_report
    from hydrofpv_env.errors import InputError
    from hydrofpv_policies import compare
    from hydrofpv_policies.external.policy import import_named

    wrappers = [import_named(path, "wrapper") for path in wrap or []]
    for path, wrapper in zip(wrap or [], wrappers, strict=True):
        if not callable(wrapper):
            raise InputError(f"--wrap needs a wrapper or a function, and {path!r} is neither.")

    def wrap_all(plain: Any) -> Any:
        return functools.reduce(lambda inner, wrapper: wrapper(inner), wrappers, plain)

    arguments: dict[str, Any] = {"env_id": env_id, "wrap": wrap_all if wrap else None, "against": against}
    policies = _with_options(policy or [], {**layout, "rounding": rounding, "before": before}) or None
    comparison = compare(
        policies, scenario, split, seed, allow_pickle, **arguments, **options.environment(env)
    )
    document = comparison.to_dict()
    notes = LEGEND, *footnotes(document), *rule_lines(document), *record_parts(document)
    page = report, lambda path: write_report(comparison, path)
    hourly = csv, lambda path: write_csv(comparison, path)
    show(document, json_file, leaderboard(document, leads=against is not None), *notes, files=[page, hourly])
