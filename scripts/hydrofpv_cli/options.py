"""Options that several subcommands share."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

Json = Annotated[
    str | None,
    typer.Option("--json", metavar="FILE", help="Write the result as JSON; - prints it and nothing else."),
]
Figure = Annotated[Path | None, typer.Option(metavar="FILE", help="Where the figure goes (PNG, SVG or PDF).")]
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
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a self-contained HTML report.")]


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
