"""The obligations of periods that end within a river program's single hours, for a plan across them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hydrofpv_env.support.arrays import Floats, Indices
from hydrofpv_policies.solvers.milp.program import ABSENT
from hydrofpv_policies.solvers.milp.river_program import SPILL, RiverProgram
from hydrofpv_policies.solvers.time_grid import channels


class Deadline(NamedTuple):
    """A period ends after this many of the problem's `hours`.

    Per plant, `due_m3` is its volume contract, or else its final storage less any water that is in transit
    from the problem's start until then. A final storage should be exceeded by `margin_m3`.
    """

    hours: int
    due_m3: Floats
    margin_m3: Floats


def add_deadlines(river: RiverProgram, deadlines: Sequence[Deadline], margin_cost: float) -> Indices:
    """Fine the misses at each deadline, and return their variables: deadline × (under, over) × plant.

    Under a volume contract, the problem's own `due` must be the sum over all periods. A m³ less
    of a margin costs `margin_cost`.
    """
    program, problem = river.program, river.problem
    targets, every_plant = problem.plants["has_target"] == 1, river.everywhere[0]
    missed = program.variables(np.ones((len(deadlines), 2, len(targets)), bool), 0.0, np.inf)
    program.earn(-river.fines, missed)
    first = 0
    for (end, due_m3, margin_m3), (under, over) in zip(deadlines, missed, strict=True):
        due = np.where(targets, due_m3 + margin_m3 - problem.storage, due_m3) / river.unit
        final = np.where(targets, river.storage[end - 1], ABSENT)
        given_up = program.variables(margin_m3 > 0, 0.0, margin_m3 / river.unit)
        program.earn(-margin_cost * river.unit / river.money, given_up)
        met = program.rows(every_plant, due, due, (1, under), (-1, over), (1, final), (1, given_up))
        released = np.where(targets, ABSENT, river.release[first:end])
        program.add(np.broadcast_to(met, released.shape), 1.0, released)
        for above, below, delay in channels(problem.plants):
            if targets[below]:
                on_the_way = slice(max(end - delay, 0), end)
                flows = np.append(river.release[on_the_way, above], river.slack[SPILL, on_the_way, above])
                program.add(np.full(flows.shape, met[below]), river.unit[above] / river.unit[below], flows)
        # What one period misses of its contract, the next does not owe.
        total = np.where(targets, ABSENT, river.met)
        program.add(total, 1.0, under)
        program.add(total, -1.0, over)
        first = end
    return missed
