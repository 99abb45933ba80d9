"""Trains every agent of docs/results.md, scores them on the benchmark, and prints its tables.

Finished runs are skipped, so it can be stopped and started again.
"""

import argparse
import contextlib
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from hydrofpv_env.errors import InputError
from hydrofpv_env.simulator import Simulator
from hydrofpv_env.support.files import to_json, write_atomic
from hydrofpv_env.tasks import TASKS
from hydrofpv_policies import POLICY_NAMES
from hydrofpv_policies.benchmark import benchmark
from hydrofpv_policies.metrics.caveats import MET
from hydrofpv_policies.registry import layout_for, make_policy
from hydrofpv_policies.sweep.grid import make_grid
from hydrofpv_policies.sweep.runner import run_sweep
from hydrofpv_policies.sweep.store import Store

OUT = Path("runs/results")
SEEDS = range(3)


class Learner(NamedTuple):
    """`changes` has, for each task that it is trained on, what differs from `hydrofpv train`'s defaults."""

    algo: str
    changes: dict[str, dict]


# On `markets` the default action prices water for a planner. On the other tasks it sets the release.
FROM_SCRATCH = {task: {} for task in TASKS if task != "markets"}
LEARNERS = {
    "PPO": Learner("ppo", {"markets": {"action": ["line"]}} | FROM_SCRATCH),
    "SAC": Learner("sac", FROM_SCRATCH),
    "PPO that prices water": Learner("ppo", {"markets": {}}),
    "SAC that prices water": Learner("sac", {"markets": {}}),
}
CAUSAL, SCRATCH, PLANNER, COPY, HINDSIGHT = KINDS = (
    "Causal baselines",
    "Agents that learn from scratch",
    "Agents with a planner inside",
    "Agents that began as an expert's copy",
    "With hindsight",
)
# A task, the policy that leads are measured from, and those that lead it or not.
LEADS = (
    ("markets", "mpc-week", ("mpc", "pretrained", "PPO", "PPO that prices water", "SAC that prices water")),
    ("markets", "mpc", ("pretrained",)),
    ("glen-canyon", "mpc", ("PPO", "SAC")),
    ("peaker", "mpc-week", ("mpc",)),
    ("seasonal", "mpc-week", ("sdp",)),
    ("seasonal", "sdp", ("PPO", "SAC")),
)


def runs_of(learner: Learner, task: str) -> list:
    options = dict(TASKS[task].own_options)
    scenario = options.pop("scenario")
    env = {key: [value] for key, value in options.items()}
    return make_grid([learner.algo], [scenario], SEEDS, changes=learner.changes[task], env=env)


def baselines_of(task: str) -> list[str]:
    """All that do not refuse the task's site, whether they suit it or not."""
    simulator, names = Simulator(1, **TASKS[task].options), []
    for name in POLICY_NAMES:
        with contextlib.suppress(InputError):
            make_policy(name, layout_for(name, simulator.layout), scenario=simulator.scenario)
            names.append(name)
    return names


def runs_by_learner(task: str, names: Iterable[str]) -> dict[str, list]:
    return {name: runs_of(LEARNERS[name], task) for name in names if task in LEARNERS[name].changes}


def label(name: str) -> str:
    return f"`{name}`" if name in POLICY_NAMES else name


def points(share: float, digits: int = 1) -> str:
    return f"{round(100 * share, digits) + 0.0:,.{digits}f}".replace("-", "−")


def cell(score: dict | None) -> str:
    if score is None:
        return ""
    low, high = (points(end, 0) for end in score["score_interval"])
    missed = "†" if score["max_contract_error"] > MET else ""
    return f"{points(score['score'])}{missed} ({low} to {high})"


def kind_of(name: str, score: dict) -> str:
    if score["hindsight"]:
        return HINDSIGHT
    if score["planner_inside"]:
        return PLANNER
    if name in LEARNERS:
        return SCRATCH
    return COPY if score["trained_on"] else CAUSAL


def print_scores(tasks: dict) -> None:
    """A table for each kind of policy. `pretrained` is another agent on each site, so it is in several."""
    tables: dict[str, dict[str, dict]] = {kind: {} for kind in KINDS}
    for name in (*POLICY_NAMES, *LEARNERS):
        for task, document in tasks.items():
            if score := document["policies"].get(name):
                tables[kind_of(name, score)].setdefault(name, {})[task] = score
    for kind, rows in tables.items():
        print(f"| {kind} |", " | ".join(f"`{task}`" for task in tasks), "|")
        print("| --- |" + " ---: |" * len(tasks))
        for name, scores in rows.items():
            print(f"| {label(name)} |", " | ".join(cell(scores.get(task)) for task in tasks), "|")
        print()


def print_leads(policies: dict[str, dict]) -> None:
    print("| Task | Policy | Over | Lead, in points | Paired 95% interval |")
    print("| --- | --- | --- | ---: | ---: |")
    for task, over, names in LEADS:
        if leaders := {name: policies[task][name] for name in names if name in policies.get(task, ())}:
            rows = benchmark(leaders, task, against=over)["tasks"][task]["policies"]
            for name in leaders:
                lead, (low, high) = points(rows[name]["lead"]), map(points, rows[name]["lead_interval"])
                print(f"| `{task}` | {label(name)} | {label(over)} | {lead} | {low} to {high} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--task", action="append", choices=TASKS, help="Repeatable. Default: all.")
    parser.add_argument("--learner", nargs="*", choices=LEARNERS, default=LEARNERS, help="Default: all.")
    parser.add_argument("--train-only", action="store_true", help="Look at no test split.")
    given = parser.parse_args()
    runs = {task: runs_by_learner(task, given.learner) for task in given.task or TASKS}
    if all_runs := [run for learners in runs.values() for seeds in learners.values() for run in seeds]:
        run_sweep(all_runs, OUT, say=lambda line: print(line, file=sys.stderr))
    if given.train_only:
        return
    policies, tasks = {}, {}
    for task, learners in runs.items():
        agents = {name: Store(OUT).folder(seeds[0]).parent for name, seeds in learners.items()}
        policies[task] = {name: name for name in baselines_of(task)} | agents
        tasks |= benchmark(policies[task], task, parallel=True)["tasks"]
        write_atomic(OUT / "scores.json", to_json({"format_version": 1, "tasks": tasks}))
    print_scores(tasks)
    print_leads(policies)


if __name__ == "__main__":
    main()
