"""The file that the package ships holds what today's code gives on today's data."""

import dataclasses
import zlib

import numpy as np
import pytest

from conftest import real_data
from hydrofpv_env.tasks import TASKS
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.baselines.cached_plans import cached_plans
from hydrofpv_policies.benchmark import benchmark, shipped
from hydrofpv_policies.benchmark.jobs import task_factory
from hydrofpv_policies.benchmark.make_references import shipped_baselines
from hydrofpv_policies.benchmark.runner import SPLITS
from hydrofpv_policies.comparison import REFERENCES
from hydrofpv_policies.evaluation.episodes import runner_for
from hydrofpv_policies.metrics.bootstrap import NEGLIGIBLE
from hydrofpv_policies.progress import silent
from hydrofpv_policies.registry import baseline_named, make_policy
from hydrofpv_policies.solvers.rollout import Replay

REMAKE = f"The shipped results are out of date. If that is meant, make them again: `{shipped.COMMAND}`."
# On these tasks a single run takes seconds, so the sample leaves out policies that other tasks check.
ONLY = {
    "glen-canyon": ("flat", "oracle", "mpc"),
    "peaker": ("flat", "oracle", "mpc", "mpc-week"),
    "seasonal": ("flat", "oracle", "sdp"),
}


@pytest.fixture(params=TASKS)
def task(request):
    for data_set in TASKS[request.param].downloads:
        real_data(data_set)
    return request.param


def solved_again(name, factory, index):
    """A baseline's run in one episode, and the oracle's bound if it is the oracle."""
    scenario, split, baseline = factory.scenario, factory.split, baseline_named(name)
    replay = Replay(scenario, split, index)
    if name == "oracle":
        plan = oracle.solve(replay)
        return replay.follow(plan.releases), plan.bound
    if name in REFERENCES:
        factory = dataclasses.replace(factory, given={"contract_guard": False})
    runner = runner_for(name, factory)
    if not baseline.cached or baseline.agent_folder:
        # A random stream, and a network's rounding, depend on the whole batch.
        return runner.play()[index], None
    policy, options = (
        make_policy(name, runner.factory.layout(), scenario=scenario),
        runner.factory.hourly_options(),
    )
    (releases,) = cached_plans(baseline, policy, scenario, split, [index], options, silent)
    return replay.follow(releases), None


def test_both_splits_are_there_and_a_sampled_episode_is_solved_alike(task):
    episodes = []
    for split in SPLITS:
        factory = task_factory(task, split)
        found = shipped.shipped_for(task, factory)
        assert found and list(found.rows) == shipped_baselines(task, split), REMAKE
        episodes += [(factory, found, index) for index in range(len(factory.episodes))]
    factory, found, index = episodes[np.random.default_rng(zlib.crc32(task.encode())).integers(len(episodes))]
    rounding, different = NEGLIGIBLE * abs(found.scale.oracle[index]), []
    for name in ONLY.get(task, found.rows):
        run, bound = solved_again(name, factory, index)
        again = [run[key].sum() for key in ("revenue", "penalty")]
        stored = [found.rows[name].revenue[0, index], found.rows[name].penalty[0, index]]
        if name == "oracle":
            again.append(bound)
            stored.append(found.scale.bounds[index])
        # A bound that is not proven is None, which becomes NaN.
        if not np.allclose(np.array(again, float), np.array(stored, float), 0, rounding, equal_nan=True):
            different.append(name)
    assert not different, f"{factory.episodes[index].label}: {REMAKE}"


def leaves(part, path=""):
    """Each single value of a result, by its path."""
    if not isinstance(part, dict | list):
        return {path: part}
    items = part.items() if isinstance(part, dict) else enumerate(part)
    return {
        leaf: value
        for key, item in items
        if key != "shipped"
        for leaf, value in leaves(item, f"{path}/{key}").items()
    }


def test_a_whole_result_with_its_advice_and_conditions_is_as_solved(colorado_files):
    found, solved = (benchmark(None, "colorado", "validation", solve=solve) for solve in (False, True))
    assert found["tasks"]["colorado"]["shipped"], REMAKE
    expected = {
        path: pytest.approx(value, rel=1e-6, abs=1e-6) if isinstance(value, float) else value
        for path, value in leaves(solved).items()
    }
    assert leaves(found) == expected, REMAKE
