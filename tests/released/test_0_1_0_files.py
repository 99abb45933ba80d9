"""The scenarios, agents and runs of release 0.1.0 still open, and its commands still write what they did."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import pytest

from hydrofpv_policies import load_agent

FOLDER = Path(__file__).parent / "0.1.0"
# A later release may have another number, reword its sentences, and prove another bound.
FREE = {"version", "advice", "summary", "oracle_gap"}


@pytest.fixture
def hydrofpv(cli, tmp_path):
    """Runs a command line in a copy of the stored folder, and returns what it prints."""
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)

    def run(line):
        result = cli(*line.split())
        assert result.code == 0, result.err
        return result.out

    return run


def stored(name):
    return json.loads((FOLDER / name).read_text("utf-8"))


def assert_holds(ours, theirs, free=FREE, where=""):
    """`ours` has every key of `theirs`, with the same value unless the key is `free`. It may have more."""
    if isinstance(theirs, dict):
        assert set(theirs) <= set(ours), where
        for key in theirs.keys() - free:
            assert_holds(ours[key], theirs[key], free, f"{where}/{key}")
    elif isinstance(theirs, list):
        assert len(ours) == len(theirs), where
        for index, pair in enumerate(zip(ours, theirs, strict=True)):
            assert_holds(*pair, free, f"{where}/{index}")
    else:
        assert ours == (pytest.approx(theirs, rel=1e-5, abs=1e-5) if isinstance(theirs, float) else theirs), (
            where
        )


def net_revenue(agent, env_id, scenario):
    """What a stored agent earns on the test split. `evaluate` would solve the oracle as well."""
    env = gym.make(env_id, scenario=FOLDER / scenario, split="test")
    policy, total = load_agent(FOLDER / agent, env), 0.0
    for episode in range(len(env.unwrapped.episodes)):
        obs, ended = env.reset(options={"episode": episode})[0], False
        while not ended:
            obs, _, ended, _, info = env.step(policy.predict(obs)[0])
            total += info["revenue"] - info["penalty"]
    return total


@pytest.mark.parametrize(
    ("agent", "env_id", "scenario"),
    [("run", "HydroFPV-v0", "lake.toml"), ("ruled-agent", "HydroFPV-v1", "dam.toml")],
)
def test_an_agent_of_the_numpy_learner_earns_what_it_did(agent, env_id, scenario):
    expected = stored(f"{agent}-scores.json")["policies"][agent]["net_revenue"]
    assert net_revenue(agent, env_id, scenario) == pytest.approx(expected, rel=1e-5)


def test_a_run_of_the_numpy_learner_resumes_from_its_checkpoint(hydrofpv):
    hydrofpv("train --out run --resume --steps 18432")
    before, after = stored("run/run.json"), json.loads(Path("run/run.json").read_text("utf-8"))
    assert_holds(after["settings"], before["settings"] | {"steps": 18432})
    *earlier, last = after["curve"]
    assert_holds(earlier, before["curve"])
    # One update from new weights would score near the curve's start, which is below zero.
    assert last["steps"] == 18432 and last["capture"] == pytest.approx(earlier[-1]["capture"], abs=0.1)


def test_a_scenario_with_rules_and_forecasts_keeps_its_digest_and_its_flat_score(hydrofpv):
    ours = json.loads(hydrofpv("evaluate --scenario rules.toml --policy flat --json -"))
    theirs = stored("rules-scores.json")
    assert set(ours["rules"]["dam"]) == set(theirs["rules"]["dam"])
    # These follow the oracle and `lagrangian`, which may find better plans under rules.
    relative = {"share_of_optimum", "lead", "lead_interval", "lead_over_lagrangian_interval"}
    assert_holds(ours, theirs, FREE | relative | {"rules", "probability_of_beating_lagrangian"})


def test_a_plan_keeps_its_keys_schedule_and_bids(hydrofpv):
    state = "--at 2024-03-14T13:00 --storage-m3 1.99e9 --release-m3s 60 --owed-m3 7.5e7"
    assert_holds(json.loads(hydrofpv(f"plan --scenario lake.toml {state} --json -")), stored("plan.json"))


def test_a_benchmark_result_keeps_its_keys_and_scores(hydrofpv):
    line = "benchmark --task cascade-day --policy cascade --policy flat --against flat --no-parallel --json -"
    # The last bits of generated data, and so its digest, may differ between processors.
    assert_holds(json.loads(hydrofpv(line)), stored("benchmark.json"), FREE | {"data_digest"})
