"""`hydrofpv study uncertainty`: the dispatch paper's Fig. 4, with causal policies beside it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hydrofpv_cli import options

if TYPE_CHECKING:
    from rich.table import Table

    from hydrofpv_policies.studies.uncertainty import Study

Runs = Annotated[int, typer.Option(min=1, max=100_000, help="Noisy runs at each level.")]


def command(
    scenario: options.Scenario = "colorado",
    split: options.Split = "all",
    policy: Annotated[
        list[str] | None,
        options.policy("Runs beside the fixed θ. Repeat for several. Default: the fast causal baselines."),
    ] = None,
    runs: Runs = 100,
    autocorrelation: Annotated[float, typer.Option(help="The noise's AR(1) coefficient.")] = 0.8,
    seed: options.Seed = 0,
    json_file: options.Json = None,
    figure: options.Figure = Path("uncertainty.png"),
) -> None:
    """Add noise to price, sun and inflow, and see what the revenue does.

    The noise has a MAPE of 0 to 20%. The water price θ is fixed beforehand, and the contract is enforced.
    """
    from hydrofpv_cli.output import present
    from hydrofpv_policies.studies import uncertainty

    study = uncertainty.run(
        scenario, split, policy or None, runs=runs, seed=seed, autocorrelation=autocorrelation
    )
    present(study, report(study), json_file, figure)


def report(study: "Study") -> "list[Table | str]":
    from hydrofpv_cli.marks import marked
    from hydrofpv_cli.output import frame_table
    from hydrofpv_policies.studies.formats import money_unit, percent
    from hydrofpv_policies.studies.uncertainty import FIXED_THETA

    levels = study.tables()["levels"]
    size, unit = money_unit(levels["mean_net_revenue"].iloc[0], study.currency)
    return [
        frame_table(
            study.title,
            levels,
            {
                "Policy": lambda row: marked(row.policy, {"planner_inside": row.planner_inside}),
                "Sees": lambda row: "hindsight" if row.hindsight else "causal",
                "MAPE": lambda row: f"{row.mape:.0%}",
                "Achieved on\nprice / sun / inflow": lambda row: " / ".join(
                    percent(each, ".1%")
                    for each in (row.price_mape, row.solar_factor_mape, row.inflow_m3_mape)
                ),
                f"Mean net revenue\n{unit}": lambda row: f"{row.mean_net_revenue / size:,.2f}",
                "Mean\nchange": lambda row: percent(row.mean_change, "+.2%"),
                "Largest change\nin a run": lambda row: percent(row.largest_change, "+.2%"),
                "Contract\nerror": lambda row: f"{row.max_contract_error:.1e}",
            },
            text_columns=2,
        ),
        f"The noise is AR(1) with coefficient {study.autocorrelation:g}, and every policy runs under the "
        f"contract guard. `{FIXED_THETA}` is eq. 7 at the θ bisected on the series without noise.",
    ]
