"""Which settings a run gets, and that those of stored runs and shipped agents stay theirs."""

import json
import shutil
from pathlib import Path

import pytest

import hydrofpv_policies
from hydrofpv_env import load_scenario
from hydrofpv_policies.sweep.identity import digest
from hydrofpv_policies.training.older_runs import former_recipes
from hydrofpv_policies.training.recipe import Recipe
from hydrofpv_policies.training.tuning import make_recipe, make_request

RELEASED = Path(__file__).parents[2] / "released/format-1"
SMALL = "--scenario river.toml --steps 8192 --set layers=[4] --set checkpoints=1 --set validation_episodes=2"


def settings_in(folder):
    return json.loads((Path(folder) / "run.json").read_text())["settings"]


@pytest.mark.parametrize("name", ["reservoir", "cascade"])
def test_a_shipped_agents_command_keeps_its_settings(name):
    stored = Recipe(**settings_in(Path(hydrofpv_policies.__file__).parent / "agents/pretrained" / name))
    assert make_recipe("ppo", stored.scenario, f"pretrained-{name}") == stored


def test_a_released_sweep_gains_seeds_with_its_own_settings_and_a_new_one_takes_the_tuned(cli, tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    for out, seeds in (("sweep", 2), ("new", 1)):
        assert cli("sweep", "--serial", "--out", out, "--seeds", seeds, *SMALL.split()).code == 0
    first, second = map(settings_in, sorted(Path("sweep").glob("*/*/seed-*")))
    assert second == first | {"seed": 1}
    assert [settings_in(each)["learner"] for each in Path("new").glob("*/*/seed-*")] == ["numpy"]


def test_a_run_resumes_under_the_defaults_that_it_began_with(cli, tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    Path("own.toml").write_text("layers = [4]\ncheckpoints = 1\nvalidation_episodes = 2\n")
    before = settings_in("run")
    assert cli("train", "--out", "run", "--resume", "--settings", "own.toml").code == 0
    assert "has learner = 'sb3'" in cli("train", "--out", "run", "--resume", "--set", "learner=numpy").err
    assert settings_in("run") == before

    assert cli("train", "--out", "new", *SMALL.split()).code == 0
    assert "has inputs = 'brief'" in cli("train", "--out", "new", "--resume", "--set", "inputs=full").err
    assert cli("train", "--out", "new", "--resume", "--steps", 12288).out.startswith("Trained 12,288 steps")


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [("prosumer-cascade", {}), ("synthetic", {"warm_start": "mpc"}), ("synthetic", {"action": "planned"})],
)
def test_other_kinds_of_run_keep_the_released_defaults(scenario, changes):
    assert former_recipes(make_request("ppo", scenario, **changes)) == []


@pytest.mark.usefixtures("colorado_files")
def test_a_task_takes_its_own_settings_for_each_algorithm(tmp_path):
    tuned = make_recipe("ppo", "glen-canyon")
    assert tuned == make_recipe("ppo", "glen-canyon", "glen-canyon")
    assert (tuned.learner, tuned.action, tuned.env["version"]) == ("numpy", "allowed", 1)
    for other in (make_recipe("sac", "glen-canyon"), make_recipe("ppo", "glen-canyon", warm_start="flat")):
        assert (other.learner, other.action, other.reward) == ("sb3", "allowed", "shaped")
    (tmp_path / "own.toml").write_text("gamma = 0.5\n[sac]\ngamma = 0.6\n")
    gammas = [make_recipe(algo, "glen-canyon", tmp_path / "own.toml").gamma for algo in ("ppo", "sac")]
    assert gammas == [0.5, 0.6]


def test_only_the_user_gives_stable_baselines_what_was_tuned_for_numpy():
    request = make_request("ppo", "synthetic", learner="sb3")
    recipes = request.recipe(), *former_recipes(request)
    assert [(recipe.stagger, recipe.least_water_price) for recipe in recipes[:2]] == [
        (False, 0),
        (True, 0.12),
    ]
    assert make_recipe("ppo", "synthetic", learner="sb3", stagger=True).stagger


def test_what_a_released_run_recorded_and_ignored_stays_ignored(cli, tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    arguments = "sweep", "--serial", "--out", "sb3", "--set", "learner=sb3", *SMALL.split()
    assert cli(*arguments, "--seeds", 1).code == 0
    (begun,) = Path("sb3").glob("*/*")
    record = json.loads((begun / "seed-0/run.json").read_text())
    obeyed = record["settings"]

    # As release 0.1.0 left it: with the values that are tuned for the other learner, and under their digest.
    recorded = obeyed | {"stagger": True, "least_water_price": 0.12}
    record |= {"settings": recorded, "versions": {"hydrofpv": "0.1.0"}}
    (begun / "seed-0/run.json").write_text(json.dumps(record))
    old = begun.rename(
        begun.with_name("ppo-" + digest(Recipe(**recorded), load_scenario("river.toml"), None))
    )
    assert cli(*arguments, "--seeds", 2).code == 0
    assert settings_in(old / "seed-1") == obeyed | {"seed": 1}
    assert cli("train", "--out", old / "seed-0", "--resume", "--steps", 12288).code == 0
    assert settings_in(old / "seed-0") == obeyed | {"steps": 12288}
