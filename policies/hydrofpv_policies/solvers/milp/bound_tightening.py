"""Proves that the best plan keeps a lake away from a limit, which takes that either-or out of the program."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.solvers.milp.program import ABSENT, Solver
from hydrofpv_policies.solvers.milp.river_program import SHORT, SPILL, UNEVAPORATED, RiverProgram

# A lake that can come from the best plan known to its limit in fewer hours than this is not worth a probe.
NEAR_HOURS = 8
# After this many probes in a row that prove nothing, a lake's limit is left alone.
PATIENCE = 2


def _limits_that_matter(river: RiverProgram) -> NDArray[np.bool_]:
    """2 × hour × plant: where a narrower bottom or top would tighten the program."""
    present, curved = river.slack != ABSENT, river.problem.plants["head_b"] > 0
    return np.array([present[SHORT] | present[UNEVAPORATED] | curved, present[SPILL] | curved])


def _probe(solver: Solver, variable: int, side: int, goal: float, gain: float) -> float | None:
    """A bound on a variable in every solution that gains `gain`, if holding it at `goal` proves one.

    The optimum is concave in the value held, so its tangent says how far from there it stays below `gain`.
    """
    place = np.array([variable])
    solver.bound(place, np.array([goal]), np.array([goal]))
    found = solver.solve()
    solver.bound(place, solver.low[place], solver.high[place])
    if found is None:
        return goal if solver.is_infeasible else None
    slope = found.margins[variable]
    if found.gain >= gain or slope * (1 - 2 * side) <= 1e-9:
        return None
    return float(goal + (gain - found.gain) / slope)


def narrow(
    river: RiverProgram, solver: Solver, best_m3: Floats, gain: float, corridor: Floats
) -> Iterator[None]:
    """Narrow `corridor` to storages from which a plan can still gain `gain`. It yields before each probe.

    `best_m3` holds the storages of a plan that does, and the hours farthest from a limit go first.
    """
    problem, reach = river.problem, river.problem.reach
    limits = np.array([reach.storage_low, reach.storage_high])
    speed = np.maximum(reach.fed_high - reach.release_low, reach.release_high - reach.fed_low).mean(axis=0)
    hours = np.arange(len(best_m3))
    for at in problem.plants["turn"].tolist():
        for side, matters in enumerate(_limits_that_matter(river)[:, :, at]):
            distance, failures = np.abs(limits[side, :, at] - best_m3[:, at]) * matters, 0
            while failures < PATIENCE and distance.max() > NEAR_HOURS * speed[at]:
                yield
                hour = int(distance.argmax())
                limit, known = limits[side, hour, at], best_m3[hour, at]
                goal = river.stored(limit + 0.1 * (known - limit))[at]
                proven = _probe(solver, river.storage[hour, at], side, goal, gain)
                failures, covered = failures + 1, NEAR_HOURS
                if proven is not None:
                    edge = problem.storage[at] + proven * river.unit[at]
                    corridor[side, hour, at] = edge = np.clip(edge, *sorted((limit, known)))
                    failures, covered = 0, max(abs(edge - limit) / speed[at], NEAR_HOURS)
                distance[np.abs(hours - hour) <= covered] = 0.0
