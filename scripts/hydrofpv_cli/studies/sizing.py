"""`hydrofpv study sizing`: what an array is worth on a line that it shares with the turbines."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hydrofpv_cli import fpv_options, options

if TYPE_CHECKING:
    from rich.table import Table

    from hydrofpv_policies.studies.sizing import Study


def _capacities(option: str, texts: list[str] | None) -> list[float]:
    from hydrofpv_env.errors import InputError

    parts = [part.strip() for text in texts or [] for part in text.split(",")]
    try:
        # "1,000" would otherwise pass for the two capacities 1 and 0.
        if not any(part[:1] == "0" and part[1:2].isdigit() for part in parts):
            return [float(part) for part in parts]
    except ValueError:
        pass
    raise InputError(
        f"{option} takes MW with commas between them, such as 500,1000, not {','.join(parts)!r}."
    )


def command(
    scenario: options.Scenario = "synthetic",
    split: options.Split = "train",
    fpv_mw: Annotated[
        list[str] | None,
        typer.Option(metavar="MW,MW,…", help="Arrays to try. Default: up to twice the scenario's own."),
    ] = None,
    line_mw: Annotated[
        list[str] | None,
        typer.Option(metavar="MW,MW,…", help="Lines to try. Default: 0.75, 1 and 1.5 times its own."),
    ] = None,
    plant: Annotated[
        str | None, typer.Option(metavar="NAME", help="Size this plant alone. Default: the site's totals.")
    ] = None,
    currency_per_eur: Annotated[
        float | None, typer.Option(metavar="RATE", help="Converts the costs, which are set in euros.")
    ] = None,
    costs: fpv_options.Costs = None,
    discount_rate: fpv_options.DiscountRate = None,
    lifetime: fpv_options.Lifetime = None,
    opex: fpv_options.Opex = None,
    json_file: options.Json = None,
    figure: options.Figure = Path("sizing.png"),
) -> None:
    """Value floating PV by optimal dispatch, over a grid of array and line capacities."""
    from hydrofpv_cli.output import present
    from hydrofpv_policies.studies import sizing

    study = sizing.run(
        scenario,
        split,
        _capacities("--fpv-mw", fpv_mw),
        _capacities("--line-mw", line_mw),
        plant=plant,
        currency_per_eur=currency_per_eur,
        finance=fpv_options.finance(costs, discount_rate, lifetime, opex),
    )
    present(study, report(study), json_file, figure)


def report(study: "Study") -> "list[Table | str]":
    from hydrofpv_cli.fpv_display import absence_notes, terms_line
    from hydrofpv_cli.output import frame_table
    from hydrofpv_policies.studies.formats import cell, fine_unit, megawatts

    points = study.tables()["points"]
    money, money_unit = fine_unit(points["revenue"].max(), study.currency)
    water, water_unit = fine_unit(points["water_saved_m3"].max(), "m³")
    return [
        frame_table(
            study.title,
            points,
            {
                "Line\nMW": lambda row: megawatts(row.line_mw),
                "FPV\nMW": lambda row: megawatts(row.fpv_mw),
                f"Revenue\n{money_unit}": lambda row: f"{row.revenue / money:,.2f}",
                f"Added\n{money_unit}": lambda row: f"{row.added_revenue / money:,.2f}",
                "FPV\ncurtailed": lambda row: f"{row.curtailed_share:.1%}",
                f"Water saved\n{water_unit}": lambda row: (
                    f"{row.water_saved_m3 / water:,.2f}" if study.has_evaporation else "not modelled"
                ),
                f"LCOE\n{study.lcoe_currency}/MWh": lambda row: cell(row.lcoe, ",.1f"),
                "IRR": lambda row: cell(row.irr, ".1%"),
            },
            text_columns=0,
        ),
        "Added revenue, LCOE and IRR are against no array on the same line, so they count displaced hydro.",
        "The dispatch has hindsight, and the line's own cost is not counted.",
        *study.notes,
        *absence_notes(points[points["fpv_mw"] > 0]),
        terms_line(study.finance, "the scenario's hourly prices"),
    ]
