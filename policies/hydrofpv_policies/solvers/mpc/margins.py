"""Keeps a plan's first hour at a margin to each obligation, in case the inflow is not as expected.

Beside the plan, the program runs the river through a dry and a wet inflow, in coarse steps. They share the
plan's first releases and are free after that. What they miss is charged at the penalty, times the chance of
a surprise that is large enough to miss it. So a margin is kept as far as it is worth its cost.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from hydrofpv_env.kernel.records import Records
from hydrofpv_env.support.arrays import Flags, Floats, Indices
from hydrofpv_env.tape.formulas import natural_flow, summed_downstream
from hydrofpv_policies.solvers.milp.program import ABSENT
from hydrofpv_policies.solvers.milp.river_program import SPILL, RiverProgram, earlier
from hydrofpv_policies.solvers.mpc.even_release import meets_obligations
from hydrofpv_policies.solvers.mpc.inflow_model import InflowModel
from hydrofpv_policies.solvers.problem import Problem
from hydrofpv_policies.solvers.time_grid import Steps, channels
from hydrofpv_policies.view import Reader

# Surprises, in spreads, follow Student's t with this many degrees of freedom, as their fit is unsure too.
FREEDOM = 6
# A margin costs at least this share of the water's worth, so none is kept against a smaller risk.
LEAST_COST = 0.1
# Whatever the penalty, the chance of a surprise beyond the dry or the wet inflow lies within these.
TAIL_RANGE = (0.001, 0.1)
# The charge for a miss rises in this many pieces, up to an even chance.
PIECES, EVEN = 4, 0.5
# The chance put on a minimum flow that fails in the next hours, and on what no real lake could do.
RARE = 0.04
# A contract that is lost anyway keeps this share of the least fine, which is still more than water earns.
LOST_SHARE = 0.02
DRY, WET = 0, 1
# A miss under what is due adds to its row, and one over it takes away.
SIGNS = np.array([1.0, -1.0])


class Catchments(NamedTuple):
    """Plant × plant: 1 where the first's water reaches the second, or they are the same.

    A plant with a contract releases the same volume whatever comes, so `passed_on` stops at it.
    """

    whole: Floats
    passed_on: Floats


class Surprises(NamedTuple):
    """What a dry and a wet inflow add to the expected, 2 × hour × plant, and how many `spreads` that is.

    `penalty` is the true cost of a m³ missed.
    """

    extra_m3: Floats
    spreads: float
    penalty: float
    catchments: Catchments


def catchments_of(plants: Records) -> Catchments:
    """The natural flow of a unit of inflow at each plant in turn, without the channels' delays."""
    whole = plants.copy()
    whole["delay"] = 0
    passed_on = whole.copy()
    passed_on["downstream"][plants["has_target"] == 0] = -1
    return Catchments(*(natural_flow(river, np.eye(len(plants))) for river in (whole, passed_on)))


def spreads_to_cover(reader: Reader, model: InflowModel) -> float:
    """The largest surprise that a margin could be worth keeping for."""
    site = reader.layout.site
    mwh_per_m3 = summed_downstream(site, [plant.mwh_per_m3 for plant in site.plants]).max()
    return float(-stdtrit(FREEDOM, np.clip(LEAST_COST * mwh_per_m3 / model.penalty_mwh_per_m3, *TAIL_RANGE)))


def has_obligation(reader: Reader) -> bool:
    """Whether some plant can be fined."""
    owing = (not plant.owes_nothing for plant in reader.layout.site.plants)
    return any(owing) or bool(reader.plants["owes_flow"].any())


def are_kept(problem: Problem, surprises: Surprises, first_m3: Floats | None = None) -> Flags:
    """Inflow × plant: whether these first releases surely leave enough margin, or else the extreme ones."""
    if len(problem.inflow) == 1 and not problem.plants["at_least"].any() and not np.any(problem.owed_flow):
        # In the last hour, a margin on one side of an exact obligation is a miss on the other.
        return np.ones((2, len(problem.plants)), bool)
    firsts = problem.reach.release_high[0], problem.reach.release_low[0]
    if first_m3 is not None:
        firsts = first_m3, first_m3
    return meets_obligations(problem, surprises.extra_m3, np.array(firsts))


