from pathlib import Path
from typing import Annotated, Any

import typer

from hydrofpv_cli import options, reading_flags


def per_plant(summary: str, kind: str = "X") -> Any:
    return typer.Option(metavar=kind, help=f"{summary} Repeat it for each plant, in the scenario's order.")


def _sources(files: dict[str, list[str]], layout: reading_flags.Given) -> dict[str, list[Any]]:
    """Each kind's forecasts with their options. A value such as inflow=cfs is for that kind alone."""
    from hydrofpv_env.errors import InputError

    given = [kind for kind, names in files.items() if set(names) - {"-"}]
    chosen: dict[str, dict[str, str]] = {kind: {} for kind in files}
    for name, texts in layout.items():
        flag = reading_flags.flag(name)
        for text in texts:
            kind, equals, value = text.partition("=")
            if equals and kind in given:
                chosen[kind][name] = value
            elif not given or (equals and kind in files):
                needed = f"--{kind if kind in files else 'price'}-forecast"
                raise InputError(f"{flag} describes a forecast's file, as in {needed} FILE.")
            elif len(given) > 1 and name in ("column", "unit"):
                raise InputError(f"Say which forecast {flag} is for, as in {flag} {given[-1]}={text}.")
            else:
                for kind in given:
                    chosen[kind].setdefault(name, text)
    return {
        kind: [None if name == "-" else {"file": name, **chosen[kind]} for name in names]
        for kind, names in files.items()
    }


@reading_flags.adding("layout", reading_flags.FORECAST, "Of a forecast", repeated=reading_flags.FORECAST)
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
    auction: Annotated[
        bool, typer.Option("--auction", help="Also plan and bid for the first day without published prices.")
    ] = False,
    submitted: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="The --bids of an earlier --auction, to deliver. It may be repeated."
        ),
    ] = None,
    *,
    layout: reading_flags.Given,
    json_file: options.Json = None,
    csv: Annotated[Path | None, options.output_file("Write the schedule as CSV.")] = None,
    bids: Annotated[Path | None, options.output_file("Write the bid curves as CSV.")] = None,
    figure: options.Figure = None,
    env: options.Env = None,
    allow_pickle: options.AllowPickle = False,
) -> None:
    """Schedule the hours whose prices are published, and give the value of water and the bids.

    The options of a forecast's file hold for all that are given. For one kind alone, put price=, inflow= or
    solar= before the value, as in --unit inflow=cfs.
    """
    from hydrofpv_cli.output import OutputFile, save_figure, show
    from hydrofpv_cli.plan_tables import printed, write_table
    from hydrofpv_env.errors import InputError
    from hydrofpv_policies import plan

    named = {"price": [] if price_forecast is None else [price_forecast]}
    sources = _sources(named | {"inflow": inflow_forecast or [], "solar": solar_forecast or []}, layout)
    arguments: dict[str, Any] = {
        "at": at,
        "storage_m3": storage_m3,
        "release_m3s": release_m3s,
        "owed_m3": owed_m3,
        "policy": policy,
        "transit_m3s": options.pairs("--transit-m3s", transit_m3s),
        "day_min_m3s": day_min_m3s,
        "day_max_m3s": day_max_m3s,
        "price_forecast": next(iter(sources["price"]), None),
        "inflow_forecast_m3s": sources["inflow"],
        "solar_forecast_mw": sources["solar"],
        "auction": auction,
        "submitted": submitted,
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
