"""`hydrofpv study cascade`: the cascade paper's example, on generated or real prices."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hydrofpv_cli import options, reading_flags

if TYPE_CHECKING:
    from rich.table import Table

    from hydrofpv_policies.studies.cascade import Study

Day = Annotated[
    datetime | None,
    typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="Default: as far as the prices go."),
]


@reading_flags.adding("layout", reading_flags.SERIES, "Of the prices")
def command(
    prices: Annotated[
        str | None, typer.Option(metavar="FILE", help="Real prices. Default: one generated day.")
    ] = None,
    *,
    layout: reading_flags.Given,
    first_day: Day = None,
    last_day: Day = None,
    policy: Annotated[
        list[str] | None,
        options.policy("Repeat for several. Default: flat, cascade-paper, cascade, mpc and oracle."),
    ] = None,
    seed: options.Seed = 0,
    json_file: options.Json = None,
    figure: options.Figure = Path("cascade.png"),
) -> None:
    """Run the cascade paper's example: four ponds fill over a rainy day.

    With --prices, the example runs once on each day's prices. The figure shows the first day.
    """
    from hydrofpv_cli.output import present
    from hydrofpv_env.errors import InputError
    from hydrofpv_env.readers import read_series
    from hydrofpv_policies.studies import cascade

    reading = None
    if prices is not None:
        reading = read_series(prices, "price", **layout)
    elif layout or first_day or last_day:
        flags = [*map(reading_flags.flag, layout), "--first-day", "--last-day"]
        raise InputError(f"{', '.join(flags[:-1])} and {flags[-1]} need --prices.")
    study = cascade.run(
        reading, policy or cascade.POLICIES, first_day=first_day, last_day=last_day, seed=seed
    )
    present(study, report(study), json_file, figure)


def report(study: "Study") -> "list[Table | str]":
    from hydrofpv_cli.output import frame_table
    from hydrofpv_policies.studies.formats import percent

    days = study.days
    span = days[0] if len(days) == 1 else f"{len(days)} days from {days[0]} to {days[-1]}"
    return [
        frame_table(
            f"{study.scenario}: {span}",
            study.tables()["policies"],
            {
                "Policy": lambda row: row.policy,
                "Sees": lambda row: "hindsight" if row.hindsight else "causal",
                f"Income\n{study.currency}": lambda row: f"{row.income:,.2f}",
                f"Net revenue\n{study.currency}": lambda row: f"{row.net_revenue:,.2f}",
                "Capture": lambda row: percent(row.capture, ".1%"),
                "Worst target\nerror": lambda row: percent(row.max_target_error),
                "Flattening\nkW": lambda row: f"{row.flattening_kw:+z.1f}",
            },
            text_columns=2,
        ),
        "Net revenue is the income less the penalty for missed targets.",
        "Flattening is the mean output in a day's dearest six hours less that in its cheapest six.",
        "Plants of a few kW move no market price: flattening shows only which way they would push it.",
    ]
