import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from hydrofpv_env import InputError, load_scenario
from hydrofpv_policies import compare, evaluate, load_agent
from hydrofpv_policies.agents.shipped import FOLDER as PRETRAINED
from hydrofpv_policies.metrics import statistics


def test_capture_is_the_share_of_what_decisions_were_worth():
    flat, oracle = np.array([10.0, 20.0]), np.array([20.0, 50.0])
    score = statistics.summarise(np.array([[15.0, 50.0], [10.0, 35.0]]), flat, oracle, np.array([15.0, 40.0]))
    assert score["capture_by_seed"] == [35 / 40, 15 / 40] and score["capture"] == 25 / 40
    assert score["share_of_optimum"] == 55 / 70 and score["episode_capture_mean"] == 0.5
    assert score["probability_of_beating_lagrangian"] == (0.5 + 1) / 4


def test_statistics_match_scipy():
    rng = np.random.default_rng(0)
    stake = rng.lognormal(size=41)
    gain = stake * rng.uniform(0.5, 1, 41)
    assert statistics.interquartile_mean(gain) == pytest.approx(stats.trim_mean(gain, 0.25))
    theirs = stats.bootstrap(
        (gain, stake),
        lambda a, b, axis: a.sum(axis) / b.sum(axis),
        paired=True,
        method="percentile",
        random_state=1,
    )
    assert statistics.bootstrap_interval(gain[None], stake) == pytest.approx(
        theirs.confidence_interval, abs=0.005
    )


def test_disagreeing_seeds_widen_the_interval():
    stake = np.ones(10)
    assert statistics.bootstrap_interval(np.outer([0.5, 0.5], stake), stake) == [0.5, 0.5]
    assert statistics.bootstrap_interval(np.outer([0.2, 0.8], stake), stake) == pytest.approx([0.2, 0.8])


def test_capture_is_undefined_where_no_decision_matters():
    base = load_scenario("synthetic", synthetic_years=0)
    document = compare("oracle", base.replace(price=0 * base.price, episodes=base.episodes[-2:])).to_dict()
    assert json.loads(json.dumps(document, allow_nan=False))["policies"]["oracle"]["capture"] is None


def test_the_score_equals_a_plain_loop_over_the_environment():
    env, totals = gym.make("HydroCascade-v0", split="test"), []
    for index in range(100):
        env.reset(options={"episode": index})
        infos = [env.step(np.full(4, 0.01))[4] for _ in range(24)]
        totals.append(sum(info["revenue"] - info["penalty"] for info in infos))
    table = evaluate(lambda obs: np.full(4, 0.01), "prosumer-cascade", per_episode=True)
    np.testing.assert_allclose(table["net_revenue"], totals)


def test_evaluate_writes_json_alone_with_the_fixed_keys(cli, tmp_path):
    (tmp_path / "my_rule.py").write_text("def hold(obs):\n    return [0.0]\n")
    result = cli(
        "evaluate",
        "--policy",
        "my_rule:hold",
        "--policy",
        "lagrangian",
        "--env",
        "contract_guard=true",
        "--json",
        "-",
    )
    document = json.loads(result.out)
    own, theirs = document["policies"].values()
    assert document["format_version"] == 1 and document["synthetic"]
    assert (own["hindsight"], theirs["hindsight"]) == (False, True)
    assert (
        own["max_contract_error"] < 1e-9
        and own["capture"] < theirs["capture"] < theirs["share_of_optimum"] < 1
    )
    assert own["net_revenue"] == pytest.approx(sum(episode["net_revenue"] for episode in own["episodes"]))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--policy", "orcale"), "Did you mean 'oracle'"),
        (("--policy", "no_such_module:f"), "Cannot import"),
        (("--policy", "json:lods"), "Did you mean 'loads'"),
        (("--policy", "numpy:zeros_like"), "must have shape (1,)"),
        (("--policy", "."), "holds no trained agent"),
        (("--split", "dev"), "Unknown split"),
        (("--scenario", "nile"), "Unknown scenario"),
        (("--scenario", "fpv-cascade", "--policy", "pretrained"), "another observation layout"),
        (
            ("--policy", str(PRETRAINED / "reservoir"), "--env", "price_lookahead=24"),
            "another observation layout",
        ),
    ],
)
def test_bad_input_exits_2_with_one_message(flags, cause, cli):
    result = cli("evaluate", *flags)
    assert result.code == 2 and cause in result.err and len(result.err.splitlines()) == 1 and not result.out


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_a_pickle_is_loaded_only_on_request(cli, tmp_path):
    from stable_baselines3 import PPO

    (tmp_path / "trap.pkl").write_bytes(pickle.dumps(Trap()))
    PPO("MlpPolicy", gym.make("HydroCascade-v0")).save(tmp_path / "model.zip")
    for name in ("trap.pkl", "model.zip"):
        assert "--allow-pickle" in cli("evaluate", "--policy", name).err
    assert not (tmp_path / "sprung").exists()
    allowed = ("evaluate", "--policy", "model.zip", "--allow-pickle")
    assert "another observation layout" in cli(*allowed).err
    assert "model.zip" in cli(*allowed, "--scenario", "prosumer-cascade").out


def test_a_folder_of_runs_counts_as_seeds(tmp_path):
    for seed in range(2):
        shutil.copytree(PRETRAINED / "markets", tmp_path / f"seed-{seed}")
    table = evaluate([tmp_path, "pretrained"])
    assert table["seeds"].tolist() == [2, 1] and table["capture"].nunique() == 1


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("weights.safetensors", "junk", "Cannot use"),
        ("agent.json", "{", "Cannot read"),
        ("agent.json", '{"format_version": 2}', "reads up to 1"),
    ],
)
def test_a_damaged_or_newer_agent_is_refused(name, content, cause, tmp_path):
    shutil.copytree(PRETRAINED / "reservoir", tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        load_agent(tmp_path, gym.make("HydroFPV-v0"))


def test_the_shipped_agents_run_without_torch_and_record_their_command():
    script = "import sys, hydrofpv_policies as p; score = p.evaluate('pretrained').capture.item()"
    script += "; print(score > 0.7, 'torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["True", "False"]
    for name in ("markets", "reservoir", "cascade"):
        assert json.loads((PRETRAINED / name / "run.json").read_text())["command"].startswith(
            "hydrofpv train"
        )
