"""Power curves, starts and forced generation in a network's program.

In each hour a plant picks one zone of its curve, within which its gain is concave. With those choices
relaxed, the program holds the convex hull of each hour, which is the tightest that a linear one can.
"""

import numpy as np

from hydrofpv_env.kernel.jit import call
from hydrofpv_env.support.arrays import Flags, Floats, Indices
from hydrofpv_policies.solvers.curve_segments import FIRST, LAST, OPENS, RUNS, SLOPE, USEFUL, all_pieces
from hydrofpv_policies.solvers.milp.program import ABSENT, Solution, Solver
from hydrofpv_policies.solvers.milp.river_program import RiverProgram

# A choice within this of 1 is made.
WHOLE = 1e-6
# A round of `dive` settles one in this many of the open choices.
DIVE_SHARE = 4


class Turbines:
    """`useful`, hour × plant, is the flow that makes power: the release itself at a plant without rules.

    `zones`, hour × plant × piece, has a variable for each zone where there is a choice.
    """

    def __init__(self, river: RiverProgram, mwh_per_m3: Floats) -> None:
        """`mwh_per_m3`, hour × plant, is what forced generation is costed at."""
        problem, program, hours = river.problem, river.program, len(river.problem.price)
        self.mwh_per_m3 = mwh_per_m3
        self.useful = release = river.release[:hours]
        self.zones, self._release = np.full((*release.shape, 0), ABSENT), release
        if not problem.nonconvex.any():
            return
        table = self._pieces(river, mwh_per_m3)
        first, last, useful = (table[..., field] / river.unit[:, None] for field in (FIRST, LAST, USEFUL))
        present, opens = ~np.isnan(first), table[..., OPENS] == 1
        nonconvex, choice = present[:, :, 0], opens.sum(axis=2, keepdims=True) > 1
        zones = program.variables(opens, ~choice, 1.0)
        opener = np.maximum.accumulate(np.where(opens, np.arange(opens.shape[2]), 0), axis=2)
        zone_of, width = np.take_along_axis(zones, opener, axis=2), last - first
        filled = program.variables(width > 0, 0.0, width)
        program.rows((width > 0) & choice, -np.inf, 0.0, (1, filled), (-width, zone_of))

        def over_pieces(rows: Indices, *terms: tuple[Floats | float, Indices]) -> None:
            for factor, variables in terms:
                program.add(np.broadcast_to(rows[:, :, None], variables.shape), factor, variables)

        made = program.variables(nonconvex, 0.0, np.inf)
        over_pieces(program.rows(choice[:, :, 0], 1.0, 1.0), (1.0, zones))
        over_pieces(program.rows(nonconvex, 0.0, 0.0, (-1, release)), (first, zones), (1.0, filled))
        over_pieces(
            program.rows(nonconvex, 0.0, 0.0, (-1, made)), (useful, zones), (table[..., SLOPE], filled)
        )
        program.earn(np.minimum(problem.price, 0.0)[:, None] * mwh_per_m3 * river.unit / river.money, made)

        costs = problem.plants["start_cost"] / problem.money_unit
        starts, running = program.variables(nonconvex & (costs > 0), 0.0, 1.0), np.zeros(nonconvex.shape)
        running[0], runs = problem.running, np.where(table[..., RUNS] == 1, zones, ABSENT)
        before = np.concatenate([np.full_like(runs[:1], ABSENT), runs[:-1]])
        over_pieces(
            program.rows(starts != ABSENT, -running, np.inf, (1, starts)), (-1.0, runs), (1.0, before)
        )
        program.earn(-costs / river.money, starts)

        self.useful, self.zones = np.where(nonconvex, made, release), np.where(choice, zones, ABSENT)
        self._first, self._last, self._opener = first, last, opener

    @staticmethod
    def _pieces(river: RiverProgram, mwh_per_m3: Floats) -> Floats:
        problem, reach, hours = river.problem, river.problem.reach, len(river.problem.price)
        caps = problem.caps_m3(mwh_per_m3)
        # Where the head moves, `objective` holds the output to the line.
        caps[(caps > 0) & (problem.price[:, None] >= 0) & (problem.plants["head_b"] > 0)] = np.inf
        tables = {
            at: call(
                all_pieces,
                problem.plants[at],
                *(each[:hours, at] for each in (problem.hourly.turbine.T, caps, *reach[2:4])),
                problem.price,
            )
            for at in np.flatnonzero(problem.nonconvex).tolist()
        }
        table = np.full((*caps.shape, max(each.shape[1] for each in tables.values()), 6), np.nan)
        for at, own in tables.items():
            table[:, at, : own.shape[1]] = own
        return table

    @property
    def has_choices(self) -> bool:
        return bool((self.zones != ABSENT).any())

    def undecided(self, solution: Solution) -> Floats:
        """Hour × plant: how far a plan is from having picked one zone."""
        choice = (self.zones != ABSENT).any(axis=2)
        doubt = choice * (1 - solution.values[self.zones].max(axis=2, initial=0.0))
        return np.asarray(doubt * (doubt > WHOLE))

    def hold(self, solver: Solver, releases: Floats, where: Flags | bool = True) -> None:
        """In the hours that `where` flags, pick the zone of these releases, in the program's units."""
        if self.has_choices:
            flow = releases[: len(self.zones), :, None]
            nearest = np.nan_to_num(np.maximum(self._first - flow, flow - self._last), nan=np.inf).argmin(
                axis=2
            )
            picked = np.take_along_axis(self._opener, nearest[:, :, None], axis=2) == np.arange(
                self.zones.shape[2]
            )
            held = (self.zones != ABSENT) & np.asarray(where)[..., None]
            solver.bound(self.zones[held], 1.0 * picked[held], 1.0 * picked[held])

    def free(self, solver: Solver) -> None:
        zones = self.zones[self.zones != ABSENT]
        solver.bound(zones, solver.low[zones], solver.high[zones])

    def dive(self, solver: Solver, plan: Solution) -> Solution:
        """From a relaxed plan to one that picks a zone in every hour, the clearest choices first."""
        while (doubt := self.undecided(plan)).any():
            open_ones = np.sort(doubt[doubt > 0])
            clearest = (doubt > 0) & (doubt <= open_ones[len(open_ones) // DIVE_SHARE])
            self.hold(solver, plan.values[self._release], clearest)
            if (found := solver.solve()) is None:
                break
            plan = found
        return plan
