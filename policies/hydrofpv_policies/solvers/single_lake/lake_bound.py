"""A bound for one large lake with ramps and a power curve or starts, where the linear program's is loose.

At a fixed price of water the contract drops out, and the best releases follow from a backward pass over the
last release. Each price gives a bound, and the lowest is nearly the optimum. A daily range is left out.
"""

import numpy as np

from hydrofpv_env.kernel.jit import call, compiled
from hydrofpv_env.kernel.records import Record
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.solvers import curve_segments as p
from hydrofpv_policies.solvers import support
from hydrofpv_policies.solvers.problem import Problem
from hydrofpv_policies.solvers.single_lake.piecewise import (
    BASE,
    END,
    SLOPE,
    START,
    append,
    best_split,
    moved,
    upper,
    value,
)

# Each piece is this much wider, in hours of the turbines, so that a single point counts too.
WIDER = 1e-9


@compiled
def _with_hour(later: Floats, pieces: Floats, runs: bool, gain: float, theta: float) -> Floats:
    """The hour's gain and that of all later ones, over the releases at which the plant `runs`, or not."""
    out, count, reached = np.empty((len(later) + len(pieces), 4)), 0, -np.inf
    for piece in pieces:
        if piece[p.RUNS] == runs:
            base, slope = (
                gain * (piece[p.USEFUL] - piece[p.SLOPE] * piece[p.FIRST]),
                gain * piece[p.SLOPE] - theta,
            )
            for at in range(len(later)):
                start = max(later[at, START], piece[p.FIRST] - WIDER, reached)
                end = min(later[at, END], piece[p.LAST] + WIDER)
                count = append(out, count, start, end, later[at, BASE] + base, later[at, SLOPE] + slope)
            reached = piece[p.LAST] + WIDER
    return out[:count]


@compiled
def _best_at_price(
    plant: Record, table: Floats, gains: Floats, theta: float, start_cost: float, release: float, runs: bool
) -> float:
    up, down = plant.ramp_up / plant.turbine_max, plant.ramp_down / plant.turbine_max
    top = plant.release_max / plant.turbine_max + 1.0
    stopped = running = np.array([[-1.0, top, 0.0, 0.0]])
    for hour in range(len(gains) - 1, -1, -1):
        off = _with_hour(stopped, table[hour], False, gains[hour], theta)
        on = _with_hour(running, table[hour], True, gains[hour], theta)
        started = upper(off, moved(on, 0.0, -start_cost, -1.0, top))
        stopped = best_split(started, -up, down, 0.0, 0.0, -1.0, top)
        running = best_split(upper(off, on), -up, down, 0.0, 0.0, -1.0, top)
    first, best = running if runs else stopped, -np.inf
    for at in range(len(first)):
        if first[at, START] <= release <= first[at, END]:
            best = max(best, value(first, at, release))
    return best if best > -np.inf else np.inf


def bound(problem: Problem) -> float:
    """The most that any plan gains, or infinity for a site of another kind."""
    if not support.LAKE_BOUND.takes(problem.features):
        return np.inf
    plant, limits, reach = problem.plants[0], problem.hourly, problem.reach
    if not problem.nonconvex[0] or problem.can_reach_limits():
        return np.inf
    unit, price, penalty = plant["turbine_max"], problem.price, float(np.ravel(problem.penalty)[0])
    storages = np.where(price[1:, None] < 0, reach.storage_low[:-1], reach.storage_high[:-1])
    mwh_per_m3 = problem.mwh_per_m3(np.vstack([problem.storage, storages]))
    ends = reach.release_low[:, 0], reach.release_high[:, 0]
    table = call(
        p.all_pieces, plant, limits.turbine[0], problem.caps_m3(mwh_per_m3)[:, 0], *ends, price
    ).copy()
    table[:, :, : p.SLOPE] /= unit
    worth = price * mwh_per_m3[:, 0]
    dearest = max(np.abs(worth).max(), plant["final_value"], plant["start_cost"] / unit, 1e-30)
    gained = (problem.inflow - problem.evaporation).sum()
    owed = problem.storage[0] + gained - problem.due[0] if plant["has_target"] else problem.due[0]
    state = (
        float(plant["start_cost"] / unit / dearest),
        float(problem.release[0] / unit),
        bool(np.ravel(problem.running)[0]),
    )

    def at_price(share: float) -> float:
        theta = float(share + plant["final_value"] / dearest)
        return float(call(_best_at_price, plant, table, worth / dearest, theta, *state) + share * owed / unit)

    # Loading this takes a sixth of the time to import the package.
    from scipy.optimize import minimize_scalar

    widest = min(penalty / dearest, 4.0)
    prices = 0.0 if plant["at_least"] else -widest, widest
    with np.errstate(invalid="ignore"):
        lowest = minimize_scalar(at_price, bounds=prices, method="bounded", options={"xatol": 1e-6}).fun
    return float(lowest * dearest * unit + plant["final_value"] * gained)
