"""`glen-canyon`, `peaker` and `seasonal`, against the files that they are made from."""

import numpy as np
import pandas as pd
import pytest

from conftest import real_data
from hydrofpv_env import InputError, load_scenario
from hydrofpv_env.observation.water_value import HISTORY_HOURS
from hydrofpv_env.scenarios.builtin.peaker import flashy_inflow_m3s
from hydrofpv_env.scenarios.markets import market_of

M3_PER_H_PER_CFS, M3_PER_ACRE_FOOT = 0.0283168 * 3600, 1233.48

pytestmark = pytest.mark.filterwarnings("error::hydrofpv_env.DataWarning")


def by_label(scenario):
    return {each.label: each for each in scenario.episodes}


def powell(folder, name):
    """A daily file by its dates as they are written."""
    return pd.read_csv(folder / f"lake-powell-{name}-daily.csv", index_col=0).iloc[:, 0]


@pytest.fixture
def seasonal(colorado_files):
    real_data("markets")
    return load_scenario("seasonal")


def test_glen_canyon_owes_what_left_the_lake(colorado_files):
    scenario, storage = load_scenario("glen-canyon"), powell(colorado_files, "storage") * M3_PER_ACRE_FOOT
    episodes = by_label(scenario)
    inflow_m3 = powell(colorado_files, "inflow").filter(regex="^05/../23").sum() * 24 * M3_PER_H_PER_CFS
    assert episodes["2023-05"].storage_m3 == pytest.approx([storage["04/30/23"]])
    assert episodes["2023-05"].due_m3 == pytest.approx(
        [inflow_m3 + storage["04/30/23"] - storage["05/31/23"]]
    )
    # The restated storage would add 200 m³/s.
    assert episodes["2022-07"].due_m3[0] / (744 * 3600) < 350
    assert [each.split for each in scenario.episodes] == ["train"] * 12 + ["test"] * 12
    assert np.array_equal(scenario.price, load_scenario("colorado").price)
    low, high, span = scenario.release_limits()[:, 0, :24] / M3_PER_H_PER_CFS
    assert low == pytest.approx([5000] * 7 + [8000] * 12 + [5000] * 5)
    assert high == pytest.approx(25_000) and span == pytest.approx(8000)


def test_glen_canyons_head_follows_the_survey(colorado_files, samples):
    survey = pd.read_csv(samples / "Lake_Powell_2018_ElevAreaCap.csv")
    feet, plant = np.arange(3490, 3701), load_scenario("glen-canyon").site.plants[0]
    dead, *volumes = np.interp([3370, *feet], survey["Elevation_ft_NGVD29"], survey["Capacity_acrefeet"])
    live_m3 = (np.array(volumes) - dead) * M3_PER_ACRE_FOOT
    assert plant.head.a * live_m3**plant.head.b == pytest.approx((feet - 3140) * 0.3048, abs=0.7)
    assert plant.storage_min_m3 == pytest.approx(live_m3[0], rel=1e-3)


@pytest.mark.parametrize("years", [0, 1])
def test_glen_canyon_trains_on_wide_contracts_and_on_no_test_hour(colorado_files, years):
    windows = load_scenario("glen-canyon", synthetic_years=years).training_windows()
    assert (windows.start >= 2 * 8760).all() if years else (windows.start + windows.hours <= 8760).all()
    assert windows.due_high_m3[:, 0] / (3600 * windows.hours) == pytest.approx(650)


def test_the_flashy_inflow_is_fixed_and_flashy():
    flow = flashy_inflow_m3s("fi", 80_000)
    assert flow[[0, 1000, 50_000]].tolist() == [42.0, 15.08, 16.16]
    assert np.array_equal(flow[:500], flashy_inflow_m3s("fi", 500))
    assert flow.mean() == pytest.approx(42, rel=0.1) and np.quantile(flow, 0.99) > 8 * np.median(flow)


def test_peaker_has_the_markets_months_and_the_same_river_alone_as_jointly():
    real_data("markets")
    joint, paper, tokyo = (
        load_scenario("peaker"),
        load_scenario("markets"),
        load_scenario("peaker", market="tokyo"),
    )
    months = [[(each.label, each.split, each.rows) for each in own.episodes] for own in (joint, paper)]
    assert months[0] == months[1] and np.array_equal(joint.windows.start, paper.windows.start)
    assert (
        joint.inflow_forecast_m3 is None and "synthetic inflow" in joint.title and "pooled" not in tokyo.title
    )
    here, there = (by_label(each)["tokyo 2023-05"].rows for each in (joint, tokyo))
    assert np.array_equal(joint.inflow_m3[here], tokyo.inflow_m3[there])
    in_eur, in_jpy = joint.site.plants[0], tokyo.site.plants[0]
    assert in_jpy.start_cost == 128 * in_eur.start_cost
    assert in_jpy.final_value_per_m3 == 128 * in_eur.final_value_per_m3


def test_seasonal_splits_share_no_year_of_prices_or_of_inflow(seasonal):
    expected = {
        "fit": (68, range(2016, 2022), range(1964, 1995)),
        "validation": (13, [2022], range(1995, 2008)),
        "test": (16, [2023, 2024], range(2008, 2024)),
    }
    for split, (count, price_years, inflow_years) in expected.items():
        words = [each.label.split() for each in seasonal.split(split)]
        assert len(words) == count and {int(each[1]) for each in words} == set(price_years)
        assert {int(each[3]) for each in words} == set(inflow_years)
    assert {each.split for each in seasonal.episodes if market_of(each) in ("at", "nyiso", "tokyo")} == {
        "test"
    }
    windows = seasonal.training_windows()
    assert set(windows.start) == {each.start for each in seasonal.split("fit")}
    assert len(np.unique(windows.storage_m3)) == 9
    assert len(load_scenario("seasonal", final_fit=True).split("fit")) == 68 + 13


def test_each_seasonal_year_follows_its_own_past(seasonal, colorado_files):
    flow_m3 = powell(colorado_files, "inflow") * M3_PER_H_PER_CFS / 20
    for episode in seasonal.episodes:
        _, year, _, inflow_year = episode.label.split()
        rows = [
            episode.start - HISTORY_HOURS - 168,
            episode.start,
            episode.start + 4000,
            episode.rows.stop - 1,
        ]
        days = [
            f"{hour:%m/%d}/{(int(inflow_year) + hour.year - int(year)) % 100:02}"
            for hour in seasonal.hours[rows]
        ]
        assert days[1][:5] == "01/01" and days[3][:5] == "12/31"
        assert seasonal.inflow_m3[rows, 0] == pytest.approx(flow_m3[days].to_numpy())
        assert np.isnan(seasonal.price[episode.rows.stop :][:168]).all()
    finland = load_scenario("markets", market="fi")
    own = seasonal.price[by_label(seasonal)["fi 2022 inflow 2001"].rows]
    assert np.array_equal(own, finland.price[finland.hours.year == 2022])


def test_the_seasonal_lake_is_sized_and_valued_by_the_training_years(seasonal):
    rows, plant = np.r_[*(each.rows for each in seasonal.split("fit"))], seasonal.site.plants[0]
    assert plant.storage_max_m3 == pytest.approx(4383 * seasonal.inflow_m3[rows].mean(), rel=0.05)
    assert plant.final_value_per_m3 == pytest.approx(plant.mwh_per_m3 * seasonal.price[rows].mean(), rel=0.05)


def test_seasonal_names_both_downloads_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("HYDROFPV_DATA", str(tmp_path))
    with pytest.raises(InputError, match="download markets` and `hydrofpv data download colorado"):
        load_scenario("seasonal")
