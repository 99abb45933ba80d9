"""What holds on random sites that mix the operating rules, under any actions."""

import dataclasses
import functools
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from hydrofpv_env.scenario import Episode
from reference_model import stated_rules
from rivers import HISTORY, by_hand, make, missed, play, random_actions, random_scenario, with_due
from ruled_sites import RULES, owing_what_it_delivers, some_rules, with_rules

SITES = [(seed, 1 + seed % 4, seed % 8 < 4, 20 + 3 * seed) for seed in range(24)]
MONTHS = [(24, 1, True, 745), (25, 2, False, 743)]
# A float32 observation, or a sum of hours, is right to this share of the largest release.
CLOSE = 1e-6


@functools.cache
def ruled_site(seed, plants, tight, hours, rules=None, forecast=None):
    """A site, and actions that just meet its obligations."""
    rng = np.random.default_rng([seed, 5])
    plain = random_scenario(seed, plants, tight, hours, forecast=forecast)
    scenario = with_rules(plain, rng, rules or some_rules(rng))
    actions = random_actions(rng, scenario)
    return owing_what_it_delivers(scenario, actions), actions


@pytest.fixture(params=SITES + MONTHS, ids=str)
def case(request):
    scenario, rng = ruled_site(*request.param)[0], np.random.default_rng(request.param[0])
    return scenario, random_actions(rng, scenario), rng


def some(cases):
    return pytest.mark.parametrize("case", cases, indirect=True, ids=str)


def assert_matches_by_hand(scenario, actions, ours):
    for key, theirs in by_hand(scenario, actions).items():
        if key not in ("delivered", "shortfall_m3"):
            np.testing.assert_allclose(ours[key], theirs, rtol=1e-8, atol=1e-3, err_msg=key)


def assert_keeps_rules(scenario, release_m3, dry, episode=None):
    """Only a `dry` hour falls short. Only the first hour, and one after a dry hour, may beat a ramp."""
    for at, plant in enumerate(scenario.site.plants):
        rules, dust = (
            stated_rules(scenario, at, episode or scenario.episodes[0]),
            1e-8 * 3600 * plant.outlet_m3s,
        )
        release, wet = release_m3[:, at], ~dry[:, at]
        assert (release <= rules.most_m3 + dust).all() and (release >= rules.least_m3 - dust)[wet].all()
        assert (np.diff(release) <= 3600 * (plant.ramp_up_m3s_per_h or np.inf) + dust)[wet[:-1]].all()
        assert (-np.diff(release) <= 3600 * (plant.ramp_down_m3s_per_h or np.inf) + dust)[wet[1:]].all()
        for day in set(rules.day[wet]):
            today = wet & (rules.day == day)
            assert np.ptp(release[today]) <= rules.range_m3[today][0] + dust


def dry_hours(scenario, run):
    return run["storage_m3"] <= [plant.storage_min_m3 for plant in scenario.site.plants]


def test_the_sites_have_dry_hours_spills_starts_and_days_of_every_length():
    found = set()
    for scenario, actions in (ruled_site(*site) for site in SITES + MONTHS):
        run, plants = by_hand(scenario, actions), scenario.site.plants
        found |= set(np.unique(stated_rules(scenario, 0, scenario.episodes[0]).day, return_counts=True)[1])
        events = {
            "dry": dry_hours(scenario, run) & [plant.daily_range_m3s is not None for plant in plants],
            "spill": run["spill_m3"],
            "start": (np.diff(np.sign(run["hydro_mwh"]), axis=0) > 0)
            * [plant.start_cost for plant in plants],
            "sale at a loss": run["hydro_mwh"][scenario.price[scenario.episodes[0].rows] < 0],
        }
        found |= {name for name, hours in events.items() if hours.any()}
    assert found >= {23, 24, 25, "dry", "spill", "start", "sale at a loss"}


