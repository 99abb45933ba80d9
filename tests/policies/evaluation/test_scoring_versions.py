"""Each policy is scored on the observation that it was made for."""

import gymnasium as gym
import pytest

from hydrofpv_env import InputError, load_scenario
from hydrofpv_policies import compare, make_policy

sb3 = pytest.importorskip("stable_baselines3")


@pytest.fixture(scope="module")
def month():
    scenario = load_scenario("synthetic", synthetic_years=0)
    return scenario.replace(episodes=scenario.split("test")[:1])


def by_hand(env, policy):
    obs, over, total = env.reset(options={"episode": 0})[0], False, 0.0
    while not over:
        obs, _, over, _, info = env.step(policy.predict(obs, deterministic=True)[0])
        total += info["revenue"] - info["penalty"]
    return pytest.approx(total, rel=1e-6)


@pytest.mark.parametrize("name", ["mpc", "lagrangian-online", "pretrained"])
def test_a_baseline_gets_the_fitted_value_unless_an_id_is_named(name, month):
    old, new = (
        gym.make(f"HydroFPV-v{at}", scenario=month, split="test", contract_guard=False) for at in (0, 1)
    )
    default, named = (compare(name, month, env_id=env_id).results[name] for env_id in (None, "HydroFPV-v0"))
    assert default.net_revenue.item() == by_hand(new, make_policy(name, new))
    assert named.net_revenue.item() == by_hand(old, make_policy(name, old)) != default.net_revenue.item()
    assert (default.conditions["env_id"], named.conditions["env_id"]) == ("HydroFPV-v1", "HydroFPV-v0")


def test_mpc_week_is_the_released_mpc_on_either_observation(month):
    released = compare("mpc", month, env_id="HydroFPV-v0").results["mpc"].net_revenue.item()
    for version in (0, 1):
        assert compare("mpc-week", month, version=version).results["mpc-week"].net_revenue.item() == released


@pytest.mark.filterwarnings("ignore::hydrofpv_env.DataWarning")
@pytest.mark.parametrize(
    ("trained", "other"), [("HydroWaterPrice-v0", "HydroFPV-v1"), ("HydroFPV-v1", "HydroWaterPrice-v0")]
)
def test_a_saved_model_is_scored_on_its_own_id_and_refused_on_its_twin(trained, other, month, tmp_path):
    env = gym.make(trained, scenario=month, split="test")
    sb3.PPO("MlpPolicy", env, seed=0).save(tmp_path / "model.zip")
    model = sb3.PPO.load(tmp_path / "model.zip")
    found = compare({"saved": model}, month).results["saved"]
    assert found.net_revenue.item() == by_hand(env, model) and found.conditions["env_id"] == trained
    with pytest.raises(InputError, match="another action space"):
        compare(model, month, env_id=other)


def test_a_scored_model_can_switch_to_training_again(month):
    model = sb3.PPO("MlpPolicy", gym.make("HydroFPV-v1", scenario=month, split="test"))
    model.policy.set_training_mode(False)
    compare(model, month)
    model.policy.set_training_mode(True)
    assert all(module.training for module in model.policy.modules())
