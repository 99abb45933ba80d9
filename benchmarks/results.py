"""Trains every agent of docs/results.md, scores them on the benchmark, and prints its tables.

Finished runs are skipped, so it can be stopped and started again. `--train-only` looks at no test split.
"""

import contextlib
import sys
from pathlib import Path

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
ALGORITHMS, SEEDS = ("ppo", "sac"), range(3)
# A task, the policy that leads are measured from, and those that lead it or not.
LEADS = (
    ("markets", "mpc-week", ("mpc", "pretrained", "PPO", "SAC")),
    ("markets", "mpc", ("pretrained",)),
    ("glen-canyon", "mpc", ("PPO", "SAC")),
    ("peaker", "mpc", ("PPO", "SAC")),
    ("seasonal", "mpc-week", ("sdp",)),
    ("seasonal", "sdp", ("PPO", "SAC")),
)


def runs_of(algo: str, task: str) -> list:
    options = dict(TASKS[task].own_options)
    scenario = options.pop("scenario")
    return make_grid([algo], [scenario], SEEDS, env={key: [value] for key, value in options.items()})


def baselines_of(task: str) -> list[str]:
    """All that do not refuse the task's site, whether they suit it or not."""
    simulator, names = Simulator(1, **TASKS[task].options), []
    for name in POLICY_NAMES:
        with contextlib.suppress(InputError):
            make_policy(name, layout_for(name, simulator.layout), scenario=simulator.scenario)
            names.append(name)
    return names


def policies_of(task: str) -> dict:
    agents = {algo.upper(): Store(OUT).folder(runs_of(algo, task)[0]).parent for algo in ALGORITHMS}
    return {name: name for name in baselines_of(task)} | agents


def label(name: str) -> str:
    return f"`{name}`" if name in POLICY_NAMES else name


def points(share: float, digits: int = 1) -> str:
    return f"{round(100 * share, digits) + 0.0:,.{digits}f}".replace("-", "−")


def cell(score: dict) -> str:
    low, high = (points(end, 0) for end in score["score_interval"])
    missed = "†" if score["max_contract_error"] > MET else ""
    return f"{points(score['score'])}{missed} ({low} to {high})"


def print_scores(tasks: dict) -> None:
    print("| Policy | Sees |", " | ".join(f"`{task}`" for task in tasks), "|")
    print("| --- | --- |" + " ---: |" * len(tasks))
    for name in (*POLICY_NAMES, *map(str.upper, ALGORITHMS)):
        scores = [task["policies"].get(name) for task in tasks.values()]
        sees = "hindsight" if next(filter(None, scores))["hindsight"] else "causal"
        print(f"| {label(name)} | {sees} |", " | ".join(cell(each) if each else "" for each in scores), "|")


def print_leads() -> None:
    print("| Task | Policy | Over | Lead, in points | Paired 95% interval |")
    print("| --- | --- | --- | ---: | ---: |")
    for task, over, names in LEADS:
        policies = {name: policy for name, policy in policies_of(task).items() if name in names}
        rows = benchmark(policies, task, against=over)["tasks"][task]["policies"]
        for name in names:
            lead, (low, high) = points(rows[name]["lead"]), map(points, rows[name]["lead_interval"])
            print(f"| `{task}` | {label(name)} | {label(over)} | {lead} | {low} to {high} |")


def main() -> None:
    runs = [run for task in TASKS for algo in ALGORITHMS for run in runs_of(algo, task)]
    run_sweep(runs, OUT, say=lambda line: print(line, file=sys.stderr))
    if "--train-only" in sys.argv:
        return
    tasks = {}
    for task in TASKS:
        tasks |= benchmark(policies_of(task), task, parallel=True)["tasks"]
        write_atomic(OUT / "scores.json", to_json({"format_version": 1, "tasks": tasks}))
    print_scores(tasks)
    print()
    print_leads()


if __name__ == "__main__":
    main()
