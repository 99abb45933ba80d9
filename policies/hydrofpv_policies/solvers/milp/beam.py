"""Chooses the turbines' zones plant by plant, by a search forward in time at a linear program's water prices.

Rounding a relaxed plan does badly where ramps or a small pond tie the hours together. This search runs
real releases instead. Of the runs that reach nearly the same storage and release, it keeps the best.
"""

import numpy as np

from hydrofpv_env.kernel.jit import call, compiled
from hydrofpv_env.kernel.ramps import clip, ramp_range
from hydrofpv_env.kernel.records import Record
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.operating_rules import Limits, tightened
from hydrofpv_policies.solvers import curve_segments as p
from hydrofpv_policies.solvers.milp.program import Solution, Solver
from hydrofpv_policies.solvers.milp.river_program import RiverProgram
from hydrofpv_policies.solvers.milp.turbines import Turbines

# Runs are told apart within this many hours of the turbines from the plan's storage.
CORRIDOR_HOURS = 12.0
# Ending an hour of the turbines away from the plan's storage costs this share of a typical hour's revenue.
DETOUR = 0.05
# The hours times the runs that are kept in each stay below this.
MAX_RUNS = 8_000_000
# The columns of `hours`. Outflow earns PASSED, a release costs OWED, storage is worth KEPT,
# running dry costs DRY, and what it lacks of FLOW costs FINE.
GAIN, INFLOW, EVAPORATION, LOW, HIGH, FLOW, PASSED, OWED, KEPT, DRY, FINE, PLANNED = range(12)
# The fields of a run.
SCORE, EARNED, STORAGE, RELEASE, RUNS = range(5)


@compiled
def _output(pieces: Floats, release: float) -> tuple[float, float]:
    """The useful flow, and whether the plant runs. Between two pieces it is about to start."""
    for at in range(len(pieces)):
        if pieces[at, p.FIRST] <= release <= pieces[at, p.LAST]:
            return pieces[at, p.USEFUL] + pieces[at, p.SLOPE] * (release - pieces[at, p.FIRST]), pieces[
                at, p.RUNS
            ]
    return 0.0, 0.0


