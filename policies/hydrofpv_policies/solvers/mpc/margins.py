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
from hydrofpv_env.tape.formulas import summed_downstream
from hydrofpv_policies.solvers.milp.program import ABSENT
from hydrofpv_policies.solvers.milp.river_program import SPILL, RiverProgram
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
DRY, WET = 0, 1


class Surprises(NamedTuple):
    """What a dry and a wet inflow add to the expected, 2 × hour × plant, and how many `spreads` that is.

    `penalty` is the true cost of a m³ missed.
    """

    extra_m3: Floats
    spreads: float
    penalty: float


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
    """Per plant: whether these first releases surely leave enough margin, or without them, whether any do."""
    if len(problem.inflow) == 1 and not problem.plants["at_least"].any() and not np.any(problem.owed_flow):
        # In the last hour, a margin on one side of an exact obligation is a miss on the other.
        return np.ones(len(problem.plants), bool)
    firsts = problem.reach.release_high[0], problem.reach.release_low[0]
    if first_m3 is not None:
        firsts = first_m3, first_m3
    dry, wet = map(meets_obligations, (problem, problem), surprises.extra_m3, firsts)
    return dry & wet


def _from_above(plants: Records, own: Floats) -> Floats:
    """… × plant: each plant's own value, and those of all plants above it."""
    sums = own.copy()
    for at in plants["turn"].tolist():
        if (below := plants["downstream"][at]) >= 0:
            sums[..., below] += sums[..., at]
    return sums


