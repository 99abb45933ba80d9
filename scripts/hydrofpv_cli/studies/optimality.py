"""`hydrofpv study optimality`: the dispatch paper's M1 against its M2."""

from pathlib import Path
from typing import TYPE_CHECKING

from hydrofpv_cli import options

if TYPE_CHECKING:
    from rich.table import Table

    from hydrofpv_policies.studies.optimality import Study


def command(
    scenario: options.Scenario = "colorado",
    split: options.Split = "all",
    json_file: options.Json = None,
    figure: options.Figure = Path("optimality.png"),
) -> None:
    """Set the water-price policy beside the optimum.

    Solves the first week and every episode, with the head curve and with a constant head. The policy runs
    as published, and with the contract met.
    """
    from hydrofpv_cli.output import present
    from hydrofpv_policies.studies import optimality

    study = optimality.run(scenario, split)
    present(study, report(study), json_file, figure)


def report(study: "Study") -> "list[Table | str]":
    from hydrofpv_cli.output import frame_table, table
    from hydrofpv_policies.studies.formats import money_unit, percent
    from hydrofpv_policies.studies.optimality import TITLES

    curve, constant = study.heads["nonlinear"], study.heads["linear"]
    size, unit = money_unit(curve.total.methods["oracle"].revenue, study.currency)
    by_episode = [
        (
            curved.label,
            f"{curved.methods['oracle'].revenue / size:,.3f}",
            percent(curved.methods["lagrangian-paper"].gap),
            percent(curved.methods["lagrangian-paper"].contract_error),
            percent(curved.methods["lagrangian"].gap),
            f"{level.methods['oracle'].revenue / size:,.3f}",
            percent(level.methods["lagrangian"].gap),
        )
        for curved, level in zip(curve.episodes, constant.episodes, strict=True)
    ]
    episode_headers = (
        "Episode",
        f"M1\n{unit}",
        "Gap of M2\nas published",
        "and its\ncontract error",
        "Gap of M2,\ncontract met",
        f"Linear head: M1\n{unit}",
        "Linear head: gap of\nM2, contract met",
    )
    return [
        table(f"M1 against M2 by episode: {study.scenario}", episode_headers, by_episode),
        frame_table(
            "M1 against M2 in all",
            study.tables()["totals"],
            {
                "Period": lambda row: row.period,
                "Head": lambda row: row.head,
                "Method": lambda row: TITLES[row.method],
                f"Revenue\n{unit}": lambda row: f"{row.revenue / size:,.3f}",
                "Release\n10⁶ m³": lambda row: f"{row.release_m3 / 1e6:,.2f}",
                "Gap": lambda row: percent(row.gap),
                "Worst contract\nerror": lambda row: percent(row.contract_error),
                "CPU\nms": lambda row: f"{row.cpu_ms:,.1f}",
            },
            text_columns=3,
        ),
        "M1 is the optimum, and M2 is eq. 7 at the θ of Algorithm 1. Both read the episode's future.",
        "The gap is the share of M1's revenue that a method lacks, before any penalty for a missed contract.",
    ]
