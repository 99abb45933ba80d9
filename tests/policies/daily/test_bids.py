"""Bids for the auction: what they cover, that the plants can deliver them, and how they are followed."""

import numpy as np
import pytest
from scipy import signal

import bidding
from hydrofpv_env import DataWarning, InputError, build_scenario
from hydrofpv_policies import plan
from hydrofpv_policies.daily import day_bids
from hydrofpv_policies.daily.expectation import persistence

pytestmark = pytest.mark.filterwarnings("error::hydrofpv_env.errors.DataWarning")

MORNING = "2023-09-12T10:00"
MW_PER_M3S = 0.9 * 9800 * 100 / 1e6
SMALL = {"storage_initial_m3": 5e5, "storage_max_m3": 8e5, "storage_final_min_m3": 5e5}
RAMPS = {"ramp_up_m3s_per_h": 9, "ramp_down_m3s_per_h": 6, "release_min_m3s": 2}


def taken(result, shifts):
    """Hour × plant: the MW that an auction takes if the prices are this far from the plan's."""
    curves = dict(iter(result.bids.groupby(["time", "plant"])))
    prices = result.schedule["price"] + np.repeat(shifts, len(result.schedule) / np.size(shifts))
    chosen = (
        curve["mw"].iloc[curve["price"].searchsorted(price, "right") - 1]
        for curve, price in zip(curves.values(), prices, strict=True)
    )
    return np.fromiter(chosen, float).reshape(-1, len(result.plants))


@pytest.mark.parametrize(
    ("at", "published", "expected"),
    [
        (MORNING, 14, 24),
        ("2023-09-12T13:00", 35, 24),
        ("2023-10-28T10:00", 14, 25),
        ("2023-10-29T10:00", 14, 24),
    ],
)
def test_the_auction_adds_a_day_at_the_usual_prices_and_reads_none_of_its_own(
    stairs, at, published, expected
):
    keys = stairs(RAMPS)
    result = plan(keys, at, 2e6, 10, auction=True)
    assert result.schedule["expected"].tolist() == [False] * published + [True] * expected
    day, price = result.schedule[published:], keys["price"]
    assert day["price"].tolist() == pytest.approx(price[day["time"]].tolist())
    assert set(result.bids["time"][result.bids["expected"]]) == set(day["time"])
    changed = price.where(price.index < day["time"].iloc[0], -price)
    assert plan(keys | {"price": changed}, at, 2e6, 10, auction=True).to_dict() == result.to_dict()


def test_a_forecast_gives_the_expected_prices_and_a_morning_without_the_auction_points_to_it(stairs):
    keys = stairs({})
    result = plan(keys, MORNING, 2e6, 10, auction=True, price_forecast=keys["price"] + 7)
    assert (result.schedule["price"].to_numpy() - keys["price"][MORNING:][:38]).tolist() == [0] * 14 + [
        7
    ] * 24
    assert not result.notes and "--auction" in plan(keys, MORNING, 2e6, 10).notes[0]


@pytest.mark.parametrize(("at", "auction"), [(MORNING, True), ("2023-09-30T14:00", False)])
def test_a_cascade_with_ramps_can_deliver_its_bids_however_high_or_low_the_day_clears(stairs, at, auction):
    upper = SMALL | RAMPS | {"downstream": "plant 1", "delay_h": 2}
    result = plan(stairs(upper, SMALL | RAMPS | {"inflow_m3s": 0}), at, [5e5, 5e5], [10, 10], auction=auction)
    totals = []
    for shift in (-29, -10, -2, 0, 3, 15, 40, 900):
        flow = taken(result, shift) / MW_PER_M3S
        change = np.diff(flow, axis=0, prepend=10)
        assert change.min() > -6.001 and change.max() < 9.001 and flow.min() > 1.999
        storage, outflows = np.full(2, 5e5), [10.0, 10.0]
        for release in flow:
            storage += 3600 * (np.array([12.5, outflows[-2]]) - release)
            outflows.append(release[0] + max(storage[0] - 8e5, 0) / 3600)
            storage = np.minimum(storage, 8e5)
            assert storage.min() > -5
        totals.append(flow.sum())
    assert totals == sorted(totals) and totals[0] < totals[3] < totals[-1]


def test_a_lone_pond_has_the_water_for_any_prices(stairs):
    result, rng = plan(stairs(SMALL), MORNING, 5e5, 0, auction=True), np.random.default_rng(0)
    for _ in range(5):
        storage = 5e5
        for mw in taken(result, rng.uniform(-25, 60, 38))[:, 0]:
            storage = min(storage + 3600 * (12.5 - mw / MW_PER_M3S), 8e5)
            assert storage > -5


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_persistence_is_the_regression_that_the_prices_own_process_implies(memory):
    # As weights on nine days' levels: the eighth and the ninth, each less the mean of the first seven.
    surprise, kept = np.eye(9)[7:] - np.append(np.full(7, 1 / 7), [0, 0])
    covariance = memory ** np.abs(np.subtract.outer(range(9), range(9)))
    implied = surprise @ covariance @ kept / (surprise @ covariance @ surprise)
    levels = signal.lfilter([10], [1, -memory], np.random.default_rng(0).normal(size=(20, 120)))
    found = [persistence(np.repeat(50 + level, 24), spread=10) for level in levels]
    assert np.mean(found) == pytest.approx(implied, abs=0.06)