def inflows_at_risk(problem: Problem, surprises: Surprises, first_m3: Floats | None = None) -> Flags:
    """For the dry and the wet inflow: whether the program needs it, since `are_kept` proves too little."""
    kept = are_kept(problem, surprises, first_m3)
    if kept.all():
        return np.zeros(2, bool)
    # Only an exact storage is missed for too much water. Other lakes spill it, and may lack it later.
    is_exact = problem.plants["has_target"] > problem.plants["at_least"]
    is_dry_safe = kept[DRY].all() and (kept[WET] | is_exact).all()
    return np.array([not is_dry_safe, is_exact.any() and not kept[WET].all()])


def keep_room(river: RiverProgram, surprises: Surprises) -> None:
    """A full lake passes on its last hour's surprise, too late for an exact storage below to answer it.

    So a lake that is free to end lower is charged for what a wet last hour would spill.
    """
    plants, program = river.problem.plants, river.program
    is_exact, below = plants["has_target"] > plants["at_least"], plants["downstream"]
    if is_exact.all():
        return
    room_m3 = surprises.extra_m3[WET, 0]
    passes_on = ~is_exact & (below >= 0) & is_exact[below] & np.isfinite(plants["storage_max"])
    if (passes_on := passes_on & (room_m3 > 0)).any():
        spilled = program.variables(passes_on, 0.0, np.inf)
        level = (1, river.storage[-1]), (1, river.slack[SPILL, -1]), (-1, spilled)
        program.rows(passes_on, -np.inf, river.stored(plants["storage_max"] - room_m3), *level)
        program.earn(-RARE * _fine(river, surprises), spilled)


def _fine(river: RiverProgram, surprises: Surprises) -> Floats:
    """Per plant: the cost of a miss in the program's units. No risk may outweigh a miss that is sure."""
    return np.asarray(min(surprises.penalty, np.min(river.problem.penalty)) * river.unit / river.money)


def _before(variables: Indices) -> Indices:
    """For each inflow and step, the variables of the step before."""
    return earlier(variables.swapaxes(0, 1)).swapaxes(0, 1)


