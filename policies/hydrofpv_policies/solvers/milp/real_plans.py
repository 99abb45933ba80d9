"""From a river's program to a plan that an operator would follow, in a few linear programs."""

import numpy as np

from hydrofpv_env.support.arrays import Flags
from hydrofpv_policies.solvers.milp import beam, complementarity
from hydrofpv_policies.solvers.milp.program import Solution, Solver
from hydrofpv_policies.solvers.milp.river_program import SHORT, SPILL, RiverProgram
from hydrofpv_policies.solvers.milp.turbines import Turbines

# Running dry costs this share of a miss. Of equal plans, one that touches its limits least and latest wins.
DRY_SHARE, TIE_BREAK = 0.05, 1e-4
# A m³ through the gates costs more than one that spills at any time, and less the later it goes.
GATE_COST = 3 * TIE_BREAK
# A m³ of a flood costs as much more as several days of gates, which could have let it go gently.
FLOOD_COST = 100 * GATE_COST
DESCENT_ROUNDS, PENALTY_ROUNDS = 3, 40
# Zones are searched for this finely.
ZONE_LEVELS = 20


def charge_for_limits(river: RiverProgram, has_gates: bool) -> None:
    """Make running dry dear, and break ties against spills, gates and floods."""
    problem = river.problem
    early = np.linspace(2, 1, len(river.lengths))[:, None] * river.lengths
    river.program.earn(-TIE_BREAK * early, river.slack)
    # Water for a later minimum must be kept now, so each of its hours counts as a single one does.
    dry_hours = early if problem.breaks else early / river.lengths
    river.program.earn(-DRY_SHARE * river.fines[0].min() * dry_hours, river.slack[SHORT])
    if has_gates:
        _, step, hours = problem.steps.arrivals(0, True)
        volume = np.bincount(step, hours)[:, None]
        river.program.earn(-GATE_COST * volume * early / river.lengths, river.gated)
        river.program.earn(-FLOOD_COST * volume, river.flooded)


def real_plan(
    river: RiverProgram, turbines: Turbines, solver: Solver, zone_hours: int, has_gates: bool
) -> Solution | None:
    """A plan that uses its slacks only at their limits. None if HiGHS finds no plan.

    Zones are picked if the relaxed plan leaves one open within `zone_hours`.
    """
    relaxed = solver.solve()
    if relaxed is not None and turbines.undecided(relaxed)[:zone_hours].any():
        relaxed = _with_zones(river, turbines, solver, relaxed)
    if relaxed is None or complementarity.is_real(river, relaxed):
        return relaxed
    plan = complementarity.descend(river, solver, real_slacks(river, relaxed), DESCENT_ROUNDS)
    if plan is None or river.penalty(plan) > river.penalty(relaxed) + 1e-2:
        penalised = complementarity.penalty_method(river, solver, relaxed, PENALTY_ROUNDS)
        other = complementarity.descend(river, solver, real_slacks(river, penalised), DESCENT_ROUNDS)
        plan = max(filter(None, (plan, other)), key=lambda found: found.gain, default=penalised)
    if has_gates and (plan.values[river.flooded] > complementarity.DUST).any():
        # A lake that spills until late can only come down by a flood.
        level = complementarity.descend(river, solver, np.zeros(river.slack.shape, bool), 1)
        plan = level if level is not None and level.gain > plan.gain else plan
    return plan


def _with_zones(river: RiverProgram, turbines: Turbines, solver: Solver, relaxed: Solution) -> Solution:
    """The better of two plans that pick a zone in every hour. `solver` then holds its zones."""
    releases = beam.search(river, turbines, solver, relaxed, ZONE_LEVELS, DRY_SHARE * river.fines[0].min())
    best = turbines.dive(solver, relaxed)
    turbines.hold(solver, releases / river.unit)
    if (found := solver.solve()) is not None and found.gain > best.gain:
        return found
    turbines.hold(solver, best.values[river.release])
    return best


def real_slacks(river: RiverProgram, plan: Solution) -> Flags:
    """The slacks that a plan would really use: a lake keeps what the plan spills, until it is full."""
    storage, slack, plants = plan.values[river.storage], plan.values[river.slack], river.problem.plants
    top, bottom = river.stored(plants["storage_max"]), river.stored(plants["storage_min"])
    excess = np.maximum(storage + np.cumsum(slack[SPILL] * river.lengths, axis=0) - top, 0.0)
    used = slack > complementarity.DUST
    used[SPILL] = np.diff(np.maximum.accumulate(excess), axis=0, prepend=0) > complementarity.DUST
    used[SHORT] &= storage < bottom + complementarity.DUST
    return used
