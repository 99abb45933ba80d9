"""The NumPy formulas give what the environment does."""

import numpy as np
import pytest

from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.tape import formulas
from hydrofpv_env.tape.build import plant_records
from rivers import play, random_actions, random_scenario


@pytest.mark.parametrize("seed", range(4))
def test_the_formulas_predict_each_hours_release_and_energy(seed):
    scenario = random_scenario(seed, plants=3, hours=48, curved=True)
    episode, plants = scenario.episodes[0], plant_records(Layout.of(scenario))
    actions = random_actions(np.random.default_rng(seed), scenario)
    run = play(scenario, actions)

    before_m3 = np.vstack([plants["release_initial"], run["release_m3"][:-1]])
    ends_m3 = formulas.ramp_range(plants, before_m3, plants["release_min"], plants["release_max"])
    release_m3 = np.clip(before_m3 + actions * formulas.ramp_towards(plants, actions), *ends_m3)
    np.testing.assert_allclose(run["release_m3"], release_m3, rtol=1e-9, atol=1e-6)

    mwh_per_m3 = formulas.mwh_per_m3_at(plants, np.vstack([episode.storage_m3, run["storage_m3"][:-1]]))
    room_mwh = formulas.line_room_mwh(plants["line_mwh"], scenario.solar_mwh[episode.rows])
    made_mwh = np.minimum(np.minimum(release_m3, plants["turbine_max"]) * mwh_per_m3, room_mwh)
    np.testing.assert_allclose(
        run["hydro_mwh"], made_mwh * (run["price"][:, None] >= 0), rtol=1e-9, atol=1e-9
    )


def test_a_sum_down_the_river_counts_each_plant_below_once():
    site = random_scenario(0).site
    below = {"mouth": None, "east": "fork", "fork": "mouth", "west": "fork"}
    plants = [site.plants[0].replace(name=name, downstream=to) for name, to in below.items()]
    sums = formulas.summed_downstream(site.replace(plants=plants), [1, 10, 100, 1000])
    assert sums.tolist() == [1, 111, 101, 1101]
