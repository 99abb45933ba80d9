import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.errors import InputError
from hydrofpv_env.fpv import lake_series


def hours(start, periods, zone):
    return pd.date_range(start, periods=periods, freq="h", tz=zone)


@pytest.fixture(scope="module")
def own(weather):
    return lake_series(weather, "membrane", weather.hours.index)


def test_fifty_years_are_whole_and_within_bounds(weather):
    wanted = hours("1985", 50 * 8766, "Europe/Athens")
    series = lake_series(weather, "bifacial-dual-axis-buoy", wanted)
    assert series.index.equals(wanted)
    assert series["solar_factor"].between(0, 1).all()
    assert series["open_water_mm"].between(0, 1).all()
    assert 1000 < series["open_water_mm"].sum() / 50 < 2000


@pytest.mark.parametrize(
    ("start", "zone", "own_start"),
    [
        ("2023-01-10 00:00", "Europe/Athens", "1990-01-10 00:00"),
        ("2023-07-10 01:00", "Europe/Athens", "1990-07-10 00:00"),
        ("2023-03-25 12:00", "Europe/Athens", "1990-03-25 12:00"),
        ("2023-10-28 12:00", "Europe/Athens", "1990-10-28 11:00"),
        ("2024-07-10 00:00", "UTC", "1990-07-10 02:00"),
        ("2023-12-31 20:00", "America/Los_Angeles", "1990-01-01 06:00"),
        ("2100-03-01 00:00", "Etc/GMT-2", "1990-03-01 00:00"),
    ],
)
def test_typical_year_lands_on_the_same_instant_of_the_year(weather, own, start, zone, own_start):
    series = lake_series(weather, "membrane", hours(start, 48, zone))
    assert np.array_equal(series, own.loc[own_start:].iloc[:48])


def test_leap_day_repeats_the_day_before_and_shifts_nothing(weather, own):
    series = lake_series(weather, "membrane", hours("2024", 8784, "Etc/GMT-2"))
    leap_day = series.loc["2024-02-29"]
    assert np.array_equal(leap_day, own.loc["1990-02-28"])
    assert np.array_equal(series.drop(leap_day.index), own)


def test_half_hour_zone_averages_the_two_hours_it_overlaps(weather, own):
    series = lake_series(weather, "membrane", hours("2023-01-01 04:00", 8760, "Asia/Kolkata"))
    assert series.to_numpy() == pytest.approx((own.to_numpy() + np.roll(own, -1, axis=0)) / 2)


@pytest.mark.parametrize("zone", ["UTC", "Europe/Athens", "Asia/Kolkata"])
def test_real_dates_give_nan_where_they_end(make_weather, zone):
    recorded = hours("2022-10-28", 120, zone)
    wanted = pd.date_range(recorded[0] - pd.Timedelta(hours=5), periods=130, freq="h").tz_convert("UTC")
    series = lake_series(make_weather(recorded), "membrane", wanted)
    assert series.dropna().index.equals(recorded.tz_convert("UTC"))
    assert series.isna().sum().tolist() == [10, 10]


def test_hours_without_a_zone_are_refused(weather):
    with pytest.raises(InputError, match="time zone"):
        lake_series(weather, "membrane", hours("2023", 24, None))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.drop(columns=["dhi", "wind_speed"]), "lacks .*dhi, wind_speed"),
        (lambda frame: frame.assign(temp_air=np.nan), "missing .*temp_air"),
        (lambda frame: frame.assign(wind_speed=-1.0), "negative .*wind_speed"),
        (lambda frame: frame.iloc[:0], "no hours"),
    ],
)
def test_faulty_weather_is_refused_by_column(weather, spoil, message):
    with pytest.raises(InputError, match=message):
        lake_series(replace(weather, hours=spoil(weather.hours)), "membrane", weather.hours.index)


def test_technology_table_loads_without_pvlib():
    code = "import sys, hydrofpv_env.fpv; print('pvlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
