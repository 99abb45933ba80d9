"""`mpc` plans for limits however far ahead they lie, and opens gates only when it must."""

import warnings

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import DataWarning, build_scenario
from hydrofpv_env.envs.factory import env_factory
from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_policies import compare, make_policy
from hydrofpv_policies.agents.agent import Agent, Description
from hydrofpv_policies.evaluation.episodes import runner_for
from hydrofpv_policies.solvers.mpc.limits import planned_limits

both_planners = pytest.mark.parametrize("name", ["mpc", "mpc-week"])
HISTORY, HOUR = 504, 3600
POND = {
    "name": "pond",
    "release_max_m3s": 40,
    "efficiency": 0.9,
    "head_m": 100,
    "storage_initial_m3": 3.5e6,
    "storage_max_m3": 4e6,
    "inflow_m3s": 15,
    "storage_final_min_m3": 2e6,
}


def without(plant, *keys):
    return {key: value for key, value in plant.items() if key not in keys}


def series(usual, first=0, stop=0, then=0):
    """`usual`, but `then` from the episode's hour `first` up to `stop`."""
    hours = pd.date_range("2024-01-01", periods=2 * HISTORY, freq="h", tz="UTC")
    values = pd.Series(np.resize(usual, len(hours)), hours, float)
    values.iloc[HISTORY + first : HISTORY + stop] = then
    return values


def site(*plants, hours=168):
    price = series(40 + 2 * (7 * np.arange(24) % 24))[: HISTORY + hours]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return build_scenario(price=price, episode=hours, test_from="2024-01-22", plant=list(plants))


def played(name, scenario):
    (run,) = runner_for(name, env_factory(scenario, "test", {})).play()
    return run


@both_planners
@pytest.mark.parametrize(
    "rules",
    [{}, {"ramp_up_m3s_per_h": 8, "ramp_down_m3s_per_h": 8}, {"gates_max_m3s": 50}, {"start_cost": 100}],
    ids=str,
)
def test_a_pond_is_drawn_down_for_an_outage_days_ahead(name, rules):
    # The turbines pass 5 m³/s more than flows in, so making room for 2.6 million m³ takes most of four days.
    pond = POND | rules | {"release_max_m3s": series(20, 96, 144), "storage_initial_m3": 3e6}
    run = played(name, site(pond))
    assert run["spill_m3"].sum() + run["release_m3"][96:144].sum() < 2e4
    assert run["penalty"].sum() < 1


def test_a_lake_is_drawn_down_for_an_outage_two_weeks_ahead():
    sizes = {"storage_initial_m3": 7.5e6, "storage_max_m3": 8e6}
    run = played("mpc", site(POND | sizes | {"release_max_m3s": series(20, 336, 444)}, hours=504))
    assert run["spill_m3"].sum() < 2e4 and run["penalty"].sum() < 1


@both_planners
def test_water_is_kept_for_a_later_rise_of_the_minimum(name):
    # Those hours need 2.6 million m³ more than flows in, and the pond gains only 1.7 million in two days.
    minimum = series(0, 96, 132, 30)
    pond = POND | {"inflow_m3s": 10, "storage_initial_m3": 1e6, "storage_final_min_m3": 1e5}
    scenario = site(pond | {"release_min_m3s": minimum})
    # Dear hours before it tempt the planner to sell what it will need.
    dear = np.where(np.isin(np.arange(len(scenario.price)) - HISTORY, range(48, 72)), 2, 1)
    run = played(name, scenario.replace(price=dear * scenario.price))
    assert run["release_m3"][96:132].min() > 29.99 * HOUR


@both_planners
def test_a_cascade_makes_room_above_an_outage(name):
    upper = POND | {"name": "upper", "release_max_m3s": 30, "downstream": "pond", "delay_h": 2}
    upper |= {"storage_initial_m3": 3e6, "storage_final_min_m3": 3.9e6}
    sizes = {"storage_initial_m3": 5e5, "storage_max_m3": 6e5, "storage_final_min_m3": 3e5}
    lower = POND | sizes | {"inflow_m3s": 0, "release_max_m3s": series(20, 110, 158)}
    run = played(name, site(upper, lower))
    assert run["spill_m3"].sum() < 2e4 and run["penalty"].sum() < 1


