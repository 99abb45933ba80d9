"""The river's program from some hour of a plan to the end of its last period."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hydrofpv_env.kernel.history import WEEK_HOURS
from hydrofpv_env.kernel.records import Records
from hydrofpv_env.support.arrays import Floats, Indices
from hydrofpv_env.tape.formulas import line_room_mwh, owed_flow, summed_downstream
from hydrofpv_env.tape.operating_rules import Limits, tightened
from hydrofpv_policies.daily.expectation import Expectation
from hydrofpv_policies.daily.state import State
from hydrofpv_policies.solvers.milp import objective, real_plans
from hydrofpv_policies.solvers.milp.deadlines import Deadline, add_deadlines
from hydrofpv_policies.solvers.milp.program import Solution, Solver
from hydrofpv_policies.solvers.milp.river_program import RiverProgram
from hydrofpv_policies.solvers.milp.turbines import Turbines
from hydrofpv_policies.solvers.mpc.limits import DUST_SHARE
from hydrofpv_policies.solvers.mpc.margins import RARE
from hydrofpv_policies.solvers.mpc.river import PENALTY_FACTOR
from hydrofpv_policies.solvers.problem import Problem
from hydrofpv_policies.solvers.time_grid import channels

# A longer step sells its water in this many classes of price.
PRICE_CLASSES = 12


class Posed(NamedTuple):
    """A program in HiGHS. `missed` are the variables of its deadlines."""

    river: RiverProgram
    turbines: Turbines
    solver: Solver
    missed: Indices

    def fines(self, plan: Solution) -> float:
        """In the site's currency."""
        at_deadlines = (self.river.fines * plan.values[self.missed]).sum()
        return float(self.river.money * (self.river.penalty(plan) + at_deadlines))


def keepable(limits: Limits, plants: Records) -> Limits:
    """`limits`, tightened in place. Where they move faster than the ramps, they are reached late."""
    tightened(limits, plants)
    hours = np.arange(limits.low.shape[1])
    rise, fall = (plants[ramp][:, None] * hours for ramp in ("ramp_up", "ramp_down"))
    highest = np.minimum.accumulate(limits.high - rise, axis=1) + rise
    lowest = np.maximum.accumulate(limits.low + fall, axis=1) - fall
    limits.low[:, 1:] = np.minimum(limits.low, highest)[:, 1:]
    limits.high[:, 1:] = np.maximum(limits.high, lowest)[:, 1:]
    return limits


def limits_from(outlook: Expectation, row: int, state: State) -> Limits:
    """The limits from `row` on, across the periods' ends, within what is left of today's range."""
    limits = outlook.limits.within(slice(row, None))
    if outlook.layout.limited and state.today is not None:
        today = slice(limits.day_left[0])
        low, high, span = limits.low[:, today], limits.high[:, today], limits.span[:, today]
        lowest, highest = (extreme[:, None] for extreme in state.today)
        low[:] = np.clip(highest - span, low, high)
        high[:] = np.clip(lowest + span, low, high)
    limits.span[:] += DUST_SHARE * outlook.plants["release_max"][:, None]
    return keepable(limits, outlook.plants)


