"""The best run of a lone plant whose future is known, found without a linear program."""

import numpy as np

from hydrofpv_env.kernel.ramped import best_for_volume
from hydrofpv_policies.solvers import support
from hydrofpv_policies.solvers.hindsight import fixed_revenue, slacks_used
from hydrofpv_policies.solvers.problem import Problem
from hydrofpv_policies.solvers.rollout import Replay, Trajectory
from hydrofpv_policies.solvers.single_lake import pond

# A head counts as nearly level if no releases can move it by more than this share.
SMALL_HEAD_CHANGE = 0.05
# The tolerance of each backward pass. All but the last only find the path of the head.
HEAD_PASSES = (1e-4, 1e-6, 1e-9)
# What the search over a pond's storage may lose in an hour, as a share of a typical one's revenue.
POND_TOLERANCE = 1e-5


def head_is_nearly_level(problem: Problem) -> bool:
    reach = problem.reach
    swing = np.maximum(problem.storage - reach.storage_low, reach.storage_high - problem.storage).max(axis=0)
    return bool((problem.plants["head_b"] * swing <= SMALL_HEAD_CHANGE * problem.storage).all())


def by_backward_pass(replay: Replay, problem: Problem, run: Trajectory) -> Trajectory | None:
    """One plant's best run that touches no storage limit, with the head to first order around `run`.

    None for a site that it does not support, for a steep head curve, and where that run does touch a limit.
    """
    if not (support.BACKWARD_PASS.takes(problem.features) and head_is_nearly_level(problem)):
        return None
    plant, price = replay.plants[0], np.maximum(replay.price, 0.0)
    owed, penalty = problem.due[0], replay.scenario.site.penalty_per_m3
    if plant["has_target"]:
        owed = problem.storage[0] + problem.inflow.sum() - problem.evaporation.sum() - owed
    best, theta, cost = None, np.nan, np.zeros(len(price))
    for tolerance in HEAD_PASSES if plant["head_b"] > 0 else HEAD_PASSES[-1:]:
        storage = replay.starting_storages(run)[:, 0]
        mwh_per_m3 = problem.mwh_per_m3(storage)
        worth, full = price * mwh_per_m3, problem.room_mwh[:, 0] / mwh_per_m3
        if best is not None:
            # Water released now lowers the head of every later hour. Where the line is just full, a
            # higher head saves water instead of adding output; beyond that it is worth nothing.
            release = run["release_m3"][:, 0]
            saving = np.where(release > full * 1.001, 0.0, np.clip(theta + cost, 0.0, worth))
            per_storage = (
                np.where(release < full * 0.999, worth, saving) * release * plant["head_b"] / storage
            )
            cost = per_storage.sum() - np.cumsum(per_storage)
        hours = worth, np.minimum(full, plant["turbine_max"]), cost
        path, theta = best_for_volume(
            plant, plant["release_initial"], *hours, owed, penalty, theta, tolerance
        )
        run = replay.follow(path[:, None])
        if slacks_used(replay, problem, run).any() or not np.allclose(run["release_m3"][:, 0], path, 1e-6):
            return None
        if best is None or run.net_revenue > best.net_revenue:
            best = run
    return None if abs(theta) == penalty and problem.can_reach_limits() else best


def over_storage(replay: Replay, problem: Problem) -> tuple[Trajectory, float] | None:
    """The best run of a pond that `pond` suits, and a bound on all, which a curved head leaves open."""
    if not pond.suits(problem):
        return None
    plant, penalty = replay.plants[0], replay.scenario.site.penalty_per_m3
    slopes = plant["final_value"] + np.array([penalty, 0.0 if plant["at_least"] else -penalty])
    releases, (bound,) = pond.plans(
        problem, problem.due[None], slopes[None], POND_TOLERANCE, len(problem.price)
    )
    if bound == np.inf:
        return None
    run = replay.follow(releases.T)
    known = fixed_revenue(replay, problem, run) + plant["final_value"] * (problem.due[0] - problem.storage[0])
    return run, np.inf if plant["head_b"] > 0 else float(bound + known)
