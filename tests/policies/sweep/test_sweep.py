import json
import shutil
import sys
from pathlib import Path

import pytest

from hydrofpv_env import InputError
from hydrofpv_env.support.files import staged
from hydrofpv_policies.sweep import runner, worker
from hydrofpv_policies.sweep.grid import make_grid
from hydrofpv_policies.training import run_folder

pytest.importorskip("stable_baselines3")

TINY = "steps = 64\nnum_envs = 2\nn_steps = 16\nbatch_size = 32\ncheckpoints = 1\nvalidation_episodes = 2\n"


@pytest.fixture
def sweep(cli, write_river, tmp_path):
    """Runs a serial sweep of tiny runs on a scenario file, and adds its JSON to the result."""
    write_river(tmp_path)
    Path("tiny.toml").write_text(TINY)

    def run(arguments, scenario="river.toml"):
        common = f"sweep --out runs --serial --settings tiny.toml --scenario {scenario} --json summary.json"
        result = cli(*common.split(), *arguments.split())
        if result.code != 2:
            result.json = json.loads(Path("summary.json").read_text())
            result.counts = tuple(result.json[key] for key in ("trained", "skipped", "failed"))
            result.folders = [Path(each["folder"]) for each in result.json["configurations"]]
        return result

    return run


def test_grid_has_every_combination_once(write_river, tmp_path):
    scenarios = [write_river(tmp_path), "prosumer-cascade"]
    changes, env = {"gamma": [0.5, 0.9, 0.5], "steps": [10]}, {"price_lookahead": [6, 12]}
    runs = make_grid(["ppo", "sac"], scenarios, [0, 1, 1], changes=changes, env=env)
    assert len({run.name for run in runs}) == len(runs) == 2**5
    assert len({run.digest for run in runs}) == 2**4
    assert runs[-1].name == "prosumer-cascade (synthetic), sac price_lookahead=12 gamma=0.9, seed 1"
    assert runs[-1].layout.lookahead == 12


def test_a_configurations_folder_is_scored_as_seeds_of_one_policy(sweep, cli):
    result = sweep("--seeds 2 --algo ppo --algo td3")
    assert (result.code, result.counts) == (0, (4, 0, 0))
    assert "2 of 2" in result.out and str(result.folders[1]) in result.out
    scores = cli("evaluate", "--scenario", "river.toml", "--policy", result.folders[0], "--json", "-")
    assert json.loads(scores.out)["policies"][str(result.folders[0])]["seeds"] == 2
    assert [path.name for path in Path("runs").iterdir()] == ["my-river"]


def test_a_run_equals_that_of_the_train_command(sweep, cli):
    options = "--seed 1 --env price_lookahead=6"
    (folder,) = sweep(options).folders
    cli(*f"train --out alone --scenario river.toml --settings tiny.toml {options}".split())
    assert (folder / "seed-1/weights.safetensors").read_bytes() == Path(
        "alone/weights.safetensors"
    ).read_bytes()


def test_rerun_trains_only_what_is_new_or_damaged(sweep):
    (folder,) = sweep("--seeds 2 --set gamma=0.5").folders
    record = (folder / "seed-0/run.json").stat()
    (folder / "seed-1/weights.safetensors").write_bytes(b"cut short")
    result = sweep("--seeds 2 --set gamma=0.5 --set gamma=0.6")
    assert result.counts == (3, 1, 0) and result.folders[0] == folder
    assert (folder / "seed-0/run.json").stat().st_mtime_ns == record.st_mtime_ns
    assert sweep("--seeds 2 --set gamma=0.6 --set gamma=0.5").counts == (0, 4, 0)


def test_changed_data_or_settings_are_new_work_and_moved_files_are_not(sweep, write_river, tmp_path):
    first = sweep("--seeds 1")
    write_river(tmp_path / "moved")
    assert sweep("--seeds 1", "moved/river.toml").counts == (0, 1, 0)
    write_river(tmp_path, price_seed=1)
    other_data = sweep("--seeds 1")
    Path("tiny.toml").write_text(TINY + "n_epochs = 1\n")
    other_settings = sweep("--seeds 1")
    assert other_data.counts == other_settings.counts == (1, 0, 0)
    assert sorted(Path("runs").glob("*/*")) == sorted(
        first.folders + other_data.folders + other_settings.folders
    )


