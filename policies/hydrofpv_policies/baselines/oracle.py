"""The optimum with perfect foresight, and a bound that proves it. Every plan is judged by replaying it.

All limits of work are counts, so the answer is the same on every run.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydrofpv_env.errors import InputError
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.baselines.baseline import Baseline
from hydrofpv_policies.baselines.warm_starts import baseline_plans
from hydrofpv_policies.cache import Plan
from hydrofpv_policies.policy import HindsightPolicy
from hydrofpv_policies.progress import Tick, silent
from hydrofpv_policies.solvers import support
from hydrofpv_policies.solvers.gates import spare_gates
from hydrofpv_policies.solvers.hindsight import fixed_revenue, problem_of, slacks_used
from hydrofpv_policies.solvers.milp import beam, bound_tightening, complementarity, objective
from hydrofpv_policies.solvers.milp.branching import Branching
from hydrofpv_policies.solvers.milp.program import Solution, Solver
from hydrofpv_policies.solvers.milp.river_program import SPILL, RiverProgram
from hydrofpv_policies.solvers.milp.turbines import Turbines
from hydrofpv_policies.solvers.problem import Problem
from hydrofpv_policies.solvers.rollout import Replay, Trajectory
from hydrofpv_policies.solvers.single_lake import lake_bound
from hydrofpv_policies.solvers.single_lake.optimum import by_backward_pass, head_is_nearly_level, over_storage

# A plan within this share of its revenue from the bound is the optimum.
TOLERANCE = 1e-7
# With zones to choose, the search ends within this share instead. Idling alone costs about 1e-5.
ZONE_TOLERANCE = 5e-5
ZONE_LEVELS, ZONE_ROUNDS = 96, 3
# Windows are searched this often, in programs with up to this many variables.
SWEEPS, WINDOWED_PROGRAM = 3, 60_000
# Beyond a small program, branch and bound starts only on a gap above this share of what is at stake.
SMALL_PROGRAM, WORTH_BRANCHING = 600, 0.0025
# Branch and bound gets this much work over the number of variables, and at least the second number.
BRANCHING_WORK, LEAST_BRANCHING_WORK = 300_000, 50
# Beyond a small program, it gives up once this much work has hardly narrowed the gap.
PATIENCE = 12
# A program with more variables than these gets no branch and bound; and no penalties or probes either.
LARGE_PROGRAM, HUGE_PROGRAM = 7_000, 40_000
# Over more hours than this, the simplex method can take minutes on the bound for a curved head.
LONG_EPISODE = 2_300
PENALTY_ROUNDS, DESCENT_ROUNDS, HEAD_ROUNDS, PROBING_ROUNDS = 60, 50, 40, 8
# Probes and rounds of descent each get this much over the number of variables.
PROBING_WORK, DESCENT_WORK = 2_000_000, 300_000


def solve(replay: Replay, tick: Tick = silent) -> Plan:
    """The best releases of the episode, and a bound on the net revenue of all others."""
    search = _Search(replay, tick)
    search.prove()
    return Plan(search.releases(), search.proven_bound())


def plan(replay: Replay) -> Floats:
    """Find an episode's best releases, with its future known.

    For the sites on which they are proven to be the optimum, see docs/oracle.md. It works out a bound only
    where its search needs one.

    Args:
        replay: the episode.

    Returns:
        The releases in m³, hour × plant, as `Replay.follow` takes them.
    """
    search = _Search(replay)
    if not search.needs_no_program:
        search.prove()
    return search.releases()


def quick_plan(replay: Replay) -> Floats:
    """The first plan that the oracle finds. Where a lake spills or runs dry, `plan` may better it."""
    return _Search(replay).best["release_m3"]


class _Relaxation(NamedTuple):
    """The program without its either-ors. No plan gains more than its `optimum`."""

    river: RiverProgram
    turbines: Turbines
    solver: Solver
    optimum: Solution


class _Search:
    """The best run so far, and the lowest bound. Making one finds the first run."""

    def __init__(self, replay: Replay, tick: Tick = silent) -> None:
        support.RIVER_PROGRAM.check(replay.features)
        self.replay, self.tick, self.problem = replay, tick, problem_of(replay)
        self.even = replay.follow(np.broadcast_to(replay.owed_m3 / replay.episode.hours, replay.flows.shape))
        self.curved = replay.plants["head_b"] > 0
        self.bound, self._searched = np.inf, False
        self._last_solver: Solver | None = None
        direct = by_backward_pass(replay, self.problem, self.even)
        self.needs_no_program = direct is not None and not self.problem.can_reach_limits()
        self.best = direct or self.even
        if (found := over_storage(replay, self.problem)) is not None:
            self._consider(found[0])
            self.bound = found[1]
            self.needs_no_program = self._is_closed()
        if direct is None and not self.needs_no_program:
            self._local_search()

    def prove(self) -> None:
        """Close the gap, by the cheapest means first."""
        if self.needs_no_program and not self.curved.any():
            self.bound = self.best.net_revenue if self.bound == np.inf else self.bound
        elif self.relaxation is None or not self.needs_no_program:
            cheap = self._local_search, self._price_water, self._probe
            for step in (*cheap, self._warm_start, self._sweep, self._probe, self._branch):
                if not self._is_settled():
                    step()
            if not self._is_closed():
                self._try_without_gates()

    def releases(self) -> Floats:
        """Those of the best run, with the gates opened only as far and as early as it needs."""
        return spare_gates(self.replay, self.problem, self.best, self._rounding())["release_m3"]

    def proven_bound(self) -> float | None:
        """A bound that is clearly below a plan that was replayed shows that the solver went wrong."""
        attained = self.best.net_revenue
        sound = attained - 100 * self._rounding() <= self.bound < np.inf
        return max(self.bound, attained) if sound else None

    def _rounding(self) -> float:
        return TOLERANCE * float(np.abs(self.best["revenue"]).sum() + self.best["penalty"].sum()) + 1e-9

    def _is_closed(self) -> bool:
        loose = ZONE_TOLERANCE * abs(self.best["revenue"].sum()) if self.problem.nonconvex.any() else 0.0
        return bool(self.bound - self.best.net_revenue <= self._rounding() + loose)

    def _is_settled(self) -> bool:
        """Whether the gap is closed, or is only that of a head which hardly moves."""
        if self._is_closed():
            return True
        smooth = self.relaxation is not None and not self._has_choices(self.relaxation)
        return smooth and self._searched and head_is_nearly_level(self.problem)

    @cached_property
    def _is_long_and_curved(self) -> bool:
        return bool(self.curved.any()) and self.replay.episode.hours > LONG_EPISODE

    def _is_huge(self, river: RiverProgram) -> bool:
        return river.program.width > HUGE_PROGRAM or self._is_long_and_curved

    @staticmethod
    def _has_choices(relaxation: _Relaxation) -> bool:
        return relaxation.river.switches.slack.size > 0 or relaxation.turbines.has_choices

    @cached_property
    def _fixed_revenue(self) -> float:
        return fixed_revenue(self.replay, self.problem, self.even)

    @cached_property
    def relaxation(self) -> _Relaxation | None:
        return self._relax(self.problem)

    def _relax(self, problem: Problem) -> _Relaxation | None:
        self.tick("linear program")
        river = RiverProgram(problem)
        if self.curved.any():
            turbines = objective.sell_at_most(river)
        else:
            turbines = objective.sell_near(
                river, self.replay.starting_storages(self.even), self.even["release_m3"]
            )
        solver = river.program.solver(solver="ipm" if self._is_long_and_curved else "choose")
        if (optimum := solver.solve()) is None:
            return None
        self._lower_bound(river, optimum.gain)
        return _Relaxation(river, turbines, solver, optimum)

    def _lower_bound(self, river: RiverProgram, gain: float) -> None:
        self.bound = min(self.bound, self._fixed_revenue + river.money * gain)

    def _follow(self, river: RiverProgram, solution: Solution) -> Trajectory:
        """A plant that owes no volume releases what the program spills, as far as it can."""
        free = (self.replay.plants["has_target"] == 1) & ~self.problem.nonconvex
        spilled = solution.values[river.slack[SPILL]] * river.unit * free
        return self._consider(self.replay.follow(river.releases(solution) + spilled))

    def _consider(self, run: Trajectory) -> Trajectory:
        if run.net_revenue > self.best.net_revenue:
            self.best = run
        return run

    def _local_search(self) -> None:
        """Start from the relaxed plan, which is the optimum if a river can follow it."""
        if self.relaxation is not None and not self._searched:
            river, turbines, solver, plan = self.relaxation
            self._follow(river, plan)
            if not self._is_settled():
                self.tick("local search")
                self._last_solver = solver
                if turbines.has_choices:
                    releases = beam.search(river, turbines, solver, plan, ZONE_LEVELS)
                    self._follow(river, plan := turbines.dive(solver, plan))
                    self._refine(self._consider(self.replay.follow(releases)))
                if self._is_huge(river):
                    self._refine(self.best)
                else:
                    self._refine(
                        self._follow(
                            river, complementarity.penalty_method(river, solver, plan, PENALTY_ROUNDS)
                        )
                    )
                turbines.free(solver)
                self._search_zones()
        self._searched = True

    def _price_water(self) -> None:
        self.bound = min(self.bound, self._fixed_revenue + lake_bound.bound(self.problem))

    def _search_zones(self) -> None:
        """Search for better zones at the best run's own water prices, until none turn up."""
        for _ in range(ZONE_ROUNDS if self.problem.nonconvex.any() else 0):
            if self._is_closed():
                return
            before, (river, turbines, solver) = self.best, self._around(self.best)
            plan = complementarity.descend(river, solver, slacks_used(self.replay, self.problem, before), 1)
            if plan is not None and turbines.has_choices:
                self._refine(
                    self._consider(
                        self.replay.follow(beam.search(river, turbines, solver, plan, ZONE_LEVELS))
                    )
                )
            if self.best.net_revenue <= before.net_revenue + self._rounding():
                return

    def _around(self, run: Trajectory, radius: Floats | None = None) -> tuple[RiverProgram, Turbines, Solver]:
        """The program with a run's zones, and linear in the heads within `radius` of its storages."""
        storage = run["storage_m3"]
        river = RiverProgram(self.problem, None if radius is None else (storage - radius, storage + radius))
        turbines = objective.sell_near(river, self.replay.starting_storages(run), run["release_m3"])
        solver = river.program.solver()
        if self._last_solver is not None:
            solver.start_from(self._last_solver)
        self._last_solver = solver
        turbines.hold(solver, run["release_m3"] / river.unit)
        return river, turbines, solver

    def _warm_start(self) -> None:
        even, *others = (
            self._consider(self.replay.follow(each)) for each in baseline_plans(self.replay, self.tick)
        )
        self._refine(max(others, key=lambda run: run.net_revenue))
        if self.relaxation is None or not self._is_huge(self.relaxation.river):
            self._refine(even)

    def _try_without_gates(self) -> None:
        """Gates can stay shut, so a search that stops short must not do worse with them than without."""
        replay = self.replay
        if "gates_max_m3s" not in replay.features:
            return
        try:
            gateless = replay.scenario.with_plants(gates_max_m3s=0.0)
        except InputError:  # Some limit cannot be kept without them.
            return
        self._consider(replay.follow(plan(Replay(gateless, replay.split, replay.index))))

    def _refine(self, run: Trajectory) -> None:
        """Improve a run by linear programs around it, which move its hours at a limit and its heads."""
        replay, curved = self.replay, self.curved.any()
        radius = np.where(
            self.curved, 0.25 * np.maximum(self.problem.storage, run["storage_m3"].max(axis=0)), np.inf
        )
        for _ in range(HEAD_ROUNDS):
            self.tick("local search")
            river, _, solver = self._around(run, radius)
            rounds = 3 if curved else int(np.clip(DESCENT_WORK // river.program.width, 3, DESCENT_ROUNDS))
            found = complementarity.descend(river, solver, slacks_used(replay, self.problem, run), rounds)
            if found is None:
                return
            tried = self._consider(replay.follow(river.releases(found)))
            gain = tried.net_revenue - run.net_revenue
            if not curved or abs(gain) <= self._rounding():
                return
            if gain > 0:
                run = tried
            else:
                moved = np.abs(tried["storage_m3"] - run["storage_m3"]).max(axis=0)
                radius = np.where(self.curved, 0.3 * np.minimum(radius, moved + 1e-3 * radius), np.inf)

    def _probe(self) -> None:
        """Narrow the storages that a better plan could have, and relax again within those."""
        if self.relaxation is None or self._is_huge(self.relaxation.river):
            return
        if self.relaxation.turbines.has_choices and not self._is_wide_open():
            return
        allowed = iter(range(PROBING_WORK // self.relaxation.river.program.width))
        for _ in range(PROBING_ROUNDS):
            river, _, solver, _ = self.relaxation
            reach = river.problem.reach
            corridor = np.array([reach.storage_low, reach.storage_high])
            gain = (self.best.net_revenue - 10 * self._rounding() - self._fixed_revenue) / river.money
            probes = bound_tightening.narrow(river, solver, self.best["storage_m3"], gain, corridor)
            for _ in zip(allowed, probes, strict=False):
                self.tick("narrowing the bound")
            if np.array_equal(corridor, (reach.storage_low, reach.storage_high)):
                return
            if (narrower := self._relax(replace(self.problem, corridor=corridor))) is None:
                return
            self.relaxation = narrower
            self._follow(narrower.river, narrower.optimum)
            if self._is_settled():
                return

    def _branching(self, river: RiverProgram, turbines: Turbines, solver: Solver, stage: str) -> Branching:
        """A search that starts from the best run."""
        turbines.hold(solver, self.best["release_m3"] / river.unit)
        start = complementarity.descend(river, solver, slacks_used(self.replay, self.problem, self.best), 1)
        gap = (0.2 * ZONE_TOLERANCE / TOLERANCE if turbines.has_choices else 0.5) * self._rounding()
        return Branching(river, turbines, start, gap / river.money, lambda: self.tick(stage))

    def _is_wide_open(self) -> bool:
        """Whether the gap is worth a long search."""
        # A penalty can make the stake many times the revenue, and every gap look small.
        share = 0.2 if self.problem.nonconvex.any() else 0.5
        stake = min(self.bound - self.even.net_revenue, share * self.best["revenue"].sum())
        return bool(self.bound - self.best.net_revenue > WORTH_BRANCHING * stake)

    def _sweep(self) -> None:
        """Choose the zones anew, a few hours at a time."""
        if self.relaxation is None or not (self.relaxation.turbines.has_choices and self._is_wide_open()):
            return
        river, turbines, solver = self._around(self.best)
        if turbines.has_choices and river.program.width <= WINDOWED_PROGRAM:
            search = self._branching(river, turbines, solver, "choosing zones")
            if (found := search.by_windows(SWEEPS)) is not None:
                self._refine(self._consider(self.replay.follow(river.releases(found))))

    def _branch(self) -> None:
        if self.relaxation is None or not self._has_choices(self.relaxation):
            return
        river, turbines, solver, _ = self.relaxation
        # Zones add many variables, but leave each linear program easy.
        size = river.program.width // (3 if turbines.has_choices else 1)
        if self._is_huge(river):
            return
        if size > SMALL_PROGRAM and (size > LARGE_PROGRAM or not self._is_wide_open()):
            return
        work = max(BRANCHING_WORK // size, LEAST_BRANCHING_WORK)
        search = self._branching(river, turbines, solver, "branch and bound")
        found, gain = search.whole(work, work if size <= SMALL_PROGRAM else PATIENCE)
        self._lower_bound(river, gain)
        if found is not None:
            self._refine(self._consider(self.replay.follow(river.releases(found))))


ORACLE = Baseline("oracle", lambda *_: HindsightPolicy(plan), colour="#1f2937")
