import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from safetensors.torch import load, save

from hydrofpv_env import InputError, load_scenario
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.simulator import Simulator
from hydrofpv_policies import evaluate, load_agent, make_policy
from hydrofpv_policies.agents.actions import outputs_for, releases_of
from hydrofpv_policies.policy import releases_for
from hydrofpv_policies.training import loop, models, run_folder
from hydrofpv_policies.training.batches import Batches, first_seed
from hydrofpv_policies.training.recipe import ALGORITHMS
from hydrofpv_policies.training.sb3_env import Sb3Env
from hydrofpv_policies.training.tuning import make_recipe
from hydrofpv_policies.water_price_action import WaterPriceAction
from rivers import random_scenario

SMALL = {
    "num_envs": 8,
    "batch_size": 64,
    "checkpoints": 2,
    "validation_episodes": 2,
}


def small(algo="ppo"):
    return SMALL | ({"n_steps": 16} if algo == "ppo" else {"learning_starts": 64})


def as_flags(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


FLAGS = as_flags(small())


def record(folder):
    return json.loads((folder / "run.json").read_text())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_the_numpy_agent_acts_as_the_torch_model_does(algo, tmp_path):
    recipe = make_recipe(algo, "synthetic", steps=256, learner="sb3", inputs="full", **small(algo))
    scenario = load_scenario("synthetic")
    env, layout = Sb3Env(Batches(recipe, scenario)), recipe.env_options.layout(scenario)
    model = models.build(recipe, env).learn(256)
    models.export(model, recipe, layout).save(tmp_path)
    agent, inputs = load_agent(tmp_path, layout), env.reset()
    obs = HydroVectorEnv(8, scenario).reset(seed=first_seed(0, 0))[0]
    np.testing.assert_allclose(agent.inputs(agent.reader.view(obs)), inputs)
    np.testing.assert_allclose(agent.outputs(inputs), model.predict(inputs, deterministic=True)[0], atol=1e-5)

    fresh = models.build(recipe.replace(seed=1), env)
    models.restore(fresh, models.state_of(model))
    torch.testing.assert_close(models.state_of(fresh), models.state_of(model))


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_run_records_itself_keeps_its_best_checkpoint_and_resumes(algo, cli, tmp_path):
    start = ("train", "--algo", algo, "--scenario", "prosumer-cascade", "--seed", 3, "--out", "run")
    start += tuple(as_flags(small(algo)))
    assert cli(*start, "--steps", 256).code == 0
    folder = tmp_path / "run"
    first = record(folder)
    assert first["seed"] == 3 and first["finished"] and first["versions"]["torch"] == torch.__version__
    assert first["best_steps"] == max(first["curve"], key=lambda point: point["capture"])["steps"]
    assert list((folder / "tensorboard").glob("events.*"))
    before = load(contents(folder)["checkpoint.safetensors"])

    assert cli("train", "--out", "run", "--resume", "--steps", 512).code == 0
    second = record(folder)
    assert second["steps"] == 512 and second["curve"][: len(first["curve"])] == first["curve"]
    after = load(contents(folder)["checkpoint.safetensors"])
    assert any(not torch.equal(before[name], after[name]) for name in before)
    assert cli(*start, "--resume").code == 0
    assert "has seed = 3" in cli("train", "--out", "run", "--resume", "--seed", 4).err


def test_a_seed_fixes_the_run_and_a_run_is_never_overwritten_silently(cli, tmp_path):
    command = ("train", "--steps", 256, *FLAGS, "--out")
    cli(*command, "a"), cli(*command, "b")
    kept = contents(tmp_path / "a")
    assert (
        kept["checkpoint.safetensors"][-5000:] == contents(tmp_path / "b")["checkpoint.safetensors"][-5000:]
    )
    assert "already holds a run" in cli(*command, "a").err
    assert cli(*command, "a", "--overwrite", "--warm-start", "nobody").code == 2
    assert contents(tmp_path / "a") == kept
    assert cli(*command, "a", "--overwrite", "--seed", 1).code == 0
    assert contents(tmp_path / "a")["weights.safetensors"] != kept["weights.safetensors"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--algo", "dqn"), "Unknown algorithm"),
        (("--set", "gama=1"), "Did you mean 'gamma'"),
        (("--set", "gamma"), "KEY=VALUE"),
        (("--set", "env=3"), "--env"),
        (("--steps", -1), "steps"),
        (("--settings", "none.toml"), "Unknown settings"),
        (("--env", "split=test"), "cannot set split"),
        (("--set", "out=elsewhere"), "Unknown recipe key 'out'"),
        (("--set", "buffer_size=100"), "would ignore buffer_size"),
        (("--resume",), "holds no run"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(flags, cause, cli, tmp_path):
    result = cli("train", "--out", "run", *flags)
    assert result.code == 2 and cause in result.err
    assert not (tmp_path / "run").exists()


@pytest.fixture(scope="module")
def finished_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    loop.start(make_recipe("ppo", "prosumer-cascade", steps=128, **small()), folder, progress=False)
    return folder


@pytest.fixture
def run(finished_run, tmp_path):
    return shutil.copytree(finished_run, tmp_path / "run")


@contextmanager
def restricted(path, mode):
    """Gives `path` these permissions. They do not bind root, so root acts as a user who owns the folder."""
    nobody, root = 65534, os.geteuid() == 0
    if root:
        for each in (Path(), *Path().rglob("*")):
            os.chown(each, nobody, -1)
    path.chmod(mode)
    try:
        if root:
            os.seteuid(nobody)
            if not os.access(loop.__file__, os.R_OK, effective_ids=True):
                pytest.skip("only root can read the package and its settings")
        yield
    finally:
        if root:
            os.seteuid(0)
        path.chmod(0o700)


def assert_refused(result, cause):
    assert (result.code, result.err.count("\n")) == (2, 1)
    assert cause in result.err


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("file", "file is not a folder"),
        ("file/run", "file is not a folder"),
        ("link", "link is not a folder"),
        ("logs", "tensorboard is not a folder"),
        ("nested", "run.json is a folder"),
        pytest.param("x" * 300, "too long", id="long name"),
    ],
)
def test_a_place_that_cannot_hold_a_run_is_refused_in_one_line(out, cause, cli):
    Path("nested/run.json").mkdir(parents=True), Path("logs").mkdir()
    Path("file").write_text("mine"), Path("logs/tensorboard").touch(), Path("link").symlink_to("nowhere")
    before = sorted(Path().rglob("*"))
    assert_refused(cli("train", "--out", out, "--overwrite"), cause)
    assert_refused(cli("train", "--out", out, "--resume"), out)
    assert sorted(Path().rglob("*")) == before and Path("file").read_text() == "mine"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
@pytest.mark.parametrize("flags", ["run --resume --steps 256", "run --overwrite", "run/tensorboard/new"])
@pytest.mark.parametrize("mode", [0o500, 0o000])
@pytest.mark.parametrize("locked", ["run", "run/tensorboard"])
def test_a_read_only_run_is_refused_in_one_line_and_kept(locked, mode, flags, cli, run):
    out = flags.replace("run/tensorboard", locked).split()
    kept = contents(run)
    with restricted(Path(locked), mode):
        result = cli("train", "--out", *out)
    assert_refused(result, "Permission denied")
    assert contents(run) == kept


def test_a_disk_that_fills_under_the_logs_ends_in_one_message(cli, run, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("stable_baselines3.common.logger.TensorBoardOutputFormat.write", full)
    result = cli("train", "--out", "run", "--resume", "--steps", 256)
    assert result.code == 2
    assert result.err.endswith("Error: Cannot write the run in run: No space left on device.\n")


@pytest.mark.parametrize("content", [b"", b"junk" * 9, save({"weight": torch.ones(1)})], ids=len)
def test_a_damaged_checkpoint_is_refused_by_name(content, cli, run):
    (run / "checkpoint.safetensors").write_bytes(content)
    assert_refused(cli("train", "--out", "run", "--resume"), "Cannot resume from run/checkpoint.safetensors")


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's list of mapped files")
def test_no_file_is_replaced_while_it_is_mapped(run, monkeypatch):
    """Windows refuses that, and Linux allows it."""
    mapped, replace = {}, Path.replace

    def watched(scratch, target):
        mapped[target.name] = mapped.get(target.name) or str(run) in Path("/proc/self/maps").read_text()
        return replace(scratch, target)

    monkeypatch.setattr(Path, "replace", watched)
    agent = load_agent(run, gym.make("HydroCascade-v0"))
    loop.resume(run, progress=False, steps=256)
    agent.save(run)
    assert mapped == dict.fromkeys(run_folder.FILES, False)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_leaves_a_whole_checkpoint(stop, tmp_path):
    command = ["train", "--scenario", "prosumer-cascade", "--steps", "1280000", "--out", tmp_path, *FLAGS]
    process = subprocess.Popen(
        [sys.executable, "-m", "hydrofpv_cli", *command, "--set", "checkpoints=10000"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not ((tmp_path / "run.json").exists() and record(tmp_path)["steps"] > 256):
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(stop)
    assert b"Traceback" not in process.communicate()[1]
    env = gym.make("HydroCascade-v0")
    assert load_agent(tmp_path, env)(env.reset()[0]) in env.action_space
    goal = record(tmp_path)["steps"] + 512
    assert loop.resume(tmp_path, progress=False, steps=goal)["steps"] == goal


@pytest.mark.parametrize(
    ("expert", "action"), [("mpc", "line"), ("oracle", "ramp"), ("lagrangian-online", "water-price")]
)
def test_cloning_learns_most_of_what_an_expert_captures(expert, action, tmp_path):
    settings = {"cloning_steps": 30_000, "cloning_rounds": 2, "cloning_epochs": 6, "validation_episodes": 8}
    recipe = make_recipe("ppo", "synthetic", steps=0, warm_start=expert, action=action, **settings)
    assert loop.start(recipe, tmp_path, progress=False)["curve"][0]["capture"] > 0.5


@pytest.mark.parametrize("mode", ["ramp", "range", "line"])
def test_outputs_for_inverts_releases_of(mode):
    env, rng = gym.make_vec("HydroFPV-v0", 200), np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(9):
        obs, *_ = env.step(rng.uniform(-1, 1, (200, 1)))
    view, actions = make_policy("flat", env).reader.view(obs), rng.uniform(-1.2, 1.2, (200, 1))
    bounds = view.plants["release_min"], view.plants["release_max"]
    for outputs in outputs_for(view, actions, mode):
        releases = releases_of(view, np.clip(outputs, -1, 1), mode)
        np.testing.assert_allclose(
            np.clip(releases, *bounds), np.clip(releases_for(view, actions), *bounds), atol=300
        )


def test_a_water_price_action_of_zero_is_the_online_policy_and_a_dearer_one_releases_less():
    plain = gym.make("HydroFPV-v0", contract_guard=True)
    same, dearer = (WaterPriceAction(gym.make("HydroFPV-v0", contract_guard=True)) for _ in range(2))
    start = {"episode": np.argmin([episode.due_m3 for episode in plain.unwrapped.episodes])}
    obs, policy = plain.reset(options=start)[0], make_policy("lagrangian-online", plain)
    same.reset(options=start), dearer.reset(options=start)
    for _ in range(100):
        obs, *_, info = plain.step(policy(obs))
        assert same.step([0.0])[4]["release_m3"] == pytest.approx(info["release_m3"])
        owed_m3 = dearer.step([0.5])[4]["owed_m3"]
    assert owed_m3 > info["owed_m3"]


def test_training_reads_no_test_data(tmp_path):
    base = load_scenario("synthetic", synthetic_years=0)
    first_test = base.split("test")[0].start
    spoiled = base.replace(price=np.where(np.arange(len(base.price)) < first_test, base.price, -base.price))
    recipe = make_recipe(
        "ppo", "synthetic", steps=8192, **{**small(), "num_envs": 64, "validation_episodes": 64}
    )
    for name, scenario in (("a", base), ("b", spoiled)):
        assert Simulator(1, scenario).episodes[-1].split == "train"
        loop.start(recipe, tmp_path / name, progress=False, scenario=scenario)
    assert record(tmp_path / "a")["curve"] == record(tmp_path / "b")["curve"]


def test_the_demo_trains_an_agent_that_is_level_with_mpc_without_the_train_extra(cli, tmp_path, monkeypatch):
    for library in ("torch", "stable_baselines3", "tensorboard", "tensorboard.summary"):
        monkeypatch.setitem(sys.modules, library, None)
    result = cli("demo", "--json", "-")
    scores = json.loads(result.out)["policies"]
    assert (
        scores["ppo"]["capture"] > scores["mpc"]["capture"] - 0.005 > 0.7 and scores["oracle"]["capture"] == 1
    )
    assert (tmp_path / "runs/demo-1/report.html").is_file()


def test_an_agent_that_prices_water_fits_any_single_plant_and_is_never_the_untrained_one(cli, tmp_path):
    small = ("--steps", 1024, "--set", "num_envs=16", "--set", "batch_size=256", "--env", "synthetic_years=1")
    variants = ("--set", 'plants=[{}, {"line_mw": 2000}]', "--set", "validation_episodes=2")
    assert cli("train", "--out", "run", "--set", "action=planned", *small, *variants).code == 0
    assert json.loads((tmp_path / "run/run.json").read_text())["best_steps"] > 0
    other = random_scenario(3, forecast=True)
    scores = evaluate({"agent": "run", "mpc": "mpc"}, other)
    assert scores["max_contract_error"]["agent"] < scores["max_contract_error"]["mpc"] + 1e-3
    with pytest.raises(InputError, match="the -v1 environments, where this one is -v0"):
        load_agent("run", gym.make("HydroFPV-v0"))
    with pytest.raises(InputError, match="another observation layout"):
        load_agent("run", gym.make("HydroCascade-v1"))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"plants": []}, "variants under plants"),
        ({"action": "planned", "warm_start": "mpc"}, "no warm start"),
    ],
)
def test_a_recipe_that_cannot_work_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        make_recipe("ppo", "synthetic", **changes)
