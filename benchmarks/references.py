"""Makes the file of the baselines' results that the package ships for the benchmark's tasks.

Run it after any change to a baseline, the oracle or a task. The file is written after each task, and plans
are stored as they are solved, so a run that was stopped loses little. No score is printed.
"""

import argparse
import os

from hydrofpv_env.tasks import TASKS
from hydrofpv_policies.benchmark import shipped
from hydrofpv_policies.benchmark.make_references import make_references
from hydrofpv_policies.benchmark.runner import SPLITS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--task", action="append", choices=TASKS, help="Repeatable. Default: all.")
    parser.add_argument("--split", action="append", choices=SPLITS, help="Default: both.")
    parser.add_argument("--no-parallel", action="store_true", help="Keep to one core.")
    given = parser.parse_args()
    parallel = not given.no_parallel and (os.cpu_count() or 1) > 1
    for split in given.split or SPLITS:
        for task in make_references(given.task or list(TASKS), split, parallel):
            print(f"{task}, {split} split: written to {shipped.FILE}", flush=True)


if __name__ == "__main__":
    main()