class Horizon:
    """The problem from the scenario's `row` in this state, with at least `singles` hours planned one by one.

    Attributes:
        problem: with the site's own penalty.
        heads: hour × plant: the storages and the releases around which the energy is taken as linear.
    """

    def __init__(self, outlook: Expectation, row: int, state: State, singles: int) -> None:
        self._outlook, self._row = outlook, row
        self._last_solver: Solver | None = None
        scenario, plants, periods = outlook.now.scenario, outlook.plants.copy(), outlook.now.periods_from(row)
        plants["storage_min"] = np.minimum(outlook.bottoms_m3, state.storage)
        hours = periods[-1].rows.stop - row
        singles = min(max(singles, periods[-1].start - row + 1), hours)
        self._has_gates = any(plant.gates_max_m3s for plant in scenario.site.plants)
        self._room_mwh = line_room_mwh(plants["line_mwh"], scenario.solar_mwh[row:])

        arrivals_m3 = np.zeros((hours + plants["delay"].max(), len(plants)))
        for above, below, delay in channels(plants):
            arrivals_m3[:delay, below] += state.transit[above]
        storage_m3 = np.minimum(state.storage, plants["storage_max"])
        arrivals_m3[0] += state.storage - storage_m3

        targets, over = plants["has_target"] == 1, len(outlook.now.periods) - len(periods)
        due_m3 = np.array([period.due_m3 for period in periods]) - outlook.flood_room_m3[over:]
        due_m3[0] = np.where(targets, due_m3[0], state.owed)
        ends = [period.rows.stop - row for period in periods[:-1]]
        self._deadlines = [
            Deadline(end, due - targets * arrivals_m3[end:].sum(axis=0), margin)
            for end, due, margin in zip(ends, due_m3, outlook.margin_m3[over:], strict=False)
        ]
        minimum_m3 = outlook.limits.low.T
        problem = Problem(
            features=outlook.layout.features,
            plants=plants,
            price=outlook.price[row : row + singles],
            room_mwh=self._room_mwh[:singles],
            inflow=outlook.inflow_m3[row:] + arrivals_m3[:hours],
            evaporation=scenario.evaporation_m3[row:],
            late=arrivals_m3[hours:].sum(axis=0),
            storage=storage_m3,
            release=state.release,
            penalty=scenario.site.penalty_per_m3,
            due=np.where(targets, due_m3[-1], due_m3.sum(axis=0)),
            running=0.0 if state.running is None else state.running,
            owed_flow=owed_flow(plants, minimum_m3, outlook.inflow_m3)[row:]
            if plants["owes_flow"].any()
            else 0.0,
            breaks=tuple(range(singles + WEEK_HOURS, hours, WEEK_HOURS)),
        )
        if outlook.layout.limited:
            problem = replace(problem, limits=self._evened(problem, limits_from(outlook, row, state)))
        self.problem = problem

        # A head curve is too steep near an empty lake to be taken as linear there.
        usual_m3 = np.array([plant.storage_initial_m3 for plant in scenario.site.plants])
        level_m3 = np.maximum(storage_m3, (storage_m3 + usual_m3) / 2)
        even_m3 = np.maximum(outlook.view.owed_m3[0] / outlook.view.hours_left[0], 0.0)
        self.heads = np.tile(level_m3, (hours, 1)), np.tile(even_m3, (hours, 1))
        self._sales = self._later_sales() if singles < hours else None

    @staticmethod
    def _evened(problem: Problem, limits: Limits) -> Limits:
        """A longer step has one limit of each kind, so it takes the mean of its hours'."""
        steps = problem.steps
        for series in (limits.low, limits.high, limits.turbine):
            series[:] = np.repeat(steps.sums(series.T).T / steps.lengths, steps.lengths, axis=1)
        return keepable(limits, problem.plants)

    def _later_sales(self) -> tuple[Floats, Floats]:
        """Step × plant × class: a price, and the release an hour above the minimum that can be sold at it."""
        problem, steps, limits = self.problem, self.problem.steps, self.problem.hourly
        filling_m3 = self._room_mwh / np.maximum(problem.mwh_per_m3(self.heads[0]), 1e-30)
        usable_m3 = np.maximum(
            np.minimum(filling_m3, np.minimum(limits.high, limits.turbine).T) - limits.low.T, 0.0
        )
        price = np.maximum(self._outlook.price[self._row :], 0.0)
        step = np.repeat(np.arange(len(steps.lengths)), steps.lengths)
        rank = np.argsort(np.lexsort((price, step))) - steps.edges[step]
        place = step, rank * PRICE_CLASSES // steps.lengths[step]
        # What a daily range keeps from following the hours' prices can follow only the step's mean.
        free = np.minimum(limits.span.T / np.maximum(usable_m3, 1e-30), 1.0)
        mean_price = (steps.sums(price) / steps.lengths)[step]
        reached = free * price[:, None] + (1 - free) * mean_price[:, None]
        volumes_m3, sales = np.zeros((2, len(steps.lengths), PRICE_CLASSES, len(problem.plants)))
        np.add.at(volumes_m3, place, usable_m3)
        np.add.at(sales, place, usable_m3 * reached)
        prices, widths_m3 = sales / np.maximum(volumes_m3, 1e-30), volumes_m3 / steps.lengths[:, None, None]
        return prices.swapaxes(1, 2), widths_m3.swapaxes(1, 2)

    def with_water(self, at: int, extra_m3: float) -> Posed:
        """The program if plant `at` gets this much more in the first hour, and in any volume contract."""
        problem, deadlines = self.problem, list(self._deadlines)
        extra = extra_m3 * (np.arange(len(problem.plants)) == at)
        owed = extra * (problem.plants["has_target"] == 0)
        if deadlines:
            deadlines[0] = deadlines[0]._replace(due_m3=deadlines[0].due_m3 + owed)
        inflow = problem.inflow.copy()
        inflow[0] += extra
        return self._posed(
            replace(problem, inflow=inflow, due=problem.due + owed), deadlines, is_cautious=False
        )

    def _posed(
        self, problem: Problem, deadlines: list[Deadline], is_cautious: bool, later_shift: float = 0.0
    ) -> Posed:
        """A cautious program keeps clear of dry lakes and floods."""
        river, singles = RiverProgram(problem), len(problem.price)
        storage_m3, release_m3 = self.heads
        turbines = objective.sell_near(river, storage_m3[:singles], release_m3[:singles])
        if self._sales is not None:
            later_m3, mean_m3 = storage_m3[singles:].mean(axis=0), release_m3[singles:].mean(axis=0)
            prices, widths_m3 = self._sales
            objective.sell_later(river, later_m3, np.maximum(prices + later_shift, 0.0), widths_m3, mean_m3)
        missed = add_deadlines(river, deadlines, RARE * self._outlook.layout.site.penalty_per_m3)
        if is_cautious:
            real_plans.charge_for_limits(river, self._has_gates)
        return Posed(river, turbines, river.program.solver(presolve="off"), missed)

    def follow_heads(self, posed: Posed, plan: Solution) -> float:
        """Move `heads` half way to a plan's. Returns the largest share by which a head has changed."""
        river, lengths = posed.river, self.problem.steps.lengths
        ends_m3 = np.repeat(self.problem.storage + plan.values[river.storage] * river.unit, lengths, axis=0)
        planned = (
            np.vstack([self.problem.storage, ends_m3[:-1]]),
            np.repeat(river.releases(plan), lengths, axis=0),
        )
        before = self.problem.mwh_per_m3(self.heads[0])
        for series, target in zip(self.heads, planned, strict=True):
            series += (target - series) / 2
        return float(np.abs(self.problem.mwh_per_m3(self.heads[0]) / np.maximum(before, 1e-30) - 1).max())

    def releases(self, problem: Problem, hours: int, later_shift: float = 0.0) -> Floats | None:
        """Hour × plant: the first `hours` of the best plan found that meets all that it can.

        `later_shift` is added to the prices beyond the problem's own.
        """
        site = self._outlook.layout.site
        energy = summed_downstream(site, problem.mwh_per_m3(self.heads[0][0])).max()
        costs = problem.plants["final_value"] + problem.plants["start_cost"] / problem.plants["turbine_max"]
        dearest = max(np.abs(problem.price).max() * energy, costs.max(), self._outlook.spread * energy)
        strict = replace(problem, penalty=max(PENALTY_FACTOR * dearest, site.penalty_per_m3))
        posed = self._posed(strict, self._deadlines, is_cautious=True, later_shift=later_shift)
        river, turbines, solver, _ = posed
        if self._last_solver is not None:
            solver.start_from(self._last_solver)
        self._last_solver = solver
        plan = real_plans.real_plan(river, turbines, solver, hours, self._has_gates)
        return None if plan is None else np.maximum(river.releases(plan)[:hours], 0.0)