def test_no_surprise_lasts_under_a_tariff_or_without_a_history():
    tariff = np.tile(np.linspace(30.1, 76.7, 24), 40)
    for price in (tariff, tariff[:14], np.append(np.full(500, np.nan), tariff[:38])):
        assert persistence(price, spread=12) == pytest.approx(0)


@pytest.mark.parametrize("lasting", [0.0, 0.7, 1.0])
def test_a_lake_answers_only_the_part_of_a_shift_that_does_not_last(stairs, monkeypatch, lasting):
    monkeypatch.setattr(day_bids, "persistence", lambda price, spread: lasting)
    lake = {"storage_max_m3": None, "storage_initial_m3": 1e9, "storage_final_min_m3": None}
    keys = stairs(lake | {"contract_mean_m3s": 20, "ramp_up_m3s_per_h": 39, "ramp_down_m3s_per_h": 39})
    result = plan(keys, MORNING, 1e9, 0, owed_m3=20 * 3600 * (14 + 18 * 24), auction=True)
    # The prices lie 2 apart, so each 2 by which the day outruns the later ones is one more hour at full load.
    for shift in (-10.8, 10.8):
        more_hours = (taken(result, shift) - taken(result, 0))[14:].sum() / (40 * MW_PER_M3S)
        assert more_hours == pytest.approx((1 - lasting**2) * shift / 2, abs=1.01)


@pytest.mark.parametrize("side", [-1, 1])
def test_under_an_unsure_inflow_no_price_tempts_a_lone_pond_to_its_limit(river, side):
    inflow = river("peaker")["plant"][0]["inflow_m3s"]
    pond = bidding.POND.model_dump(exclude_defaults=True) | {"inflow_m3s": inflow}
    result = plan(river("peaker", plant=pond), MORNING, 2e6, 40, auction=True)
    furthest_m3s = result.bids.groupby("time")["release_m3s"].agg("max" if side > 0 else "min")
    more_m3 = 3600 * np.cumsum(furthest_m3s.to_numpy() - result.schedule["release_m3s"])
    storage_m3 = (result.schedule["storage_m3"] - more_m3)[np.abs(more_m3) > 1e3]
    room_m3 = storage_m3 if side > 0 else 4e6 - storage_m3
    assert len(room_m3) and room_m3.min() > 5e4


def test_bids_start_no_turbine_for_less_than_the_start_costs(stairs):
    lake = {"storage_max_m3": None, "storage_initial_m3": 1e9, "storage_final_min_m3": None}
    rules = {"start_cost": 3000, "power_curve": [[20, 0], [21, 18], [40, 35]], "efficiency": None}
    keys = stairs(lake | rules | {"final_value_per_m3": 72 * 35 / 40 / 3600})
    result = plan(keys, MORNING, 1e9, 0, auction=True)
    for shift in (0, 5, 10, 20, 30):
        mw = taken(result, shift)[14:, 0]
        starts = np.diff(mw > 0, prepend=False)[mw > 0].sum()
        assert mw @ (result.schedule["price"][14:] + shift - 72) >= 3000 * starts
    assert mw.any()


def test_the_afternoons_schedule_delivers_what_the_mornings_bids_have_sold(stairs, tmp_path):
    keys = stairs(RAMPS)
    morning = plan(keys, MORNING, 2e6, 10, auction=True)
    morning.bids.to_csv(tmp_path / "bids.csv", index=False)
    dearer = keys | {"price": keys["price"].where(keys["price"].index < "2023-09-13", keys["price"] + 9)}
    state = morning.schedule.loc[3, ["storage_m3", "release_m3s"]]
    afternoon = plan(dearer, "2023-09-12T14:00", *state, submitted=tmp_path / "bids.csv")
    assert afternoon.schedule["hydro_mwh"][10:].tolist() == pytest.approx(taken(morning, 9)[14:, 0])
    with pytest.warns(DataWarning, match="less and 0.0 MWh more than it has sold"):
        plan(dearer, "2023-09-13T00:00", 0, morning.schedule["release_m3s"][13], submitted=[morning.bids])
    for bad, cause in (
        (afternoon.bids, "None of them is for an auction"),
        (tmp_path / "no.csv", "cannot be read"),
    ):
        with pytest.raises(InputError, match=cause):
            plan(dearer, "2023-09-12T14:00", *state, submitted=bad)


def test_day_by_day_over_a_periods_end_the_bids_beat_a_fixed_schedule_and_break_nothing(river):
    pond = bidding.POND.model_dump(exclude_defaults=True) | {"inflow_m3s": 40}
    scenario = build_scenario(**river("lake", episode=96, timezone="Europe/Warsaw") | {"plant": pond})
    periods = scenario.split("validation")[:2]
    with pytest.warns(DataWarning, match="than it has sold"):
        fixed, bids = (bidding.day_by_day(scenario, periods, 6, has_curves) for has_curves in (False, True))
    assert bids["revenue"] > fixed["revenue"]
    assert bids["broken_hours"] == 0 and bids["missed_m3"] < 1
