"""The benchmark's second process: its share of the work, and its end."""

import os
import signal
import subprocess
import sys
from concurrent.futures import wait
from pathlib import Path

import psutil
import pytest

import short_cascade
from hydrofpv_env.scenarios.builtin import prosumer
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.benchmark import benchmark, worker
from hydrofpv_policies.benchmark.jobs import JobSolver

# Another process runs this first, so that its task is short too.
SHORTEN = f"""
import sys
sys.path.append({str(Path(short_cascade.__file__).parent)!r})
import short_cascade
short_cascade.prosumer.load = short_cascade.load
"""
# A user's script, which has no `__main__` guard. Its second process never finishes its job.
SCRIPT = """
import os, time
from hydrofpv_policies.benchmark import benchmark, jobs, worker
print("The script runs.", flush=True)
stuck = "lambda *_: (open('solving', 'w').close(), time.sleep(600))"
stall = f"import time; from {jobs.__name__} import JobSolver; JobSolver.warm_up = {stuck}; "
worker.COMMAND = (*worker.COMMAND[:-1], stall + worker.COMMAND[-1])
def solve(*_):
    while not os.path.exists("solving"):
        time.sleep(0.05)
    print("Both solve.", flush=True)
    time.sleep(600)
jobs.JobSolver.solve = solve
benchmark("flat", "cascade-day", against="flat", parallel=True)
"""


@pytest.fixture
def four_days(tmp_path, monkeypatch):
    monkeypatch.setenv("HYDROFPV_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(prosumer, "load", short_cascade.load)
    monkeypatch.setattr(worker, "COMMAND", (*worker.COMMAND[:-1], SHORTEN + worker.COMMAND[-1]))


def scores(parallel):
    return benchmark("flat", "cascade-day", against="flat", parallel=parallel)


def test_the_two_processes_divide_the_work_and_need_no_cache_folder(four_days, tmp_path, monkeypatch):
    alone, before = scores(parallel=False), psutil.Process().children()
    (tmp_path / "file").touch()
    monkeypatch.setenv("HYDROFPV_CACHE", str(tmp_path / "file"))
    submit, solve, futures, solved_here = worker.Worker.submit, oracle.solve, [], []

    def noted(self, job):
        futures.append(submit(self, job))
        return futures[-1]

    def solve_after_the_other(replay, *tick):
        wait(futures)
        solved_here.append(replay.index)
        return solve(replay, *tick)

    monkeypatch.setattr(worker.Worker, "submit", noted)
    monkeypatch.setattr(oracle, "solve", solve_after_the_other)
    assert scores(parallel=True) == alone
    assert solved_here == [0] and [bool(future.result()) for future in futures] == [True] * 3
    assert psutil.Process().children() == before


@pytest.mark.parametrize(
    "command",
    [
        (sys.executable, "-c", "pass"),
        ("no-such-python",),
        (sys.executable, "-c", "import time; time.sleep(600)"),
    ],
)
def test_a_second_process_that_fails_or_never_gets_going_changes_no_score(
    command, four_days, tmp_path, monkeypatch
):
    monkeypatch.setattr(worker, "COMMAND", command)
    beside = scores(parallel=True)
    monkeypatch.setenv("HYDROFPV_CACHE", str(tmp_path / "alone"))
    assert beside == scores(parallel=False)


def test_a_benchmark_whose_plans_are_stored_starts_no_process(four_days, monkeypatch):
    first = scores(parallel=False)
    monkeypatch.setattr(worker.Worker, "submit", lambda *_: pytest.fail("A job was handed over."))
    monkeypatch.setattr(JobSolver, "solve", lambda *_: pytest.fail("A job was solved."))
    assert scores(parallel=True) == first


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_the_second_process_ends_with_a_script_that_it_never_runs(name, tmp_path, monkeypatch):
    monkeypatch.setenv("HYDROFPV_CACHE", str(tmp_path / "cache"))
    (tmp_path / "script.py").write_text(SHORTEN + SCRIPT)
    command = [sys.executable, "script.py"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as script:
        try:
            assert [script.stdout.readline() for _ in range(2)] == ["The script runs.\n", "Both solve.\n"]
            (second,) = psutil.Process(script.pid).children()
            script.send_signal(signal.Signals[name])
            script.wait(60)
        finally:
            script.kill()
    try:
        assert any(has_ended(second) for _ in range(600))
    finally:
        if not has_ended(second):
            second.kill()


def has_ended(process):
    """Waits a moment. In a container, nothing may collect an orphan that has ended."""
    psutil.wait_procs([process], timeout=0.1)
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
