"""Branch and bound over a network's either-ors and its turbines' zones, whole or a window at a time."""

from collections.abc import Callable

import numpy as np

from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.solvers.milp.complementarity import DUST
from hydrofpv_policies.solvers.milp.program import ABSENT, Solution
from hydrofpv_policies.solvers.milp.river_program import RiverProgram
from hydrofpv_policies.solvers.milp.turbines import Turbines

# HiGHS does not report the work of these, so it could not be limited. The search has a start of its own.
OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "presolve": "off",
    "mip_pscost_minreliable": 0,
    "mip_rel_gap": 0.0,
}
# A window spans this many hours over the number of plants, and at least the second number.
WINDOW_HOURS, LEAST_WINDOW_HOURS = 48, 12
WINDOW_WORK = 60


class Branching:
    """The network's program with binary variables, which making one adds to it.

    `start` is a real plan of the program as it was. A search stops within `gap` of its bound.
    """

    def __init__(
        self,
        river: RiverProgram,
        turbines: Turbines,
        start: Solution | None,
        gap: float,
        tick: Callable[[], object],
    ) -> None:
        self._program, self._gap, self._tick = river.program, gap, tick
        program, (slack, pinned, limit, above, place) = river.program, river.switches
        (low, high), every = program.bounds(), np.ones(len(slack), bool)
        sign = np.where(above, -1.0, 1.0)
        widest = sign * (np.where(above, low[pinned], high[pinned]) - limit)
        places, first, which = np.unique(place, return_index=True, return_inverse=True)
        on = program.variables(every[first], 0, 1)
        program.rows(every[first], -np.inf, 0, (1, slack[first]), (-river.largest.ravel()[places], on))
        program.rows(every, -np.inf, widest + sign * limit, (sign, pinned), (widest, on[which]))
        zoned = turbines.zones != ABSENT
        self._binaries = np.append(on, turbines.zones[zoned])
        self._hours = np.append(np.unravel_index(places, river.slack.shape)[1], np.nonzero(zoned)[0])
        self._window = max(WINDOW_HOURS // len(river.unit), LEAST_WINDOW_HOURS)
        self._values: Floats | None = None
        if start is not None:
            self._values = np.append(start.values[:-1], 1.0 * (start.values[slack[first]] > DUST))

    def by_windows(self, sweeps: int) -> Solution | None:
        """Better the start with the choices of a few hours open at a time, and all other choices held."""
        if self._values is None or self._hours.max() < self._window:
            return None
        solver = self._program.solver(self._binaries, **OPTIONS | {"presolve": "on"}, mip_abs_gap=self._gap)
        best, step = None, 2 * self._window // 3
        for sweep in range(sweeps):
            before = best
            for first in range(-(sweep % 2) * step // 2, self._hours.max(), step):
                inside = (self._hours >= first) & (self._hours < first + self._window)
                held = np.rint(self._values[self._binaries])
                solver.bound(self._binaries, np.where(inside, 0.0, held), np.where(inside, 1.0, held))
                found, _ = solver.branch(self._values, WINDOW_WORK, WINDOW_WORK, self._tick)
                if found is not None and (best is None or found.gain > best.gain + DUST):
                    best, self._values = found, found.values[:-1]
            if best is before:
                break
        return best

    def whole(self, work: int, patience: int) -> tuple[Solution | None, float]:
        """The best real plan that `work` finds, and a bound on all of them."""
        solver = self._program.solver(self._binaries, **OPTIONS, mip_abs_gap=self._gap)
        return solver.branch(self._values, work, patience, self._tick)
