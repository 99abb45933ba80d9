import json
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import DataWarning, load_scenario
from hydrofpv_policies import compare, evaluate, load_agent, train
from hydrofpv_policies.agents.shipped import FOLDER as SHIPPED
from hydrofpv_policies.agents.stored_runs import read_provenance
from hydrofpv_policies.provenance import Provenance, Source, water_value_saw
from hydrofpv_policies.training.validation import scored_on, with_validation
from hydrofpv_policies.water_price_action import WaterPriceAction

TINY = {"steps": 64, "num_envs": 4, "batch_size": 32, "checkpoints": 1, "progress": False}


def overlap(policy, scenario, split="test", **options):
    with warnings.catch_warnings(action="ignore"):
        row = compare({"model": policy}, scenario, split, **options).to_dict()["policies"]["model"]
    return row["overlap"], row["overlap_episodes"]


def trained_on(name, split, **options):
    source = Source(scenario=name, options=options, split=split, random_windows=split in ("train", "fit"))
    return Provenance(complete=True, sources=(source,))


@pytest.fixture
def ppo(river):
    library = pytest.importorskip("stable_baselines3")

    def build(split, env_id="HydroFPV-v0", wrap=lambda env: env):
        env = wrap(gym.make(env_id, scenario=river, split=split))
        return library.PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8)

    return build


@pytest.mark.parametrize(
    ("training", "scored", "options", "split", "expected"),
    [
        (("colorado", "train", {}), "colorado", {}, "validation", 3),
        (("colorado", "train", {}), "glen-canyon", {}, "validation", 3),
        (("colorado", "train", {}), "colorado", {}, "test", 0),
        (("glen-canyon", "fit", {}), "glen-canyon", {}, "validation", 0),
        (("colorado", "all", {}), "colorado", {}, "test", 12),
        (("markets", "train", {}), "markets", {}, "validation", 0),
        (("markets", "test", {"market": "tokyo"}), "peaker", {"market": "de"}, "test", 0),
        (("markets", "fit", {"final_fit": True, "market": "de"}), "peaker", {}, "validation", 12),
        # Its windows lie in generated years, and not in the listed months.
        (("synthetic", "train", {}), "synthetic", {}, "validation", 0),
    ],
)
def test_hours_and_prices_decide_what_a_model_has_seen(
    training, scored, options, split, expected, colorado_files
):
    scenario = load_scenario(scored, **options)
    found = trained_on(*training[:2], **training[2]).overlap(scenario, scenario.split(split))
    assert found == ("trained" if expected else "none", expected)


def test_a_market_is_the_same_in_another_currency(colorado_files):
    joint = load_scenario("markets")
    tokyo = [episode for episode in joint.episodes if episode.label.startswith("tokyo")]
    found = trained_on("markets", "test", market="tokyo").overlap(joint, joint.split("test"))
    assert found == ("trained", len(tokyo))


def test_the_shipped_markets_agent_and_the_value_of_water_saw_2022_and_no_test_month(colorado_files):
    scenario, shipped = load_scenario("peaker"), read_provenance(SHIPPED / "markets")
    assert shipped.title == "markets with final_fit=True, train split"
    assert shipped.overlap(scenario, scenario.split("validation")) == ("trained", 13 * 12)
    assert shipped.overlap(scenario, scenario.split("test")) == ("none", 0)
    assert water_value_saw(scenario, scenario.split("validation"))
    assert not water_value_saw(scenario, scenario.split("test"))


def test_a_model_that_was_trained_on_the_test_split_is_flagged(ppo, river):
    count = len(load_scenario(river).split("test"))
    with pytest.warns(DataWarning, match=f"leak has seen {count} of the {count} scored episodes"):
        scores = evaluate({"leak": ppo("test").learn(8), "fair": ppo("fit").learn(8)}, river)
    assert scores["trained_on"].tolist() == ["my-river, test split", "my-river, fit split"]
    assert scores["overlap"].tolist() == ["trained", "none"]
    assert overlap([ppo("fit"), ppo("train")], river, "validation")[0] == "trained"


def test_the_same_hours_at_other_prices_and_the_same_prices_at_other_hours_are_new(ppo, river):
    model, scenario = ppo("all"), load_scenario(river)
    assert overlap(model, scenario.with_plants(head_m=50.0))[0] == "trained"
    assert overlap(model, scenario.replace(price=scenario.price + 1)) == ("none", 0)
    assert overlap(model, scenario.replace(hours=scenario.hours + pd.Timedelta(days=364))) == ("none", 0)


def test_an_environment_that_a_model_never_learned_in_tells_nothing(ppo, river, tmp_path):
    model = ppo("fit")
    model.save(tmp_path / "model.zip")
    assert overlap(type(model).load(tmp_path / "model.zip"), river) == ("unknown", None)
    loaded = type(model).load(tmp_path / "model.zip", ppo("test").get_env())
    assert overlap(loaded, river) == ("unknown", None)
    assert overlap(loaded.learn(8), river)[0] == "trained"
    assert overlap(loaded, river, "validation") == ("unknown", None)


