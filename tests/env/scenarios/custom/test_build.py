from itertools import pairwise

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import DataWarning, InputError
from hydrofpv_policies import evaluate

pytestmark = pytest.mark.filterwarnings("error::hydrofpv_env.errors.DataWarning")


def daily(value, start="2024-01-01", end="2024-04-30"):
    return pd.Series(float(value), pd.date_range(start, end))


def starts(scenario):
    return scenario.hours[[episode.start for episode in scenario.episodes]]


def test_months_are_whole_on_the_sites_clock(build, prices):
    scenario = build(price=prices("2024-02-10", "2024-11-20", "UTC"), timezone="Europe/Paris")
    lengths = {episode.label: episode.hours for episode in scenario.episodes}
    assert list(lengths) == [f"2024-{month:02}" for month in range(3, 11)]
    assert (lengths["2024-03"], lengths["2024-10"]) == (743, 745)
    assert set(starts(scenario).strftime("%d %H")) == {"01 00"}
    assert scenario.episodes[0].due_m3 == (40 * 3600 * 743,)


def test_a_month_lost_to_the_time_zone_is_reported(build, prices):
    with pytest.warns(DataWarning, match="2024-01 is left out.* 1 of its hours"):
        assert build(price=prices(zone="UTC")[:-200], timezone="Europe/Paris").episodes[0].label == "2024-02"


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/Santiago", "Asia/Kolkata"])
@pytest.mark.parametrize("hours", [24, 168])
def test_whole_days_stay_on_midnight_and_never_overlap(build, prices, zone, hours):
    scenario = build(price=prices("2024-01-01 05:00", "2025-01-01", zone), episode=hours)
    days = starts(scenario)
    assert len(days) == 365 * 24 // hours
    assert ((days - pd.Timedelta(hours=1)).day != days.day).all()
    assert all(one.rows.stop <= after.start for one, after in pairwise(scenario.episodes))
    assert {episode.hours for episode in scenario.episodes} <= {hours - 1, hours}


def test_other_lengths_follow_on_from_the_first_midnight(build, prices):
    scenario = build(price=prices("2024-01-01 05:00", "2024-01-04"), episode=10)
    assert list(starts(scenario).strftime("%d %H")) == ["02 00", "02 10", "02 20", "03 06"]


def test_a_long_gauge_record_is_trimmed_to_the_prices(build, prices):
    scenario = build(inflow_m3s=daily(30, "1964-01-01", "2025-06-01"))
    assert list(scenario.hours) == list(prices().index)
    assert (scenario.inflow_m3 == 30 * 3600).all()


def test_short_gaps_hold_the_value_before(build, prices):
    series = prices()
    with pytest.warns(DataWarning, match="price lacks 3 hours"):
        scenario = build(price=series.drop(series.index[100:103]))
    assert list(scenario.price[99:104]) == [series.iloc[99]] * 4 + [series.iloc[103]]


def test_long_gaps_cost_their_episodes(build):
    flow = daily(30)
    flow["2024-02-10":"2024-02-13"] = np.nan
    with pytest.warns(DataWarning, match="1 of 4 episodes .* inflow_m3s of 'upper': '2024-02'"):
        scenario = build(inflow_m3s=flow)
    assert [episode.label for episode in scenario.episodes] == ["2024-01", "2024-03", "2024-04"]
    assert np.isfinite(evaluate("mpc", scenario, "all")["capture"]).all()
    with pytest.raises(InputError, match="Every episode has long gaps"):
        build(inflow_m3s=daily(30).mask(lambda each: (each.index.day > 9) & (each.index.day < 15)))


def test_series_that_do_not_overlap_are_refused_with_their_spans(build):
    with pytest.raises(InputError, match=r"price covers 2024-01-01.*'upper' covers 2020-01-01.*2020-06-30"):
        build(inflow_m3s=daily(30, "2020-01-01", "2020-06-30"))


def test_prices_beyond_the_flow_are_reported(build):
    with pytest.warns(DataWarning, match="hours of prices are in no episode"):
        assert len(build(inflow_m3s=daily(30, end="2024-02-29")).episodes) == 2


def test_negative_inflow_is_clipped(build):
    flow = daily(30)
    flow.iloc[3] = -5
    with pytest.warns(DataWarning, match="negative in 24 hours"):
        assert build(inflow_m3s=flow).inflow_m3.min() == 0


