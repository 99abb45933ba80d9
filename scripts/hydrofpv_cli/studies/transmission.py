"""`hydrofpv study transmission`: the dispatch paper's Figs. 2 and 3."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hydrofpv_cli import options

if TYPE_CHECKING:
    from rich.table import Table

    from hydrofpv_policies.studies.transmission import Study


def command(
    scenario: options.Scenario = "colorado",
    split: options.Split = "all",
    line_mw: Annotated[
        list[float] | None,
        typer.Option(metavar="MW", help="A capacity for the whole site. Repeat for several."),
    ] = None,
    json_file: options.Json = None,
    figure: options.Figure = Path("transmission.png"),
) -> None:
    """Show how the line's capacity moves the water price and the revenue.

    The default lines are the paper's 0.5 to 3 GW, scaled by the site's own line over the paper's 1.3 GW.
    """
    from hydrofpv_cli.output import present
    from hydrofpv_policies.studies import transmission

    study = transmission.run(scenario, split, line_mw)
    present(study, report(study), json_file, figure)


def report(study: "Study") -> "list[Table | str]":
    from hydrofpv_cli.output import frame_table, table
    from hydrofpv_policies.studies.formats import cell, money_unit
    from hydrofpv_policies.studies.transmission import SHORT, capacity

    tables = study.tables()
    lines, plants = tables["lines"], tables["plants"]
    size, unit = money_unit(lines["revenue"].iloc[-1], study.currency)

    def each_plant(line_mw: float, column: str, factor: float, pattern: str) -> str:
        values = plants[column][plants["line_mw"] == line_mw]
        return ", ".join(cell(factor * value, pattern, "n/a") for value in values)

    by_episode = [
        (
            label,
            f"{study.mean_price[at]:,.1f}",
            *(f"{1e3 * line.theta[0][at]:,.2f}" for line in study.lines),
            *(f"{line.revenue[at] / size:,.2f}" for line in study.lines),
        )
        for at, label in enumerate(study.episodes)
    ]
    columns = [f"{what}\n{capacity(line.line_mw)}" for what in ("θ", "Revenue") for line in study.lines]
    several = f" By episode it is {study.plants[0]}'s; in all, each plant's." if len(study.plants) > 1 else ""
    return [
        table(f"Lines by episode: {study.scenario}", ("Episode", "Mean\nprice", *columns), by_episode),
        frame_table(
            "Lines in all",
            lines,
            {
                "Line": lambda row: capacity(row.line_mw),
                "Mean θ": lambda row: each_plant(row.line_mw, "mean_theta", 1e3, ",.2f"),
                "Correlation with\nthe mean price": lambda row: each_plant(
                    row.line_mw, "correlation", 1, ".3f"
                ),
                "Revenue\nas published": lambda row: f"{row.revenue / size:,.2f}",
                f"Episodes over\n{SHORT:.0%} short": lambda row: (
                    f"{row.short_episodes} of {len(study.episodes)}"
                ),
                "Largest\nshortfall": lambda row: f"{row.largest_shortfall:.1%}",
                "Revenue,\ncontract met": lambda row: f"{row.revenue_contract_met / size:,.2f}",
            },
        ),
        f"Revenue is in {unit}, before penalties. θ is in {study.currency} per 1,000 m³.{several}",
        "θ falls to zero where the line cannot carry the contract. A constant θ has no correlation (n/a).",
    ]
