"""The value of water is what one more m³ would earn."""

import numpy as np
import pytest
from scipy.optimize import linprog

import plan_values
from hydrofpv_policies import plan

LAKE = {
    "storage_initial_m3": 4e7,
    "storage_max_m3": None,
    "storage_final_min_m3": None,
    "storage_target_m3": 4e7,
}


@pytest.mark.parametrize("seed", [3, 4, 6, 7, 15, 17])
def test_with_true_forecasts_it_lies_between_the_oracles_gain_and_loss(seed):
    assert max(found.error for found in plan_values.compared(seed)) < plan_values.TOLERANCE


@pytest.mark.parametrize("delay_h", [0, 4])
def test_both_lakes_of_a_cascade_are_valued_at_the_marginal_hour(stairs, delay_h):
    # The river feeds the turbines for 7.5 hours a day, and the eighth dearest hour has a price of 62.
    keys = stairs(
        LAKE | {"downstream": "plant 1", "delay_h": delay_h, "head_m": 400}, LAKE | {"inflow_m3s": 0}
    )
    result = plan(keys, "2023-09-12T14:00", [4e7, 4e7], [0, 0])
    np.testing.assert_allclose(result.plants["water_value_per_mwh"], 62, rtol=0.01)


def test_a_first_hour_that_a_limit_sets_does_not_move_it(stairs):
    keys = stairs({"release_min_m3s": [30] + [0] * 23, "ramp_up_m3s_per_h": 10, "ramp_down_m3s_per_h": 10})
    states = ("2023-09-12T14:00", 10), ("2023-09-13T00:00", 20), ("2023-09-13T00:00", 30)
    values = [plan(keys, at, 2e6, release).plants["water_value_per_mwh"].item() for at, release in states]
    # A day that repeats for ever, with the river's 300 hours of 1 m³/s and with one more.
    price, change = 30 + 2 * ((np.arange(24) + 4) % 24), np.eye(24) - np.roll(np.eye(24), 1, axis=1)
    ramps, limits = (np.vstack([change, -change]), np.full(48, 10)), [(30, 40)] + [(0, 40)] * 23
    usual, more = (-linprog(-price, *ramps, np.ones((1, 24)), [total], limits).fun for total in (300, 301))
    np.testing.assert_allclose(values, more - usual, rtol=0.03)
