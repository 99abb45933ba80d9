"""What holds on any site and under any actions. Single plants and networks take the same tests.

The observation of `version=1` starts with that of -v0, so what holds for it holds for both.
"""

import gymnasium as gym
import numpy as np
import pytest

from rivers import (
    by_hand,
    make,
    missed,
    play,
    random_actions,
    random_scenario,
    with_due,
    with_volume_contracts,
)

SITES = [(seed, plants, tight) for seed in range(12) for plants in (1, 2, 5) for tight in (False, True)]


@pytest.fixture(params=SITES, ids=str)
def case(request):
    scenario, rng = random_scenario(*request.param), np.random.default_rng(request.param[0])
    return scenario, random_actions(rng, scenario), rng


def column(scenario, name):
    return np.array([getattr(plant, name) or np.nan for plant in scenario.site.plants])


def test_kernel_matches_the_model_worked_by_hand(case):
    scenario, actions, _ = case
    ours, theirs = play(scenario, actions), by_hand(scenario, actions)
    for key in theirs.keys() - {"delivered", "shortfall_m3"}:
        np.testing.assert_allclose(ours[key], theirs[key], rtol=1e-9, atol=1e-4, err_msg=key)


@pytest.mark.parametrize("guard", [False, True])
def test_water_is_conserved_counting_water_in_transit(case, guard):
    scenario, actions, _ = case
    run, episode = play(scenario, actions, contract_guard=guard), scenario.episodes[0]
    outflow = run["release_m3"] + run["spill_m3"]
    before = sum(episode.storage_m3) + scenario.inflow_m3[episode.rows].sum()
    after = run["storage_m3"][-1].sum() + run["evaporated_m3"].sum()
    for at, plant in enumerate(scenario.site.plants):
        sent = [3600 * plant.start_m3s] * plant.delay_h + list(outflow[:, at])
        before += sum(sent[: plant.delay_h])
        after += sum(sent[len(actions) :]) if plant.downstream else sum(sent)
    assert after == pytest.approx(before, rel=1e-12)


@pytest.mark.parametrize("guard", [False, True])
def test_every_limit_holds(case, guard):
    scenario, actions, _ = case
    run = play(scenario, 3 * actions, contract_guard=guard)
    release, storage = run["release_m3"] / 3600, run["storage_m3"]
    before = np.vstack([column(scenario, "start_m3s"), release[:-1]])
    floor, least = (np.nan_to_num(column(scenario, name)) for name in ("storage_min_m3", "release_min_m3s"))
    # All that was there or arrived, since it either stayed or left in one of three ways.
    stored = (storage - floor + run["release_m3"] + run["spill_m3"] + run["evaporated_m3"]) / 3600
    lowest = np.minimum(stored, np.fmax(least, before - column(scenario, "ramp_down_m3s_per_h")))
    highest = np.maximum(
        least, np.fmin(column(scenario, "outlet_m3s"), before + column(scenario, "ramp_up_m3s_per_h"))
    )
    assert (lowest - 1e-9 <= release).all() and (release <= np.minimum(highest, stored) + 1e-9).all()
    assert (storage >= floor).all() and not (storage > column(scenario, "storage_max_m3")).any()
    sold = run["hydro_mwh"] + run["fpv_mwh"]
    assert not (sold > column(scenario, "line_mw") + 1e-9).any()
    assert not sold[run["price"] < 0].any()
    assert (storage == column(scenario, "storage_max_m3"))[run["spill_m3"] > 0].all()


def test_observations_stay_in_bounds(case):
    scenario, actions, rng = case
    wild = with_due(scenario, np.array(scenario.episodes[0].due_m3) * rng.choice([0, 1, 50]))
    wild = wild.replace(
        price=wild.price * rng.choice([0, 1, -1, 1e4]), inflow_m3=wild.inflow_m3 * rng.choice([1, 1e3])
    )
    space, run = make(wild, version=1).observation_space, play(wild, actions, reward="shaped", version=1)
    assert all(obs in space for obs in run["obs"])
    assert np.isfinite(run["reward"]).all()


@pytest.mark.parametrize("scale", [0.5, 1, 1.5])
def test_hourly_penalties_add_up_to_the_final_one(case, scale):
    scenario, actions, _ = case
    scenario = with_due(scenario, scale * np.array(scenario.episodes[0].due_m3))
    run = play(scenario, actions)
    deviation = missed(scenario, by_hand(scenario, actions))
    assert (run["deviation_m3"] >= 0).all()
    np.testing.assert_allclose(run["deviation_m3"].sum(axis=0), deviation, rtol=1e-9, atol=0.01)
    assert run["penalty"].sum() == pytest.approx(5.0 * deviation.sum(), abs=0.2)
    np.testing.assert_allclose(
        run["reward"] * make(scenario).unwrapped.reward_unit, run["revenue"] - run["penalty"]
    )


