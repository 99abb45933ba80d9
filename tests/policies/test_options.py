"""Whatever takes the environment's options takes all of them."""

import inspect

import gymnasium as gym
import numpy as np
import pytest

from hydrofpv_env import DataWarning, InputError, load_scenario
from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_env.options import OBSERVATION, EnvOptions, option_names
from hydrofpv_env.simulator import Simulator
from hydrofpv_policies import compare, make_policy, plan, train

# Each option away from its default, with any other that it needs.
CHANGED = {
    "contract_guard": {"contract_guard": True},
    "price_lookahead": {"price_lookahead": 5},
    "reward": {"reward": "shaped"},
    "random_windows": {"random_windows": False},
    "version": {"version": 1},
    "planned_hours": {"planned_hours": 6, "version": 1},
    "day_ahead": {"day_ahead": True},
    "limits_ahead": {"limits_ahead": True},
    "constrained": {"constrained": True},
}
every_option = pytest.mark.parametrize("name", option_names())
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@every_option
def test_the_environment_takes_and_describes_it(name, river):
    env = HydroEnv(river, **CHANGED[name])
    assert getattr(env.simulator.options, name) == CHANGED[name][name]
    assert f" {name}: " in HydroEnv.__doc__


def test_the_simulators_signature_has_the_lists_defaults():
    parameters = inspect.signature(Simulator).parameters
    named = {name: parameters[name].default for name in option_names() if name in parameters}
    assert EnvOptions(**named) == EnvOptions()


@every_option
def test_scoring_takes_it(name, river):
    comparison = compare(["flat", "mpc"], river, **CHANGED[name])
    assert 0.5 < comparison.to_dict()["policies"]["mpc"]["capture"] <= 1
    if name != "random_windows":
        assert CHANGED[name].items() <= comparison.conditions["options"].items()


@every_option
def test_a_plan_takes_it_if_it_goes_by_the_hour(name, river):
    state = river, "2024-01-26T14:00", 1e9, 50, 2e6
    if name == "planned_hours":
        with pytest.raises(InputError, match="hour by hour"):
            plan(*state, **CHANGED[name])
    else:
        assert len(plan(*state, **CHANGED[name]).schedule) > 0


@every_option
def test_a_dataset_takes_it_if_it_goes_by_the_hour(name, river, minari_folder):
    pytest.importorskip("minari")
    from hydrofpv_policies.offline import write_dataset

    arguments = "test/mpc-v0", "mpc", river, "test"
    if name == "planned_hours":
        with pytest.raises(InputError, match="hourly ramps"):
            write_dataset(*arguments, **CHANGED[name])
        return
    dataset = write_dataset(*arguments, **CHANGED[name])
    env = dataset.recover_environment()
    assert getattr(env.unwrapped.simulator.options, name) == CHANGED[name][name]
    actions, _ = make_policy("mpc", env).predict(dataset[0].observations[:-1])
    np.testing.assert_allclose(dataset[0].actions, actions, atol=1e-5)


@pytest.mark.parametrize("name", ["price_lookahead", "day_ahead"])
def test_a_policy_is_scored_on_the_hours_that_it_was_made_for_and_the_table_says_so(name, river):
    policy = make_policy("mpc", gym.make("HydroFPV-v0", scenario=river, **CHANGED[name]))
    with pytest.warns(DataWarning, match=f"scored with {name}={CHANGED[name][name]}"):
        own = compare({"mine": policy}, river).results["mine"]
    asked = compare("mpc", river, version=0, **CHANGED[name]).results["mpc"]
    np.testing.assert_allclose(own.net_revenue, asked.net_revenue, rtol=1e-7)
    with pytest.raises(InputError, match="this policy reads"):
        compare({"mine": policy}, river, env_id="HydroFPV-v0")


@pytest.mark.parametrize("name", option_names(OBSERVATION))
def test_an_observation_tells_the_options_that_gave_it(name, river):
    options = HydroEnv(river, **CHANGED[name]).simulator.options
    layout = options.layout(load_scenario(river))
    assert EnvOptions.showing(layout).arguments(OBSERVATION) == options.arguments(OBSERVATION)


@pytest.mark.filterwarnings("ignore::hydrofpv_env.DataWarning")
@pytest.mark.parametrize("action", ["line", "planned"])
def test_a_trained_agent_and_its_folder_score_alike_on_another_plant(action, river, tmp_path):
    tiny = {"steps": 64, "num_envs": 2, "n_steps": 16, "batch_size": 32, "validation_episodes": 2}
    chosen = {"env": {"price_lookahead": 30}, "action": action, "learner": "numpy", "checkpoints": 1}
    agent = train(river, out=tmp_path / "run", **tiny, **chosen)
    slower = load_scenario(river).with_plants(ramp_up_m3s_per_h=4, release_max_m3s=70)
    results = compare({"agent": agent, "folder": tmp_path / "run"}, slower).results
    np.testing.assert_array_equal(results["agent"].net_revenue, results["folder"].net_revenue)
    assert results["folder"].conditions["options"]["price_lookahead"] == 30


def test_a_policy_that_was_built_for_other_plants_is_scored_with_a_caveat(river):
    policy = make_policy("flat", HydroEnv(river))
    with pytest.warns(DataWarning, match="built for other plants"):
        compare({"mine": policy}, load_scenario(river).with_plants(release_max_m3s=70))
