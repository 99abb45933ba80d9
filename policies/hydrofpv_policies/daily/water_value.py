"""The value of water: what the best plan gains if it is given a little more."""

from typing import NamedTuple

import numpy as np

from hydrofpv_env.errors import InputError
from hydrofpv_env.scenarios.terms import BEYOND_HOURS
from hydrofpv_env.support.arrays import Flags, Floats
from hydrofpv_policies.daily.expectation import Expectation
from hydrofpv_policies.daily.horizon import Horizon, Posed
from hydrofpv_policies.solvers.milp import complementarity, real_plans
from hydrofpv_policies.solvers.milp.branching import Branching
from hydrofpv_policies.solvers.milp.program import Solution
from hydrofpv_policies.solvers.milp.river_program import SPILL

# Hours with a forecast price are planned one by one, up to this many over the number of plants.
SINGLE_PLANT_HOURS = 2300
# "A little" is this share of an hour of the plant's turbines.
NUDGE = 0.02
# Under a curved head, the plan is found again this often at most, until no head moves by this share.
HEAD_ROUNDS, HEAD_TOLERANCE = 6, 0.003
PENALTY_ROUNDS, DESCENT_ROUNDS = 60, 30
# A longer search runs on programs of up to this many variables. Its branch and bound gets this much work over
# their number, and stops within this share of a typical hour's revenue.
LARGEST_SEARCHED, BRANCHING_WORK, BRANCHING_GAP = 4000, 300_000, 1e-3
# It gives up once this much work has hardly narrowed the gap.
PATIENCE = 30


def water_values(outlook: Expectation, is_roomy_lake: bool) -> Floats:
    """Per plant, in the site's currency: the gain from a further m³ in its lake, and in any contract."""
    penalty, now = outlook.layout.site.penalty_per_m3, outlook.now
    if is_roomy_lake and now.priced == now.planned:
        return np.asarray(np.clip(outlook.mpc.plans(outlook.view)[1][0] * outlook.spread, -penalty, penalty))
    most = max(SINGLE_PLANT_HOURS // len(outlook.plants), now.planned)
    singles = min(max(now.priced, now.planned + BEYOND_HOURS), most)
    is_forecast = now.priced >= now.periods[0].hours
    margin = _Margin(Horizon(outlook, now.row, outlook.state, singles), is_forecast)
    return np.array([margin.value(at) for at in range(len(outlook.plants))])


class _Earnings(NamedTuple):
    """In the site's currency. `gain` is net of the `fines`."""

    gain: float
    fines: float

    @classmethod
    def of(cls, posed: Posed, plan: Solution) -> "_Earnings":
        return cls(posed.river.money * plan.gain, posed.fines(plan))


class _Margin:
    """The best plan, to be solved again with other amounts of water and with the same either-ors.

    Its dual prices would not do: a bound that the water implies can take the price in place of the balance.
    Unless the whole period's prices are forecast, no zones are picked: the relaxed plan is the mean case.
    """

    def __init__(self, horizon: Horizon, is_forecast: bool) -> None:
        self._horizon, self._is_forecast = horizon, is_forecast
        self._posed, plan, is_relaxed = self._best()
        for _ in range(HEAD_ROUNDS if horizon.problem.plants["head_b"].any() else 0):
            moved = horizon.follow_heads(self._posed, plan)
            self._posed, plan, is_relaxed = self._best()
            if moved < HEAD_TOLERANCE:
                break
        self._base = _Earnings.of(self._posed, plan)
        self._held: tuple[Floats, Flags] | None = None
        if not is_relaxed:
            self._held = self._choices(self._bettered(plan))
            self._base = self._earned(0, 0.0) or self._base

    def _best(self) -> tuple[Posed, Solution, bool]:
        """The program, a real plan, and whether that is the relaxed program's optimum."""
        posed = self._horizon.with_water(0, 0.0)
        relaxed, zone_hours = posed.solver.solve(), len(posed.river.problem.price) if self._is_forecast else 0
        plan = real_plans.real_plan(posed.river, posed.turbines, posed.solver, zone_hours, has_gates=False)
        if relaxed is None or plan is None:
            raise InputError("No plan keeps the plants' limits from this state, so their water has no value.")
        return posed, plan, plan.gain > relaxed.gain - complementarity.DUST

    def _bettered(self, plan: Solution) -> Solution:
        """A longer search, since a plan that is a little worse can put another value on water."""
        river, turbines, solver, _ = self._posed
        if not self._is_forecast or river.program.width > LARGEST_SEARCHED:
            return plan
        # Without any rounds, the penalty method only frees the either-ors.
        complementarity.penalty_method(river, solver, plan, 0)
        starts = [plan, complementarity.penalty_method(river, solver, solver.solve() or plan, PENALTY_ROUNDS)]
        for start in starts:
            found = complementarity.descend(
                river, solver, real_plans.real_slacks(river, start), DESCENT_ROUNDS
            )
            plan = found if found is not None and found.gain > plan.gain else plan
        if not turbines.has_choices:
            return plan
        work = BRANCHING_WORK // river.program.width
        found, _ = Branching(river, turbines, plan, BRANCHING_GAP, lambda: None).whole(work, PATIENCE)
        return found if found is not None and found.gain > plan.gain else plan

    def _choices(self, plan: Solution) -> tuple[Floats, Flags]:
        """A plan's releases, which tell its zones, and its slacks. A lake that it fills may spill."""
        river = self._posed.river
        used = plan.values[river.slack] > complementarity.DUST
        top = river.stored(river.problem.plants["storage_max"])
        used[SPILL] = plan.values[river.storage] > top - complementarity.DUST
        return plan.values[river.release], used

    def _earned(self, at: int, extra_m3: float) -> _Earnings | None:
        posed = self._horizon.with_water(at, extra_m3)
        posed.solver.start_from(self._posed.solver)
        if self._held is None:
            plan = posed.solver.solve()
        else:
            releases, used = self._held
            posed.turbines.hold(posed.solver, releases, self._is_forecast)
            plan = complementarity.descend(posed.river, posed.solver, used, 1)
        return None if plan is None else _Earnings.of(posed, plan)

    def value(self, at: int) -> float:
        """The gain per m³ more. If that only earns or spares a fine, the loss per m³ less may stand in."""
        problem = self._horizon.problem
        nudge_m3, penalty = NUDGE * float(problem.plants["turbine_max"][at]), float(np.max(problem.penalty))
        slopes = []
        for extra_m3 in (nudge_m3, -nudge_m3):
            if (found := self._earned(at, extra_m3)) is not None:
                slopes.append((found.gain - self._base.gain) / extra_m3)
                if abs(found.fines - self._base.fines) < 1e-3 * penalty * nudge_m3:
                    return slopes[-1]
        return min(slopes, key=abs, default=0.0)
