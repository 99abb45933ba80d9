"""Assembles the command line, and turns bad input into one message and exit status 2.

A subcommand is a module that defines `command`, in `commands`, `data` or `studies`. It imports the
simulator inside that function, so that `--help` loads none of it.
"""

import contextlib
import importlib
import io
import logging
import pkgutil
import sys
import warnings
from collections.abc import Iterator
from types import ModuleType
from typing import Annotated

import typer

from hydrofpv_cli import commands, data, studies
from hydrofpv_cli.streams import outlasting_readers

COMPILING = "Compiling for this machine, which takes a while. Later runs reuse the result."


def _group(package: ModuleType, summary: str | None) -> typer.Typer:
    group = typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for found in pkgutil.iter_modules(package.__path__):
        module = importlib.import_module(f"{package.__name__}.{found.name}")
        if hasattr(module, "command"):
            group.command(found.name)(module.command)
    return group


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hydrofpv {version('hydrofpv')}")
        raise typer.Exit


def _own_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


class _CompileNotice(logging.Handler):
    """Explains the wait, at the first kernel that has to be compiled."""

    said = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.said:
            print(COMPILING, file=sys.stderr)
            self.said = True


@contextlib.contextmanager
def _saying_when_compiling() -> Iterator[None]:
    # The log is found by its name, because importing its module would load Numba.
    log, notice = logging.getLogger("hydrofpv_env.kernel.jit"), _CompileNotice()
    level, propagate = log.level, log.propagate
    log.setLevel(logging.DEBUG)
    log.propagate = False
    log.addHandler(notice)
    try:
        yield
    finally:
        log.removeHandler(notice)
        log.setLevel(level)
        log.propagate = propagate


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Always ends in SystemExit."""
    for stream in (sys.stdout, sys.stderr):
        # A terminal that cannot show m³ or θ should still get the numbers.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    app = _group(commands, "Train and score policies for hydropower with floating solar.")
    app.callback()(_own_options)
    app.add_typer(_group(data, data.__doc__), name="data")
    app.add_typer(_group(studies, studies.__doc__), name="study")
    with outlasting_readers(), warnings.catch_warnings(), _saying_when_compiling():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="hydrofpv")
        except ValueError as error:
            from hydrofpv_env.errors import InputError

            if not isinstance(error, InputError):
                raise
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
