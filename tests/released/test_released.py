"""Files as each format version wrote them still open, and still give the same numbers."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from hydrofpv_policies import evaluate

every_version = pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("format-*")), ids=lambda path: path.name
)


@every_version
def test_a_stored_scenario_and_agent_score_as_they_did_and_the_run_resumes(folder, cli, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    stored = json.loads((folder / "scores.json").read_text())["policies"]
    scores = evaluate(list(stored), "river.toml")["net_revenue"].to_dict()
    assert scores == pytest.approx({name: score["net_revenue"] for name, score in stored.items()}, rel=1e-5)
    assert cli("train", "--out", "run", "--resume", "--steps", 12288).out.startswith("Trained 12,288 steps")


@every_version
def test_the_v0_environments_keep_their_episodes_and_observations(folder):
    # That release could not pass on an hour's inflow within the hour, which cost ponds that ran empty.
    corrections = json.loads((folder / "corrections.json").read_text())
    for scenario, recorded in json.loads((folder / "built-in.json").read_text()).items():
        stored = recorded | corrections.get(scenario, {})
        assert evaluate(list(stored), scenario, env_id="HydroFPV-v0")[
            "net_revenue"
        ].to_dict() == pytest.approx(stored, rel=1e-4)


@every_version
def test_a_stored_sweep_is_found_finished_and_its_agent_loads(folder, cli, tmp_path):
    pytest.importorskip("stable_baselines3")
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    (run,) = Path("sweep").glob("*/*/seed-0")
    summary = json.loads(
        cli(*shlex.split(json.loads((run / "run.json").read_text())["command"])[1:], "--json", "-").out
    )
    assert (summary["trained"], summary["skipped"]) == (0, 1)
    assert evaluate(run.parent, "river.toml")["seeds"].item() == 1


@every_version
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_stored_dataset_opens_and_replays_in_its_environment(folder, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    shutil.copytree(folder / "datasets", tmp_path, dirs_exist_ok=True)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("released/flat-v0")
    env, episode = dataset.recover_environment(), dataset[0]
    first, _ = env.reset(options={"episode": 0})
    observations, rewards, *_ = zip(*map(env.step, episode.actions), strict=True)
    np.testing.assert_allclose([first, *observations], episode.observations, atol=1e-5)
    np.testing.assert_allclose(rewards, episode.rewards, rtol=1e-9)
