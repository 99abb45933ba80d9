"""A command that is killed at a random point leaves nothing that changes the next run's result.

What a kill leaves differs only from one change of a file to the next, so the points are drawn among those.
"""

import itertools
import json
import multiprocessing
import os
import shutil
import signal
import sys
from pathlib import Path

import highspy
import numpy as np
import pytest

import short_cascade
from hydrofpv_cli.main import main
from hydrofpv_env.scenarios.builtin import prosumer
from hydrofpv_policies import load_agent
from hydrofpv_policies.training import loop

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork")

KILLS = 5
SCORING = {
    "evaluate": "evaluate --scenario prosumer-cascade --policy mpc --policy pretrained --csv a.csv",
    "benchmark": "benchmark --task cascade-day --policy mpc --no-parallel --report a.html",
}
TRAIN = (
    "train --out run --scenario prosumer-cascade --steps 192 --set num_envs=4 --set batch_size=32 "
    "--set n_steps=16 --set checkpoints=3 --set validation_episodes=1 --set learner=numpy"
)


@pytest.fixture(autouse=True)
def few_days(monkeypatch):
    monkeypatch.setattr(prosumer, "load", short_cascade.load)
    monkeypatch.setenv("HYDROFPV_CACHE", "cache")
    # The log's writer has a thread, whose timing would move the points.
    monkeypatch.setitem(sys.modules, "tensorboard.summary", None)


def empty_the_folder():
    for path in Path().iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def run_until(command, point=None):
    """Run a command in a copy of this process, which is killed just before that change of a file, if any.

    Returns how many changes it began.
    """
    context = multiprocessing.get_context("fork")
    begun = context.RawValue("i", 0)

    def count(event, arguments):
        if event in ("os.rename", "os.remove", "os.mkdir") or (event == "open" and arguments[2] & os.O_CREAT):
            begun.value += 1
            if begun.value == point:
                os.kill(os.getpid(), signal.SIGKILL)

    def run():
        sys.addaudithook(count)
        main(command.split())

    # A copy would wait in vain for the solver's threads.
    highspy.Highs.resetGlobalScheduler(True)
    process = context.Process(target=run)
    process.start()
    process.join()
    assert process.exitcode == (0 if point is None else -signal.SIGKILL)
    return begun.value


def points(changes, seed):
    """One from each of several stretches of the run."""
    edges, rng = np.linspace(1, changes + 1, KILLS + 1).astype(int), np.random.default_rng(seed)
    return [int(rng.integers(low, high)) for low, high in itertools.pairwise(edges)]


def results():
    return {path.name: path.read_bytes() for path in Path().glob("a.*")}


@pytest.mark.parametrize("name", SCORING)
def test_scoring_after_a_kill_gives_the_result_of_an_unbroken_run(name, cli):
    command = f"{SCORING[name]} --json a.json"
    unbroken, files = cli(*command.split()), results()
    assert unbroken.code == 0 and len(files) == 2
    empty_the_folder()
    for point in points(run_until(command), seed=0):
        empty_the_folder()
        run_until(command, point)
        assert results().items() <= files.items()
        assert (cli(*command.split()).out, results()) == (unbroken.out, files)


def test_training_after_a_kill_resumes_from_a_whole_checkpoint(cli):
    assert cli(*TRAIN.split()).code == 0
    unbroken = json.loads(Path("run/run.json").read_text())["curve"]
    empty_the_folder()
    resumed_from = set()
    for point in points(run_until(TRAIN), seed=1):
        empty_the_folder()
        run_until(TRAIN, point)
        checkpoint = Path("run/checkpoint.safetensors")
        kept = loop._read_checkpoint(checkpoint)[0]["curve"] if checkpoint.exists() else []
        assert kept == unbroken[: len(kept)]
        resumed_from.add(len(kept))
        again = "train --out run --resume" if Path("run/run.json").exists() else TRAIN
        assert cli(*again.split()).code == 0
        record = json.loads(Path("run/run.json").read_text())
        assert record["finished"] and record["curve"][: len(kept)] == kept
        assert [score["steps"] for score in record["curve"]] == [score["steps"] for score in unbroken]
        assert kept_agents_score() == max(record["curve"], key=lambda score: score["capture"])["capture"]
    assert len(resumed_from) > 2


def kept_agents_score():
    record = json.loads(Path("run/run.json").read_text())
    run = loop._Run(loop.Recipe(**record["settings"]), Path("run"), record, progress=False)
    return run.validation.score(load_agent("run", run.layout))["capture"]


def test_a_run_that_is_half_overwritten_is_never_resumed(cli, monkeypatch):
    unlink = Path.unlink

    def stop_at_the_weights(path, **options):
        if path.name == "weights.safetensors":
            raise KeyboardInterrupt
        unlink(path, **options)

    cli(*TRAIN.split())
    monkeypatch.setattr(Path, "unlink", stop_at_the_weights)
    assert cli(*TRAIN.split(), "--overwrite").code == 130
    assert "holds no run" in cli("train", "--out", "run", "--resume").err


def test_a_run_that_is_stopped_soon_after_it_was_extended_resumes_to_its_new_length(cli, monkeypatch):
    def stop(self):
        raise KeyboardInterrupt

    cli(*TRAIN.split())
    with monkeypatch.context() as patch:
        patch.setattr(loop._Run, "_reinforce", stop)
        assert cli("train", "--out", "run", "--resume", "--steps", 256).code == 130
    assert not json.loads(Path("run/run.json").read_text())["finished"]
    assert "Trained 256 steps" in cli("train", "--out", "run", "--resume").out
