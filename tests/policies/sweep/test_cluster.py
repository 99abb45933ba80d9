import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from hydrofpv_env import InputError
from hydrofpv_policies.sweep.grid import make_grid
from hydrofpv_policies.sweep.runner import run_sweep

distributed = pytest.importorskip("distributed")
pytest.importorskip("stable_baselines3")

import psutil  # noqa: E402

from hydrofpv_policies.sweep import cluster  # noqa: E402

TINY = {
    "steps": [64],
    "num_envs": [2],
    "n_steps": [16],
    "batch_size": [32],
    "checkpoints": [1],
    "validation_episodes": [2],
}
CLONING = {"cloning_steps": [48], "cloning_rounds": [1]}
# A teacher runs in the middle of a run, so it can kill its worker at a known point and without timing.
TEACHER = """
import os, pathlib, signal

def act(obs):
    if out := os.environ.get("KILL_AFTER_A_RUN_IN"):
        if any(pathlib.Path(out).glob("*/*/seed-*/run.json")):
            try:
                pathlib.Path(out).with_name("killed").touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                os.kill(os.getpid(), signal.SIGKILL)
    return obs[2:3]
"""


def results(out):
    """Each run's weights and learning curve."""
    return {
        path.relative_to(out): (
            path.with_name("weights.safetensors").read_bytes(),
            json.loads(path.read_text())["curve"],
        )
        for path in Path(out).glob("*/*/*/run.json")
    }


@pytest.fixture
def scheduler():
    """A client of a scheduler without workers."""
    pages = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=pages
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def two_workers(scheduler, tmp_path):
    """Processes with a working folder of their own, which nobody restarts."""
    home = tmp_path / "worker"
    home.mkdir()
    (home / "fatal_teacher.py").write_text(TEACHER)
    options = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --no-nanny --nthreads 2"
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler.address]
    variables = {
        **os.environ,
        "OMP_NUM_THREADS": "1",
        "TMPDIR": str(home),
        "KILL_AFTER_A_RUN_IN": str(tmp_path / "cluster"),
    }
    workers = [
        subprocess.Popen([*command, *options.split(), "--local-directory", "."], cwd=home, env=variables)
        for _ in range(2)
    ]
    try:
        scheduler.wait_for_workers(2, timeout=300)
        yield workers
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()


@pytest.mark.skipif(os.name != "posix", reason="uses SIGKILL")
def test_sweep_survives_a_killed_worker_and_equals_a_serial_one(
    scheduler, two_workers, write_river, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("fatal_teacher.py").write_text(TEACHER)
    river = write_river(tmp_path / "inputs")
    first = run_sweep(make_grid(scenarios=[river], changes=TINY), "inputs", serial=True)
    agent = first["configurations"][0]["runs"][0]["folder"]
    changes = {**TINY, **CLONING, "warm_start": ["fatal_teacher:act", agent]}
    runs = make_grid(["ppo"], [river], range(3), changes=changes)
    # No worker can read the scenario's files or the teaching agent's.
    shutil.rmtree("inputs")

    stored = {}

    def note_finished_runs(_):
        for path in Path("cluster").glob("*/*/*/run.json"):
            stored.setdefault(path, path.stat().st_mtime_ns)

    summary = run_sweep(runs, "cluster", scheduler=scheduler.scheduler.address, say=note_finished_runs)
    assert {worker.poll() for worker in two_workers} == {None, -9}
    assert (summary["trained"], summary["failed"]) == (6, 0)
    assert stored == {path: path.stat().st_mtime_ns for path in Path("cluster").glob("*/*/*/run.json")}

    run_sweep(runs, "serial", serial=True)
    assert results("cluster") == results("serial")
    assert len({weights for weights, _ in results("cluster").values()}) == 6


def test_local_workers_listen_on_loopback_alone_and_are_stopped(write_river, tmp_path):
    runs, addresses, workers = make_grid(scenarios=[write_river(tmp_path)], changes=TINY), set(), set()

    def note_listeners(_):
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            for each in process.net_connections("inet"):
                if each.status == psutil.CONN_LISTEN:
                    addresses.add(each.laddr.ip)
                    workers.add(process)

    assert run_sweep(runs, tmp_path / "runs", say=note_listeners)["trained"] == 1
    assert addresses == {"127.0.0.1"}
    (worker,) = workers - {psutil.Process()}
    assert not worker.is_running()


def test_a_lost_scheduler_ends_the_sweep_with_a_message(scheduler, write_river, tmp_path):
    def stop_the_scheduler(message):
        if "no worker" in message:
            scheduler.cluster.close()

    runs = make_grid(scenarios=[write_river(tmp_path)], changes=TINY)
    with pytest.raises(InputError, match="scheduler is gone"):
        run_sweep(runs, tmp_path / "runs", scheduler=scheduler.scheduler.address, say=stop_the_scheduler)


def test_an_absent_scheduler_is_named(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = cli("sweep", "--out", "runs", "--scenario", "prosumer-cascade", "--scheduler", address)
    assert result.code == 2 and f"Cannot reach a Dask scheduler at '{address}'" in result.err
