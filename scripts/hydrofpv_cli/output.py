"""How every subcommand shows its result: tables, JSON and figures."""

import io
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hydrofpv_env.errors import InputError
from hydrofpv_env.support.files import to_json, write_atomic

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from hydrofpv_policies.studies.result import Result

FORMAT_VERSION = 1

# A path, if the user gave one, and the function that writes it.
OutputFile = tuple[Path | None, Callable[[Path], object]]


def table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> Table:
    """A table of formatted cells, never read as markup. Columns after the text columns align right."""
    result = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for index, header in enumerate(headers):
        result.add_column(Text(header), justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        result.add_row(*map(Text, row))
    return result


def frame_table(
    title: str, frame: "pd.DataFrame", columns: Mapping[str, Callable[[Any], str]], text_columns: int = 1
) -> Table:
    """A table of `frame`. `columns` has each header, and the function that writes a row's cell under it."""
    rows = ([write(row) for write in columns.values()] for row in frame.itertuples())
    return table(title, list(columns), rows, text_columns)


def show(
    payload: dict[str, Any], json_file: str | None, *parts: Table | str, files: Iterable[OutputFile] = ()
) -> None:
    """Write `payload` to `json_file` and the `files`, then print `parts`. With "-", print the JSON alone.

    A file that cannot be written, as on a disk that has filled up, costs none of the other results.
    """
    document = {"format_version": FORMAT_VERSION, **payload}
    json_path = None if json_file is None or json_file == "-" else Path(json_file)
    as_json: OutputFile = json_path, lambda path: write_atomic(path, to_json(document))
    refusals = []
    try:
        for path, write in (as_json, *files):
            try:
                if path is not None:
                    write(path)
            except InputError as error:
                refusals.append(str(error))
    finally:
        if json_file == "-":
            sys.stdout.write(to_json(document))
        else:
            _print(parts)
    if refusals:
        raise InputError(" ".join(refusals))


def _print(parts: Iterable[Table | str]) -> None:
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160)
    for part in parts:
        console.print(part, soft_wrap=isinstance(part, str))


def say(message: str) -> None:
    """A remark on standard error, which keeps standard output clean for results."""
    print(message, file=sys.stderr)


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure in the format that its file name asks for."""
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower(), dpi=110)
    write_atomic(path, content.getvalue())
    say(f"Figure: {path}")


def present(
    study: "Result",
    parts: Iterable[Table | str],
    json_file: str | None,
    figure: Path | None,
    **files: str | None,
) -> None:
    """Show a study and name its input `files`."""
    drawing = figure, lambda path: save_figure(study.figure(), path)
    show({**files, **study.to_dict()}, json_file, *parts, files=[drawing])
