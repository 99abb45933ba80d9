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

from hydrofpv_env.errors import unknown
from hydrofpv_env.support.files import to_json, write_atomic

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from hydrofpv_policies.studies.result import Result

FORMAT_VERSION = 1
FIGURE_FORMATS = ("png", "svg", "pdf")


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


def show(payload: dict[str, Any], json_file: str | None, *parts: Table | str) -> None:
    """Print `parts`, and write `payload` to `json_file`. With "-", print the JSON alone."""
    document = {"format_version": FORMAT_VERSION, **payload}
    if json_file == "-":
        sys.stdout.write(to_json(document))
        return
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160)
    for part in parts:
        console.print(part, soft_wrap=isinstance(part, str))
    if json_file is not None:
        write_atomic(json_file, to_json(document))


def say(message: str) -> None:
    """A remark on standard error, which keeps standard output clean for results."""
    print(message, file=sys.stderr)


def check_figure(path: Path | None) -> None:
    """Refuse a figure whose file name asks for an unknown format."""
    if path is not None and (kind := path.suffix[1:].lower()) not in FIGURE_FORMATS:
        raise unknown("figure format", kind, FIGURE_FORMATS)


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure in the format that its file name asks for."""
    check_figure(path)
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
    """Show a study and name its input `files`. The numbers come first, so a bad figure path loses none."""
    show({**files, **study.to_dict()}, json_file, *parts)
    if figure is not None:
        save_figure(study.figure(), figure)
