from dataclasses import replace
from itertools import product

import numpy as np
import pvlib
import pytest

from hydrofpv_env.errors import InputError
from hydrofpv_env.fpv import TECHNOLOGIES, Design
from hydrofpv_env.fpv.convection import AIR, forced_w_m2k, natural_w_m2k
from hydrofpv_env.fpv.power import conditions_from, simulate
from hydrofpv_env.fpv.temperature import module_faces, sky_temperature_c, solve_balance, water_temperature_c

FIXED = TECHNOLOGIES["monofacial-fixed-float"]


@pytest.fixture(scope="module")
def conditions(weather):
    return conditions_from(weather)


def mean_c(cell_c, output):
    return np.average(cell_c, weights=output.incident_w_m2)


@pytest.mark.parametrize("name", ["membrane", "monofacial-fixed-float", "bifacial-dual-axis-buoy"])
@pytest.mark.parametrize("water_speed_m_s", [0.0, 0.05])
def test_energy_balance_closes_from_arctic_calm_to_desert_gale(name, water_speed_m_s):
    design = Design(water_speed_m_s=water_speed_m_s)
    cases = product((0, 5, 100, 400, 1400), (0, 15, 90), range(-40, 56, 5), (0, 0.1, 3, 30), (0, 2, 12))
    light, tilt, air, wind, evaporation = np.array(list(cases), float).T
    faces = module_faces(TECHNOLOGIES[name], design, tilt, air, water_temperature_c(air), wind, evaporation)
    cell, surfaces = solve_balance(light, 0.97 * light, faces, design)

    losses = [face.loss(surface)[0] for face, surface in zip(faces, surfaces, strict=True)]
    electricity = 0.22 * 0.97 * light * (1 - 0.0035 * (cell - 25))
    assert np.abs(0.9 * light - electricity - sum(losses)).max() < 1e-3
    for face, surface, loss in zip(faces, surfaces, losses, strict=True):
        assert np.abs((cell - surface) / face.resistance_m2k_w - loss).max() < 1e-3


def test_flat_module_loses_what_is_worked_out_on_paper():
    tilt, air, water, wind, evaporation = np.array([[0.0], [20.0], [20.0], [0.0], [2.0]])
    front, back = module_faces(FIXED, Design(), tilt, air, water, wind, evaporation)
    # At the air's temperature nothing convects. The front sees a sky at 277.06 K, the back only water.
    assert front.loss(air)[0] == pytest.approx(0.9 * 5.67e-8 * (293.15**4 - 277.06**4), rel=1e-3)
    assert back.loss(air)[0] == pytest.approx(28.4 * 2)


def test_convection_is_of_textbook_size():
    # Re = 288,462 and Nu = 0.037 · Re^0.8 · 0.71^⅓ = 770, over 1.5 m.
    assert forced_w_m2k(AIR, np.array(3.0)) == pytest.approx(13.35, rel=0.01)
    up, upright, down = natural_w_m2k(AIR, np.full(3, 20.0), np.array([1.0, 0.0, -1.0]))
    assert 6 > up > upright > down > 1


def test_water_and_sky_temperatures_follow_their_formulas():
    assert water_temperature_c(np.array([20.0, 32.0, -30.0])) == pytest.approx([20, 29, 0])
    assert sky_temperature_c(np.array(20.0)) == pytest.approx(3.91, abs=0.01)


def test_cell_temperature_is_of_the_size_that_pvlib_gives(conditions, weather):
    output = simulate(conditions, FIXED)
    light, air = output.incident_w_m2, conditions.air_c
    for theirs in (
        pvlib.temperature.faiman(light, air, conditions.wind_2m_m_s),
        pvlib.temperature.pvsyst_cell(light, air, module_efficiency=0.22),
        pvlib.temperature.sapm_cell(light, air, weather.hours["wind_speed"], a=-3.56, b=-0.075, deltaT=3),
    ):
        assert mean_c(output.cell_c, output) == pytest.approx(mean_c(theirs, output), abs=6)


def test_membrane_is_near_the_heat_loss_measured_in_norway(conditions):
    output = simulate(conditions, TECHNOLOGIES["membrane"])
    # 71 W/(m²·K) against the water: Kjeldstad et al. 2021, as listed in pvlib's floating PV example.
    theirs = pvlib.temperature.pvsyst_cell(
        output.incident_w_m2, conditions.water_c, u_c=71, module_efficiency=0.22
    )
    assert mean_c(output.cell_c, output) == pytest.approx(mean_c(theirs, output), abs=2)


def test_membrane_runs_coolest(conditions):
    outputs = {name: simulate(conditions, technology) for name, technology in TECHNOLOGIES.items()}
    assert min(outputs, key=lambda name: mean_c(outputs[name].cell_c, outputs[name])) == "membrane"


def test_wind_cools_the_cells_and_raises_the_output(conditions):
    usual = simulate(conditions, FIXED)
    windy = simulate(replace(conditions, wind_2m_m_s=conditions.wind_2m_m_s + 5), FIXED)
    assert mean_c(windy.cell_c, windy) < mean_c(usual.cell_c, usual) - 2
    assert windy.ac_mw_per_mw.sum() > usual.ac_mw_per_mw.sum()


def test_balance_without_a_solution_is_refused():
    one = np.ones(1)
    faces = module_faces(FIXED, Design(), one, one, one, one, one)
    with pytest.raises(InputError, match="no steady state"):
        solve_balance(one * np.nan, one, faces, Design())
