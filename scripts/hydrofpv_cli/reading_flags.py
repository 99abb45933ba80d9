"""The readers' options as flags, for every command that reads a table.

`--help` loads no library, so the names are repeated here with their help. A test keeps the two lists equal.
"""

import functools
import inspect
from collections.abc import Callable, Collection, Sequence
from typing import Annotated, Any

import typer

# Each option's placeholder and help.
FLAGS = {
    "column": ("NAME", "the column of values."),
    "node": ("LABEL", "the label of the rows to read, such as a node or a station."),
    "unit": ("UNIT", "the unit, such as EUR/MWh, ct/kWh, m3/s, cfs or af/day."),
    "timezone": ("ZONE", "the clock, such as Europe/Oslo or UTC+1."),
    "date_order": ("dmy|mdy|ymd", "how to read 01/02/03."),
    "stamp": ("start|end", "what a stamp marks of its interval."),
    "decimal": (".|,", "the decimal mark."),
    "sheet": ("NAME", "a workbook's sheet, or one of several tables in JSON or XML."),
    "encoding": ("NAME", "the text's encoding, such as cp1250."),
    "time_column": ("NAME", "the column of times, or several with commas between them."),
    "time_format": ("FORMAT", "the format of the times, such as '%d.%m.%Y %H:%M'."),
    "issued_column": ("NAME|none", "the column that says when each row was issued."),
    "end_column": ("NAME|none", "the column that says when each row ends."),
}
FORECAST = tuple(FLAGS)
SERIES = tuple(name for name in FLAGS if name not in ("issued_column", "end_column"))
WEATHER = tuple(name for name in SERIES if name != "node")

Command = Callable[..., None]
# The options that were given, by the readers' names. A flag that may be repeated gives a list.
Given = dict[str, Any]


def flag(name: str, prefix: str = "") -> str:
    return f"--{prefix}{name}".replace("_", "-")


def adding(
    argument: str, names: Sequence[str], subject: str, repeated: Collection[str] = (), prefix: str = ""
) -> Callable[[Command], Command]:
    """Puts a flag for each of `names` in the place of a command's `argument`, which receives those given."""

    def parameter(name: str) -> inspect.Parameter:
        metavar, meaning = FLAGS[name]
        option = typer.Option(flag(name, prefix), metavar=metavar, help=f"{subject}: {meaning}")
        kind = list[str] | None if name in repeated else str | None
        keyword = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(prefix + name, keyword, default=None, annotation=Annotated[kind, option])

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            offered = {name: arguments.pop(prefix + name) for name in names}
            given = {name: value for name, value in offered.items() if value not in (None, [])}
            command(**arguments, **{argument: given})

        parameters: list[inspect.Parameter] = []
        for own in inspect.signature(command).parameters.values():
            parameters += map(parameter, names) if own.name == argument else [own]
        vars(with_flags)["__signature__"] = inspect.Signature(parameters)
        with_flags.__annotations__ = {entry.name: entry.annotation for entry in parameters}
        return with_flags

    return decorate
