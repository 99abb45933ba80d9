from pathlib import Path
from typing import Annotated, Any

import typer

from hydrofpv_cli import options


def per_plant(summary: str, kind: str = "X") -> Any:
    return typer.Option(metavar=kind, help=f"{summary} Repeat it for each plant, in the scenario's order.")


def command(
    at: Annotated[str, typer.Option(metavar="TIME", help="The first hour, such as 2024-07-01T13:00.")],
    storage_m3: Annotated[list[float], per_plant("The storage at that time.")],
    release_m3s: Annotated[list[float], per_plant("The release in the hour before.")],
    owed_m3: Annotated[list[float] | None, per_plant("What a volume contract still asks for.")] = None,
    scenario: options.Scenario = "synthetic",
    policy: Annotated[str, options.policy("Any causal policy.")] = "mpc",
    transit_m3s: Annotated[
        list[str] | None,
        typer.Option(metavar="PLANT=[X,…]", help="Its outflow in its last delay_h hours, the oldest first."),
    ] = None,
    day_min_m3s: Annotated[list[float] | None, per_plant("The lowest release since midnight.")] = None,
    day_max_m3s: Annotated[list[float] | None, per_plant("The highest release since midnight.")] = None,
    price_forecast: Annotated[
        str | None, typer.Option(metavar="FILE", help="Hourly or forward prices for the rest of the period.")
    ] = None,
    inflow_forecast: Annotated[list[str] | None, per_plant("In m³/s; - for none.", "FILE")] = None,
    solar_forecast: Annotated[list[str] | None, per_plant("FPV output in MW; - for none.", "FILE")] = None,
    json_file: options.Json = None,
    csv: Annotated[Path | None, options.output_file("Write the schedule as CSV.")] = None,
    bids: Annotated[Path | None, options.output_file("Write the bid curves as CSV.")] = None,
    figure: options.Figure = None,
    env: options.Env = None,
    allow_pickle: options.AllowPickle = False,
) -> None:
    """Schedule the hours whose prices are published, and give the value of water and the bids."""
    from hydrofpv_cli.output import OutputFile, save_figure, show
    from hydrofpv_cli.plan_tables import printed, write_table
    from hydrofpv_env.errors import InputError
    from hydrofpv_policies import plan

    arguments: dict[str, Any] = {
        "at": at,
        "storage_m3": storage_m3,
        "release_m3s": release_m3s,
        "owed_m3": owed_m3,
        "policy": policy,
        "transit_m3s": options.pairs("--transit-m3s", transit_m3s),
        "day_min_m3s": day_min_m3s,
        "day_max_m3s": day_max_m3s,
        "price_forecast": price_forecast,
        "inflow_forecast_m3s": [None if each == "-" else each for each in inflow_forecast or []],
        "solar_forecast_mw": [None if each == "-" else each for each in solar_forecast or []],
    }
    rules: dict[str, Any] = options.environment(env)
    for key in arguments.keys() & rules.keys():
        raise InputError(f"--env cannot set {key}. See the command's own options.")
    result = plan(scenario, allow_pickle=allow_pickle, **rules | arguments)
    files: list[OutputFile] = [
        (csv, lambda path: write_table(result.schedule, path)),
        (bids, lambda path: write_table(result.bids, path)),
        (figure, lambda path: save_figure(result.figure(), path)),
    ]
    show(result.to_dict(), json_file, *printed(result), files=files)
