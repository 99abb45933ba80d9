"""Divides the benchmark's slow plans between this process and a second one.

Each job is a future. The second process works through them from the last, and this one takes them from the
first, by cancelling them. So each has one owner. No score depends on it: scoring solves what is missing.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future

from hydrofpv_policies.benchmark.jobs import Job, JobSolver, open_jobs
from hydrofpv_policies.benchmark.worker import Worker
from hydrofpv_policies.cache import Plan, holding_plans
from hydrofpv_policies.progress import Tick

Futures = dict[Job, Future[dict[str, Plan]]]


@contextlib.contextmanager
def solved_tasks(names: Mapping[str, Sequence[str]], split: str, tick: Tick) -> Iterator[Iterator[str]]:
    """The tasks of `names`, each once the plans of its oracle and its baselines are at hand."""
    with holding_plans() as held, contextlib.closing(Worker()) as worker:
        jobs = [job for task, own in names.items() for job in open_jobs(task, split, own)]
        # The first job is always this process's, so a single one starts no other.
        futures = {job: worker.submit(job) for job in reversed(jobs[1:])}
        yield _as_solved(list(names), jobs, futures, held, tick)


def _as_solved(
    tasks: list[str], jobs: list[Job], futures: Futures, held: dict[str, Plan], tick: Tick
) -> Iterator[str]:
    def collect(theirs: list[Future[dict[str, Plan]]]) -> None:
        for future in theirs:
            if future.exception() is None:
                held.update(future.result())

    solver, unfinished = JobSolver(), {}
    for task in tasks:
        theirs = []
        for job in (job for job in jobs if job.task == task):
            if job in futures and not futures[job].cancel():
                theirs.append(futures[job])
            else:
                tick(f"{task}: {job.name}")
                solver.solve(job)
        if all(future.done() for future in theirs):
            collect(theirs)
            yield task
        else:
            # Scoring the later tasks is better than waiting.
            unfinished[task] = theirs
    for task, theirs in unfinished.items():
        tick(f"{task}: the second process")
        collect(theirs)
        yield task