class Margins:
    """The program's variables and rows for the two inflows, which are inflow × step × plant.

    An inflow that is not `at_risk` has none. Flows are level within a step. They are in the river program's
    units, as are the storages.
    """

    def __init__(self, river: RiverProgram, surprises: Surprises, at_risk: Flags) -> None:
        problem, program, plants = river.problem, river.program, river.problem.plants
        self._river, self._steps = river, Steps(len(problem.inflow), 1)
        self.at_risk = at_risk
        self._extra_m3, self._spreads = surprises.extra_m3[: 1 + at_risk[WET]], surprises.spreads
        self._lengths = self._steps.lengths[:, None]
        self._everywhere = np.ones((len(self._extra_m3), len(self._lengths), len(plants)), bool)
        self._everywhere[DRY] = at_risk[DRY]
        self._fine, self._catchments = _fine(river, surprises), surprises.catchments

        self._most = self._sums(problem.hourly.high.T)
        self._storage = program.variables(
            self._everywhere, river.stored(plants["storage_min"]), river.stored(plants["storage_max"])
        )
        self._release = program.variables(self._everywhere, 0.0, self._most / self._lengths)
        self._spill = program.variables(self._everywhere & np.isfinite(plants["storage_max"]), 0.0, np.inf)
        self._own = self._sums(problem.inflow + self._extra_m3)
        self._natural_m3 = (self._own * river.unit) @ self._catchments.whole
        self._short = self._shortfalls()
        self._balance()
        self._misses()
        self._escapes()
        if at_risk[DRY]:
            self._dry_spills(surprises.extra_m3[WET, 0] / self._spreads)

    def _sums(self, series_m3: Floats) -> Floats:
        return np.asarray(np.add.reduceat(series_m3, self._steps.edges[:-1], axis=-2) / self._river.unit)

    def _shortfalls(self) -> Indices:
        """What a dry lake lacks of the plan's first release, and later of its minimum and its ramp."""
        river, program, plants = self._river, self._river.program, self._river.problem.plants
        is_first = np.arange(len(self._lengths))[:, None] == 0
        least = self._sums(river.problem.hourly.low.T) / self._lengths
        between = (self._lengths + self._lengths[np.arange(-1, len(self._lengths) - 1)]) / 2
        fall, rise = (between * plants[name] / river.unit for name in ("ramp_down", "ramp_up"))
        falls, rises = (~is_first & (ramp < plants["release_max"] / river.unit) for ramp in (fall, rise))
        # A lake that cannot empty must keep its ramps, unless the limits of some hour outrank them.
        drawn = np.cumsum(self._own[DRY] - self._most, axis=0)
        can_empty = np.logical_or.accumulate(drawn <= river.stored(plants["storage_min"]))
        can_lack = (is_first | falls | (least > 0)) & (can_empty | (river.problem.limits is not None))
        short = program.variables(self._everywhere & can_lack, 0.0, np.inf)
        asked, before = [(1, self._release), (1, short)], (-1, _before(self._release))
        program.rows(self._everywhere & is_first, 0.0, 0.0, *asked, (-1, river.release[0]))
        program.rows(self._everywhere & ~is_first & (least > 0), least, np.inf, *asked)
        program.rows(self._everywhere & falls, -fall, np.inf, *asked, before)
        program.rows(self._everywhere & rises, -np.inf, rise, asked[0], before)
        return short

    def _balance(self) -> None:
        problem, program, plants = self._river.problem, self._river.program, self._river.problem.plants
        unit, lengths, targets = self._river.unit, self._lengths, plants["has_target"] == 1
        outflow = (lengths, self._release), (lengths, self._spill)
        self.balance = program.rows(
            self._everywhere, self._own, self._own, (1, self._storage), (-1, _before(self._storage)), *outflow
        )
        due = np.where(targets, problem.due - problem.storage - problem.late, problem.due) / unit
        final = np.where(targets, self._storage[:, -1], ABSENT)
        self.met = program.rows(self._everywhere[:, 0], due, due, (1, final))
        self._add_to_met(lengths, np.where(targets, ABSENT, self._release))
        # Water that arrives after the last step counts towards a final storage.
        rows = np.concatenate([self.balance, np.where(targets, self.met, ABSENT)[:, None]], axis=1)
        step, below, source, above, volume = self._steps.inflows(channels(plants), straight=False)
        size = np.where(step < len(lengths), -volume, volume) * unit[above] / unit[below]
        program.add(rows[:, step, below], size, np.array([self._release, self._spill])[:, :, source, above])

    def _add_to_met(self, factor: Floats | Indices, variables: Indices) -> None:
        self._river.program.add(np.broadcast_to(self.met[:, None], variables.shape), factor, variables)

    def _misses(self) -> None:
        """Charges for each miss, in pieces that are ever more likely.

        A plant meets its own storage first, and leaves the surprise to those below. So its pieces also hold
        the misses above it, and it gains nothing if those plants take on a part of its own.
        """
        problem, program, plants = self._river.problem, self._river.program, self._river.problem.plants
        unit, count = self._river.unit, len(self._extra_m3)
        surprise_m3 = np.abs(self._extra_m3).sum(axis=1) @ self._catchments.passed_on
        # Inflow × side × piece × plant. A dry inflow falls under what is due, and a wet one goes over it.
        is_own_side = np.eye(2, dtype=bool)[:count, :, None, None]
        is_fined = np.array([np.ones(len(plants), bool), plants["at_least"] == 0])
        piece = surprise_m3[:, None, None] / PIECES / unit * (is_own_side & is_fined[:, None])
        widths = np.where(np.arange(PIECES + 1)[:, None] == PIECES, np.inf, piece)
        missed = program.variables((widths > 0) & self._everywhere[:, None, :1], 0.0, widths)
        charges = self._chances(surprise_m3)[:, None] * self._fine * is_fined[:, None]
        if self.at_risk[DRY]:
            charges[DRY, 0] *= ~self._give_up_lost_contracts()
        program.earn(-charges, missed)
        program.add(np.broadcast_to(self.met[:, None, None], missed.shape), SIGNS[:, None, None], missed)

        below = plants["downstream"]
        passes = (plants["has_target"] == 1) & (below >= 0) & is_fined[:count] & is_fined[:count, below]
        passes &= self._everywhere[:, 0]
        if count > WET:
            # What a full lake misses by does not hold back any of the surprise.
            risen_m3 = np.cumsum(self._natural_m3[WET] - self._most * unit, axis=0).max(axis=0)
            passes[WET] &= problem.storage + risen_m3 < plants["storage_max"]
        if not passes.any():
            return
        # Inflow × piece × plant. The plant below takes these off its pieces, which leaves its own miss.
        pieces = missed[np.arange(count), np.arange(count)]
        passed, size = np.where(passes[:, None], pieces, ABSENT), unit / unit[below]
        is_fed = passes @ (below[:, None] == np.arange(len(plants)))
        own_miss = program.rows(is_fed, 0.0, np.inf)
        program.add(np.broadcast_to(own_miss[:, None], pieces.shape), 1.0, pieces)
        for rows, sign in (own_miss, 1.0), (self.met, SIGNS[:count, None, None]):
            program.add(np.broadcast_to(rows[:, None, below], pieces.shape), -sign * size, passed)

    def _give_up_lost_contracts(self) -> Flags:
        """The contracts that lack water anyway, and would take the margin of a least storage above them.

        Their fine is cut, so that one broken obligation does not become two.
        """
        river, plants = self._river, self._river.problem.plants
        is_lost = (plants["has_target"] == 0) & (plants["at_least"] @ self._catchments.passed_on > 0)
        if is_lost.any():
            is_lost &= self._left_m3(river.problem.inflow) < plants["storage_min"]
            kept = LOST_SHARE * np.min(river.problem.penalty) * river.unit / river.money
            river.program.earn((river.fines[0] - kept) * is_lost, river.missed[0])
        return np.asarray(is_lost)

    def _escapes(self) -> None:
        """Charges for spills and shortfalls, which no real lake can choose."""
        problem, program, plants = self._river.problem, self._river.program, self._river.problem.plants
        count = len(self._extra_m3)
        surprise_m3 = (np.abs(self._sums(self._extra_m3)) * self._river.unit) @ self._catchments.whole
        counted = self._remembered(surprise_m3) * self._lengths
        escapes = np.stack([self._short[DRY], self._spill[-1]])[:count]
        self._add_to_met(-SIGNS[:count, None, None] * counted, np.where(counted > 1e-3, escapes, ABSENT))
        # Within the water's way from above, only a pond's own storage can keep up its minimum flow.
        is_soon = self._steps.edges[:-1, None] <= plants["longest_feed"] + 1
        owes_soon = is_soon & (np.max(problem.owed_flow, axis=0) > 0 if np.ndim(problem.owed_flow) else False)
        is_wet = np.arange(count)[:, None, None] == WET
        program.earn(-RARE * self._fine * self._lengths * (is_wet | owes_soon), self._short)

    def _chances(self, surprise_m3: Floats) -> Floats:
        """Inflow × piece × plant: the chance of each piece of a miss. The first takes the most surprise.

        A breach counts for more than its fine, however small it is: as if an hour of the turbines more were
        missed. That widens the margins to small surprises, which cost little.
        """
        problem, passed_on = self._river.problem, self._catchments.passed_on
        expected_m3 = np.maximum(problem.inflow.sum(axis=0) @ passed_on, 1e-9)
        change = (self._extra_m3.sum(axis=1) @ passed_on)[:, None] / expected_m3
        change = np.where(np.abs(change) < 1e-6, 1e-6, np.maximum(change, -0.99))
        # Pieces are equal in volume, and spreads count in logarithms.
        middles = 1 - (np.arange(PIECES)[:, None] + 0.5) / PIECES
        chances = stdtr(FREEDOM, -self._spreads * np.log1p(middles * change) / np.log1p(change))
        # An exact storage is breached by any surprise, so only the size of its miss counts.
        breach_m3 = self._river.unit * (problem.plants["has_target"] == problem.plants["at_least"])
        chances[DRY] *= 1 + breach_m3 * self._spreads / np.maximum(surprise_m3[DRY], 1e-9)
        return np.concatenate([np.minimum(chances, EVEN), np.full_like(change, EVEN)], axis=1)

    def _dry_spills(self, headroom_m3: Floats) -> None:
        """What the plants below may count on in the dry inflow. A lake may lose more, which reaches none.

        A plant with a final storage spills only a flood. One with a contract spills its surplus, and what
        is left in the dry inflow of the plan's first spill. Without a surplus, it loses what the plan would
        spill now if this hour brought `headroom_m3` more.
        """
        river, program, plants = self._river, self._river.program, self._river.problem.plants
        spill, planned = self._spill[DRY], river.slack[SPILL, 0]
        has_top, has_contract = np.isfinite(plants["storage_max"]), plants["has_target"] == 0
        is_bound = has_top & (has_contract | (plants["downstream"] >= 0))
        if not is_bound.any():
            return
        lost = program.variables(self._everywhere[DRY] & is_bound, 0.0, np.inf)
        program.add(self.balance[DRY], 1.0, lost)

        most = np.maximum(self._natural_m3[DRY] / river.unit - self._most, 0.0).sum(axis=0)
        if has_contract.any():
            left_m3 = self._left_m3(river.problem.inflow + self._extra_m3[DRY])
            most = np.where(has_contract, np.maximum(left_m3 - plants["storage_max"], 0.0) / river.unit, most)
        total = program.rows(is_bound, -np.inf, most)
        program.add(np.broadcast_to(total, spill.shape), self._lengths, spill)

        at_risk = has_top & has_contract & (most == 0)
        if not at_risk.any():
            return
        # This share is exact for no spill, and for the largest.
        share = np.maximum(1 + self._extra_m3[DRY, 0] / np.maximum(river.problem.reach.spill[0], 1e-9), 0.0)
        program.add(total, -share * at_risk, planned)
        less = program.variables(at_risk, 0.0, np.inf)
        overflow = headroom_m3 / river.unit - river.stored(plants["storage_max"])
        gone = (1, spill[0]), (1, lost[0]), (1, less)
        program.rows(at_risk, overflow, np.inf, *gone, (-1, river.storage[0]), (-1, planned))
        program.earn(-EVEN * self._fine, less)

    def _left_m3(self, inflow_m3: Floats) -> Floats:
        """Per plant with a contract: its final storage if all kept their terms and it had no limits."""
        problem, plants = self._river.problem, self._river.problem.plants
        left_m3 = problem.storage + inflow_m3.sum(axis=0) - problem.due
        for at in plants["turn"].tolist():
            plant = plants[at]
            if plant["has_target"]:
                passed_m3 = max(left_m3[at], 0.0)
            else:
                final_m3 = min(max(left_m3[at], plant["storage_min"]), plant["storage_max"])
                passed_m3 = problem.due[at] + left_m3[at] - final_m3
            if plant["downstream"] >= 0:
                left_m3[plant["downstream"]] += passed_m3
        return np.asarray(left_m3)

    def _remembered(self, surprise_m3: Floats) -> Floats:
        """The share of a step's shortfall, or spill, that stands for a miss of the final storage.

        A lake forgets its past at a limit. It is likely to reach one if the surprises still to come are large
        beside it. Nor does a spill count if a full lake could be drawn down after it.
        """
        problem, plants, unit = self._river.problem, self._river.problem.plants, self._river.unit

        def after(by_step: Floats) -> Floats:
            return np.asarray(by_step.sum(axis=-2, keepdims=True) - np.cumsum(by_step, axis=-2))

        whole = self._catchments.whole
        size_m3 = np.where(whole.T, plants["storage_max"] - plants["storage_min"], 0.0).sum(axis=1)
        share = np.exp(-((after(surprise_m3) / self._spreads / size_m3) ** 2)) * plants["has_target"]
        share[DRY] *= problem.due > plants["storage_min"]
        if len(share) > WET:
            recovers = after(self._most * unit - self._natural_m3[WET]) >= plants["storage_max"] - problem.due
            share[WET] *= ~np.logical_or.accumulate(recovers[::-1])[::-1]
        return np.asarray(share)
