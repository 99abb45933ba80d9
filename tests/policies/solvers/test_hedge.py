"""`mpc` expects the inflow to recede, and keeps a margin to each obligation."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from hydrofpv_env import build_scenario
from hydrofpv_env.envs.single import HydroEnv
from hydrofpv_env.observation.layout import Layout
from hydrofpv_policies import make_policy
from hydrofpv_policies.evaluation.episodes import run
from hydrofpv_policies.solvers.mpc import inflow_model, margins

HOURS, EPISODE = pd.date_range("2024-01-01", periods=63 * 48, freq="h", tz="UTC"), 48
PRICE = pd.Series(40.0 + 2 * (7 * HOURS.hour % 24), HOURS)
POND = {
    "name": "pond",
    "release_max_m3s": 50,
    "efficiency": 0.9,
    "head_m": 50,
    "storage_initial_m3": 1e6,
    "storage_max_m3": 2e6,
}
AT_LEAST = {"storage_final_min_m3": 1e6}


def wandering(seed=0, hours=HOURS, memory=0.98):
    """20 m³/s, times the exponential of an autoregression with a deviation of 0.4."""
    noise = np.random.default_rng(seed).normal(size=len(hours))
    return pd.Series(20 * np.exp(0.4 * signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)), hours)


def falling(inflow, hours=4):
    """The inflow loses 8% in each of its last hours."""
    inflow.iloc[-hours:] = inflow.iloc[-hours - 1] * 0.92 ** np.arange(1, hours + 1)
    return inflow


def site(*plants, tests=6, **keys):
    test_from = f"{HOURS[-tests * EPISODE]:%Y-%m-%d}"
    return build_scenario(price=PRICE, episode=EPISODE, test_from=test_from, plant=list(plants), **keys)


def runs(scenario, name="mpc", hedged=True):
    policy = make_policy(name, Layout.of(scenario), scenario=scenario if hedged else None)
    return run(policy, scenario, "test")


def total(episodes, key):
    return sum(episode[key].sum() for episode in episodes)


def test_the_fit_finds_an_autoregressions_recession_and_spread():
    hours = pd.date_range("2020-01-01", periods=700 * 48, freq="h", tz="UTC")
    pond = POND | AT_LEAST | {"inflow_m3s": wandering(hours=hours)}
    model = inflow_model.fit(build_scenario(price=50, episode=48, plant=[pond]), 12)
    # The mean of the next 24 hours, given the last one. The base flow damps the logarithms by a twentieth.
    kept = 0.98 ** np.arange(1, 25)
    spread = 0.4 * np.sqrt((1 - 0.98**2) * (np.cumsum(kept / 0.98) ** 2).sum()) / 24
    assert model.recession[0, 23] == pytest.approx(1 - kept.mean(), abs=0.08)
    assert [model.dry_spread[0, 23], model.wet_spread[0, 23]] == pytest.approx([0.95 * spread] * 2, rel=0.15)
    high, low = model.inflow_m3(3600 * np.array([[[60.0] * 48], [[7.0] * 48]]), [0.0])[0, :, 0] / 3600
    assert (
        [high[0], low[0]] == pytest.approx([60, 7])
        and 20 < high[24:].mean() < 48
        and 9 < low[24:].mean() < 20
    )


def test_a_gauge_that_holds_its_value_for_a_day_is_expected_to_hold_it():
    daily = wandering().resample("D").transform("mean")
    model = inflow_model.fit(site(POND | AT_LEAST | {"inflow_m3s": daily}), 12)
    np.testing.assert_allclose(model.inflow_m3(np.full((1, 1, 8), 2e5), [0.0]), 2e5)


@pytest.mark.parametrize("rules", [{}, {"start_cost": 100}, {"storage_max_m3": None}], ids=str)
def test_a_least_final_storage_is_met_though_the_inflow_falls_in_the_last_hours(rules):
    pond = {key: value for key, value in (POND | AT_LEAST | rules).items() if value is not None}
    scenario = site(pond | {"inflow_m3s": falling(wandering())}, tests=1)
    hedged, sure = runs(scenario), runs(scenario, hedged=False)
    assert total(hedged, "penalty") < 1 < 1000 < total(sure, "penalty")
    assert total(hedged, "revenue") > 0.95 * total(sure, "revenue")


def test_an_exact_target_is_missed_by_little_more_than_the_last_hours_surprise():
    inflow = wandering()
    scenario = site(POND | {"storage_target_m3": 1e6, "inflow_m3s": inflow})
    unforeseeable_m3 = 3600 * inflow.diff().abs()[::-EPISODE][:6].sum()
    assert total(runs(scenario), "deviation_m3") < 1.2 * unforeseeable_m3
    assert total(runs(scenario, hedged=False), "deviation_m3") > 2 * unforeseeable_m3


def test_a_pond_keeps_a_reserve_for_its_minimum_flow():
    sizes = {"storage_initial_m3": 2e7, "storage_max_m3": 4e7, "head_m": 300}
    lake = POND | sizes | {"name": "lake", "inflow_m3s": 10, "contract_mean_m3s": 10}
    pond = POND | {"release_min_m3s": 12, "storage_initial_m3": 2e5, "storage_max_m3": 4e5}
    pond |= {"storage_final_min_m3": 1e5, "inflow_m3s": wandering() / 3}
    scenario = site(lake | {"downstream": "pond", "delay_h": 2}, pond, tests=3)

    def hours_short(episodes):
        return sum((episode["release_m3"][:, 1] < 11.999 * 3600).sum() for episode in episodes)

    assert hours_short(runs(scenario)) == 0 < hours_short(runs(scenario, hedged=False))


@pytest.mark.parametrize("kind", ["steady", "forecast series", "issued forecast"])
def test_an_inflow_without_surprises_is_not_hedged(kind):
    pond, keys = POND | AT_LEAST | {"inflow_m3s": 20 if kind == "steady" else wandering()}, {}
    if kind == "forecast series":
        keys = {"inflow_forecast": True, "price_lookahead": EPISODE}
    if kind == "issued forecast":
        pond["inflow_forecast_m3s"] = wandering()
    scenario = site(pond, tests=1, **keys)
    assert inflow_model.fit(scenario, scenario.site.price_lookahead) is None


def test_mpc_week_has_no_hedge():
    scenario = site(POND | AT_LEAST | {"inflow_m3s": wandering()}, tests=1)
    (given,), (without,) = runs(scenario, "mpc-week"), runs(scenario, "mpc-week", hedged=False)
    np.testing.assert_array_equal(given["release_m3"], without["release_m3"])


@pytest.mark.parametrize("trains", [True, False], ids=["training episodes", "hours before"])
def test_no_action_depends_on_later_inflow(trains):
    scenario = site(POND | {"storage_target_m3": 1e6, "inflow_m3s": wandering()}, tests=2)
    first = scenario.split("test")[0]
    if not trains:
        scenario = scenario.replace(episodes=scenario.split("test"))
    is_later = np.arange(len(HOURS))[:, None] >= first.start + 40
    other = scenario.replace(inflow_m3=np.where(is_later, 3, 1) * scenario.inflow_m3)

    def actions(played):
        env = HydroEnv(played, split="test")
        policy, obs = make_policy("mpc", env), env.reset(options={"episode": 0})[0]
        for _ in range(EPISODE):
            yield (action := policy(obs))
            obs = env.step(action)[0]

    same = [np.array_equal(*pair) for pair in zip(actions(scenario), actions(other), strict=True)]
    assert all(same[:41]) and not all(same)


def test_validation_episodes_are_not_fitted_to():
    scenario = site(POND | AT_LEAST | {"inflow_m3s": wandering()})
    is_held = np.arange(len(HOURS))[:, None] >= scenario.split("validation")[0].start
    other = scenario.replace(inflow_m3=np.where(is_held, 3, 1) * scenario.inflow_m3)
    models = [dataclasses.asdict(inflow_model.fit(given, 12)) for given in (scenario, other)]
    np.testing.assert_equal(*models)


def test_without_training_hours_a_series_is_hedged_whatever_it_goes_on_to_do():
    def untrained(inflow):
        pond = POND | AT_LEAST | {"inflow_m3s": inflow}
        return build_scenario(price=PRICE[:EPISODE], episode=EPISODE, test_from="2024-01-01", plant=[pond])

    assert inflow_model.fit(untrained(20), 12) is None
    scenario = untrained(falling(wandering()[:EPISODE].copy()))
    assert total(runs(scenario), "penalty") < 1 < 1000 < total(runs(scenario, hedged=False), "penalty")
    steady = untrained(pd.Series(scenario.inflow_m3[0, 0] / 3600, HOURS[:EPISODE]))
    assert np.array_equal(inflow_model.fit(steady, 12).dry_spread, inflow_model.fit(scenario, 12).dry_spread)


def test_a_full_lake_keeps_its_last_surprise_from_the_exact_storage_below():
    lake = POND | {"name": "lake", "contract_mean_m3s": 3, "downstream": "pond", "delay_h": 1}
    pond = POND | {"release_max_m3s": 100, "storage_target_m3": 1e6, "inflow_m3s": 0}
    scenario = site(lake | {"storage_initial_m3": 2e6, "inflow_m3s": falling(wandering(), 1)}, pond, tests=1)
    assert (
        total(runs(scenario), "deviation_m3") < 1 < 1000 < total(runs(scenario, hedged=False), "deviation_m3")
    )


def test_a_contract_that_is_lost_anyway_leaves_the_storage_above_its_margin():
    lake = POND | AT_LEAST | {"name": "lake", "inflow_m3s": falling(wandering(), 3), "downstream": "pond"}
    inflow = pd.Series(30.0, HOURS)
    inflow.iloc[-EPISODE:] = 0.0
    pond = POND | {"contract_mean_m3s": 48, "inflow_m3s": inflow}
    (episode,) = runs(site(lake, pond, tests=1))
    lake_m3, pond_m3 = episode["deviation_m3"].sum(axis=0)
    assert lake_m3 < 1 < 1e5 < pond_m3


def test_a_surprise_is_passed_on_as_far_as_the_next_contract():
    top = POND | AT_LEAST | {"name": "top", "inflow_m3s": 20, "downstream": "middle", "delay_h": 2}
    middle = POND | {"name": "middle", "contract_mean_m3s": 20, "downstream": "pond", "delay_h": 1}
    policy = make_policy("mpc", Layout.of(site(top, middle, POND | AT_LEAST)))
    whole, passed_on = margins.catchments_of(policy.reader.plants)
    assert whole.tolist() == [[1, 1, 1], [0, 1, 1], [0, 0, 1]]
    assert passed_on.tolist() == [[1, 1, 0], [0, 1, 0], [0, 0, 1]]