def test_a_changed_teacher_is_new_work(sweep):
    (folder,) = sweep("--seeds 2").folders
    digests = []
    for seed in (0, 1):
        shutil.copytree(folder / f"seed-{seed}", "teacher", dirs_exist_ok=True)
        digests.append(make_grid(scenarios=["river.toml"], changes={"warm_start": ["teacher"]})[0].digest)
    assert digests[0] != digests[1]


def test_a_run_that_was_trained_on_is_neither_counted_nor_replaced(sweep, cli):
    (folder,) = sweep("--seeds 1").folders
    cli("train", "--out", folder / "seed-0", "--resume", "--steps", 128)
    result = sweep("--seeds 1")
    assert result.code == 2 and "other settings" in result.err
    assert json.loads((folder / "seed-0/run.json").read_text())["steps"] == 128


def test_a_configuration_that_was_begun_with_an_unused_setting_is_found_and_gains_seeds(sweep, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(runner, "refuse_unused", lambda *_: None)
        sweep("--seeds 1 --set tau=0.5")
    assert sweep("--seeds 2 --set tau=0.5").counts == (1, 1, 0)


def test_a_sweep_on_numpy_needs_no_train_extra_and_keeps_no_log_without_it(sweep, monkeypatch):
    for library in ("torch", "stable_baselines3", "tensorboard", "tensorboard.summary"):
        monkeypatch.setitem(sys.modules, library, None)
    (folder,) = sweep("--seeds 1").folders
    assert {path.name for path in (folder / "seed-0").iterdir()} == set(run_folder.FILES)
    assert "torch" not in run_folder.read_record(folder / "seed-0")["versions"]
    assert "'train' extra" in sweep("--seeds 1 --set learner=sb3").err


def test_a_failed_run_stops_no_other_and_is_tried_again(sweep, monkeypatch):
    monkeypatch.delitem(sys.modules, "moody", raising=False)
    Path("moody.py").write_text("def act(obs):\n    return float(open('mood').read())\n")
    arguments = "--seeds 1 --set warm_start=moody:act --set warm_start=null --set cloning_steps=48"
    result = sweep(arguments)
    assert (result.code, result.counts) == (1, (1, 0, 1))
    assert "FileNotFoundError" in result.err
    assert [path.name for path in result.folders[0].iterdir()] == ["seed-0.error.txt"]
    assert "moody.py" in (result.folders[0] / "seed-0.error.txt").read_text()
    Path("mood").write_text("0.5")
    result = sweep(arguments)
    assert (result.code, result.counts) == (0, (1, 1, 0))
    assert [path.name for path in result.folders[0].iterdir()] == ["seed-0"]


def test_an_agent_from_a_later_release_counts_as_failed(sweep, monkeypatch):
    def later_release(*arguments):
        files = worker.train_packed(*arguments).files
        return worker.Reply({**files, "agent.json": b'{"format_version": 99}'})

    monkeypatch.setattr(runner, "train_packed", later_release)
    result = sweep("--seeds 1")
    assert (result.code, result.counts) == (1, (0, 0, 1))
    assert "another release" in result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--algo ppo --algo dqn", "Unknown algorithm 'dqn'"),
        ("--set gamma=0.5 --set gamma=2", "gamma is 2"),
        ("--set gama=0.5", "Did you mean 'gamma'"),
        ("--set seed=1", "option of its own"),
        ("--set tau=0.5", "would ignore tau"),
        ("--algo ppo --algo sac --set tau=0.5 --set tau=0.6", "'ppo tiny tau=0.5' would ignore tau"),
        ("--set warm_start=nobody", "Unknown policy"),
        ("--scenario absent.toml", "absent.toml"),
        ("--seed -1", "seed is -1"),
        ("--seed 1 --seeds 2", "either --seeds or --seed"),
        ("--seeds 1000000000", "the limit is"),
        ("--workers 2", "only one of"),
        ("--out tiny.toml", "Cannot write to"),
    ],
)
def test_bad_input_exits_2_before_anything_trains(sweep, arguments, message):
    result = sweep(arguments)
    assert result.code == 2 and message in result.err
    assert not Path("runs").exists()


def test_an_interrupted_write_leaves_the_old_folder_and_nothing_else(tmp_path):
    target = tmp_path / "run"
    target.mkdir()
    (target / "old").touch()
    with pytest.raises(KeyboardInterrupt), staged(target, tmp_path, replace=True) as folder:
        (folder / "new").touch()
        raise KeyboardInterrupt
    with pytest.raises(InputError, match="Cannot write"), staged(target, tmp_path, replace=False) as folder:
        (folder / "new").touch()
    assert sorted(tmp_path.rglob("*")) == [target, target / "old"]
