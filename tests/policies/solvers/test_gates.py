"""The oracle opens the gates only when it must, and gates never cost it anything."""

import numpy as np
import pytest

from hydrofpv_policies import compare
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.solvers.rollout import Replay
from ponds import pond_site
from rivers import chain


def best_run(scenario):
    replay = Replay(scenario)
    return replay.follow(oracle.solve(replay).releases)


def gated_m3s(run, turbine_m3s=50):
    return np.maximum(run["release_m3"][:, 0] / 3600 - turbine_m3s, 0)


def test_a_flood_that_can_spill_leaves_the_gates_shut():
    run = best_run(chain({"gates_max_m3s": 400}, inflow_m3s=[20] * 12 + [70] * 36 + [20] * 24))
    assert gated_m3s(run).max() < 1e-4
    assert (run["release_m3"] + run["spill_m3"]).max() == pytest.approx(70 * 3600)


# A lake that stays high for longer earns more if its head follows its storage.
@pytest.mark.parametrize("head_m, gated", [(80, [10] * 24), ({"a": 10, "b": 0.1}, [0] * 21 + [40, 100, 100])])
def test_a_contract_beyond_the_turbines_takes_the_rest_through_the_gates_evenly_if_that_is_free(
    head_m, gated
):
    lake = {"storage_initial_m3": 1e9, "storage_max_m3": None, "head_m": head_m}
    run = best_run(chain(lake | {"gates_max_m3s": 100, "contract_mean_m3s": 60}, hours=24))
    np.testing.assert_allclose(gated_m3s(run), gated, atol=0.02)


def test_a_target_below_the_start_takes_only_the_difference_as_a_flood():
    pond = {"gates_max_m3s": 400, "storage_target_m3": 3e5 - 30 * 3600, "inflow_m3s": 70}
    np.testing.assert_allclose(gated_m3s(best_run(chain(pond, hours=24))), [20 + 30 / 24] * 24, atol=1e-3)


STEADY = {"gates_max_m3s": 300, "inflow_m3s": 70, "release_initial_m3s": 50}
RAMPS = {"ramp_up_m3s_per_h": 10, "ramp_down_m3s_per_h": 10}


@pytest.mark.parametrize(
    "plant",
    [
        {"storage_initial_m3": 1e8, "storage_max_m3": None, "contract_mean_m3s": 62},
        {"contract_mean_m3s": 62},
        {"storage_target_m3": 3e5},
        {"storage_target_m3": 3.5e5} | RAMPS,
        {"storage_target_m3": 3e5, "daily_range_m3s": 25},
    ],
)
def test_an_obligation_that_a_steady_release_meets_makes_no_flood(plant):
    comparison = compare(["oracle", "mpc", "flat"], chain(STEADY | plant, hours=72))
    for name, score in comparison.to_dict()["policies"].items():
        run = comparison.results[name].runs[0][0]
        assert (run["release_m3"] + run["spill_m3"]).max() <= 70.01 * 3600, name
        assert run["deviation_m3"].sum() < 100, name
        assert "broken_ramps" not in score


@pytest.mark.parametrize(
    "rules, hours_to_fall",
    [
        ({"release_initial_m3s": 70}, 48),
        ({"release_initial_m3s": 70} | RAMPS, 48),
        # The pond spills while the release climbs to the inflow's 70 m³/s, which takes two hours.
        ({"release_initial_m3s": 50} | RAMPS, 46),
    ],
)
def test_a_full_pond_comes_down_to_its_target_with_the_lowest_peak(rules, hours_to_fall):
    pond = {"storage_initial_m3": 1e6, "storage_max_m3": 1e6, "storage_target_m3": 5e5}
    comparison = compare(["oracle", "mpc", "mpc-week"], chain(STEADY | pond | rules, hours=48))
    for name, result in comparison.results.items():
        run = result.runs[0][0]
        peak_m3s = (run["release_m3"] + run["spill_m3"]).max() / 3600
        assert peak_m3s == pytest.approx(70 + 5e5 / 3600 / hours_to_fall, abs=0.02), name
        assert run["release_m3"].min() > 49.99 * 3600 and run["deviation_m3"].sum() < 100, name


def test_water_that_makes_no_flood_goes_through_the_gates_last():
    lake = {"storage_initial_m3": 1e9, "storage_max_m3": None, "inflow_m3s": 150}
    run = best_run(chain(lake | {"gates_max_m3s": 300, "contract_mean_m3s": 60}, hours=24))
    np.testing.assert_allclose(gated_m3s(run), [0] * 21 + [40, 100, 100], atol=1e-3)


def flooded(seed):
    """`pond_site`, without gates, and with a day in which three times the turbines' flow comes in."""
    hours = 744 if seed % 12 == 0 else 96
    scenario = pond_site(seed, count=2 if seed % 4 == 3 else 1, hours=hours).with_plants(gates_max_m3s=0.0)
    inflow_m3, start = scenario.inflow_m3.copy(), scenario.episodes[0].start
    inflow_m3[start + 20 : start + 44, 0] = 3 * 3600 * scenario.site.plants[0].turbine_m3s
    return scenario.replace(inflow_m3=inflow_m3)


@pytest.mark.parametrize("seed", range(24))
def test_gates_never_lower_the_revenue_nor_make_a_flood_that_no_obligation_needs(seed):
    scenario = flooded(seed)
    plant, *below = scenario.site.plants
    without, gated = best_run(scenario), best_run(scenario.with_plants(gates_max_m3s=8 * plant.turbine_m3s))
    rounding = 1e-6 * without["revenue"].sum()
    assert gated.net_revenue >= without.net_revenue - rounding
    # Only an exact obligation can give a lone plant a use for water through its gates.
    is_needed = plant.storage_final_min_m3 is None and gated.net_revenue > without.net_revenue + rounding
    if not (below or is_needed):
        peak_m3 = max(scenario.inflow_m3[scenario.episodes[0].rows].max(), 3600 * plant.turbine_m3s)
        assert (gated["release_m3"] + gated["spill_m3"]).max() <= peak_m3 * (1 + 1e-6)
