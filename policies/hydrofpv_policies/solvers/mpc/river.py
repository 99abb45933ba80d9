"""Plans a whole river from one observation, to the episode's end, by a linear program."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hydrofpv_env.kernel.observation import OWED_BOUNDS
from hydrofpv_env.support.arrays import Flags, Floats, Indices
from hydrofpv_env.tape.formulas import owed_flow, summed_downstream
from hydrofpv_policies.solvers import support
from hydrofpv_policies.solvers.milp import complementarity, objective, real_plans
from hydrofpv_policies.solvers.milp.program import Solution
from hydrofpv_policies.solvers.milp.river_program import RiverProgram
from hydrofpv_policies.solvers.milp.turbines import Turbines
from hydrofpv_policies.solvers.mpc import horizon, margins
from hydrofpv_policies.solvers.mpc.inflow_model import InflowModel
from hydrofpv_policies.solvers.mpc.limits import DUST_SHARE, planned_limits
from hydrofpv_policies.solvers.problem import Problem
from hydrofpv_policies.solvers.single_lake import pond
from hydrofpv_policies.view import Reader, View

# A miss costs this many times what a m³ could earn on its way down, in the dearest hour in view.
PENALTY_FACTOR = 100
# Upstream it costs more, up to this many times, beyond which the program would lose its precision.
MAX_WEIGHT = 32
# Water above a least final storage is worth at least this share of what it would typically earn.
RESERVE = 0.03
# Zones are searched for if the relaxed plan leaves one open within this many hours.
ZONE_HOURS = 12
# What the search over a pond's storage may lose in an hour, as a share of a typical one's revenue.
POND_TOLERANCE = 0.02


class Posed(NamedTuple):
    """A problem, any `horizon.later_sales`, and any surprises of the inflow to keep a margin for."""

    problem: Problem
    sales: tuple[Floats, Floats] | None
    surprises: margins.Surprises | None


class RiverPlanner:
    """A site's constants for the program. It keeps nothing from one hour to the next.

    Without an `inflow_model`, it takes the observation's inflow for certain.
    """

    def __init__(self, reader: Reader, inflow_model: InflowModel | None = None) -> None:
        support.RIVER_PROGRAM.check(reader.layout.features)
        plants, given = reader.plants, reader.layout.site.plants
        self._is_pond = support.POND.takes(reader.layout.features)
        self._inflow_model, self._owes = inflow_model, margins.has_obligation(reader)
        self.spreads = margins.spreads_to_cover(reader, inflow_model) if inflow_model else 0.0
        self._catchments = margins.catchments_of(plants)
        self._has_gates = any(plant.gates_max_m3s for plant in given)
        self._usual_m3 = np.array([plant.storage_initial_m3 for plant in given])
        self._due_m3 = np.array([plant.storage_due_m3 or 0.0 for plant in given])
        self._mwh_per_m3 = summed_downstream(reader.layout.site, [plant.mwh_per_m3 for plant in given])
        # A plant's obligation outweighs all of those below it together.
        self._weights = np.ones(len(given))
        for at in plants["turn"][::-1].tolist():
            if (below := plants["downstream"][at]) >= 0:
                self._weights[at] = min(2 * self._weights[below], MAX_WEIGHT)

    def first_releases(
        self, view: View, envs: Indices, curves: Floats, usable: Floats
    ) -> Iterator[tuple[int, Floats]]:
        """Each of `envs` for which a plan is found, with this hour's releases.

        Per environment and plant, `curves` and `usable` say what water earns after the published hours.
        """
        for group in self._groups(view, envs):
            inflows, is_open = self._inflows(view, group), np.ones(len(group), bool)
            if self._is_pond:
                releases, found = self._by_pond(self._posed(view, group, curves, usable, inflows))
                yield from zip(group[found].tolist(), releases[found], strict=True)
                is_open = ~found
            for at in np.flatnonzero(is_open).tolist():
                posed = self._posed(view, group[at : at + 1], curves, usable, inflows[:, at : at + 1])
                if (plan := self._by_program(posed, view.owed_m3[group[at]])) is not None:
                    yield int(group[at]), plan

    def _by_pond(self, posed: Posed) -> tuple[Floats, Flags]:
        """Each pond's first release, and whether it will do."""
        problem, sales, surprises = posed
        if sales is None or not pond.suits(problem):
            return np.zeros((len(problem.plants), 1)), np.zeros(len(problem.plants), bool)
        hours = len(problem.price) if self._has_gates else 1
        releases, bounds = pond.plans(problem, *horizon.final_storage(problem, *sales), POND_TOLERANCE, hours)
        # Only the program knows how to spare the gates, and what a margin is worth.
        gated_m3 = (releases - problem.hourly.turbine[:, :hours]).max(axis=1)
        found = (bounds < np.inf) & (gated_m3 < DUST_SHARE * problem.plants["release_max"])
        if surprises is not None:
            found &= margins.are_kept(problem, surprises, releases[:, 0]).all(axis=0)
        return releases[:, :1], found

    def _groups(self, view: View, envs: Indices) -> list[Indices]:
        """Posing a problem costs as much as solving it, so those that are alike share what they can."""
        layout = view.reader.layout
        if layout.limited:
            return list(envs[:, None])
        kinds = view.hours_left[envs] * (layout.site.horizon_hours + 1) + view.known_hours[envs]
        return [envs[kinds == kind] for kind in np.unique(kinds)]

    def _by_program(self, posed: Posed, owed_m3: Floats) -> Floats | None:
        """Each plant's first release. None if HiGHS finds no plan."""
        problem, _, surprises = posed
        river, turbines, hedge = self._program(posed, owed_m3)
        releases = self._solved(river, turbines)
        if releases is None or surprises is None:
            return releases
        at_risk = margins.inflows_at_risk(problem, surprises, releases)
        if hedge is not None:
            at_risk &= ~hedge.at_risk
        if not at_risk.any():
            return releases
        # A mix of high and low releases can lose a margin that both extremes keep, as by spilling.
        margins.Margins(river, surprises, at_risk)
        hedged = self._solved(river, turbines)
        return releases if hedged is None else hedged

    def _solved(self, river: RiverProgram, turbines: Turbines) -> Floats | None:
        solver = river.program.solver(presolve="off")
        plan = real_plans.real_plan(river, turbines, solver, ZONE_HOURS, self._has_gates)
        return None if plan is None else _first_releases(river, plan)

    def _inflows(self, view: View, envs: Indices) -> Floats:
        """Kind × environment × plant × hour: the own inflow as expected, and any dry and wet one."""
        model, hours = self._inflow_model, np.arange(view.hours_left[envs[0]])
        offered = view.known_inflow_m3[envs].take(hours, axis=2, mode="clip")
        if model is None:
            return offered[None]
        return model.inflow_m3(offered, [0.0, -self.spreads, self.spreads] if self._owes else [0.0])

    def _posed(self, view: View, envs: Indices, curves: Floats, usable: Floats, inflows: Floats) -> Posed:
        """The problem of one environment, or of several ponds side by side."""
        problem = self._problem(view, envs, curves[envs], inflows[0].copy())
        sales = None
        if self._is_pond or len(problem.price) < len(problem.inflow):
            curve = horizon.later_curves(view, envs, curves[envs]).reshape(len(problem.plants), -1)
            sales = horizon.later_sales(problem, curve, usable[envs].ravel())
        if self._inflow_model is None or not self._owes:
            return Posed(problem, sales, None)
        extra_m3 = (inflows[1:] - inflows[0]).reshape(2, len(problem.plants), -1).swapaxes(1, 2).copy()
        # The observation hides the level of prices, so the last week's stands for the training hours'.
        mean_price = max(abs(view.entry("price_zero")[envs[0], 0]), 1.0)
        penalty = self._inflow_model.penalty_mwh_per_m3 * mean_price
        return Posed(problem, sales, margins.Surprises(extra_m3, self.spreads, penalty, self._catchments))

    def _problem(self, view: View, envs: Indices, curves: Floats, inflow: Floats) -> Problem:
        layout, plants, left = view.reader.layout, view.plants, view.hours_left[envs[0]]
        price, room_mwh = horizon.priced_hours(view, envs)
        arrivals, spread = view.arrivals_m3[envs], view.spread[envs]
        own_inflow = inflow[0].T.copy()
        inflow[:, :, : arrivals.shape[2]] += arrivals[:, :, :left]
        costs = plants["final_value"] + plants["start_cost"] / plants["turbine_max"]
        at_stake = price if plants["bypass"].all() else np.abs(price)
        tops = at_stake.max(axis=1), curves.max(axis=(1, 2)), (costs / self._mwh_per_m3).max() / spread
        dearest = np.max(tops, axis=0, initial=1.0)[:, None]
        # An owed rate at the end of its range tells only that the target is lower, or higher, still.
        rate, target = view.entry("owed_rate")[envs], view.target_m3[envs]
        target = np.where(rate >= OWED_BOUNDS[1], np.minimum(target, self._due_m3), target)
        target = np.where(rate <= OWED_BOUNDS[0], np.maximum(target, self._due_m3), target)
        alone, copies = len(envs) == 1, plants.repeat(len(envs))
        if layout.nonconvex:
            # Where a curve is level, more release earns nothing, and the water is better kept as a reserve.
            typical = (np.abs(price).mean(axis=1) * spread)[:, None] * view.mwh_per_m3[envs]
            reserve = RESERVE * typical * plants["at_least"]
            copies["final_value"] = np.maximum(plants["final_value"], reserve).ravel()
        inflow, room_mwh = (
            np.ascontiguousarray(each.reshape(len(copies), -1).T) for each in (inflow, room_mwh)
        )
        limits, breaks = planned_limits(view, envs[0], price.shape[1])
        problem = Problem(
            features=layout.features,
            plants=copies,
            price=price[0] if alone else price.T,
            room_mwh=room_mwh,
            inflow=inflow,
            evaporation=np.zeros_like(inflow),
            late=arrivals[:, :, left:].sum(axis=2).ravel(),
            storage=np.clip(view.storage_m3[envs], plants["storage_min"], plants["storage_max"]).ravel(),
            release=view.release_m3[envs].ravel(),
            penalty=(PENALTY_FACTOR * dearest * self._mwh_per_m3.max() * self._weights).ravel(),
            due=np.where(plants["has_target"], target, view.owed_m3[envs]).ravel(),
            limits=limits,
            breaks=breaks,
            running=view.entry("running")[envs].ravel() if layout.ruled else 0.0,
            money_unit=spread[0] if alone else spread,
        )
        if not plants["owes_flow"].any():
            return problem
        return replace(problem, owed_flow=owed_flow(plants, problem.hourly.low.T, own_inflow))

    def _program(
        self, posed: Posed, owed_m3: Floats
    ) -> tuple[RiverProgram, Turbines, margins.Margins | None]:
        problem, sales, surprises = posed
        river, even = RiverProgram(problem), np.maximum(owed_m3 / len(problem.inflow), 0.0)
        # A head curve is too steep near an empty lake to be taken as linear there.
        level = np.maximum(problem.storage, (problem.storage + self._usual_m3) / 2)
        turbines = objective.sell_near(river, np.broadcast_to(level, problem.room_mwh.shape), even)
        if sales is not None and len(problem.price) < len(problem.inflow):
            objective.sell_later(river, level, *sales, even)
        real_plans.charge_for_limits(river, self._has_gates)
        if surprises is None:
            return river, turbines, None
        margins.keep_room(river, surprises)
        at_risk = margins.inflows_at_risk(problem, surprises)
        return river, turbines, margins.Margins(river, surprises, at_risk) if at_risk.any() else None


def _first_releases(river: RiverProgram, plan: Solution) -> Floats:
    """Where the program lets gates stand for a full lake's spill, they stay shut, and as much flows out."""
    problem, releases = river.problem, river.releases(plan)[0]
    plants = problem.plants
    is_full = plan.values[river.storage[0]] > river.stored(plants["storage_max"]) - complementarity.DUST
    has_no_ramps = np.minimum(plants["ramp_up"], plants["ramp_down"]) >= plants["release_max"]
    may_spill = is_full & has_no_ramps & (plants["has_target"] == 1) & (problem.limits is None)
    return np.asarray(np.where(may_spill, np.minimum(releases, plants["turbine_max"]), releases))
