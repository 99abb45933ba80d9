"""Solves the benchmark's plans into the cache from a second process.

It starts at the far end of the benchmark's work, so the two meet in the middle without a word between them.
No score depends on it.
"""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence

from hydrofpv_env.envs.factory import env_factory
from hydrofpv_env.tasks import TASKS
from hydrofpv_policies.evaluation.episodes import runner_for
from hydrofpv_policies.evaluation.reference_runs import oracle_runs
from hydrofpv_policies.registry import baseline_named, fitting_baselines


def solve(task: str, split: str, names: Sequence[str], with_baselines: bool) -> None:
    """Cache the oracle's plans for a task, and those of the baselines among `names` that take solving."""
    factory = env_factory(None, split, {}, TASKS[task].env_id)
    scenario = factory.scenario
    usual = fitting_baselines(factory.layout(), scenario=scenario) if with_baselines else []
    for name in reversed(dict.fromkeys([*usual, "oracle", *names])):
        if name == "oracle":
            oracle_runs(scenario, split)
        elif (baseline := baseline_named(name)) and baseline.cached:
            runner_for(name, factory).play()


@contextlib.contextmanager
def prefetching(names: Mapping[str, Sequence[str]], split: str, with_baselines: bool) -> Iterator[None]:
    """While the block runs, another process calls `solve` for each task of `names`, the last first."""
    work = [(task, split, own, with_baselines) for task, own in reversed(list(names.items()))]
    # -P keeps a user's files from standing in for modules. Whatever fails there fails here too, and is shown.
    command, quiet = [sys.executable, "-P", "-m", __name__, json.dumps(work)], subprocess.DEVNULL
    settings = os.environ | {"OMP_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=settings) as process:
        try:
            yield
        finally:
            process.kill()


if __name__ == "__main__":
    for arguments in json.loads(sys.argv[1]):
        solve(*arguments)
