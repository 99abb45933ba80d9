import functools
from pathlib import Path
from typing import Annotated, Any

import typer

from hydrofpv_cli import options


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
    column: Annotated[
        list[str] | None, _of_record("the column of releases. Repeat it for each plant.")
    ] = None,
    node: Annotated[str | None, _of_record("the label of the rows to read, such as a policy.")] = None,
    unit: Annotated[str | None, _of_record("its unit, such as m3/s or cfs.")] = None,
    timezone: Annotated[str | None, _of_record("its clock. Default: the scenario's.", "ZONE")] = None,
    date_order: Annotated[str | None, _of_record("the order within its dates.", "dmy|mdy|ymd")] = None,
    stamp: Annotated[str | None, _of_record("which end of its hour a time names.", "start|end")] = None,
    decimal: Annotated[str | None, _of_record("its decimal mark.", ".|,")] = None,
    sheet: Annotated[str | None, _of_record("a workbook's sheet, by name or number.")] = None,
    encoding: Annotated[str | None, _of_record("its encoding, such as cp1250.")] = None,
    time_column: Annotated[str | None, _of_record("the column of times.")] = None,
    rounding: Annotated[
        float | None, _of_record("the step of its values; 0 if exact. Default: as their digits tell.", "STEP")
    ] = None,
    before: Annotated[
        str | None, _of_record("whose release comes before each period.", "auto|record|scenario")
    ] = None,
) -> None:
    """Score policies, or a plant's record, against the flat release and the optimum."""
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
    reading = {"column": column, "node": node, "unit": unit, "timezone": timezone, "date_order": date_order}
    reading |= {"stamp": stamp, "decimal": decimal, "sheet": sheet, "encoding": encoding}
    others = {"time_column": time_column, "rounding": rounding, "before": before}
    policies = _with_options(policy or [], {**reading, **others}) or None
    comparison = compare(
        policies, scenario, split, seed, allow_pickle, **arguments, **options.environment(env)
    )
    document = comparison.to_dict()
    notes = LEGEND, *footnotes(document), *rule_lines(document), *record_parts(document)
    page = report, lambda path: write_report(comparison, path)
    hourly = csv, lambda path: write_csv(comparison, path)
    show(document, json_file, leaderboard(document, leads=against is not None), *notes, files=[page, hourly])
