"""The processor time of steps and of `mpc`, over that at an earlier commit.

Give the commit, as in `slowdown.py 24cd8d2`, or a folder that holds it, which spares compiling it again.
The pond needs the data set `markets`.
"""

import argparse
import contextlib
import functools
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import gymnasium as gym

from environments import BATCH_STEPS, SINGLE_STEPS, stepper
from hydrofpv_policies import make_policy
from released import ROOT, checkout, variables
from timing import by_turns, ratio

# Where its arrays happen to lie makes a process a little quicker or slower, so each side gets several.
PROCESSES, ROUNDS = 5, 20


def planner(env_id: str, hours: int) -> Callable[[], None]:
    """A task in which `mpc` plays the first `hours` of an episode."""
    env = gym.make(env_id)
    policy = make_policy("mpc", env)

    def task() -> None:
        obs = env.reset(seed=0)[0]
        for _ in range(hours):
            obs = env.step(policy(obs))[0]

    return task


CASES: dict[str, Callable[[], Callable[[], None]]] = {
    "single -v0": lambda: stepper(gym.make("HydroFPV-v0"), SINGLE_STEPS),
    "single -v1": lambda: stepper(gym.make("HydroFPV-v1"), SINGLE_STEPS),
    "1,024 of -v0": lambda: stepper(gym.make_vec("HydroFPV-v0", 1_024), BATCH_STEPS),
    "1,024 of -v1": lambda: stepper(gym.make_vec("HydroFPV-v1", 1_024), BATCH_STEPS),
    "mpc on a lake": lambda: planner("HydroFPV-v0", 600),
    "mpc on a cascade": lambda: planner("HydroCascade-v0", 12),
    "mpc on a pond": lambda: planner("hydrofpv/Peaker-v0", 24),
}


def serve() -> None:
    """Run each case that standard input names, and print its processor seconds."""
    gym.logger.min_level = gym.logger.ERROR  # Each process would be told that -v1 is newer than -v0.
    task_of = functools.cache(lambda case: CASES[case]())
    for line in sys.stdin:
        task = task_of(line.strip())
        start = time.process_time()
        task()
        print(time.process_time() - start, flush=True)


@contextlib.contextmanager
def worker(tree: Path) -> Iterator[Callable[[str], float]]:
    """A function that times a case in a process with the code of `tree`."""
    command = [sys.executable, "-c", "import slowdown; slowdown.serve()"]
    names = variables(tree)
    names["PYTHONPATH"] += os.pathsep + str(Path(__file__).resolve().parent)
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=tree, env=names, stdin=pipe, stdout=pipe, text=True) as process:

        def seconds(case: str) -> float:
            assert process.stdin and process.stdout
            print(case, file=process.stdin, flush=True)
            answer = process.stdout.readline()
            if not answer:
                raise SystemExit(f"The code in {tree} failed on {case!r}.")
            return float(answer)

        yield seconds


def compare(earlier: Path, cases: list[str], processes: int) -> None:
    runs: dict[str, list[dict[str, list[float]]]] = {case: [] for case in cases}
    for _ in range(processes):
        with worker(earlier) as then, worker(ROOT) as now:
            for case in cases:
                sides = {"then": functools.partial(then, case), "now": functools.partial(now, case)}
                runs[case].append(by_turns(sides, ROUNDS))
    for case, pairs in runs.items():
        ratios = [ratio(seconds, "now", "then") for seconds in pairs]
        least = {side: min(min(seconds[side]) for seconds in pairs) for side in ("then", "now")}
        print(
            f"{case}: {statistics.median(ratios):.3f}× the earlier time",
            f"({min(ratios):.3f} to {max(ratios):.3f} by pair of processes);",
            f"{least['now'] / least['then']:.3f}× in the quickest rounds, of {1e3 * least['now']:.0f} ms",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--case", action="append", choices=CASES, help="take only this case; repeatable")
    parser.add_argument("--processes", type=int, default=PROCESSES, help="for each side")
    given = parser.parse_args()
    folder = Path(given.commit).resolve()
    with contextlib.nullcontext(folder) if folder.is_dir() else checkout(given.commit) as tree:
        compare(tree, given.case or list(CASES), given.processes)
