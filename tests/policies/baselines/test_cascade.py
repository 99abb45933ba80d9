"""The cascade paper's law, and the controller built on it."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

from hydrofpv_env import InputError, load_scenario
from hydrofpv_env.scenario import Episode
from hydrofpv_env.scenarios.site_files import read_site
from hydrofpv_policies import compare, make_policy
from hydrofpv_policies.baselines.cascade import controlled_flows, network_matrix
from hydrofpv_policies.evaluation.episodes import run
from hydrofpv_policies.training.validation import drawn_episodes
from rivers import random_scenario

HOURS = 24


class Day:
    """A random network under the paper's linear model (5), without bounds."""

    def __init__(self, seed, plants=5):
        rng = np.random.default_rng(seed)
        self.site = random_scenario(seed, plants).site
        self.theta = network_matrix(self.site)
        self.prices = rng.uniform(50, 900, HOURS)
        self.start, self.end = rng.uniform(1, 50, (2, plants))
        self.rain = rng.uniform(0, 1, (HOURS, plants))

    def flows(self):
        return controlled_flows(self.theta, self.prices, self.start, self.end, self.rain)

    def levels(self, flows):
        """Storage s and resource level y after each hour."""
        arrived, sent = np.zeros((2, *flows.shape))
        for at, (plant, below) in enumerate(
            zip(self.site.plants, self.site.downstream_indices(), strict=True)
        ):
            if below >= 0:
                sent[:, below] += flows[:, at]
                arrived[plant.delay_h :, below] += flows[: HOURS - plant.delay_h, at]
        return [self.start + np.cumsum(self.rain - flows + inflow, axis=0) for inflow in (arrived, sent)]


