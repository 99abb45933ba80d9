"""Holds a network's plan to its either-ors: by a local search over them."""

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.scenario import Floats
from hydrofpv_policies.solvers.network import Network
from hydrofpv_policies.solvers.program import Solution, Solver

Flags = NDArray[np.bool_]

# In the program's units, a volume or a gain below this is rounding.
DUST = 1e-6
# In `coax`: the first toll, its growth from round to round, and the share of the tolls so far that stays.
FIRST_TOLL, TOLL_GROWTH, TOLL_MEMORY = 0.01, 1.4, 0.7


def _gaps(network: Network, values: Floats) -> Floats:
    """How far each pinned variable is from its limit. A release under its minimum counts as at it."""
    switches = network.switches
    gaps = values[switches.pinned] - switches.limit
    return np.asarray(np.where(switches.above, -gaps, gaps))


def is_real(network: Network, solution: Solution) -> bool:
    """Whether a plan uses its slacks only at their limits, as a river would."""
    if (solution.values[network.slack] < DUST).all():
        return True
    slacks = solution.values[network.switches.slack]
    return bool((np.minimum(slacks, _gaps(network, solution.values)) < DUST).all())


def _hold(network: Network, solver: Solver, on: Flags) -> None:
    """Pin the switches that are `on`, and forbid the slacks of the others."""
    slack, pinned, limit, up, _ = network.switches
    low, high = solver.low.copy(), solver.high.copy()
    limit = np.clip(limit, low[pinned], high[pinned])
    low[pinned[on & up]], high[pinned[on & ~up]] = limit[on & up], limit[on & ~up]
    high[slack[~on]] = 0.0
    changed = np.union1d(slack, pinned)
    solver.bound(changed, low[changed], high[changed])


def coax(network: Network, solver: Solver, relaxed: Solution, rounds: int) -> Solution:
    """From the relaxed plan towards a real one, by a rising toll on each slack times its gap to the limit.

    It commits to no switch early, so it finds plans that lie far from those of the baselines.
    """
    slack, pinned, _, above, _ = network.switches
    changed, which = np.unique(np.append(slack, pinned), return_inverse=True)
    spans, tolls, plan = solver.high[pinned] - solver.low[pinned] + DUST, np.zeros(len(changed)), relaxed
    solver.bound(changed, solver.low[changed], solver.high[changed])
    for count in range(rounds):
        if is_real(network, plan):
            break
        gaps, used = np.maximum(_gaps(network, plan.values), 0.0), plan.values[slack]
        slopes = np.append(gaps / spans, np.where(above, -used, used) / spans)
        tolls = TOLL_MEMORY * tolls + FIRST_TOLL * TOLL_GROWTH**count * np.bincount(which, slopes)
        solver.toll(changed, tolls)
        plan = solver.solve() or plan
    solver.toll(changed, 0 * tolls)
    return plan


def descend(network: Network, solver: Solver, used: Flags, rounds: int) -> Solution | None:
    """The best real plan near one that has `used` these slacks, kind × step × plant, if there is any.

    Where a lake just touches a limit, either side of the switch holds the plan. Each round tries the side
    that promises more.
    """
    switches, best = network.switches, None
    on = used.ravel()[switches.place]
    for _ in range(rounds):
        _hold(network, solver, on)
        found = solver.solve()
        if found is None or (best is not None and found.gain < best.gain + DUST):
            return best or found
        best, before = found, on
        wanted = (found.values[switches.slack] > DUST) | (found.margins[switches.slack] > DUST)
        blocked = np.zeros(used.size, bool)
        blocked[switches.place[_gaps(network, found.values) > DUST]] = True
        on = wanted & ~blocked[switches.place]
        if (on == before).all():
            break
    return best
