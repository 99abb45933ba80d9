import itertools
from pathlib import Path
from typing import Annotated, Any

import typer

from hydrofpv_cli import options

STEPS = 150_000


def command(
    scenario: options.Scenario = "synthetic",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder under runs/.")
    ] = None,
    steps: Annotated[int, typer.Option(min=1, help="Steps to learn from.")] = STEPS,
    seed: options.Seed = 0,
    json_file: options.Json = None,
) -> None:
    """Train PPO briefly to price water, compare it with the baselines, and write a report."""
    from hydrofpv_cli.leaderboard import LEGEND, footnotes, leaderboard
    from hydrofpv_cli.output import show
    from hydrofpv_cli.report import write_report
    from hydrofpv_env.simulator import Simulator
    from hydrofpv_env.support.files import require_writable
    from hydrofpv_policies import compare, train
    from hydrofpv_policies.evaluation.compare import without_failing_baselines
    from hydrofpv_policies.registry import fitting_baselines

    simulator = Simulator(1, scenario, "test")
    layout = simulator.layout
    if out is None:
        out = next(path for count in itertools.count(1) if not (path := Path(f"runs/demo-{count}")).exists())
    report = out / "report.html"
    require_writable(report)
    # The planner under the action "planned" knows no operating rules.
    changes: dict[str, Any] = {} if layout.ruled else {"action": "planned"}
    # A scenario with a validation split is scored on all of that.
    if not any(episode.split == "validation" for episode in simulator.scenario.episodes):
        changes["validation_episodes"] = 32
    train(scenario, out=out, seed=seed, steps=steps, learner="numpy", **changes)
    comparison = compare(
        {"ppo": out, **{name: name for name in fitting_baselines(layout, chosen=False)}}, scenario, seed=seed
    )
    comparison = without_failing_baselines(comparison)
    document = comparison.to_dict()
    notes = LEGEND, *footnotes(document), f"`ppo` is the agent just trained, in {out}."
    page = report, lambda path: write_report(comparison, path)
    show(document, json_file, leaderboard(document), *notes, files=[page])