def test_kernel_matches_the_reference_model(case):
    scenario, actions, rng = case
    assert_matches_by_hand(scenario, actions, play(scenario, actions, version=int(rng.integers(2))))


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_alone_changes_the_run_as_in_the_reference_model(rule):
    scenario, actions = ruled_site(3, 2, False, 60, (rule,))
    run = play(scenario, actions)
    assert_matches_by_hand(scenario, actions, run)
    assert not np.allclose(run["revenue"], by_hand(random_scenario(3, 2, False, 60), actions)["revenue"])


@pytest.mark.parametrize("guard", [False, True])
def test_no_action_breaks_a_rule_or_loses_water(case, guard):
    scenario, actions, rng = case
    swings = np.repeat(rng.choice([-5.0, 5.0], actions.shape), rng.integers(1, 12), axis=0)[: len(actions)]
    run, episode = play(scenario, swings, contract_guard=guard), scenario.episodes[0]
    assert_keeps_rules(scenario, run["release_m3"], dry_hours(scenario, run))
    outflow = run["release_m3"] + run["spill_m3"]
    gain = scenario.inflow_m3[episode.rows] - run["evaporated_m3"] - outflow
    for at, (plant, below) in enumerate(
        zip(scenario.site.plants, scenario.site.downstream_indices(), strict=True)
    ):
        if below >= 0:
            gain[:, below] += np.append([3600 * plant.start_m3s] * plant.delay_h, outflow[:, at])[: len(gain)]
    np.testing.assert_allclose(run["storage_m3"], episode.storage_m3 + gain.cumsum(axis=0), 1e-12, 1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_allowed_releases_are_all_those_that_a_linear_program_can_continue(seed):
    scenario, actions = ruled_site(seed, 1, False, 40, ("hourly", "series", "range"))
    (plant,), rules = scenario.site.plants, stated_rules(scenario, 0, scenario.episodes[0])
    run, size, unit = play(scenario, actions), 3600 * plant.outlet_m3s, np.eye(40)
    pairs = [
        (a, b, rules.range_m3[a])
        for a, b in itertools.permutations(range(40), 2)
        if rules.day[a] == rules.day[b]
    ]
    pairs += [(a + 1, a, 3600 * (plant.ramp_up_m3s_per_h or size)) for a in range(39)]
    pairs += [(a, a + 1, 3600 * (plant.ramp_down_m3s_per_h or size)) for a in range(39)]
    higher, lower, gap = map(np.array, zip(*pairs, strict=True))
    columns = make(scenario).unwrapped.layout.fields["plant0.allowed"].columns
    for hour in range(1 + seed % 5, 40, 5):
        bounds = np.column_stack([rules.least_m3, rules.most_m3])
        bounds[:hour] = run["release_m3"][:hour]
        ends = [
            optimize.linprog(
                sign * unit[hour], unit[higher] - unit[lower], gap / size, bounds=bounds / size
            ).x[hour]
            for sign in (1, -1)
        ]
        assert run["obs"][hour, columns] == pytest.approx(ends, abs=CLOSE)


@pytest.mark.parametrize("plants", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(12))
def test_guard_meets_any_reachable_obligation_under_any_actions(seed, plants):
    scenario, safe = ruled_site(seed, plants, False, 30 + 3 * seed, forecast=True)
    for tried in (
        random_actions(np.random.default_rng(seed), scenario),
        np.ones_like(safe),
        -np.ones_like(safe),
    ):
        run = play(scenario, tried, contract_guard=True, price_lookahead=len(safe))
        assert (run["deviation_m3"].sum(axis=0) <= 1e-9 * run["storage_m3"][-1]).all()


@pytest.mark.parametrize("seed", range(20))
def test_guard_leaves_actions_that_meet_the_obligation_alone(seed):
    scenario, safe = ruled_site(seed, 1, False, 30 + 3 * seed, forecast=True)
    run = play(scenario, safe, contract_guard=True, price_lookahead=len(safe))
    size = 3600 * scenario.site.plants[0].outlet_m3s
    np.testing.assert_allclose(run["release_m3"], by_hand(scenario, safe)["release_m3"], atol=CLOSE * size)


def test_penalties_add_up_to_the_final_deviation(case):
    scenario, actions, rng = case
    free = [plant.owes_nothing for plant in scenario.site.plants]
    scenario = with_due(scenario, np.where(free, 1, rng.choice([0.7, 1, 1.3])) * scenario.episodes[0].due_m3)
    run, deviation = play(scenario, actions), missed(scenario, by_hand(scenario, actions))
    assert (run["deviation_m3"] >= 0).all()
    np.testing.assert_allclose(run["deviation_m3"].sum(axis=0), deviation, rtol=1e-9, atol=0.05)
    np.testing.assert_allclose(
        run["reward"] * make(scenario).unwrapped.reward_unit, run["revenue"] - 5 * run["cost"]
    )


@pytest.mark.parametrize("site", SITES + MONTHS, ids=str)
def test_a_run_that_meets_its_obligations_is_charged_only_for_a_dry_river(site):
    shortfall_m3 = by_hand(*ruled_site(*site))["shortfall_m3"].sum()
    assert play(*ruled_site(*site))["cost"].sum() == pytest.approx(shortfall_m3, abs=0.05)


@pytest.mark.parametrize("seed", range(8))
def test_a_missed_contract_is_charged_in_the_hour_that_makes_it_unavoidable(seed):
    scenario, safe = ruled_site(seed, 1, False, 40, ("hourly", "series", "range"))
    scenario = scenario.with_plants(contract_mean_m3s=1.0, storage_target_m3=None, storage_final_min_m3=None)
    scenario, actions = owing_what_it_delivers(scenario, safe), -safe
    due, charged = scenario.episodes[0].due_m3[0], play(scenario, actions)["cost"].cumsum()
    for hour in range(seed % 4, 40, 4):
        past = np.arange(40)[:, None] <= hour
        least, most = (by_hand(scenario, np.where(past, actions, rest))["delivered"][0] for rest in (-1, 1))
        assert charged[hour] == pytest.approx(max(least - due, due - most, 0), abs=0.05)


@some(SITES)
def test_observations_stay_in_bounds(case):
    scenario, actions, rng = case
    wild = with_due(scenario, np.array(scenario.episodes[0].due_m3) * rng.choice([0, 1, 50]))
    wild = wild.replace(
        price=wild.price * rng.choice([0, 1, -1, 1e4]), inflow_m3=wild.inflow_m3 * rng.choice([0, 1, 1e3])
    )
    options = {"version": int(rng.integers(2)), "price_lookahead": int(rng.choice([1, 12, 100]))}
    space, run = make(wild, **options).observation_space, play(wild, actions, reward="shaped", **options)
    assert all(obs in space for obs in run["obs"]) and np.isfinite(run["reward"]).all()


def with_another_future(scenario, hour, rng):
    """All that is not yet published in this hour of the first episode is changed. Limits are known ahead."""
    now, end = scenario.episodes[0].start + hour, scenario.episodes[0].rows.stop
    changed = {}
    for name, series in scenario.series().items():
        if not name.startswith(("release", "daily")):
            first = (
                min(now + scenario.site.price_lookahead, end)
                if name in ("price", "inflow_forecast_m3")
                else now
            )
            changed[name] = np.concatenate(
                [series[:first], series[first:] * rng.uniform(0, 3, series[first:].shape)]
            )
    return scenario.replace(**changed)


@some(SITES)
def test_data_not_yet_published_changes_no_observation(case):
    scenario, actions, rng = case
    hour, guard = int(rng.integers(len(actions) + 1)), bool(rng.integers(2))
    ours, other = (
        play(each, actions, contract_guard=guard, version=1)["obs"][: hour + 1]
        for each in (scenario, with_another_future(scenario, hour, rng))
    )
    assert np.array_equal(ours, other)


@some(SITES[:4])
def test_the_rules_entries_come_after_all_others(case):
    ruled = case[0]
    plain = random_scenario(0, len(ruled.site.plants))
    for version in (0, 1):
        names = [key.rpartition(".")[2] for key in make(ruled, version=version).unwrapped.layout.fields]
        usual = {field.name for field in make(plain, version=version).unwrapped.layout.fields.values()}
        first = names.index("price_spread")
        assert usual.isdisjoint(names[first:]) and set(names[:first]) - usual <= {
            "solar",
            "inflow_forecast",
            "transit",
        }


@some(SITES[:8])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_threaded_batch_runs_as_single_environments_through_restarts_and_pickling(case, mode):
    scenario, actions, rng = case
    whole = scenario.episodes[0]
    later = dataclasses.replace(whole, label="later", start=whole.start + 7, hours=whole.hours - 9)
    scenario = scenario.replace(episodes=[whole, later])
    options = {"reward": "shaped", "contract_guard": bool(rng.integers(2)), "version": int(rng.integers(2))}
    batch = gym.make_vec(
        "HydroFPV-v0", 70, scenario=scenario, split="test", autoreset_mode=mode, threads=2, **options
    )
    single, chosen, ended = make(scenario, **options), int(rng.integers(70)), False
    assert np.array_equal(batch.reset(seed=0)[0][chosen], single.reset(seed=chosen)[0])
    for step in range(2 * len(actions) + 5):
        if step == len(actions) // 2:
            batch, single = pickle.loads(pickle.dumps((batch, single)))
        every = rng.uniform(-1, 1, batch.action_space.shape)
        obs, rewards, *_ = batch.step(every)
        if ended and mode == "NextStep":
            seen, reward, ended = single.reset()[0], 0, False
        else:
            seen, reward, ended, *_ = single.step(every[chosen])
            seen = single.reset()[0] if ended and mode == "SameStep" else seen
        assert np.array_equal(obs[chosen], seen) and rewards[chosen] == reward


def actions_for(scenario, release_m3):
    plants = scenario.site.plants
    change = np.diff(release_m3 / 3600, axis=0, prepend=[[plant.start_m3s for plant in plants]])
    up, down = np.transpose(
        [
            (each.ramp_up_m3s_per_h or each.outlet_m3s, each.ramp_down_m3s_per_h or each.outlet_m3s)
            for each in plants
        ]
    )
    return change / np.where(change > 0, up, down)


@some(SITES[4:8] + SITES[12:16])
def test_a_water_price_step_keeps_the_rules_and_earns_what_its_releases_earn(case):
    scenario, actions, _ = case
    env = gym.make("HydroWaterPrice-v0", scenario=scenario, split="test")
    env.reset(seed=0)
    hours, ended = [], False
    while not ended:
        obs, reward, ended, _, info = env.step(actions[len(hours)])
        hours.extend(info["hourly_release_m3"])
        assert obs in env.observation_space and np.isfinite(reward)
    release_m3 = np.array(hours[: len(actions)])
    assert_keeps_rules(scenario, release_m3, np.zeros(release_m3.shape, bool))
    run = by_hand(scenario, actions_for(scenario, release_m3))
    assert info["net_revenue"] == pytest.approx(
        run["revenue"].sum() - 5 * missed(scenario, run).sum(), rel=1e-6
    )


@some(SITES[1:8:2])
@pytest.mark.parametrize("credit", ["shared", "individual"])
def test_the_plants_agents_earn_the_sites_reward_between_them(case, credit):
    pytest.importorskip("pettingzoo")
    from hydrofpv_env.envs.multi_agent import HydroParallelEnv

    scenario, actions, _ = case
    env, site = HydroParallelEnv(scenario, credit, split="test"), play(scenario, actions)
    env.reset(seed=0)
    for hour, action in enumerate(actions):
        obs, rewards, *_ = env.step(dict(zip(scenario.site.names, action, strict=True)))
        assert all(seen in env.observation_space(agent) for agent, seen in obs.items())
        together = (np.sum if credit == "individual" else np.mean)(list(rewards.values()))
        assert together == pytest.approx(site["reward"][hour], abs=1e-6)


@pytest.fixture(scope="module")
def years():
    """A year under every rule, after a training year in which the inflow swells each summer."""
    rng, plain = np.random.default_rng(0), random_scenario(1, hours=40, curved=True, forecast=False)
    hours = pd.date_range("2023", "2025", freq="h", tz="Europe/Madrid")
    series = {name: np.resize(each, (len(hours), *each.shape[1:])) for name, each in plain.series().items()}
    series["inflow_m3"] *= 1 - 0.8 * np.cos(2 * np.pi * hours.day_of_year.to_numpy() / 365)[:, None]
    plant = with_rules(plain, rng, [rule for rule in RULES if rule != "series"]).site.plants[0]
    plant = plant.replace(
        contract_mean_m3s=None, storage_final_min_m3=None, storage_target_m3=plant.storage_initial_m3
    )
    storage = (plant.storage_initial_m3,)
    scenario = plain.replace(
        site=plain.site.replace(episode="year", timezone="Europe/Madrid", plants=[plant]),
        hours=hours,
        episodes=[
            Episode("2024", "test", 8760, 8784, storage, storage),
            Episode("2023", "train", 0, 8760, storage, storage),
        ],
        **series,
    )
    actions = random_actions(rng, scenario)
    return scenario, actions, play(scenario, actions, version=1)


def test_a_year_matches_the_reference_model_and_keeps_every_rule(years):
    scenario, actions, run = years
    assert_matches_by_hand(scenario, actions, run)
    assert_keeps_rules(scenario, run["release_m3"], dry_hours(scenario, run))
    assert run["cost"].sum() == pytest.approx(missed(scenario, by_hand(scenario, actions)).sum())
    space = make(scenario, version=1).observation_space
    assert (space.low <= run["obs"]).all() and (run["obs"] <= space.high).all()


def test_a_years_outlook_reads_no_future_inflow(years):
    scenario, actions, run = years
    env = make(with_another_future(scenario, 300, np.random.default_rng(0)), version=1)
    seen = [env.reset(seed=0)[0], *(env.step(action)[0] for action in actions[:300])]
    assert np.array_equal(seen, run["obs"][:301])


def test_a_years_later_inflow_is_the_usual_one_and_a_fading_anomaly(years):
    scenario = years[0]
    size, later = 3600 * scenario.site.plants[0].outlet_m3s, 8784 - scenario.site.price_lookahead
    inflow_m3 = np.full_like(scenario.inflow_m3, 0.3 * size)
    inflow_m3[8760:] = 0.5 * size
    env = make(scenario.replace(inflow_m3=inflow_m3))
    column = env.unwrapped.observation_names.index("plant0.inflow_later")
    seen = [env.reset(seed=0)[0][column], *(env.step(np.zeros(1))[0][column] for _ in range(168))]
    assert seen[0] == pytest.approx(0.3) and seen[168] == pytest.approx(
        0.3 + 0.2 * 720 / (later - 168), rel=1e-4
    )


@pytest.mark.parametrize("rising", [False, True])
def test_limits_outrank_the_ramps_where_a_training_window_joins_two_episodes(rising):
    scenario = random_scenario(0, hours=24).with_plants(
        release_min_m3s=0.0, release_max_m3s=100.0, release_initial_m3s=50.0, gates_max_m3s=0.0,
        ramp_up_m3s_per_h=10.0, ramp_down_m3s_per_h=10.0,
    )  # fmt: skip
    first = dataclasses.replace(scenario.episodes[0], split="train", start=HISTORY - 60, hours=36)
    least_m3 = 3600 * 70.0 * ((np.arange(len(scenario.hours)) >= first.rows.stop) == rising)[:, None]
    scenario = scenario.replace(
        site=scenario.site.replace(episode=36),
        episodes=[first, dataclasses.replace(first, start=first.rows.stop)],
        release_min_m3=least_m3,
        release_max_m3=least_m3 + 3600 * 20,
    )
    windows = scenario.training_windows()
    assert windows.start.tolist() == [first.start, first.start + 24, first.rows.stop]
    joined = dataclasses.replace(first, split="test", start=first.start + 24)
    release_m3 = play(scenario.replace(episodes=[joined]), np.zeros((36, 1)))["release_m3"]
    assert (abs(release_m3 - least_m3[joined.rows] - 3600 * 10) <= 3600 * 10 + 1e-6).all()