@compiled
def _search(
    plant: Record, hours: Floats, table: Floats, first: Floats, start_cost: float, levels: int, rates: int
) -> tuple[Floats, Floats]:
    """The releases and the outflows of the best run found from the run `first`."""
    bottom, top, reach = plant.storage_min, plant.storage_max, CORRIDOR_HOURS * plant.turbine_max
    runs, fresh, size = np.empty((levels * rates, 5)), np.empty((levels * rates, 5)), levels * rates
    parents, flows = np.zeros((len(hours), size), np.int32), np.zeros((len(hours), size, 2), np.float32)
    for cell in range(size):
        for field in range(5):
            runs[cell, field] = first[field] if cell == 0 else -np.inf
    for at in range(len(hours)):
        hour, pieces = hours[at], table[at]
        lowest, highest = max(bottom, hour[PLANNED] - reach), min(top, hour[PLANNED] + reach)
        for cell in range(size):
            fresh[cell, SCORE] = -np.inf
        for cell in range(size):
            if runs[cell, SCORE] == -np.inf:
                continue
            water, last = runs[cell, STORAGE] + hour[INFLOW], runs[cell, RELEASE]
            asked, allowed = ramp_range(plant, last, hour[LOW], hour[HIGH])
            low, high = min(asked, water - bottom), min(allowed, water - bottom)
            # Worth trying are the two ends, the release that just avoids a spill, and each piece's start.
            for trial in range(-3, len(pieces)):
                release = (
                    pieces[trial, p.FIRST]
                    if trial >= 0
                    else (water - hour[EVAPORATION] - top, low, high)[trial]
                )
                if not low <= release <= high:
                    continue
                useful, running = _output(pieces, release)
                left = max(water - release - hour[EVAPORATION], bottom)
                storage, outflow = min(left, top), release + max(left - top, 0.0)
                earned = (
                    runs[cell, EARNED] + hour[GAIN] * useful + hour[PASSED] * outflow - hour[OWED] * release
                )
                earned -= start_cost * max(running - runs[cell, RUNS], 0.0) + hour[DRY] * (asked - low)
                earned -= hour[FINE] * max(hour[FLOW] - release, 0.0)
                score = earned + hour[KEPT] * (storage - hour[PLANNED])
                if at == len(hours) - 1:
                    score -= DETOUR * abs(storage - hour[PLANNED]) / plant.turbine_max
                level = int(clip((storage - lowest) / (highest - lowest) * levels, 0.0, levels - 1.0))
                rate = int(release * plant.per_release * (rates // 2 - 0.5)) * 2 + int(running)
                if score > fresh[level * rates + rate, SCORE]:
                    place = level * rates + rate
                    for field, value in enumerate((score, earned, storage, release, running)):
                        fresh[place, field] = value
                    parents[at, place], flows[at, place, 0], flows[at, place, 1] = cell, release, outflow
        runs, fresh = fresh, runs
    cell, releases, outflows = int(np.argmax(runs[:, SCORE])), np.empty(len(hours)), np.empty(len(hours))
    for at in range(len(hours) - 1, -1, -1):
        releases[at], outflows[at], cell = flows[at, cell, 0], flows[at, cell, 1], parents[at, cell]
    return releases, outflows


def _banded(river: RiverProgram, release_m3: Floats) -> Limits:
    """The priced hours' limits, with each day's range fixed around these releases."""
    problem = river.problem
    low, high, turbine, span, day_left = problem.hourly.within(slice(len(release_m3)))
    if problem.limits is None:
        return Limits(low, high, turbine, span, day_left)
    starts = np.append(0, np.flatnonzero(day_left[:-1] == 1) + 1)
    middle = (np.minimum.reduceat(release_m3, starts) + np.maximum.reduceat(release_m3, starts)) / 2
    floor = np.repeat(middle, np.diff(starts, append=len(release_m3)), axis=0).T - span / 2
    floor = np.clip(floor, 0.0, problem.plants["release_max"][:, None] - span)
    return tightened(
        Limits(np.clip(floor, low, high), np.clip(floor + span, low, high), turbine, span, day_left),
        problem.plants,
    )


def search(
    river: RiverProgram,
    turbines: Turbines,
    solver: Solver,
    plan: Solution,
    levels: int,
    dry_cost: float = 0.0,
) -> Floats:
    """Hour × plant: the search's releases at the water prices of `plan`, which `solver` has just found.

    It tells `levels` storages apart, and as many releases. `dry_cost` is per unit that a lake falls short.
    """
    problem, plants, count = river.problem, river.problem.plants, len(river.problem.price)
    margins, releases = solver.row_margins(), river.releases(plan)[:count]
    kept = np.repeat(margins[river.balance] / river.unit, problem.steps.lengths, axis=0)
    owed = margins[river.met] / river.unit * (plants["has_target"] == 0)
    planned = problem.storage + plan.values[river.storage[:count]] * river.unit
    gain = problem.price[:, None] * turbines.mwh_per_m3 / river.money
    limits, caps, inflow = (
        _banded(river, releases),
        problem.caps_m3(turbines.mwh_per_m3),
        problem.inflow[:count].copy(),
    )
    for at in plants["turn"].tolist():
        plant, outflow = plants[at], releases[:, at]
        below, delay = plant["downstream"], plant["delay"]
        if problem.nonconvex[at]:
            passed = kept[np.minimum(np.arange(count) + delay, len(kept) - 1), below] * (below >= 0)
            flows = inflow[:, at], problem.evaporation[:count, at], limits.low[at], limits.high[at]
            owed_flow = np.broadcast_to(problem.owed_flow, problem.inflow.shape)[:count, at]
            prices = (
                passed,
                np.full(count, owed[at]),
                kept[:count, at],
                np.full(count, dry_cost / river.unit[at]),
                np.full(count, river.fines[0, at] / river.unit[at]),
            )
            hours = np.column_stack([gain[:, at], *flows, owed_flow, *prices, planned[:, at]])
            ends = np.zeros(count), limits.high[at]
            table = call(p.all_pieces, plant, limits.turbine[at], caps[:, at], *ends, problem.price)
            running = np.broadcast_to(problem.running, len(plants))[at]
            first = np.array([0.0, 0.0, problem.storage[at], problem.release[at], running])
            ramped = min(plant["ramp_up"], plant["ramp_down"]) < plant["release_max"]
            rates = max(levels // 2 * 2, 2) if ramped else 2
            cost = float(plant["start_cost"] / problem.money_unit / river.money)
            releases[:, at], outflow = call(
                _search, plant, hours, table, first, cost, min(levels, MAX_RUNS // count // rates), rates
            )
        if below >= 0:
            inflow[delay:, below] += outflow[: max(count - delay, 0)]
    return releases
