"""`hydrofpv study paper`: the dispatch paper's three studies, and a verdict on each claim."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from hydrofpv_cli import options
from hydrofpv_cli.studies import optimality, transmission, uncertainty

if TYPE_CHECKING:
    from rich.table import Table

    from hydrofpv_policies.studies.paper import Study


def command(
    scenario: options.Scenario = "colorado",
    split: options.Split = "all",
    policy: Annotated[
        list[str] | None,
        options.policy(
            "A policy to add to the noise study, where the paper has only its own. Repeat for several."
        ),
    ] = None,
    runs: uncertainty.Runs = 100,
    seed: options.Seed = 0,
    json_file: options.Json = None,
    figure: options.Figure = Path("paper.png"),
) -> None:
    """Set each claim of the dispatch paper beside our result.

    Runs the studies optimality, transmission and uncertainty.
    """
    from hydrofpv_cli.output import present
    from hydrofpv_policies.studies import paper

    study = paper.run(scenario, split, policy or (), runs=runs, seed=seed)
    present(study, report(study), json_file, figure)


def report(study: "Study") -> "list[Table | str]":
    from hydrofpv_cli.output import table
    from hydrofpv_policies.studies.paper import MATCHES, NEARLY

    verdicts = {True: "holds", False: "does not hold", None: "not testable"}
    rows = [
        (each.section, each.claim, each.published, each.ours, verdicts[each.holds]) for each in study.claims
    ]
    title = f"The claims of Cohn et al., tested on {study.optimality.scenario}"
    return [
        *optimality.report(study.optimality),
        *transmission.report(study.transmission),
        *uncertainty.report(study.uncertainty),
        table(title, ("Section", "Claim", "Published", "Ours", "Verdict"), rows, text_columns=5),
        f"An amount matches within {MATCHES:.1%}, and levels off within {NEARLY:.0%}. The paper speaks of "
        "colorado in 2022–2023; on other data, a verdict says whether its claim carries over.",
    ]