@pytest.mark.parametrize("plants", [1, 2, 5])
@pytest.mark.parametrize("seed", range(25))
def test_guard_meets_any_reachable_contract_under_any_actions(seed, plants):
    scenario, rng = random_scenario(seed, plants, forecast=True), np.random.default_rng(seed)
    actions = random_actions(rng, scenario)
    for tried in (actions, np.ones_like(actions), -np.ones_like(actions)):
        run = play(scenario, tried, contract_guard=True, price_lookahead=len(actions))
        assert (run["deviation_m3"].sum(axis=0) <= 1e-9 * run["storage_m3"][-1]).all()


def volume_contract(seed):
    scenario = with_volume_contracts(random_scenario(seed, hours=30))
    return with_due(
        scenario, by_hand(scenario, random_actions(np.random.default_rng(seed), scenario))["delivered"]
    )


@pytest.mark.parametrize("seed", range(10))
def test_guard_leaves_actions_that_meet_the_contract_alone(seed):
    scenario = volume_contract(seed)
    actions = random_actions(np.random.default_rng(seed), scenario)
    guarded = play(scenario, actions, contract_guard=True)
    np.testing.assert_allclose(guarded["release_m3"], by_hand(scenario, actions)["release_m3"], atol=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_a_deviation_is_charged_in_the_hour_that_makes_it_unavoidable(seed):
    scenario = volume_contract(seed)
    due = scenario.episodes[0].due_m3[0]
    actions = random_actions(np.random.default_rng(seed + 100), scenario)
    charged = play(scenario, actions)["cost"].cumsum()
    for hour in range(0, len(actions), 3):
        least, most = (
            by_hand(scenario, np.where(np.arange(len(actions))[:, None] <= hour, actions, rest))["delivered"][
                0
            ]
            for rest in (-1, 1)
        )
        assert charged[hour] == pytest.approx(max(least - due, due - most, 0), abs=0.01)


@pytest.mark.parametrize("reward", ["net", "shaped"])
def test_single_and_batched_runs_agree_exactly(case, reward):
    scenario, actions, rng = case
    options = {"reward": reward, "contract_guard": bool(rng.integers(2)), "version": int(rng.integers(2))}
    batch = gym.make_vec("HydroFPV-v0", 70, scenario=scenario, split="test", **options)
    single, chosen = play(scenario, actions, **options), rng.integers(70)
    assert np.array_equal(batch.reset(seed=0)[0][chosen], single["obs"][0])
    for hour, action in enumerate(actions):
        others = rng.uniform(-1, 1, batch.action_space.shape)
        others[chosen] = action
        obs, rewards, _, _, info = batch.step(others)
        assert np.array_equal(obs[chosen], single["obs"][hour + 1])
        assert rewards[chosen] == single["reward"][hour]
        assert all(
            np.array_equal(info[key][chosen], single[key][hour]) for key in single.keys() & info.keys()
        )


@pytest.mark.parametrize("guard", [False, True])
def test_data_not_yet_published_changes_no_observation(case, guard):
    scenario, actions, rng = case
    episode = scenario.episodes[0]
    hour = int(rng.integers(episode.hours + 1))
    now, end = episode.start + hour, episode.start + episode.hours
    first_hidden = dict.fromkeys(
        ["price", "inflow_forecast_m3"], min(now + scenario.site.price_lookahead, end)
    )
    changed = {name: series.copy() for name, series in scenario.series().items()}
    for name, series in changed.items():
        series[first_hidden.get(name, now) :] *= rng.uniform(
            0, 3, series[first_hidden.get(name, now) :].shape
        )
    runs = [
        play(each, actions, contract_guard=guard, version=1)
        for each in (scenario, scenario.replace(**changed))
    ]
    assert np.array_equal(runs[0]["obs"][: hour + 1], runs[1]["obs"][: hour + 1])


def test_observations_do_not_depend_on_the_price_level(case):
    scenario, actions, _ = case
    dearer = scenario.replace(price=scenario.price * 64)
    np.testing.assert_allclose(
        *(play(each, actions, version=1)["obs"] for each in (dearer, scenario)), atol=1e-5
    )