def test_the_observation_gains_the_stated_limits_after_all_its_other_entries():
    scenario = site(POND | {"release_max_m3s": series(40, 96, 144, 10), "gates_max_m3s": 60})
    plain, ahead = (HydroEnv(scenario, split="test", day_ahead=True, limits_ahead=on) for on in (False, True))
    for env in (plain, ahead):
        env.reset(seed=0)
    before, after = (env.step([0.0])[0] for env in (plain, ahead))
    np.testing.assert_array_equal(after[: len(before)], before)
    turbines = after[ahead.layout.fields["plant0.turbine_ahead"].columns]
    np.testing.assert_allclose(turbines, [0.4] * 95 + [0.1] * 48 + [0.4] * 24 + [0.0])
    assert after in ahead.observation_space


def test_a_site_without_a_limit_series_gains_no_entry():
    scenario = site(POND | {"release_min_m3s": [0] * 12 + [5] * 12})
    assert HydroEnv(scenario, limits_ahead=True).observation_names == HydroEnv(scenario).observation_names


def test_steps_start_where_limits_change_but_not_for_a_daily_pattern():
    pond = POND | {
        "release_min_m3s": series([0] * 12 + [5] * 12),
        "release_max_m3s": series(40, 100, 110, 20),
    }
    env = HydroEnv(site(pond), split="test", limits_ahead=True)
    limits, breaks = planned_limits(make_policy("mpc", env).reader.view(env.reset(seed=0)[0]), 0, 36)
    assert breaks == (100, 101, 110, 111)
    np.testing.assert_allclose(limits.high[0] / HOUR, [40] * 100 + [20] * 10 + [40] * 58)
    assert limits.low.sum() == pytest.approx(7 * 12 * 5 * HOUR)


def test_an_agent_that_never_saw_the_limits_ahead_acts_as_it_does_without():
    scenario = site(POND | {"release_max_m3s": series(40, 96, 144)})
    envs = [HydroEnv(scenario, split="test", limits_ahead=on) for on in (False, True)]
    keys = {"activation": "tanh", "squashed": True, "action": "ramp", "contract_guard": False}
    description = Description(**keys, observation_names=envs[0].observation_names)
    agents = [Agent(env.layout, description, []) for env in envs]
    inputs = [
        agent.inputs(agent.reader.view(env.reset(seed=0)[0])) for agent, env in zip(agents, envs, strict=True)
    ]
    np.testing.assert_array_equal(*inputs)


def test_the_table_says_so_if_a_named_id_hides_the_limits():
    scenario = site(POND | {"release_max_m3s": series(40, 30, 40)}, hours=72)
    with pytest.warns(DataWarning, match="limits_ahead=True"):
        compare("mpc", scenario, env_id="HydroFPV-v1")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        compare("mpc", scenario)


@both_planners
@pytest.mark.parametrize("rules", [{}, {"start_cost": 100}, {"ramp_up_m3s_per_h": 20}], ids=str)
def test_a_flood_that_a_full_pond_spills_anyway_opens_no_gates(name, rules):
    pond = POND | rules | {"inflow_m3s": 60, "gates_max_m3s": 300, "release_initial_m3s": 40}
    run = played(name, site(pond, hours=72))
    assert run["release_m3"].max() < 40.01 * HOUR and run["storage_m3"].min() > 3.5e6


@both_planners
@pytest.mark.parametrize("top", [None, 2e9], ids=["fast path", "plant by plant"])
def test_a_contract_beyond_the_turbines_goes_through_the_gates_evenly(name, top):
    lake = without(POND, "storage_final_min_m3", "storage_max_m3") | {"storage_initial_m3": 1e9}
    lake |= {"gates_max_m3s": 60, "contract_mean_m3s": 45} | ({"storage_max_m3": top} if top else {})
    run = played(name, site(lake, hours=72))
    np.testing.assert_allclose(run["release_m3"][:, 0] / HOUR, [45] * 72, atol=0.01)
