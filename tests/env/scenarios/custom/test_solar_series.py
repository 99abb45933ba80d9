from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from hydrofpv_env import DataWarning, InputError, fpv
from hydrofpv_policies import compare

pytestmark = pytest.mark.filterwarnings("error::hydrofpv_env.errors.DataWarning")

MEMBRANE_M2 = 100e6 / 181.74


@pytest.fixture(scope="module")
def lake(build, desert):
    def make(area_km2=30, weather=desert, own=None, **keys):
        array = {"capacity_mw": 100, "weather": weather, "technology": "membrane"}
        return build({"area_km2": area_km2, "fpv": array, **(own or {})}, **keys)

    return make


def hold_still(scenario, episode):
    """The episode's `info`, an hour a row."""
    env = gym.make("HydroFPV-v0", scenario=scenario, split="all")
    env.reset(options={"episode": episode})
    period = scenario.episodes[episode]
    steps = [env.step(np.zeros(1))[4] for _ in range(period.hours)]
    rows = [{key: np.ravel(value)[0] for key, value in info.items()} for info in steps]
    return pd.DataFrame(rows, scenario.hours[period.rows])


@pytest.mark.parametrize("episode", [1, 2], ids=["leap day", "clock change"])
def test_info_and_the_water_balance_follow_the_weather(lake, desert, episode):
    info = hold_still(lake(), episode)
    series = fpv.lake_series(desert, "membrane", info.index)
    depth_m = series["open_water_mm"] / 1000
    np.testing.assert_allclose(info["fpv_mwh"], 100 * series["solar_factor"])
    np.testing.assert_allclose(info["saved_m3"], 0.9 * MEMBRANE_M2 * depth_m)
    np.testing.assert_allclose(info["evaporated_m3"] + info["saved_m3"], 30e6 * depth_m)
    gain_m3 = 40 * 3600 - info["release_m3"] - info["evaporated_m3"]
    np.testing.assert_allclose(info["storage_m3"], 1e9 + gain_m3.cumsum(), rtol=1e-10)
    assert info["saved_m3"].min() > 0


def test_the_leap_day_repeats_the_28th_and_later_days_keep_their_dates(lake, prices):
    def days(scenario, *dates):
        solar = pd.Series(scenario.solar_factor[:, 0], scenario.hours)
        return [list(solar[date]) for date in dates]

    feb28, feb29, march1 = days(lake(), "2024-02-28", "2024-02-29", "2024-03-01")
    assert feb28 == feb29 != march1
    assert [march1] == days(lake(price=prices("2023-03-01", "2023-05-01")), "2023-03-01")


def test_summer_time_moves_solar_noon_on_the_sites_clock(lake):
    info = hold_still(lake(), 2)
    before, after = (
        np.average(day.index.hour + 0.5, weights=day)
        for day in (info["fpv_mwh"]["2024-03-09"], info["fpv_mwh"]["2024-03-11"])
    )
    assert (before, after) == pytest.approx((11.85, 12.85), abs=0.1)


def test_without_an_area_only_the_covered_water_counts(lake):
    whole, covered = lake(), lake(area_km2=None)
    np.testing.assert_allclose(covered.saved_m3, whole.saved_m3)
    np.testing.assert_allclose(covered.evaporation_m3, covered.saved_m3 / 9)


def test_an_array_larger_than_its_lake_is_refused(lake):
    with pytest.raises(InputError, match=r"covers 0.5502 km².*At most 90.87 MW"):
        lake(area_km2=0.5)


def test_oracle_and_baselines_make_up_for_evaporation(lake):
    scenario = lake(own={"contract_mean_m3s": None, "storage_target_m3": 1e9, "line_mw": 110})
    comparison = compare(["flat", "lagrangian", "oracle"], scenario, "test")
    rows = scenario.split("test")[0].rows
    spare_m3 = (scenario.inflow_m3 - scenario.evaporation_m3)[rows].sum()
    assert spare_m3 < 0.98 * scenario.inflow_m3[rows].sum()
    for result in comparison.results.values():
        assert result.totals("release_m3").sum() == pytest.approx(spare_m3, rel=1e-4)
        assert result.totals("fpv_mwh").sum() == pytest.approx(scenario.solar_mwh[rows].sum())


def test_the_oracle_leaves_the_line_to_the_sun(lake, prices):
    scenario = lake(price=0 * prices() + 50, own={"line_mw": 90, "contract_mean_m3s": 65})
    runs = {name: each.runs[0][0] for name, each in compare(["flat", "oracle"], scenario).results.items()}
    all_mwh = runs["oracle"]["release_m3"].sum() * scenario.site.plants[0].mwh_per_m3
    assert runs["oracle"]["hydro_mwh"].sum() == pytest.approx(all_mwh)
    assert runs["flat"]["hydro_mwh"].sum() < 0.95 * all_mwh