class Margins:
    """The program's variables and rows for the two inflows, which are inflow × step × plant.

    Flows are level within a step. They are in the river program's units, as are the storages.
    """

    def __init__(self, river: RiverProgram, surprises: Surprises) -> None:
        problem, program, plants = river.problem, river.program, river.problem.plants
        self._river, self._steps = river, Steps(len(problem.inflow), 1)
        # Only a storage that must be met exactly can be missed for too much water.
        has_wet = (plants["has_target"] > plants["at_least"]).any()
        self._extra_m3, self._spreads = surprises.extra_m3[: 1 + has_wet], surprises.spreads
        self._lengths = self._steps.lengths[:, None]
        self._everywhere = np.ones((len(self._extra_m3), len(self._lengths), len(plants)), bool)
        # No risk may outweigh a miss that is sure.
        self._fine = min(surprises.penalty, np.min(problem.penalty)) * river.unit / river.money

        self._most = self._sums(problem.hourly.high.T)
        self._storage = program.variables(
            self._everywhere, river.stored(plants["storage_min"]), river.stored(plants["storage_max"])
        )
        self._release = program.variables(self._everywhere, 0.0, self._most / self._lengths)
        self._spill = program.variables(self._everywhere & np.isfinite(plants["storage_max"]), 0.0, np.inf)
        self._short = self._shortfalls()
        self._balance()
        self._misses()
        self._contracts_spills(surprises.extra_m3[WET, 0] / self._spreads)

    def _sums(self, series_m3: Floats) -> Floats:
        return np.asarray(np.add.reduceat(series_m3, self._steps.edges[:-1], axis=-2) / self._river.unit)

    def _shortfalls(self) -> Indices:
        """What a dry lake lacks of the plan's first release, and later of its minimum and its ramp."""
        river, program, plants = self._river, self._river.program, self._river.problem.plants
        is_first = np.arange(len(self._lengths))[:, None] == 0
        least = self._sums(river.problem.hourly.low.T) / self._lengths
        between = (self._lengths + np.roll(self._lengths, 1)) / 2
        fall, rise = (between * plants[name] / river.unit for name in ("ramp_down", "ramp_up"))
        falls, rises = (~is_first & (ramp < plants["release_max"] / river.unit) for ramp in (fall, rise))
        short = program.variables(self._everywhere & (is_first | falls | (least > 0)), 0.0, np.inf)
        asked, before = [(1, self._release), (1, short)], (-1, np.roll(self._release, 1, axis=1))
        program.rows(self._everywhere & is_first, 0.0, 0.0, *asked, (-1, river.release[0]))
        program.rows(self._everywhere & ~is_first & (least > 0), least, np.inf, *asked)
        program.rows(self._everywhere & falls, -fall, np.inf, *asked, before)
        program.rows(self._everywhere & rises, -np.inf, rise, asked[0], before)
        return short

    def _balance(self) -> None:
        problem, program, plants = self._river.problem, self._river.program, self._river.problem.plants
        unit, lengths, targets = self._river.unit, self._lengths, plants["has_target"] == 1
        before = np.roll(self._storage, 1, axis=1)
        before[:, 0] = ABSENT
        gained = self._sums(problem.inflow + self._extra_m3)
        outflow = (lengths, self._release), (lengths, self._spill)
        self.balance = program.rows(
            self._everywhere, gained, gained, (1, self._storage), (-1, before), *outflow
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
        """Charges for each miss, and for spills and shortfalls, which no real lake can choose."""
        problem, program, plants = self._river.problem, self._river.program, self._river.problem.plants
        own = np.abs(self._sums(self._extra_m3)) * self._river.unit
        surprise_m3 = _from_above(plants, own)
        # Inflow × side × piece × plant. A dry inflow falls under what is due, and a wet one goes over it.
        is_own_side = np.eye(2, dtype=bool)[: len(own), :, None, None]
        chances = self._chances()[:, None]
        piece = surprise_m3.sum(axis=1)[:, None, None] / PIECES / self._river.unit
        is_fined = np.array([np.ones(len(plants), bool), plants["at_least"] == 0])[:, None]
        widths = np.where(np.arange(PIECES + 1)[:, None] == PIECES, np.inf, piece * (is_own_side & is_fined))
        missed = program.variables(widths > 0, 0.0, widths)
        program.earn(-chances * self._fine * is_fined, missed)
        signs = np.array([1.0, -1.0])[:, None, None]
        program.add(np.broadcast_to(self.met[:, None, None], missed.shape), signs, missed)

        counted = self._remembered(surprise_m3) * self._lengths
        escapes = np.stack([self._short[DRY], self._spill[-1]])[: len(own)]
        self._add_to_met(-signs[: len(own)] * counted, np.where(counted > 1e-3, escapes, ABSENT))
        # Within the water's way from above, only a pond's own storage can keep up its minimum flow.
        is_soon = self._steps.edges[:-1, None] <= plants["longest_feed"] + 1
        owes_soon = is_soon & (np.max(problem.owed_flow, axis=0) > 0 if np.ndim(problem.owed_flow) else False)
        is_wet = np.arange(len(own))[:, None, None] == WET
        cannot_spill = self._sums(problem.reach.spill) == 0
        charge = -RARE * self._fine * self._lengths
        program.earn(charge * (is_wet | owes_soon), self._short)
        program.earn(charge * (~is_wet & cannot_spill), self._spill)

    def _chances(self) -> Floats:
        """Inflow × piece × plant: the chance of each piece of a miss. The first takes the most surprise."""
        problem = self._river.problem
        expected_m3 = np.maximum(_from_above(problem.plants, problem.inflow.sum(axis=0)), 1e-9)
        change = _from_above(problem.plants, self._extra_m3.sum(axis=1))[:, None] / expected_m3
        change = np.where(np.abs(change) < 1e-6, 1e-6, np.maximum(change, -0.99))
        # Pieces are equal in volume, and spreads count in logarithms.
        middles = 1 - (np.arange(PIECES)[:, None] + 0.5) / PIECES
        chances = stdtr(FREEDOM, -self._spreads * np.log1p(middles * change) / np.log1p(change))
        return np.concatenate([chances, np.full_like(change, EVEN)], axis=1)

    def _contracts_spills(self, headroom_m3: Floats) -> None:
        """What a plant with a contract spills in the dry inflow.

        It spills only its surplus, so the plants below cannot count on the water that it stores. Without a
        surplus, it loses what the plan would spill now if this hour brought `headroom_m3` more.
        """
        river, program, plants = self._river, self._river.program, self._river.problem.plants
        spills, spill = (plants["has_target"] == 0) & np.isfinite(plants["storage_max"]), self._spill[DRY]
        if not spills.any():
            return
        surplus, headroom = self._surplus_m3() / river.unit, headroom_m3 / river.unit
        at_risk, planned = spills & (surplus == 0), river.slack[SPILL, 0]
        less, more = program.variables(np.array([at_risk, spills]), 0.0, np.inf)
        overflow = headroom - river.stored(plants["storage_max"])
        program.rows(
            at_risk, overflow, np.inf, (1, spill[0]), (1, less), (-1, river.storage[0]), (-1, planned)
        )
        most = np.where(at_risk, headroom, surplus)
        total = program.rows(spills, -np.inf, most, (-1, more), (-1.0 * at_risk, planned))
        program.add(np.broadcast_to(total, spill.shape), self._lengths, spill)
        program.earn(-EVEN * self._fine, np.array([less, more]))

    def _surplus_m3(self) -> Floats:
        """Per plant with a contract: what its lake cannot hold of the dry inflow, if all keep their terms."""
        problem, plants = self._river.problem, self._river.problem.plants
        water_m3 = problem.storage + (problem.inflow + self._extra_m3[DRY]).sum(axis=0)
        surplus_m3 = np.zeros(len(plants))
        for at in plants["turn"].tolist():
            plant, due_m3 = plants[at], problem.due[at]
            if plant["has_target"]:
                passed_m3 = max(water_m3[at] - due_m3, 0.0)
            else:
                surplus_m3[at] = max(water_m3[at] - due_m3 - plant["storage_max"], 0.0)
                passed_m3 = min(due_m3 + surplus_m3[at], water_m3[at] - plant["storage_min"])
            if plant["downstream"] >= 0:
                water_m3[plant["downstream"]] += passed_m3
        return surplus_m3

    def _remembered(self, surprise_m3: Floats) -> Floats:
        """The share of a step's shortfall, or spill, that stands for a miss of the final storage.

        A lake forgets its past at a limit. It is likely to reach one if the surprises still to come are large
        beside it. Nor does a spill count if a full lake could be drawn down after it.
        """
        problem, plants, unit = self._river.problem, self._river.problem.plants, self._river.unit

        def after(by_step: Floats) -> Floats:
            return np.asarray(by_step.sum(axis=-2, keepdims=True) - np.cumsum(by_step, axis=-2))

        size_m3 = _from_above(plants, plants["storage_max"] - plants["storage_min"])
        share = np.exp(-((after(surprise_m3) / self._spreads / size_m3) ** 2)) * plants["has_target"]
        share[DRY] *= problem.due > plants["storage_min"]
        if len(share) > WET:
            natural_m3 = _from_above(plants, self._sums(problem.inflow + self._extra_m3[WET]) * unit)
            recovers = after(self._most * unit - natural_m3) >= plants["storage_max"] - problem.due
            share[WET] *= ~np.logical_or.accumulate(recovers[::-1])[::-1]
        return np.asarray(share)
