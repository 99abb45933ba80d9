"""The dispatch of a river network as a linear program (Cohn et al., eq. 1, with delays and spill).

Some things happen only at a storage limit: a full lake spills, and an empty one stops evaporating and
releases less than its minimum or its ramp asks. Each is a slack variable that may be positive only while
another variable is pinned to its limit. The program leaves that either-or out, so its optimum is an upper
bound. `complementarity` puts it back.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hydrofpv_env.support.arrays import Flags, Floats, Indices
from hydrofpv_policies.solvers import support
from hydrofpv_policies.solvers.milp.program import ABSENT, Program, Solution
from hydrofpv_policies.solvers.problem import Problem
from hydrofpv_policies.solvers.time_grid import channels

# The slacks. After a dry hour, a release may JUMP back to its minimum however slow its ramp.
SPILL, SHORT, UNEVAPORATED, JUMP = range(4)


class Switches(NamedTuple):
    """The either-ors: `slack` may be positive only while `pinned` is at `limit`.

    `above` tells whether the limit is the variable's upper one. `place` is the slack's flat index in
    kind × step × plant.
    """

    slack: Indices
    pinned: Indices
    limit: Floats
    above: NDArray[np.bool_]
    place: Indices


def earlier(variables: Indices) -> Indices:
    """For each step, the variables of the step before."""
    return np.concatenate([np.full(variables[:1].shape, ABSENT), variables[:-1]])


class RiverProgram:
    """The water's part of the program, with variables per step and plant. `objective` adds its sales.

    A plant's volumes are in units of an hour of its turbines, and its storage counts from the initial one.
    Money is in units of a typical hour's revenue. `trusted` holds the storages within
    narrower limits, where a linear head is near enough.
    """

    def __init__(self, problem: Problem, trusted: tuple[Floats, Floats] | None = None) -> None:
        support.RIVER_PROGRAM.check(problem.features)
        self.problem, self.program = problem, Program()
        plants, steps, reach = problem.plants, problem.steps, problem.reach
        self.unit: Floats = plants["turbine_max"]
        typical = np.maximum(problem.price, 0).mean() * (
            self.unit * problem.mwh_per_m3(reach.storage_high[-1])
        )
        self.money = float(max(typical.mean(), 1e-5 * np.mean(problem.penalty * self.unit)))
        self.lengths, last = steps.lengths[:, None], steps.edges[1:] - 1
        self.everywhere = np.ones((len(last), len(plants)), bool)
        self.hourly = self.everywhere & (self.lengths == 1)

        low, high = reach.storage_low[last], reach.storage_high[last]
        if trusted is not None:
            low, high = np.clip(trusted, low, high)
        self.storage = self.program.variables(self.everywhere, self.stored(low), self.stored(high))
        self.least, self.most = reach.release_low[last] / self.unit, reach.release_high[last] / self.unit
        self.release = self.program.variables(self.everywhere, self.least, self.most)
        self._low, self._span = (
            each.T[last] / self.unit for each in (problem.hourly.low, problem.hourly.span)
        )
        self._ranged = self._span < plants["release_max"] / self.unit * (1 - 1e-6)
        self._slacks()
        self._ramps()
        self._daily_ranges()
        self._balance()
        self._owed_flows()
        self._final_values()
        self._spill_limits()

    def stored(self, storage_m3: Floats) -> Floats:
        """A storage as its variable measures it."""
        return np.asarray((storage_m3 - self.problem.storage) / self.unit)

    def releases(self, solution: Solution) -> Floats:
        """Step × plant, in m³ an hour."""
        return np.asarray(solution.values[self.release] * self.unit)

    def _slacks(self) -> None:
        plants, reach, steps = self.problem.plants, self.problem.reach, self.problem.steps
        # Without ramps or a volume to keep to, what the outlets can pass is better released than spilled.
        free = plants["has_target"] & (
            np.minimum(plants["ramp_up"], plants["ramp_down"]) >= plants["release_max"]
        )
        free &= ~self.problem.nonconvex & (self.problem.limits is None)
        spill = np.where(free & (reach.fed_high <= plants["release_max"]), 0.0, reach.spill)
        limits, jump = self.problem.hourly, np.zeros_like(spill)
        floor = np.maximum(limits.low.T, plants["release_max"] - limits.span.T)
        jump[1:] = np.clip(floor[1:] - plants["ramp_up"] - reach.release_low[:-1], 0.0, reach.short[:-1])
        hourly = np.stack([spill, reach.short, reach.unevaporated, jump]) / self.unit
        self.largest = np.maximum.reduceat(hourly, steps.edges[:-1], axis=1)
        self.slack = self.program.variables(self.largest > 1e-9, 0.0, self.largest)

    @cached_property
    def switches(self) -> Switches:
        plants = self.problem.plants
        bottom, top = self.stored(plants["storage_min"]), self.stored(plants["storage_max"])
        pins: list[tuple[int, Indices, Floats, bool]] = [
            (SPILL, self.storage, top, True),
            (UNEVAPORATED, self.storage, bottom, False),
            (SHORT, self.storage, bottom, False),
            # Release comes before evaporation, so a lake that falls short has evaporated nothing.
            (SHORT, self.slack[UNEVAPORATED], self.largest[UNEVAPORATED], True),
            # Under a daily range, the release that it jumps to is not known beforehand.
            (JUMP, np.where(self._ranged, ABSENT, self.release), self._low, False),
        ]
        parts = []
        for kind, pinned, limit, above in pins:
            where = (self.slack[kind] != ABSENT) & (pinned != ABSENT)
            limits = np.broadcast_to(limit, where.shape)[where]
            place = kind * where.size + np.flatnonzero(where)
            parts.append((self.slack[kind][where], pinned[where], limits, np.full(len(place), above), place))
        return Switches(*map(np.concatenate, zip(*parts, strict=True)))

    def _ramps(self) -> None:
        plants, program, release, short = self.problem.plants, self.program, self.release, self.slack[SHORT]
        down, up, top = (plants[name] / self.unit for name in ("ramp_down", "ramp_up", "release_max"))
        least = self._low
        program.rows((short != ABSENT) & (self.least < least), least, np.inf, (1, release), (1, short))
        before = np.zeros(release.shape)
        before[0] = np.minimum(
            self.problem.release / self.unit, self.problem.hourly.high[:, 0] / self.unit + down
        )
        fall, rise, change = down * self.lengths, up * self.lengths, [(1, release), (-1, earlier(release))]
        program.rows(fall < top - np.minimum(least, self.least), before - fall, np.inf, *change, (1, short))
        # The first hour's rise is within its release's bounds.
        climbs = (rise < top) & (earlier(release) != ABSENT)
        program.rows(climbs, -np.inf, rise, *change, (-1, self.slack[JUMP]))
        program.rows(self.slack[JUMP] != ABSENT, -np.inf, 0, (1, self.slack[JUMP]), (-1, earlier(short)))

    def _daily_ranges(self) -> None:
        """Each day has a floor, and its single hours lie within the range above that."""
        ranged = self._ranged & self.hourly
        if ranged.any():
            day_left, last = self.problem.hourly.day_left, self.problem.steps.edges[1:] - 1
            day = np.append(0, np.cumsum(day_left == 1))[last]
            days = np.zeros((day[-1] + 1, len(self.unit)), bool)
            np.logical_or.at(days, day, ranged)
            above = (1, self.release), (-1, self.program.variables(days, 0.0, np.inf)[day])
            dries = self.slack[SHORT] != ABSENT
            self.program.rows(ranged, np.where(dries, -np.inf, 0.0), self._span, *above)
            self.program.rows(ranged & dries, 0.0, np.inf, *above, (1, self.slack[SHORT]))

    def _final_values(self) -> None:
        """The value of the storage gained, and of what this plan leaves in transit."""
        values = self.problem.plants["final_value"] / self.problem.money_unit
        if values.any():
            gained = self.program.variables(values > 0, -np.inf, np.inf)
            rows = self.program.rows(values > 0, 0.0, 0.0, (1, self.storage[-1]), (-1, gained))
            rows = np.vstack([np.full(self.storage.shape, ABSENT), rows])
            self._add_arriving(rows, np.ones(rows.shape))
            self.program.earn(values * self.unit / self.money, gained)

    def add_released(self, rows: Indices, factor: ArrayLike) -> None:
        """Add each step's released volume, times a factor per plant, to its row."""
        step, source, volume = self.problem.steps.arrivals(0, True)
        self.program.add(rows[step], volume[:, None] * np.asarray(factor), self.release[source])

    def _add_arriving(self, rows: Indices, factor: Floats) -> None:
        """Add what comes from upstream, times a factor, to rows per step, and one more for later."""
        river = channels(self.problem.plants)
        for flow, straight in ((self.release, True), (self.slack[SPILL], False)) if river else ():
            step, below, source, above, volume = self.problem.steps.inflows(river, straight)
            size = volume * self.unit[above] / self.unit[below] * factor[step, below]
            self.program.add(rows[step, below], size, flow[source, above])

    def _balance(self) -> None:
        p, program, lengths = self.problem, self.program, self.lengths
        gained = p.steps.sums(p.inflow - p.evaporation) / self.unit
        change = (1, self.storage), (-1, earlier(self.storage))
        losses = (lengths, self.slack[SPILL]), (-lengths, self.slack[UNEVAPORATED])
        self.balance = balance = program.rows(self.everywhere, gained, gained, *change, *losses)
        self.add_released(balance, 1.0)

        targets = p.plants["has_target"] == 1
        due = np.where(targets, p.due - p.storage - p.late, p.due) / self.unit
        self.missed = program.variables(np.ones((2, len(due)), bool), 0, np.inf)
        self.fines = p.penalty * self.unit / self.money * [np.ones(len(due)), p.plants["at_least"] == 0]
        program.earn(-self.fines, self.missed)
        final = np.where(targets, self.storage[-1], ABSENT)
        self.met = met = program.rows(
            self.everywhere[0], due, due, (1, self.missed[0]), (-1, self.missed[1]), (1, final)
        )
        self.add_released(np.broadcast_to(np.where(targets, ABSENT, met), balance.shape), 1.0)
        signs = np.vstack([-np.ones(balance.shape), np.ones(len(due))])
        self._add_arriving(np.vstack([balance, np.where(targets, met, ABSENT)]), signs)

    def _owed_flows(self) -> None:
        """Only a lake that can run dry can fall short. A longer step counts as its last hour does."""
        problem = self.problem
        owed = (
            np.broadcast_to(problem.owed_flow, problem.inflow.shape)[problem.steps.edges[1:] - 1] / self.unit
        )
        at_risk = self.least < owed
        self._shortfall = self.program.variables(at_risk, 0.0, np.inf)
        self.program.rows(at_risk, owed, np.inf, (1, self.release), (1, self._shortfall))
        self.program.earn(-self.fines[0] * self.lengths, self._shortfall)

    @cached_property
    def gated(self) -> Indices:
        """Step × plant: at least the release that the turbines cannot pass. Asking adds it to the program."""
        return self._release_above(self.problem.hourly.turbine.T[self.problem.steps.edges[1:] - 1])

    @cached_property
    def flooded(self) -> Indices:
        """As `gated`, for the release above the problem's `flood_m3`."""
        return self._release_above(self.problem.flood_m3)

    @cached_property
    def flood_peak(self) -> Indices:
        """Per plant: at least the largest of `flooded`."""
        can_flood = self.flooded != ABSENT
        peak = self.program.variables(np.asarray(can_flood.any(axis=0)), 0.0, np.inf)
        peaks = np.broadcast_to(peak, can_flood.shape)
        self.program.rows(can_flood, 0.0, np.inf, (1, peaks), (-1, self.flooded))
        return peak

    def without_late_spills(self, used: Flags) -> list[Flags]:
        """Slacks in place of `used`, with which a lake that spills until late could come down gently.

        One choice has none. The other ends the spills once the outlets can pass all that surely comes.
        """
        reach, starts = self.problem.reach, self.problem.steps.edges[:-1]
        overflows = np.logical_or.reduceat(reach.fed_low > reach.release_high, starts)
        early = used.copy()
        early[SPILL] &= np.logical_or.accumulate(overflows[::-1])[::-1]
        none = np.zeros_like(used)
        return [none, early] if early.any() and (early != used).any() else [none]

    def _release_above(self, limit_m3: Floats) -> Indices:
        limit = limit_m3 / self.unit
        can_exceed = self.most > limit
        excess = self.program.variables(can_exceed, 0.0, np.inf)
        self.program.rows(can_exceed, -limit, np.inf, (1, excess), (-1, self.release))
        return excess

    def _spill_limits(self) -> None:
        """A lake that spills is not falling, so it lets go no more than it gets.

        These rows are linear hulls of that, which keep the program from spilling at will.
        """
        p, program, spill = self.problem, self.program, self.slack[SPILL]
        low, high, own = (
            p.steps.sums(each) / self.unit for each in (p.reach.fed_low, p.reach.fed_high, p.inflow)
        )
        spills, least, most = spill != ABSENT, self.least, self.most
        small = spills & self.hourly & (high < most)
        program.rows(
            small, -np.inf, most * (high - least), (most - least, spill), (high - least, self.release)
        )
        # The outflow is at most the larger of inflow and largest release, and so below that function's chord.
        most = np.where(self.hourly, most, self.lengths * p.plants["release_max"] / self.unit)
        ends = np.maximum(low, most), np.maximum(high, most)
        slope = (ends[1] - ends[0]) / np.maximum(high - low, 1e-9)
        rows = program.rows(spills & ~small, -np.inf, ends[0] + slope * (own - low), (self.lengths, spill))
        self.add_released(rows, 1.0)
        after = np.full(len(self.unit), ABSENT)
        self._add_arriving(np.vstack([rows, after]), -np.vstack([slope, after]))

    def penalty(self, solution: Solution) -> float:
        for_flows = (self.fines[0] * self.lengths * solution.values[self._shortfall]).sum()
        return float((self.fines * solution.values[self.missed]).sum() + for_flows)
