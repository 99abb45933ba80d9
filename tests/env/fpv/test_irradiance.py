from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

from hydrofpv_env.errors import DataWarning
from hydrofpv_env.fpv import TECHNOLOGIES, Design
from hydrofpv_env.fpv.irradiance import Sky, front_w_m2, orientation_deg, rear_w_m2, sky_from

DESIGN = Design()


@pytest.fixture(scope="module")
def sky(weather):
    return sky_from(replace(weather, hours=weather.hours.iloc[::7]))


def equation_8(sky, tilt_deg, azimuth_deg):
    tilt, zenith = np.radians(tilt_deg), np.radians(sky.zenith_deg)
    facing = np.cos(np.radians(sky.azimuth_deg - azimuth_deg))
    incidence = np.cos(tilt) * np.cos(zenith) + np.sin(tilt) * np.sin(zenith) * facing
    diffuse = sky.dhi * (1 + np.cos(tilt)) / 2 + DESIGN.albedo * sky.ghi * (1 - np.cos(tilt)) / 2
    return sky.dni * incidence.clip(min=0) + diffuse


def front(sky, name):
    return front_w_m2(sky, *orientation_deg(sky, TECHNOLOGIES[name], DESIGN), DESIGN.albedo)[0]


@pytest.mark.parametrize("name", TECHNOLOGIES)
def test_front_irradiance_is_equation_8(sky, name):
    angles = orientation_deg(sky, TECHNOLOGIES[name], DESIGN)
    assert front(sky, name) == pytest.approx(equation_8(sky, *angles))


def test_membrane_receives_the_horizontal_irradiance(sky):
    assert front(sky, "membrane") == pytest.approx(sky.ghi, abs=1.0)


@pytest.mark.parametrize(
    ("mount", "pvlib_mount"),
    [
        ("fixed", pvlib.pvsystem.FixedMount(15, 180)),
        ("horizontal-axis", pvlib.pvsystem.SingleAxisTrackerMount(max_angle=60, backtrack=False)),
    ],
)
def test_yearly_irradiance_agrees_with_a_pvlib_array(sky, mount, pvlib_mount):
    zenith, azimuth = pd.Series(sky.zenith_deg), pd.Series(sky.azimuth_deg)
    array = pvlib.pvsystem.Array(pvlib_mount, albedo=0.06)
    theirs = array.get_irradiance(zenith, azimuth, sky.dni, sky.ghi, sky.dhi, model="isotropic")
    # pvlib's tracker follows the sun, and ours also flattens under cloud.
    assert -1e-9 < front(sky, f"monofacial-{mount}-float").sum() / theirs["poa_global"].sum() - 1 < 0.02


@pytest.mark.parametrize(
    ("mount", "tilts", "azimuths"),
    [
        ("horizontal-axis", range(61), (90, 270)),
        ("vertical-axis", (30,), range(0, 360, 2)),
        ("dual-axis", range(0, 61, 3), range(0, 360, 4)),
    ],
)
def test_trackers_reach_the_best_of_the_papers_scan(sky, mount, tilts, azimuths):
    best = np.max([equation_8(sky, tilt, azimuth) for tilt in tilts for azimuth in azimuths], axis=0)
    gain = front(sky, f"monofacial-{mount}-float") - best
    assert gain.min() > -1e-6
    assert gain.max() < 1.0


def test_fixed_rows_face_north_in_the_southern_hemisphere(make_weather):
    sky = sky_from(make_weather(pd.date_range("2021-06-01", periods=48, freq="h", tz="UTC"), latitude=-35))
    assert front(sky, "monofacial-fixed-float").sum() > 1.15 * sky.ghi.sum()


def test_rear_irradiance_is_equation_10():
    sky = Sky(39.0, *np.array([[30.0], [180.0], [800.0], [700.0], [200.0]]))
    # 0.8 · 0.06 · 800 · (1 − 0.5)/2 + 0.1 · 200
    assert rear_w_m2(sky, np.array([60.0]), DESIGN) == pytest.approx(29.6)


def test_weather_on_the_wrong_clock_draws_a_warning(weather):
    with pytest.warns(DataWarning, match="time zone"):
        sky_from(replace(weather, hours=weather.hours.iloc[::7].shift(3, freq="h")))
