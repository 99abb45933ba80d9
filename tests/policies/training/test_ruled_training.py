"""Training on a user's own site with operating rules."""

import json

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import InputError, load_scenario
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_policies.agents.actions import actions_of, outputs_for, releases_of
from hydrofpv_policies.agents.features import inputs_for
from hydrofpv_policies.policy import actions_for
from hydrofpv_policies.training.batches import Batches, first_seed
from hydrofpv_policies.training.tuning import make_recipe
from hydrofpv_policies.view import Reader

SITE = """
name = "own"
timezone = "UTC"
episode = 48
test_from = 2024-01-25
price = { file = "prices.csv" }
"""
POND = """
[[plant]]
name = "pond"
release_max_m3s = 100
head_m = 100
power_curve = [[0, 0], [30, 0], [32, 26], [44, 39], [50, 43], [62, 43], [64, 52], [88, 78], [100, 86]]
start_cost = 800
storage_max_m3 = 2e6
storage_initial_m3 = 1e6
final_value_per_m3 = 0.01
inflow_m3s = 40
"""
DAM = """
[[plant]]
name = "dam"
release_min_m3s = 10
release_max_m3s = 100
ramp_up_m3s_per_h = 20
ramp_down_m3s_per_h = 15
daily_range_m3s = 40
efficiency = 0.8
head_m = 100
storage_initial_m3 = 1e9
inflow_m3s = 50
contract_mean_m3s = 50
"""
RIVER = DAM + 'downstream = "pond"\ndelay_h = 2\n' + POND


@pytest.fixture
def site(tmp_path):
    def write(plants):
        hours = pd.date_range("2024-01-01", periods=32 * 24, freq="h", tz="UTC")
        price = (
            50 + 25 * np.sin(2 * np.pi * hours.hour / 24) + np.random.default_rng(0).normal(0, 5, len(hours))
        )
        table = pd.DataFrame({"time": hours, "price (USD/MWh)": price})
        table.to_csv(tmp_path / "prices.csv", index=False)
        (tmp_path / "own.toml").write_text(SITE + plants)
        return str(tmp_path / "own.toml")

    return write


def random_hours(env, rng):
    """Each hour's view, random outputs, and the releases that the environment made of them."""
    obs, reader = env.reset(seed=0)[0], Reader(env.layout)
    for _ in range(48):
        view, outputs = reader.view(obs), rng.uniform(-1.2, 1.2, env.action_space.shape).clip(-1, 1)
        obs, *_, info = env.step(actions_of(view, outputs, "allowed"))
        yield view, outputs, info["release_m3"]


@pytest.mark.parametrize("plants", [POND, DAM, RIVER], ids=["pond", "dam", "river"])
@pytest.mark.parametrize("lookahead", [1, 30])
def test_the_inputs_stay_small_and_the_rules_never_correct_an_allowed_release(plants, lookahead, site):
    env = HydroVectorEnv(32, site(plants), version=1, price_lookahead=lookahead)
    for view, outputs, release_m3 in random_hours(env, np.random.default_rng(0)):
        assert np.abs(inputs_for(view, "allowed", "brief")).max() < 11
        if view.hours_left[0] < 48:
            np.testing.assert_allclose(releases_of(view, outputs, "allowed")[:, 0], release_m3[:, 0], atol=1)


def test_turbines_run_at_the_corners_of_their_curve_unless_the_pond_would_spill(site):
    hours = random_hours(HydroVectorEnv(32, site(POND)), np.random.default_rng(0))
    flows = np.concatenate([release_m3[view.overflow_m3 <= 0] for view, _, release_m3 in hours]) / 3600
    assert set(flows.round(2)) == {0, 32, 44, 50, 64, 88, 100}


@pytest.mark.parametrize("plants", [POND, DAM], ids=["pond", "dam"])
def test_an_experts_release_can_be_copied(plants, site):
    for view, outputs, _ in random_hours(HydroVectorEnv(32, site(plants)), np.random.default_rng(0)):
        wanted_m3 = releases_of(view, outputs, "allowed")
        for copy in outputs_for(view, actions_for(view, wanted_m3, guard=False), "allowed"):
            copied_m3 = releases_of(view, np.clip(copy, -1, 1), "allowed")
            np.testing.assert_allclose(
                copied_m3[view.overflow_m3 <= 0], wanted_m3[view.overflow_m3 <= 0], atol=50
            )


@pytest.mark.parametrize("plants", [POND, DAM], ids=["pond", "dam"])
def test_the_lead_adds_up_to_the_net_revenue(plants, site):
    recipe = make_recipe("ppo", site(plants), reward="lead", num_envs=2, peers=2, stagger=False)
    scenario, rng, total = load_scenario(recipe.scenario), np.random.default_rng(0), 0.0
    envs, plain = Batches(recipe, scenario), HydroVectorEnv(2, scenario, version=1, contract_guard=True)
    envs.reset(0)
    obs = plain.reset(seed=[first_seed(0, 0)] * 2)[0]
    for outputs in rng.uniform(-1, 1, (48, 2, 1)):
        view = Reader(plain.layout).view(obs)
        total += envs.step(outputs)[1] * view.spread * scenario.site.plants[0].hydro_mw
        obs, *_, info = plain.step(actions_of(view, outputs, "allowed"))
    np.testing.assert_allclose(total, info["net_revenue"], rtol=1e-6)


def test_the_lead_is_refused_where_it_cannot_be_worked_out(site):
    with pytest.raises(InputError, match="needs the learner 'numpy'"):
        make_recipe("sac", site(POND), reward="lead")
    with pytest.raises(InputError, match="needs operating rules"):
        Batches(make_recipe("ppo", "synthetic", reward="lead"), load_scenario("synthetic"))
    with pytest.raises(InputError, match="PPO without a warm start"):
        make_recipe("ppo", site(POND), learner="numpy", warm_start="flat")


@pytest.mark.parametrize("plants", [POND, DAM], ids=["pond", "dam"])
def test_a_short_run_with_the_defaults_beats_flat(plants, site, cli, tmp_path):
    short = "--steps 60000 --set num_envs=64 --set checkpoints=1 --set validation_episodes=4"
    assert cli("train", "--out", "run", "--scenario", site(plants), *short.split()).code == 0
    first, last = json.loads((tmp_path / "run/run.json").read_text())["curve"]
    assert last["capture"] > max(first["capture"], 0.7)
