"""Options that several subcommands share."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

FIGURE_FORMATS = ("png", "svg", "pdf")


def _writable(context: typer.Context, parameter: typer.CallbackParam, path: Any) -> Any:
    """Refuse a file that cannot be written, or that two options name, before the command does any work."""
    from hydrofpv_env.errors import InputError
    from hydrofpv_env.support.files import require_writable

    flag = parameter.opts[0]
    if path is None or (flag, path) == ("--json", "-"):
        return path
    if str(path) == "-":
        raise InputError(f"{flag} needs a file's name. Only --json takes - for the standard output.")
    require_writable(path)
    named, target = context.meta.setdefault(__name__, {}), Path(path).resolve()
    for other, earlier in named.items():
        if earlier == target:
            raise InputError(f"{other} and {flag} both name {path}. Give each a file of its own.")
        if earlier in target.parents or target in earlier.parents:
            raise InputError(f"One of {other} and {flag} names a file that the other needs as its folder.")
    named[flag] = target
    return path


def _writable_figure(context: typer.Context, parameter: typer.CallbackParam, path: Any) -> Any:
    from hydrofpv_env.errors import unknown

    if path is not None and (kind := Path(path).suffix[1:].lower()) not in FIGURE_FORMATS:
        raise unknown("figure format", kind, FIGURE_FORMATS)
    return _writable(context, parameter, path)


def output_file(summary: str, *flags: str) -> Any:
    """An option that names a file to write."""
    return typer.Option(*flags, metavar="FILE", help=summary, callback=_writable)


Json = Annotated[str | None, output_file("Write the result as JSON; - prints it and nothing else.", "--json")]
Figure = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Where the figure goes (PNG, SVG or PDF).", callback=_writable_figure),
]
Scenario = Annotated[str, typer.Option(metavar="NAME|FILE", help="A built-in scenario or a scenario file.")]
Split = Annotated[str, typer.Option(metavar="train|fit|validation|test|all", help="Which episodes to use.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of all random draws.")]
Env = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="An argument of the environment, such as price_lookahead=24."),
]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="One setting, such as gamma=0.95.")
]
AllowPickle = Annotated[
    bool,
    typer.Option(
        "--allow-pickle", help="Load Stable-Baselines3's files and Zoo folders, which can run any code."
    ),
]
Report = Annotated[Path | None, output_file("Write a self-contained HTML report.")]


def policy(summary: str) -> Any:
    """The option --policy, with a command's own help."""
    return typer.Option(metavar="NAME|DIR|module:callable", help=summary)


def pairs(option: str, texts: list[str] | None) -> dict[str, Any]:
    """KEY=VALUE options as a dictionary. A value is JSON where it reads as such, and text otherwise."""
    from hydrofpv_env.errors import InputError

    values = {}
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option} takes KEY=VALUE, not {text!r}.")
        try:
            values[key] = json.loads(value.lower() if value in ("True", "False") else value)
        except ValueError:
            values[key] = value
    return values


def environment(texts: list[str] | None) -> dict[str, Any]:
    """The values of --env, without those that a command sets through its own options."""
    from hydrofpv_env.errors import InputError

    values = pairs("--env", texts)
    for key in {
        "scenario",
        "split",
        "seed",
        "num_envs",
        "policies",
        "allow_pickle",
        "env_id",
        "wrap",
        "against",
    } & set(values):
        raise InputError(f"--env cannot set {key}. See the command's own options.")
    return values
