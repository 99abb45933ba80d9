"""The benchmark's second process, which takes jobs through one pipe and returns their plans through another.

`ProcessPoolExecutor` would run the user's script again, or else fork the solvers' threads, and its processes
outlive a parent that is killed. So a thread pool of one hands out the jobs to a plain subprocess.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, cast

from hydrofpv_policies.benchmark.jobs import Job, JobSolver
from hydrofpv_policies.cache import Plan, holding_plans

# -P keeps a user's files from standing in for modules.
COMMAND = (sys.executable, "-P", "-c", f"from {__name__} import serve; serve()")


class Worker:
    """The process starts with the first job. If it fails, so do the futures of its jobs."""

    def __init__(self) -> None:
        self._executor = ThreadPoolExecutor(1)
        self._process: subprocess.Popen[bytes] | None = None

    def submit(self, job: Job) -> Future[dict[str, Plan]]:
        if self._process is None:
            pipe, settings = subprocess.PIPE, os.environ | {"OMP_NUM_THREADS": "1"}
            # Its errors are not shown: the first process then solves that job, and meets them itself.
            with contextlib.suppress(OSError):
                self._process = subprocess.Popen(
                    COMMAND, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=settings
                )
            # The first request only warms it up. Until that is done, every job can still be taken back.
            self._executor.submit(self._ask, job)
        return self._executor.submit(self._ask, job)

    def _ask(self, job: Job) -> dict[str, Plan]:
        if self._process is None:
            raise ChildProcessError("The second process could not be started.")
        requests, replies = cast(tuple[IO[bytes], IO[bytes]], (self._process.stdin, self._process.stdout))
        _send(job, requests)
        plans: dict[str, Plan] = pickle.load(replies)
        return plans

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
        self._executor.shutdown(cancel_futures=True)
        if self._process is not None:
            # This closes its pipes, and collects its exit status.
            with contextlib.suppress(OSError):
                self._process.communicate()


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """Solve jobs until standard input ends, which it does however the first process ends."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    # Whatever a solver prints must not land among the replies.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    solver, solving = JobSolver(), ThreadPoolExecutor(1)

    def reply(work: Callable[[Job], None], job: Job) -> None:
        try:
            with holding_plans() as plans:
                work(job)
            _send(plans, replies)
        except BaseException:
            os._exit(1)

    # The solving has a thread of its own, so that this one sees the end of the input at once.
    try:
        solving.submit(reply, solver.warm_up, pickle.load(sys.stdin.buffer))
        while True:
            solving.submit(reply, solver.solve, pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
