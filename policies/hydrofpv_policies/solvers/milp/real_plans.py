"""From a river's program to a plan that an operator would follow, in a few linear programs."""

import numpy as np

from hydrofpv_env.support.arrays import Flags, Floats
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
# A flood's peak costs as much as the dearest gates in every hour left, so that no later hour pays for a rise.
PEAK_COST = 2 * GATE_COST
DESCENT_ROUNDS, PENALTY_ROUNDS = 3, 40
# Zones are searched for this finely.
ZONE_LEVELS = 20


def charge_for_limits(river: RiverProgram, has_gates: bool) -> None:
    """Make running dry dear, and break ties against spills, gates and floods."""
    problem = river.problem
    early = _earliness(river) * river.lengths
    river.program.earn(-TIE_BREAK * early, river.slack)
    # Water for a later minimum must be kept now, so each of its hours counts as a single one does.
    dry_hours = early if problem.breaks else early / river.lengths
    river.program.earn(-DRY_SHARE * river.fines[0].min() * dry_hours, river.slack[SHORT])
    if has_gates:
        river.program.earn(-_gate_costs(river), river.gated)
        river.program.earn(-FLOOD_COST * _release_hours(river), river.flooded)
        river.program.earn(-PEAK_COST * len(problem.inflow), river.flood_peak)


def _earliness(river: RiverProgram) -> Floats:
    return np.linspace(2, 1, len(river.lengths))[:, None]


def _release_hours(river: RiverProgram) -> Floats:
    """The hours that each step's release stands for."""
    _, step, hours = river.problem.steps.arrivals(0, True)
    return np.bincount(step, hours).astype(float)[:, None]


def _gate_costs(river: RiverProgram) -> Floats:
    return GATE_COST * _release_hours(river) * _earliness(river)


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
        return _calmed(river, solver, plan)
    return plan


def _calmed(river: RiverProgram, solver: Solver, plan: Solution) -> Solution:
    """A lake that spills until late can only come down by a flood, so this tries to end its spills sooner."""
    for slacks in river.without_late_spills(plan.values[river.slack] > complementarity.DUST):
        if (other := complementarity.descend(river, solver, slacks, 1)) is None:
            continue
        fall = (plan.values[river.flood_peak] - other.values[river.flood_peak]).sum()
        # A lower peak is worth any use of the gates.
        forgiven = (
            (_gate_costs(river) * other.values[river.gated]).sum() if fall > complementarity.DUST else 0.0
        )
        if other.gain + forgiven > plan.gain:
            plan = other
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
