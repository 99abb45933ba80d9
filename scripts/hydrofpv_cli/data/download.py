from typing import Annotated

import typer


def command(
    name: Annotated[str, typer.Argument(metavar="colorado|markets", help="The data set.")],
    source: Annotated[str | None, typer.Option(metavar="URL", help="A mirror of the repository.")] = None,
) -> None:
    """Fetch the dispatch paper's data, or the prices of the benchmark's 16 markets."""
    from hydrofpv_env.errors import unknown
    from hydrofpv_env.scenarios import download

    if name == "colorado":
        print(f"The Colorado data is in {download.download_colorado(source or download.SOURCE)}")
    elif name == "markets":
        print(f"The markets' prices are in {download.download_markets(source)}")
    else:
        raise unknown("data set", name, ["colorado", "markets"])
