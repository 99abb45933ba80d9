"""The time to score a trained network on the benchmark without stored plans, against that with them.

Each timing is a whole `hydrofpv benchmark` command, after a round that compiles and fills the usual cache.
With no plans stored yet, that round solves every task, which takes minutes. No score is shown.
"""

import argparse
import functools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from hydrofpv_env.tasks import TASKS
from hydrofpv_policies import train
from hydrofpv_policies.agents.agent import DESCRIPTION_FILE
from timing import by_turns, ratio

OUT = Path("runs/first-score")
# How well a network does has no bearing on how long it takes to score.
BRIEF = {"steps": 4096, "num_envs": 64, "n_steps": 64, "checkpoints": 1, "validation_episodes": 1}


def train_network(task: str) -> None:
    if not (OUT / task / DESCRIPTION_FILE).exists():
        options = dict(TASKS[task].own_options)
        train(options.pop("scenario"), out=OUT / task, env=options, overwrite=True, progress=False, **BRIEF)


def seconds_of(arguments: list[str], emptied: tuple[str, ...] = ()) -> float:
    """One command's time. `emptied` are the variables whose caches start empty."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "hydrofpv_cli", "benchmark", *arguments]
        settings, start = os.environ | dict.fromkeys(emptied, folder), time.perf_counter()
        done = subprocess.run(command, env=settings, capture_output=True, text=True)
        seconds = time.perf_counter() - start
    if done.returncode or "is left out" in done.stdout:
        sys.exit(f"The network was not scored on every task.\n{done.stderr}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--task", action="append", choices=TASKS, help="Repeatable. Default: all.")
    parser.add_argument("--split", default="test")
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--fresh", action="store_true", help="Also time a run with nothing compiled.")
    given = parser.parse_args()
    arguments = [f"--policy=network={OUT}/{{task}}", f"--split={given.split}"]
    for task in given.task or TASKS:
        train_network(task)
        arguments.append(f"--task={task}")
    timers = {
        "stored plans and --solve": functools.partial(seconds_of, [*arguments, "--solve"]),
        "stored plans": functools.partial(seconds_of, arguments),
        "no stored plans": functools.partial(seconds_of, arguments, ("HYDROFPV_CACHE",)),
    }
    seconds = by_turns(timers, given.rounds)
    for name, times in seconds.items():
        print(f"With {name}: {statistics.median(times):.1f} s")
    for name in list(timers)[:2]:
        print(f"No stored plans, against {name}: {ratio(seconds, 'no stored plans', name):.2f}× (goal: 1.5×)")
    if given.fresh:
        fresh = seconds_of(arguments, ("HYDROFPV_CACHE", "NUMBA_CACHE_DIR"))
        print(f"With no stored plans and nothing compiled, as in a fresh clone: {fresh:.0f} s")


if __name__ == "__main__":
    main()
