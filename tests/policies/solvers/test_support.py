"""No solver runs on a site with a feature that it has not declared."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

from hydrofpv_env import InputError
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.site import Plant
from hydrofpv_policies import compare, make_policy
from hydrofpv_policies.baselines import mpc, oracle
from hydrofpv_policies.solvers import support
from hydrofpv_policies.solvers.hindsight import problem_of
from hydrofpv_policies.solvers.milp.river_program import RiverProgram
from hydrofpv_policies.solvers.mpc import fast_path
from hydrofpv_policies.solvers.rollout import Replay
from hydrofpv_policies.solvers.single_lake import lake_bound, optimum, pond
from hydrofpv_policies.solvers.support import Method
from rivers import random_scenario, with_due
from ruled_sites import ruled_ponds

pytestmark = pytest.mark.filterwarnings("ignore::hydrofpv_env.errors.DataWarning")


class PlantWithLadder(Plant):
    fish_ladder_m3s: float = 0.0


def with_ladder(scenario, flow_m3s):
    plants = [PlantWithLadder(**dict(plant), fish_ladder_m3s=flow_m3s) for plant in scenario.site.plants]
    return scenario.replace(site=scenario.site.replace(plants=plants))


def large_lake():
    return random_scenario(0, hours=12, curved=False).with_plants(storage_max_m3=None)


def pond_with_curve():
    scenario = ruled_ponds(0, ["curve"], hours=12)
    storage_m3 = scenario.site.plants[0].storage_initial_m3
    unset = ("ramp_up_m3s_per_h", "ramp_down_m3s_per_h", "contract_mean_m3s", "storage_final_min_m3")
    return with_due(scenario.with_plants(**dict.fromkeys(unset), storage_target_m3=storage_m3), [storage_m3])


def lake_with_starts():
    """One on which the river program leaves a gap, so that the oracle looks for a better bound."""
    return ruled_ponds(6, ["curve", "start"], hours=12, large=True)


def run_oracle(scenario):
    oracle.solve(Replay(scenario, "test"))


def run_mpc(scenario):
    env = HydroVectorEnv(1, scenario, split="test")
    # From a layout alone it has no hedge, which would rule out the quick solvers.
    make_policy("mpc", env.layout)(env.reset(seed=0)[0])


# Each solver, a site that it takes, who calls it, and the function that does its work.
CASES = [
    (Method.POND, pond_with_curve, run_oracle, pond, "plans"),
    (Method.POND, pond_with_curve, run_mpc, pond, "plans"),
    (Method.LAKE_BOUND, lake_with_starts, run_oracle, lake_bound, "call"),
    (Method.BACKWARD_PASS, large_lake, run_oracle, optimum, "best_for_volume"),
    (Method.PLANT_BY_PLANT, large_lake, run_mpc, mpc.Mpc, "plans"),
    (Method.FAST_PATH, large_lake, run_mpc, fast_path, "decide"),
]


class ReachedError(Exception):
    pass


def test_the_cases_cover_every_solver():
    assert {case[0] for case in CASES} | {Method.RIVER_PROGRAM} == set(Method)


@pytest.mark.parametrize(("method", "site", "run", "owner", "work"), CASES)
def test_a_solver_declines_a_made_up_feature_until_it_declares_it(
    method, site, run, owner, work, monkeypatch
):
    def reached(*arguments):
        raise ReachedError

    monkeypatch.setattr(owner, work, reached)
    scenario = with_ladder(site(), 2.0)
    monkeypatch.setitem(support.SUPPORTED_BY, "fish_ladder_m3s", {Method.RIVER_PROGRAM})
    run(scenario)
    support.SUPPORTED_BY["fish_ladder_m3s"].add(method)
    with pytest.raises(ReachedError):
        run(scenario)


@pytest.mark.parametrize("site", [large_lake, pond_with_curve, lake_with_starts])
@pytest.mark.parametrize("run", [run_oracle, run_mpc])
def test_the_oracle_and_mpc_refuse_by_name_what_the_river_program_lacks(site, run):
    with pytest.raises(InputError, match="has fish_ladder_m3s, which the river program does not support"):
        run(with_ladder(site(), 2.0))


def test_the_river_program_itself_refuses():
    problem = problem_of(Replay(large_lake(), "test"))
    with pytest.raises(InputError, match="fish_ladder_m3s"):
        RiverProgram(dataclasses.replace(problem, features=problem.features | {"fish_ladder_m3s"}))


def test_a_new_key_changes_nothing_at_its_default_and_gets_no_stored_plan_once_set():
    scenario = large_lake()
    plain, unset = (oracle.solve(Replay(site, "test")) for site in (scenario, with_ladder(scenario, 0.0)))
    assert np.array_equal(plain.releases, unset.releases) and plain.bound == unset.bound
    compare("flat", scenario)
    with pytest.raises(InputError, match="fish_ladder_m3s"):
        compare("flat", with_ladder(scenario, 2.0))


def manual_cell(method, feature):
    if method not in support.SUPPORTED_BY[feature]:
        return ""
    for options in support.REQUIRES.get(method, ()):
        if feature in options:
            return "needs" if len(options) == 1 else "needs one"
    return "yes"


def test_the_manuals_table_is_the_codes():
    page = (Path(__file__).parents[3] / "docs" / "oracle.md").read_text("utf-8")
    lines = re.search(r"(?m)^\| Feature .*\n(\|.*\n)+", page)[0].splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    assert [Method(name.lower()) for name in header[1:]] == list(Method)
    assert {row[0].split("`")[1]: row[1:] for row in rows} == {
        feature: [manual_cell(method, feature) for method in Method] for feature in support.SUPPORTED_BY
    }
