"""The oracle, its bound and `mpc` under operating rules, beside a program that shares no code with them."""

import numpy as np
import pytest

from hydrofpv_policies import compare
from ruled_program import check
from ruled_sites import RULES, owing_what_it_delivers, ruled_ponds

pytestmark = pytest.mark.filterwarnings("ignore::hydrofpv_env.errors.DataWarning")


def assert_agree(scenario):
    found = check(scenario)
    assert found.their_bound < 5e-4, "SciPy has not proven its own optimum"
    assert found.faults() == [] and found.bound < 1, found


@pytest.mark.parametrize("size", [(1, 24, False), (2, 12, False), (1, 48, True)], ids=str)
@pytest.mark.parametrize("rule", RULES)
def test_the_oracle_matches_an_independent_program_under_each_rule(rule, size):
    assert_agree(ruled_ponds(RULES.index(rule) + 10 * size[0], [rule], *size))


@pytest.mark.parametrize("seed", range(12))
def test_the_oracle_matches_an_independent_program_under_mixed_rules(seed):
    assert_agree(ruled_ponds(seed, count=1 + seed % 2, hours=16 // (1 + seed % 2)))


def test_the_oracle_matches_a_linear_program_over_a_month():
    assert_agree(ruled_ponds(0, ["hourly", "series", "range", "value"], hours=744, large=True))


@pytest.mark.parametrize("large", [False, True])
def test_flat_keeps_the_storage_of_a_plant_that_owes_nothing(large):
    free = dict.fromkeys(("contract_mean_m3s", "storage_target_m3", "storage_final_min_m3"))
    scenario = ruled_ponds(1, ["value"], 1, 24, large).with_plants(**free)
    run = compare("flat", owing_what_it_delivers(scenario, np.zeros((24, 1)))).results["flat"].runs[0][0]
    (plant,) = scenario.site.plants
    assert run["storage_m3"][-1, 0] == pytest.approx(
        plant.storage_initial_m3, abs=0.01 * 3600 * plant.outlet_m3s
    )


def test_mpc_keeps_water_that_would_earn_nothing_on_the_level_part_of_a_curve():
    assert check(ruled_ponds(11, ["curve"], 1)).faults() == []