def test_a_contract_series_is_summed_over_each_episode(build):
    monthly = pd.Series([10.0, 20, 30, 80], pd.period_range("2024-01", periods=4, freq="M"))
    scenario = build(contract_mean_m3s=monthly)
    assert [each.due_m3[0] / each.hours / 3600 for each in scenario.episodes] == pytest.approx(list(monthly))
    assert scenario.site.plants[0].contract_mean_m3s == pytest.approx(
        np.average([10, 20, 30], 0, [744, 696, 743])
    )


def test_nothing_is_fitted_on_test_data(build, prices):
    price, flow = 100 * prices(), daily(30)
    before = build(price=price, inflow_m3s=flow, contract_mean_m3s=flow, synthetic_years=1)
    price["2024-04"] *= 3
    flow["2024-04"] = 90.0
    with pytest.warns(DataWarning, match="highest test price"):
        after = build(price=price, inflow_m3s=flow, contract_mean_m3s=flow, synthetic_years=1)
    assert after.site == before.site
    np.testing.assert_array_equal(after.windows.due_high_m3, before.windows.due_high_m3)
    for name, series in before.series().items():
        np.testing.assert_array_equal(after.series()[name][len(price) :], series[len(price) :])


def test_the_default_penalty_outweighs_the_best_price_down_the_river(build, prices, plant):
    river = [plant(downstream="lower"), plant(name="lower", head_m=300)]
    assert build(plant=river).site.penalty_per_m3 == 1
    worth = 100 * prices().max() * 0.9 * 9.8 * 1000 * 400 / 3.6e9
    assert worth < build(plant=river, price=100 * prices()).site.penalty_per_m3 < 1.1 * worth + 1
    assert build(plant=river, price=100 * prices(), penalty_per_m3=0.5).site.penalty_per_m3 == 0.5


def test_a_day_ahead_cascade_sees_its_inflow_and_meets_its_targets(build, prices, plant):
    pond = {"contract_mean_m3s": None, "storage_target_m3": 2e6, "storage_initial_m3": 2e6}
    rain = pd.Series([20.0, 30, 40, 25], pd.date_range("2024-03-09", periods=4))
    scenario = build(
        price=prices("2024-03-09", "2024-03-13"),
        plant=[plant(**pond, inflow_m3s=rain, downstream="lower", delay_h=2), plant(**pond, name="lower")],
        episode=24,
        price_lookahead=24,
        inflow_forecast=True,
    )
    assert [episode.hours for episode in scenario.episodes] == [24, 23, 24, 24]
    env = gym.make("HydroCascade-v0", scenario=scenario, split="all")
    obs, _ = env.reset(options={"episode": 2})
    np.testing.assert_allclose(obs[env.simulator.layout.fields["plant0.inflow_forecast"].columns], 0.4)
    scores = evaluate(["oracle", "cascade"], scenario, "all")
    assert scores["max_contract_error"].max() < 1e-4


def test_a_flat_tariff_takes_its_dates_from_the_flow(build):
    scenario = build(price=np.int64(60), inflow_m3s=daily(30))
    assert len(scenario.episodes) == 4
    assert (scenario.price == 60).all()


def test_a_split_with_an_empty_side_is_reported(build):
    with pytest.warns(DataWarning, match="no test episode.*2024-01 to 2024-04"):
        build(test_from="2030-01-01")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"price": [1, 2]}, "price: Expected a number or a pandas Series"),
        ({"price": pd.Series([1.0, 2.0])}, "DatetimeIndex"),
        ({"price": daily(np.nan)}, "no values"),
        ({"inflow_m3s": daily(np.inf)}, "infinite"),
        ({"head_m": {"table": "survey.csv", "tailwater_m": 1}}, "DataFrame"),
        ({"own": {"fpv": {"capacity_mw": 1, "weather": "lake.epw"}}}, "read_weather"),
        ({"test_form": "2024-02-01"}, "Did you mean 'test_from'"),
    ],
)
def test_bad_objects_are_refused(build, keys, message):
    with pytest.raises(InputError, match=message):
        build(**keys)


def test_too_many_plant_hours_are_refused(build, prices, plant):
    with pytest.raises(InputError, match="Hours × plants"):
        build(price=prices(end="2027-01-01"), plant=[plant(name=str(at)) for at in range(1000)])
