"""Plans that reach from one contract period into the next. Prices repeat daily, so the answers are known."""

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import DataWarning, build_scenario
from hydrofpv_policies import plan

pytestmark = pytest.mark.filterwarnings("error::hydrofpv_env.errors.DataWarning")

LAST_DAY = "2023-09-30T14:00"
MIDNIGHT_RULE = {
    "release_min_m3s": [35, 35] + [0] * 22,
    "ramp_up_m3s_per_h": 8,
    "ramp_down_m3s_per_h": 8,
    "release_initial_m3s": 35,
}


@pytest.mark.parametrize(
    ("episode", "at", "hours", "period_end"),
    [
        ("month", LAST_DAY, 34, "2023-11-01"),
        ("year", "2023-12-31T14:00", 34, "2025-01-01"),
        (168, "2023-09-14T14:00", 34, "2023-09-22"),
        (24, "2023-10-28T14:00", 35, "2023-10-30"),
        (9, "2023-09-01T14:00", 34, "2023-09-03 03:00"),
    ],
)
def test_a_plan_ramps_up_in_time_for_the_next_period_and_keeps_both_final_storages(
    stairs, episode, at, hours, period_end
):
    owes = {"storage_final_min_m3": 2.5e6 if episode != 9 else 1e6}
    result = plan(stairs(MIDNIGHT_RULE | owes, episode=episode), at, 2.6e6, 10)
    flow, clock = result.schedule["release_m3s"], result.schedule["time"].dt.hour
    assert len(flow) == hours and result.period_end == pd.Timestamp(period_end, tz="Europe/Warsaw")
    assert np.abs(np.diff(flow, prepend=10)).max() < 8 + 1e-6
    assert flow[clock < 2].min() > 35 - 1e-6 and flow[clock == 23].min() > 27 - 1e-6
    assert result.schedule["storage_m3"][9] > owes["storage_final_min_m3"] - 1
    assert result.plants["missed_m3"].item() == 0


def test_another_policy_ramps_up_in_time_too(stairs):
    flow = plan(stairs(MIDNIGHT_RULE), LAST_DAY, 2.6e6, 10, policy=lambda obs: [-1.0]).schedule["release_m3s"]
    assert flow[:13].tolist() == pytest.approx([2, 0, 0, 0, 0, 0, 3, 11, 19, 27, 35, 35, 27])


def test_spare_water_on_the_last_day_has_the_next_periods_value(stairs):
    # With the spare water, October has 7.7 hours of the turbines a day. The eighth dearest hour is at 62.
    keys = stairs({"storage_max_m3": 9e6})
    result = plan(keys, LAST_DAY, 3.5e6, 0, price_forecast=keys["price"])
    assert result.plants["water_value_per_mwh"].item() == pytest.approx(62)
    assert (result.schedule["release_m3s"][result.schedule["price"] < 62] == 0).all()


def test_each_day_delivers_its_own_contract_and_a_miss_is_not_carried_over(stairs):
    keys = stairs(
        {"storage_final_min_m3": None, "storage_max_m3": None, "storage_initial_m3": 1e9}, episode=24
    )
    days = pd.date_range("2023-09-01", "2023-10-03", freq="D")
    keys["plant"][0]["contract_mean_m3s"] = pd.Series(days.day.to_numpy(float), days)
    with pytest.warns(DataWarning, match="miss by at least 560,000 m³"):
        schedule = plan(keys, "2023-09-11T14:00", 1e9, 0, 2e6, auction=True).schedule
    means = schedule.groupby(schedule["time"].dt.day)["release_m3s"].mean()
    assert means.tolist() == pytest.approx([40, 12, 13])
    with pytest.warns(DataWarning, match="not known for the period from 2023-10-04"):
        plan(keys, LAST_DAY, 1e9, 0, 1e6)


def test_water_in_transit_counts_at_the_periods_end_and_arrives_after_it(stairs):
    exact = {"storage_final_min_m3": None, "storage_target_m3": 2e6}
    upper = exact | {"downstream": "plant 1", "delay_h": 12}
    keys, transit = stairs(upper, exact | {"inflow_m3s": 0}), np.arange(12.0)
    result = plan(keys, LAST_DAY, [2.2e6, 1.8e6], [11, 0], transit_m3s={"plant 0": transit})
    above, below = (own.reset_index() for _, own in result.schedule.groupby("plant"))
    sent_m3 = 3600 * np.append(transit, above["release_m3s"])
    assert above["storage_m3"][9] == pytest.approx(2e6)
    assert below["storage_m3"][9] + sent_m3[10:22].sum() == pytest.approx(2e6)
    np.testing.assert_allclose(
        below["storage_m3"], 1.8e6 + np.cumsum(sent_m3[:34] - 3600 * below["release_m3s"])
    )


def test_a_daily_range_holds_over_a_period_that_ends_within_the_day(stairs):
    keys = stairs({"daily_range_m3s": 10, "storage_final_min_m3": 1e6}, episode=18)
    schedule = plan(keys, "2023-09-01T14:00", 2e6, 12, day_min_m3s=6, day_max_m3s=12).schedule
    today, tomorrow = (day.to_numpy() for _, day in schedule.groupby(schedule["time"].dt.day)["release_m3s"])
    assert np.ptp([6, 12, *today]) < 10.001 and np.ptp(tomorrow) == pytest.approx(10, abs=1e-3)


def test_a_least_final_storage_makes_room_for_a_forecast_flood_and_says_so(stairs):
    hours = pd.date_range("2023-09-29", "2023-10-09", freq="h")
    flood = pd.Series(np.where(hours.day.isin([1, 2]), 55.0, 12.5), hours)
    with pytest.warns(DataWarning, match="makes room for a flood"):
        result = plan(stairs({}), "2023-09-29T14:00", 2e6, 0, inflow_forecast_m3s=flood)
    assert result.schedule["storage_m3"].iloc[-1] == pytest.approx(4e6 - 15 * 48 * 3600)
    mild = plan(stairs({}), "2023-09-29T14:00", 2e6, 0, inflow_forecast_m3s=flood.clip(upper=48))
    assert mild.schedule["storage_m3"].iloc[-1] > 2e6 - 1


def test_the_last_period_of_the_data_is_planned_as_far_as_its_prices_go(stairs):
    keys = stairs(MIDNIGHT_RULE)
    scenario = build_scenario(**keys | {"price": keys["price"][:"2023-10-31"]})
    with pytest.warns(DataWarning, match="prices stop at 2023-11-01 00:00"):
        result = plan(scenario, "2023-10-31T14:00", 2.6e6, 10)
    assert len(result.schedule) == 10 and result.schedule["release_m3s"].iloc[-1] > 27 - 1e-6