@pytest.mark.parametrize("seed", range(4))
def test_law_24_solves_the_quadratic_problem(seed):
    day = Day(seed, plants=3)
    weights = np.outer(day.prices / 500, np.random.default_rng(seed).uniform(5, 7, 3)).ravel()
    found = minimize(
        lambda x: 0.5 * weights @ x**2,
        np.zeros(len(weights)),
        jac=lambda x: weights * x,
        constraints={"type": "eq", "fun": lambda x: day.levels(x.reshape(HOURS, 3))[1][-1] - day.end},
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 500},
    )
    np.testing.assert_allclose(day.flows().ravel(), found.x, atol=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_law_24_reaches_its_target_and_law_26_misses_by_the_water_in_transit(seed):
    day = Day(seed)
    flows = day.flows()
    storage, resource = day.levels(flows)
    np.testing.assert_allclose(resource[-1], day.end, rtol=1e-9)
    transit = np.zeros(5)
    for at, below in enumerate(day.site.downstream_indices()):
        transit[below] += flows[HOURS - day.site.plants[at].delay_h :, at].sum()
    np.testing.assert_allclose(day.end - storage[-1], transit, atol=1e-9)


def test_the_papers_example_holds_back_the_known_volumes():
    start, end = np.array([[6, 9, 15, 18], [14, 21, 35, 42]]) * 1e3
    theta = network_matrix(read_site("prosumer-cascade"))
    flows = controlled_flows(theta, np.linspace(100, 700, HOURS), start, end, np.zeros((HOURS, 4)))
    np.testing.assert_allclose(flows.sum(axis=0), [-8e3, -12e3, -40e3, -64e3])


@pytest.mark.parametrize("seed", range(10))
def test_flows_keep_one_sign_only_while_prices_are_positive(seed):
    day = Day(seed)
    assert (np.ptp(np.sign(day.flows()), axis=0) == 0).all()
    day.prices[12] *= -1
    assert (np.ptp(np.sign(day.flows()), axis=0) == 2).all()


@pytest.mark.parametrize("seed", range(10))
def test_flows_depend_on_the_total_rain_alone(seed):
    day = Day(seed)
    before = day.flows()
    day.rain = np.random.default_rng(seed).permuted(day.rain, axis=0)
    np.testing.assert_allclose(day.flows(), before, atol=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_levels_do_not_overshoot_with_positive_prices_and_no_rain(seed):
    day = Day(seed)
    day.rain[:] = 0
    storage, resource = day.levels(day.flows())
    undelayed = [
        not any(by.downstream == name and by.delay_h for by in day.site.plants) for name in day.site.names
    ]
    assert (np.diff(np.vstack([day.start, resource]), axis=0) * (day.end - day.start) >= 0).all()
    np.testing.assert_allclose(storage[:, undelayed], resource[:, undelayed])


def test_early_rain_makes_a_level_overshoot():
    day = Day(0)
    day.rain[0] = 200
    assert (day.levels(day.flows())[1].max(axis=0) > np.maximum(day.start, day.end)).all()


def one_day(prices, storage_m3, due_m3, rain_m3=0.0):
    scenario = load_scenario("prosumer-cascade")
    inflow = np.tile([1800.0, 2520.0, 1080.0, 1080.0], (HOURS, 1)) + rain_m3
    return scenario.replace(
        hours=scenario.hours[:HOURS],
        price=np.array(prices, float),
        inflow_m3=inflow,
        inflow_forecast_m3=inflow,
        solar_factor=0 * inflow,
        episodes=(Episode("day", "test", 0, HOURS, storage_m3, due_m3),),
        windows=None,
    )


LOW, HIGH = (6e3, 9e3, 15e3, 18e3), (14e3, 21e3, 35e3, 42e3)
TRANSIT = np.array([0, 0, 10440, 5400])
DUCK = 450 + 150 * np.cos(np.arange(HOURS) * np.pi / 12)


def test_the_published_policy_follows_the_law_open_loop():
    scenario = one_day(DUCK, LOW, tuple(HIGH + TRANSIT), rain_m3=50.0)
    law = controlled_flows(
        network_matrix(scenario.site), DUCK, np.array(LOW), np.array(HIGH), np.full((HOURS, 4), 50)
    )
    natural = 3600 * np.array([0.5, 0.7, 1.5, 1.8])
    env = gym.make("HydroCascade-v0", scenario=scenario, split="test")
    policy = make_policy("cascade-paper", env)
    for _ in range(2):
        obs, _ = env.reset()
        for hour in range(HOURS):
            if hour:
                # Wrong level readings change nothing.
                obs[["storage" in name or "owed" in name for name in env.unwrapped.observation_names]] *= 0.5
            obs, *_, info = env.step(policy.predict(obs)[0])
            np.testing.assert_allclose(info["release_m3"], natural + law[hour], atol=0.05)


def test_the_controller_sells_high_when_it_drains_and_the_law_does_not():
    results = compare(["cascade", "cascade-paper"], one_day(DUCK, HIGH, tuple(LOW + TRANSIT))).results
    ours, law = (np.corrcoef(DUCK, each.runs[0][0]["release_m3"][:, 0])[0, 1] for each in results.values())
    assert law < 0 < ours


@pytest.mark.parametrize("prices", [0 * DUCK, -DUCK, DUCK - 450, np.maximum(DUCK - 450, 0)])
def test_the_controller_meets_its_targets_at_zero_and_negative_prices(prices):
    scores = compare(["cascade", "cascade-paper"], one_day(prices, LOW, tuple(HIGH + TRANSIT))).frame()
    assert scores["max_contract_error"]["cascade"] < 1e-5
    assert np.isfinite(scores["net_revenue"]).all()


def test_ranking_on_the_test_split():
    comparison = compare(["flat", "cascade-paper", "cascade", "pretrained", "oracle"], "prosumer-cascade")
    scores = comparison.frame()
    assert scores["max_contract_error"][["cascade", "oracle"]].max() < 1e-3
    assert scores["net_revenue"]["cascade"] > scores["net_revenue"][["flat", "cascade-paper"]].max()
    assert scores["capture"]["pretrained"] >= 0.9
    best = comparison.results["oracle"].net_revenue
    assert all((result.net_revenue <= best + 1e-4).all() for result in comparison.results.values())


def test_the_controller_meets_low_targets_that_late_water_could_overfill():
    scenario = drawn_episodes(load_scenario("prosumer-cascade"), 3000, 1)
    policy = make_policy("cascade", gym.make("HydroCascade-v0"))
    assert max(day["cost"].sum() for day in run(policy, scenario, "train")) < 0.1


def test_mpc_is_optimal_when_it_sees_the_whole_day():
    scenario = drawn_episodes(load_scenario("prosumer-cascade"), 4, 0)
    assert compare("mpc", scenario, "train").frame()["capture"].item() == pytest.approx(1, abs=1e-4)


def test_mpc_does_not_count_on_spilling_from_a_pond_that_is_not_full():
    scenario = load_scenario("prosumer-cascade")
    scores = compare("mpc", scenario.replace(episodes=scenario.split("test")[36:37])).frame()
    assert scores["max_contract_error"].item() < 1e-5


def test_the_published_law_is_refused_without_the_whole_episodes_prices():
    with pytest.raises(InputError, match="whole episode's prices"):
        compare("cascade-paper", "synthetic")
