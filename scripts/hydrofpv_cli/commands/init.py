"""`hydrofpv init`: a scenario file to start from."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_NAME = "scenario.toml"
TEMPLATE = Path(__file__).parents[1] / "init_template.toml"


def command(
    target: Annotated[
        Path, typer.Argument(metavar="[FILE|FOLDER]", help=f"A .toml file, or a folder for {DEFAULT_NAME}.")
    ] = Path(DEFAULT_NAME),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that are there.")] = False,
) -> None:
    """Write a commented scenario file, and synthetic data on which it runs as it is."""
    from hydrofpv_env.errors import InputError
    from hydrofpv_env.scenarios.builtin.sample_files import sample_files
    from hydrofpv_env.support.files import require_writable, write_atomic

    def holds(path: Path, content: bytes) -> bool:
        return os.access(path, os.R_OK) and path.is_file() and path.read_bytes() == content

    is_file = target.suffix.lower() == ".toml" and not os.path.isdir(target)  # noqa: PTH112 - never raises
    if not is_file and os.path.isfile(target):  # noqa: PTH113
        raise InputError(f"{target} is a file. Name a new .toml file, or a folder.")
    scenario = target if is_file else target / DEFAULT_NAME
    samples = {scenario.with_name(name): text.encode() for name, text in sample_files().items()}
    # Scenarios in one folder share their samples. The scenario comes last, so that it never lacks them.
    files = {path: content for path, content in samples.items() if not holds(path, content)}
    files[scenario] = TEMPLATE.read_bytes()
    if not overwrite and (taken := [str(path) for path in files if os.path.lexists(path)]):
        raise InputError(f"Already there: {', '.join(taken)}. Choose another place, or pass --overwrite.")
    for path in files:
        require_writable(path)
    for path, content in files.items():
        write_atomic(path, content)
    print(f"Wrote {scenario}. It runs on synthetic data: {', '.join(path.name for path in samples)}.")
    print(f"Next: hydrofpv evaluate --scenario {shlex.quote(str(scenario))}")