@pytest.mark.parametrize("shift_min", [0, 30])
def test_weather_of_real_dates_limits_the_episodes(lake, desert, shift_min):
    hours = desert.hours[:1500]
    dates = pd.date_range("2024-01-01", periods=1500, freq="h", tz="Etc/GMT+8") - pd.Timedelta(
        minutes=shift_min
    )
    with pytest.warns(DataWarning, match="weather of 'upper' covers"):
        scenario = lake(weather=replace(desert, hours=hours.set_axis(dates), typical_year=False))
    assert [episode.label for episode in scenario.episodes] == ["2024-01", "2024-02"]


def test_weather_from_another_part_of_the_world_is_reported(lake, prices):
    with pytest.warns(DataWarning, match="sun is highest at about 21:00"):
        lake(price=prices(zone="Europe/Paris"))


def test_an_array_without_weather_is_marked_synthetic(lake):
    with pytest.warns(DataWarning, match="has no weather"):
        scenario = lake(weather=None)
    assert scenario.title.endswith("(synthetic)")
    assert scenario.open_water_m3 is None
    assert scenario.solar_factor[scenario.hours.hour == 12].min() > 0


def test_generated_years_keep_the_evaporation(lake):
    scenario = lake(synthetic_years=1)
    march = pd.Series(scenario.evaporation_m3[:, 0], scenario.hours)
    assert march["2025-03"].mean() == pytest.approx(march["2024-03"].mean(), rel=0.02)


def noon_peak(hours):
    return pd.Series(0.8 * np.cos(np.pi * (hours.hour.to_numpy() - 12) / 12).clip(min=0).round(3), hours)


def test_a_ready_made_output_is_the_arrays_sunshine_and_weather_adds_only_evaporation(build, desert, prices):
    shares = noon_peak(prices().index)
    alone = build({"fpv": {"capacity_mw": 100, "output": shares}})
    both = build({"area_km2": 30, "fpv": {"capacity_mw": 100, "output": shares, "weather": desert}})
    for scenario in (alone, both):
        np.testing.assert_allclose(scenario.solar_mwh[:, 0], 100 * shares)
    assert (alone.synthetic, alone.open_water_m3, both.open_water_m3.min() > 0) == (False, None, True)


def test_a_meters_file_is_scaled_to_the_array_and_limits_the_episodes(load, text, prices, tmp_path):
    shares = noon_peak(prices(end="2024-03-01").index)
    (500 * shares).rename("power (kW)").to_csv(tmp_path / "meter.csv")
    with pytest.warns(DataWarning, match="output of 'upper' covers"):
        scenario = load(text + 'fpv = { capacity_mw = 80, output = { file = "meter.csv", rated_kw = 500 } }')
    assert [episode.label for episode in scenario.episodes] == ["2024-01", "2024-02"]
    np.testing.assert_allclose(scenario.solar_mwh[: len(shares), 0], 80 * shares)


def test_a_typical_year_of_output_repeats_on_standard_time(load, text, tmp_path):
    year = noon_peak(pd.date_range("2021", periods=8760, freq="h"))
    rows = [f"{at.month},{at.day},{at.hour},{4000 * share:g}" for at, share in year.items()]
    head = ["DC System Size (kW),4", "Month,Day,Hour,AC System Output (W)"]
    (tmp_path / "pvwatts.csv").write_text("\n".join(head + rows))
    scenario = load(text + 'fpv = { capacity_mw = 80, output = "pvwatts.csv" }')
    solar_mwh = pd.Series(scenario.solar_mwh[:, 0], scenario.hours)
    assert [solar_mwh[day].idxmax().hour for day in ("2024-02-29", "2024-04-15")] == [12, 13]
    assert solar_mwh.max() == pytest.approx(64)


def test_output_in_another_unit_or_on_another_clock_does_not_pass_in_silence(build, prices):
    shares = noon_peak(prices().index)
    with pytest.raises(InputError, match=r"output of 'upper'.*to 80 of the rated power"):
        build({"fpv": {"capacity_mw": 100, "output": 100 * shares}})
    with pytest.raises(InputError, match="never drops to zero at night"):
        build({"fpv": {"capacity_mw": 100, "output": shares.resample("D").mean()}})
    with pytest.raises(InputError, match="must be a Series"):
        build({"fpv": {"capacity_mw": 100, "output": "pvgis.csv"}})
    with pytest.warns(DataWarning, match=r"centred on about 2[01]:00"):
        build({"fpv": {"capacity_mw": 100, "output": shares.shift(8, fill_value=0)}})
