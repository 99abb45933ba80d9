"""Holds a river's plan to its complementarity conditions, the either-ors at a storage limit."""

import numpy as np

from hydrofpv_env.support.arrays import Flags, Floats
from hydrofpv_policies.solvers.milp.program import Solution, Solver
from hydrofpv_policies.solvers.milp.river_program import RiverProgram

# In the program's units, a volume or a gain below this is rounding.
DUST = 1e-6
# In `penalty_method`: the first weight, its growth by round, and the share of earlier penalties that stays.
FIRST_WEIGHT, WEIGHT_GROWTH, WEIGHT_MEMORY = 0.01, 1.4, 0.7


def _gaps(river: RiverProgram, values: Floats) -> Floats:
    """How far each pinned variable is from its limit. A release under its minimum counts as at it."""
    switches = river.switches
    gaps = values[switches.pinned] - switches.limit
    return np.asarray(np.where(switches.above, -gaps, gaps))


def is_real(river: RiverProgram, solution: Solution) -> bool:
    """Whether a plan uses its slacks only at their limits, as a river would."""
    if (solution.values[river.slack] < DUST).all():
        return True
    slacks = solution.values[river.switches.slack]
    return bool((np.minimum(slacks, _gaps(river, solution.values)) < DUST).all())


def _hold(river: RiverProgram, solver: Solver, on: Flags) -> None:
    """Pin the switches that are `on`, and forbid the slacks of the others."""
    slack, pinned, limit, up, _ = river.switches
    low, high = solver.low.copy(), solver.high.copy()
    limit = np.clip(limit, low[pinned], high[pinned])
    low[pinned[on & up]], high[pinned[on & ~up]] = limit[on & up], limit[on & ~up]
    high[slack[~on]] = 0.0
    changed = np.union1d(slack, pinned)
    solver.bound(changed, low[changed], high[changed])


def penalty_method(river: RiverProgram, solver: Solver, relaxed: Solution, rounds: int) -> Solution:
    """From the relaxed plan towards a real one, by a rising penalty on each slack times its gap to the limit.

    It commits to no switch early, so it finds plans that lie far from those of the baselines.
    """
    slack, pinned, _, above, _ = river.switches
    changed, which = np.unique(np.append(slack, pinned), return_inverse=True)
    spans, penalties, plan = solver.high[pinned] - solver.low[pinned] + DUST, np.zeros(len(changed)), relaxed
    solver.bound(changed, solver.low[changed], solver.high[changed])
    for count in range(rounds):
        if is_real(river, plan):
            break
        gaps, used = np.maximum(_gaps(river, plan.values), 0.0), plan.values[slack]
        slopes = np.append(gaps / spans, np.where(above, -used, used) / spans)
        penalties = WEIGHT_MEMORY * penalties + FIRST_WEIGHT * WEIGHT_GROWTH**count * np.bincount(
            which, slopes
        )
        solver.penalise(changed, penalties)
        plan = solver.solve() or plan
    solver.penalise(changed, 0 * penalties)
    return plan


def descend(river: RiverProgram, solver: Solver, used: Flags, rounds: int) -> Solution | None:
    """The best real plan near one that has `used` these slacks, kind × step × plant, if there is any.

    Where a lake just touches a limit, either side of the switch holds the plan. Each round tries the side
    that promises more.
    """
    switches, best = river.switches, None
    on = used.ravel()[switches.place]
    for _ in range(rounds):
        _hold(river, solver, on)
        found = solver.solve()
        if found is None or (best is not None and found.gain < best.gain + DUST):
            return best or found
        best, before = found, on
        wanted = (found.values[switches.slack] > DUST) | (found.margins[switches.slack] > DUST)
        blocked = np.zeros(used.size, bool)
        blocked[switches.place[_gaps(river, found.values) > DUST]] = True
        on = wanted & ~blocked[switches.place]
        if (on == before).all():
            break
    return best
