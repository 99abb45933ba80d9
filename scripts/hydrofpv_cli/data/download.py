from typing import Annotated

import typer

TERMS = {
    "colorado": (
        "The prices are CAISO's, the sunshine NREL's, and the flows the US Bureau of Reclamation's. They "
        "come from the repository ecohn44/fpv-hydro-dispatch, which gives no licence."
    ),
    "markets": (
        "They were published by ENTSO-E, CAISO, ERCOT, NYISO and JEPX. The long European files come from the "
        "repository Kasra-Aliyon/Deepforkit (CC0). The yearly files came through Electricity Maps and "
        "GridStatus to HewlettPackard/sustain-cluster, whose MIT licence does not cover them."
    ),
}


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
        raise unknown("data set", name, TERMS)
    print(TERMS[name])
    print("HydroFPV's licence does not cover this data. Check the sources' terms before you pass it on.")
