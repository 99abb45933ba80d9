import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from hydrofpv_policies import compare

EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.usefixtures("minari_folder")


@pytest.fixture
def example(capsys, monkeypatch):
    """Runs a script, and returns the numbers in each line of its output, by the line's first word."""

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return {line.split()[0]: line.split()[1:] for line in capsys.readouterr().out.splitlines()}

    return run


def assert_beats_flat_and_keeps_the_contract(row, margin):
    capture, _, contract_error = map(float, row)
    assert margin < capture < 1 and contract_error == 0


def test_own_policy_beats_flat(example):
    rows = example("own_policy.py")
    assert_beats_flat_and_keeps_the_contract(rows["sell_high"], 0.4)
    assert (float(rows["flat"][0]), float(rows["oracle"][0])) == (0, 1)


def test_six_value_step_reports_a_larger_miss_for_the_extremes(example):
    misses = {name: float(words[-1].rstrip("%")) for name, words in example("safety_step.py").items()}
    assert misses["steady:"] < min(misses["shut:"], misses["open:"])


def test_the_first_example_scores_a_model_that_has_not_seen_its_episodes(colorado_files, capsys):
    """The 16 markets would take minutes, so the Colorado stands in for them."""
    pytest.importorskip("stable_baselines3")
    code, names = (EXAMPLES / "sb3_ppo.py").read_text("utf-8"), {}
    exec(code.replace("Markets", "Colorado").replace("markets", "colorado").replace("200_000", "1"), names)
    row = names["results"]["tasks"]["colorado"]["policies"]["PPO"]
    assert row["conditions"]["wrappers"] == ["AllowedActions", "CompactObservation"]
    assert row["overlap"] == "none" and f"PPO {row['score']:.1%}" in capsys.readouterr().out


def test_stable_baselines3_example_learns(example):
    pytest.importorskip("stable_baselines3")
    assert_beats_flat_and_keeps_the_contract(example("sb3_batch.py", "40000")["PPO"], 0.1)


def test_torch_loop_learns(example):
    pytest.importorskip("torch")
    assert_beats_flat_and_keeps_the_contract(example("torch_loop.py", "80")["torch"], 0.1)


def test_torchrl_example_learns(example):
    assert_beats_flat_and_keeps_the_contract(example("torchrl_ppo.py", "24")["torchrl"], 0.1)


def test_recurrent_example_learns(example):
    assert_beats_flat_and_keeps_the_contract(example("recurrent_ppo.py", "16000")["RecurrentPPO"], 0.1)


def test_normalised_example_learns(example):
    assert_beats_flat_and_keeps_the_contract(example("normalised_observations.py", "12000")["PPO"], 0.1)


def test_offline_example_clones_its_teacher(example):
    pytest.importorskip("torch")
    minari = pytest.importorskip("minari")
    assert_beats_flat_and_keeps_the_contract(example("offline_data.py")["cloned"], 0.2)
    assert minari.load_dataset("hydrofpv/example-v0").total_episodes == 20


@pytest.mark.parametrize("env", ["HydroFPV-v0", "HydroCascade-v0"])
def test_zoo_trains_with_the_projects_hyperparameters(env, tmp_path, monkeypatch):
    zoo = pytest.importorskip("rl_zoo3.train")
    monkeypatch.chdir(tmp_path)
    documented = f"--algo ppo --env {env} --gym-packages hydrofpv_env --eval-env-kwargs contract_guard:True"
    brief = "--n-timesteps 1024 --eval-freq 1024 --eval-episodes 1 --seed 0 --hyperparams n_steps:32"
    arguments = [*documented.split(), "--conf-file", str(EXAMPLES / "zoo_ppo.yml"), *brief.split()]
    monkeypatch.setattr(sys, "argv", ["train", *arguments])
    zoo.train()

    from stable_baselines3 import PPO

    folder = Path("logs/ppo", f"{env}_1")
    model = PPO.load(folder / f"{env}.zip", device="cpu")
    assert model.num_timesteps >= 1024 and model._n_updates > 0
    # Without the guard, an untrained policy's penalty would swamp its revenue.
    assert (np.load(folder / "evaluations.npz")["results"] > 0).all()
    if env == "HydroCascade-v0":
        scores = compare(folder / f"{env}.zip", "prosumer-cascade", allow_pickle=True, contract_guard=True)
        assert scores.frame()["net_revenue"].item() > 0
