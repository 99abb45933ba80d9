from dataclasses import replace

import numpy as np
import pytest

from hydrofpv_env.errors import InputError
from hydrofpv_env.fpv import DEFAULT_TECHNOLOGY, TECHNOLOGIES, Reservoir
from hydrofpv_env.fpv.evaporation import (
    MODELS,
    Days,
    avoided_mm_day,
    clear_sky_mj_m2,
    days_from,
    net_radiation_mj_m2,
    open_water_mm_day,
    penman_mm_day,
    regression_mm_day,
)


def one_day(**values):
    mild = {
        "day_of_year": 120,
        "solar_mj_m2": 17,
        "air_c": 17,
        "air_min_c": 12,
        "air_max_c": 22,
        "humidity_percent": 65,
        "vapour_kpa": 1.26,
        "wind_10m_m_s": 2.5,
    }
    return Days(**{name: np.array([value], float) for name, value in (mild | values).items()})


def test_penman_reproduces_the_alice_springs_worked_example():
    """20 July 1980: McMahon et al. 2013, supplement S19, with the values that pyet's examples quote."""
    day = one_day(
        day_of_year=202,
        solar_mj_m2=17.194,
        air_c=11.5,
        air_min_c=2,
        air_max_c=21,
        vapour_kpa=(0.7056 * 0.71 + 2.4870 * 0.25) / 2,
        wind_10m_m_s=0.5903 / 0.748,
    )
    assert clear_sky_mj_m2(day.day_of_year, -23.7951, 546) == pytest.approx(17.9716, abs=1e-3)
    assert net_radiation_mj_m2(day, -23.7951, 546) == pytest.approx(8.6401, abs=1e-3)
    assert penman_mm_day(day, -23.7951, 546) == pytest.approx(2.9797, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "percent"), [("monofacial-fixed-float", 0.03), ("membrane", 0.49), ("bifacial-fixed-buoy", 0.41)]
)
def test_regression_saves_under_half_a_percent_on_a_mild_day(name, percent):
    day = one_day()
    free = regression_mm_day(day)
    assert free == pytest.approx(2.421 + 0.204 + 2.703 - 3.64 + 0.305)
    assert 100 * avoided_mm_day("paper", day, free, TECHNOLOGIES[name], 0.05) / free == pytest.approx(
        percent, abs=0.005
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("latitude", [60, 78, 90])
def test_cold_humid_dark_days_evaporate_nothing(model, latitude):
    frost = {"air_c": -10, "air_min_c": -10, "air_max_c": -10, "humidity_percent": 100, "vapour_kpa": 0.2857}
    assert open_water_mm_day(model, one_day(day_of_year=355, solar_mj_m2=0, **frost), latitude, 0) == 0


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("coverage", [0.01, 0.05, 0.5, 1.0])
def test_no_day_saves_more_than_the_covered_share_evaporates(weather, model, coverage):
    days = days_from(weather)
    free = open_water_mm_day(model, days, weather.latitude, weather.altitude_m)
    for technology in TECHNOLOGIES.values():
        avoided = avoided_mm_day(model, days, free, technology, coverage)
        assert ((avoided >= 0) & (avoided <= coverage * free)).all()


def test_dispatch_papers_saving_follows_from_its_inputs():
    """1 GW at 10,000 m²/MW on 500 square miles, 2.675 m a year, and 42% less under the array."""
    lake = Reservoir("Mead and Powell", 1295.0, 342.0)
    array = replace(TECHNOLOGIES[DEFAULT_TECHNOLOGY], power_density_w_m2=100.0, suppression=0.42)

    def saved_m3(coverage):
        return lake.volume_m3(
            avoided_mm_day("penman", one_day(), np.full(365, 2675 / 365), array, coverage).sum()
        )

    assert saved_m3(1000 / lake.capacity_mw(1.0, array.power_density_w_m2)) == pytest.approx(11.235e6)
    # The paper rounds the coverage of 0.772% to 0.75%.
    assert saved_m3(0.0075) == pytest.approx(10.9e6, rel=0.005)


def test_part_of_a_day_takes_the_nearest_whole_day(weather):
    days = days_from(replace(weather, hours=weather.hours.iloc[20:75]))
    sunshine_mj_m2 = weather.hours["ghi"].iloc[24:72].to_numpy().reshape(2, 24).sum(axis=1) * 0.0036
    assert days.solar_mj_m2 == pytest.approx(np.repeat(sunshine_mj_m2, [28, 27]))


def test_weather_without_a_whole_day_is_refused(weather):
    with pytest.raises(InputError, match="no whole day"):
        days_from(replace(weather, hours=weather.hours.iloc[10:30]))
