"""The training runs behind a comparison's policies: their seeds and learning curves."""

import warnings
from dataclasses import dataclass
from pathlib import Path

from hydrofpv_env.errors import DataWarning
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Scenario
from hydrofpv_policies.agents.stored_runs import RUN_FILE, checkpoints_scored_on
from hydrofpv_policies.comparison import Result
from hydrofpv_policies.metrics.statistics import number
from hydrofpv_policies.registry import agent_folder
from hydrofpv_policies.training.run_folder import read_record


@dataclass(frozen=True)
class Run:
    """The capture at each checkpoint, and what it was `scored_on`. The agent is the one at `best_steps`."""

    seed: int
    steps: list[int]
    capture: list[float | None]
    best_steps: int | None
    scored_on: str


def _read(folder: Path) -> Run | None:
    try:
        record = read_record(folder)
        curve, best = record["curve"], record["best_steps"]
        return Run(
            seed=int(record["seed"]),
            steps=[int(point["steps"]) for point in curve],
            capture=[None if point["capture"] is None else number(point["capture"]) for point in curve],
            best_steps=None if best is None else int(best),
            scored_on=checkpoints_scored_on(record),
        )
    except (KeyError, TypeError, ValueError, OverflowError, AttributeError):
        # The agent itself loaded and was scored, so its log is not worth losing the result over.
        warnings.warn(f"{folder / RUN_FILE} cannot be read, and is left out.", DataWarning, stacklevel=2)
        return None


def runs_of(result: Result, scenario: Scenario) -> list[Run]:
    """The runs among a result's sources. Baselines and callables have none."""
    version = result.conditions.get("options", {}).get("version", 0)
    layout = Layout.of(scenario, version=version)
    folders = [agent_folder(source, layout) for source in result.sources]
    runs = [_read(folder) for folder in folders if folder is not None and (folder / RUN_FILE).is_file()]
    return [run for run in runs if run is not None]


def seed_numbers(result: Result, scenario: Scenario) -> list[int]:
    """Each run's training seed if those tell the runs apart, and otherwise its position."""
    seeds = [run.seed for run in runs_of(result, scenario)]
    return seeds if len(set(seeds)) == len(result.runs) else list(range(len(result.runs)))