def test_weights_that_were_copied_into_a_new_model_are_unknown(ppo, river):
    trained = ppo("test")
    fresh = type(trained)("MlpPolicy", gym.make("HydroFPV-v0", scenario=river, split="fit"))
    fresh.set_parameters(trained.get_parameters())
    assert overlap(fresh, river) == ("unknown", None)


def test_a_final_fit_says_that_it_trained_on_the_episodes_of_its_curve(colorado_files):
    scenario = load_scenario("markets", market="fi", final_fit=True)
    assert scored_on(scenario) == "validation split, which it trained on"
    assert with_validation(scenario, 2).split("validation") == scenario.split("validation")


def test_a_function_is_unknown_and_a_baseline_has_no_training(river):
    rows = compare({"mine": lambda obs: np.zeros(1), "flat": "flat"}, river).to_dict()["policies"]
    assert (rows["mine"]["trained_on"], rows["mine"]["overlap"]) == ("unknown", "unknown")
    assert rows["flat"]["trained_on"] is rows["flat"]["overlap"] is None


def test_a_run_remembers_its_hours_and_its_teachers_after_the_files_change(river, write_river, tmp_path):
    pytest.importorskip("stable_baselines3")
    scenario = load_scenario(river)
    agent = train(river, out=tmp_path / "run", validation_episodes=2, **TINY)
    other = write_river(tmp_path, price_seed=1)
    copying = {"warm_start": tmp_path / "run", "cloning_steps": 48, "cloning_rounds": 1, "cloning_epochs": 1}
    pupil = train(other, out=tmp_path / "pupil", validation_episodes=2, **TINY | copying | {"steps": 0})
    for policy in (agent, tmp_path / "run", pupil):
        assert overlap(policy, scenario, "validation") == ("trained", len(scenario.split("validation")))
    assert overlap(agent, scenario) == overlap(agent, other, "validation") == ("none", 0)


def test_a_checkpoint_that_was_chosen_on_the_scored_episodes_is_marked_without_a_warning(river, tmp_path):
    scenario = load_scenario(river)
    held = scenario.split("validation")
    episodes = [replace(each, split="validation") if each in held else each for each in scenario.episodes]
    scenario = scenario.replace(episodes=episodes)
    agent = train(scenario, out=tmp_path / "run", **TINY)
    assert json.loads((tmp_path / "run/run.json").read_text())["scored_on"] == "validation split"
    assert overlap(agent, scenario, "validation") == ("selected", len(held))
    assert compare(agent, scenario, "validation").in_sample() == []


def test_an_older_run_tells_what_its_settings_tell(tmp_path):
    scenario = load_scenario("prosumer-cascade")
    folder = shutil.copytree(SHIPPED / "cascade", tmp_path / "run", ignore=lambda *_: ["provenance.json"])
    record = json.loads((folder / "run.json").read_text())

    def told(**settings):
        (folder / "run.json").write_text(json.dumps(record | {"settings": record["settings"] | settings}))
        provenance = load_agent(folder, gym.make("HydroCascade-v0")).provenance
        return provenance.title, provenance.overlap(scenario, scenario.split("validation")).kind

    assert told() == ("prosumer-cascade, train split", "none")
    assert told(env={"random_windows": False}) == ("prosumer-cascade, train split", "trained")
    assert told(scenario="river.toml") == ("river.toml, train split", "unknown")
    assert told(warm_start="runs/teacher") == ("prosumer-cascade, train split and unknown", "unknown")
    (folder / "provenance.json").write_text('{"format_version": 1, "sources": [{"pieces": ["x"]}]}')
    assert told() == ("unknown", "unknown")


def test_every_agent_whose_releases_a_planner_sets_is_marked(ppo, river):
    def hold(obs):
        return np.zeros(1)

    policies = {"id": ppo("fit", "HydroWaterPrice-v0"), "wrapper": ppo("fit", wrap=WaterPriceAction)}
    scores = evaluate(policies | {"pretrained": "pretrained", "plain": ppo("fit"), "hold": hold}, river)
    assert scores["planner_inside"].tolist() == [True, True, True, False, False]
    assert evaluate(hold, river, env_id="HydroWaterPrice-v0")["planner_inside"].item()
    assert evaluate(hold, river, wrap=WaterPriceAction)["planner_inside"].item()


def test_tables_and_pages_show_each_mark_with_one_note(cli, river):
    small = "--steps 64 --set num_envs=4 --set batch_size=32 --set validation_episodes=2 --set learner=numpy"
    trained = cli("train", "--scenario", river, "--out", "run", "--set", "action=planned", *small.split())
    assert "on the training windows" in trained.out and "planner inside" in trained.out
    assert "validation" not in trained.out + trained.err
    flags = "--policy run --policy pretrained --split validation --report page.html --csv hours.csv"
    result = cli("evaluate", "--scenario", river, *flags.split())
    printed, page = " ".join(result.out.split()), Path("page.html").read_text()
    assert "run (planner inside, in-sample)" in printed and "pretrained (planner inside)" in printed
    assert '<span class="tag">in-sample</span>' in page and "On the training windows: " in page
    for note in ("planner inside: ", "in-sample: ", f"Trained on {river}, train split: run."):
        assert printed.count(note) == page.count(note) == 1
    assert pd.read_csv("hours.csv")["planner_inside"].all()
