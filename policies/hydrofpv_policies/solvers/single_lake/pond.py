"""The best releases of one pond with a power curve or starts, by dynamic programming over its storage.

Without ramps or a daily range, the state is the storage and whether the plant runs. What each is worth is
piecewise linear in the storage, so no grid is needed. Simplifying those functions only ever raises them,
and so the first one bounds every plan. Volumes are in hours of the turbines.
"""

import numpy as np

from hydrofpv_env.kernel.jit import compiled, entry_point
from hydrofpv_env.kernel.ramps import clip
from hydrofpv_env.kernel.records import Record
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.solvers import curve_segments as p
from hydrofpv_policies.solvers import support
from hydrofpv_policies.solvers.problem import Problem
from hydrofpv_policies.solvers.single_lake.piecewise import (
    END,
    SLOPE,
    START,
    append,
    best_split,
    moved,
    simplified,
    upper,
    value,
)

# It gives up once its functions hold this many segments in all, which is about 130 MB.
MAX_SEGMENTS = 4_000_000
# A release may miss the storage that it aims at by this much.
SLACK = 1e-9
# The rows of `hours`.
GAIN, INFLOW, EVAPORATION, LOW, HIGH, TURBINE, CAP = range(7)


def suits(problem: Problem) -> bool:
    """Whether the site is a pond, with zones to choose and no daily range that binds in these hours.

    The hours without a price count as one, so their limits must not change.
    """
    if not support.POND.takes(problem.features) or problem.breaks:
        return False
    limits, top = problem.limits, problem.plants[0]["release_max"]
    return bool(problem.nonconvex[0] and (limits is None or limits.span.min() >= top * (1 - 1e-6)))


@compiled
def _after_losses(worth: Floats, evaporation: float, top: float, most: float) -> Floats:
    """`worth`, as a function of the water that is left before evaporation and spill."""
    out = np.empty((len(worth) + 2, 4))
    count = append(out, 0, 0.0, evaporation, value(worth, 0, 0.0), 0.0)
    for at in range(len(worth)):
        start, end = worth[at, START] + evaporation, worth[at, END] + evaporation
        count = append(out, count, start, end, value(worth, at, -evaporation), worth[at, SLOPE])
    count = append(out, count, top + evaporation, most + evaporation, value(worth, len(worth) - 1, top), 0.0)
    return out[:count]


@compiled
def _offers(plant: Record, hour: Floats, low: float, high: float) -> Floats:
    """The hour's pieces, with USEFUL and SLOPE as the gain at no release and its slope."""
    unit = plant.turbine_max
    offers = p.hour_pieces(plant, hour[TURBINE] * unit, hour[CAP] * unit, low * unit, high * unit, True)
    for offer in offers:
        offer[p.FIRST], offer[p.LAST] = offer[p.FIRST] / unit, offer[p.LAST] / unit
        offer[p.USEFUL] = hour[GAIN] * (offer[p.USEFUL] / unit - offer[p.SLOPE] * offer[p.FIRST])
        offer[p.SLOPE] *= hour[GAIN]
    return offers


@compiled
def _worth_of_water(
    plant: Record, hour: Floats, offers: Floats, later: Floats, runs: bool, top: float
) -> Floats:
    """What the hour's water is worth, if the plant `runs` or not, and what is left is worth `later`."""
    least, most, best = hour[INFLOW], hour[INFLOW] + top, np.empty((0, 4))
    for offer in offers:
        if offer[p.RUNS] == runs:
            split = best_split(
                later, offer[p.FIRST], offer[p.LAST], offer[p.USEFUL], offer[p.SLOPE], least, most
            )
            best = upper(best, split)
    if least < hour[LOW]:
        # Below its minimum release, a pond lets go all that it has.
        small = _offers(plant, hour, 0.0, hour[LOW])
        dry, count = np.empty((len(small), 4)), 0
        for offer in small:
            if offer[p.RUNS] == runs:
                start, end = max(offer[p.FIRST], least), min(offer[p.LAST] + SLACK, hour[LOW], most)
                count = append(dry, count, start, end, offer[p.USEFUL] + value(later, 0, 0.0), offer[p.SLOPE])
        best = upper(best, dry[:count])
    return best


@compiled
def _choose(
    plant: Record, hour: Floats, water: float, stopped: Floats, running: Floats, start_cost: float
) -> tuple[float, bool, float]:
    """The best release of `water`, whether the plant then runs, and what it and the rest are worth."""
    release, runs, best = 0.0, False, -np.inf
    for offer in _offers(plant, hour, min(hour[LOW], water), min(hour[HIGH], water)):
        first, last, slope, on = offer[p.FIRST], offer[p.LAST], offer[p.SLOPE], offer[p.RUNS] > 0
        later, base = running if on else stopped, offer[p.USEFUL] - start_cost * on
        for at in range(len(later)):
            low, high = water - later[at, END], water - later[at, START]
            if low <= last + SLACK and high >= first - SLACK:
                flow = clip(high if slope > later[at, SLOPE] else low, first, last)
                worth = base + slope * flow + value(later, at, water - flow)
                if worth > best:
                    release, runs, best = flow, on, worth
    return release, runs, best


@compiled
def _plan(
    plant: Record,
    hours: Floats,
    final: Floats,
    top: float,
    storage: float,
    runs: bool,
    start_cost: float,
    tolerance: float,
    releases: Floats,
) -> float:
    """Fill `releases` with those of the first hours, and return the bound. It is infinite after giving up."""
    stopped = running = moved(final, 0.0, 0.0, 0.0, top)
    most, segments = top + hours[:, INFLOW].max() + 1.0, 0
    # For each hour from the last: what its leftover water is worth after a stop, and after running.
    worths = []
    for at in range(len(hours) - 1, -1, -1):
        hour = hours[at]
        later = (
            _after_losses(stopped, hour[EVAPORATION], top, most),
            _after_losses(running, hour[EVAPORATION], top, most),
        )
        worths.append(later)
        segments += len(stopped) + len(running)
        if segments > MAX_SEGMENTS:
            return np.inf
        offers, inflow = _offers(plant, hour, hour[LOW], hour[HIGH]), hour[INFLOW]
        off = moved(_worth_of_water(plant, hour, offers, later[0], False, top), -inflow, 0.0, 0.0, top)
        on = moved(_worth_of_water(plant, hour, offers, later[1], True, top), -inflow, 0.0, 0.0, top)
        stopped = simplified(upper(off, moved(on, 0.0, -start_cost, 0.0, top)), tolerance, 0.0, top)
        running = simplified(upper(off, on), tolerance, 0.0, top)
        if not len(stopped):
            return np.inf
    bound = 0.0
    for at in range(len(releases)):
        water, cost = storage + hours[at, INFLOW], 0.0 if runs else start_cost
        stopped, running = worths[len(hours) - 1 - at]
        releases[at], runs, worth = _choose(plant, hours[at], water, stopped, running, cost)
        storage = min(max(water - releases[at] - hours[at, EVAPORATION], 0.0), top)
        bound = bound if at else worth
    return bound


def plans(
    problem: Problem, edges_m3: Floats, slopes: Floats, tolerance: float, hours: int
) -> tuple[Floats, Floats]:
    """Per pond: its releases in the first `hours`, and a bound on what any earn. A large one's is infinite.

    Per pond, the storage after the priced hours is worth nothing at the first of `edges_m3`, and gains
    `slopes` per m³ below the first, between them and above the last. `tolerance` is what may be lost in each
    hour, as a share of a typical one's revenue. The head stays as it starts.
    """
    plants, count, limits = problem.plants, len(problem.price), problem.hourly
    unit, bottom = plants["turbine_max"][:, None], plants["storage_min"][:, None]
    mwh_per_m3 = problem.mwh_per_m3(problem.storage)
    gain = np.ascontiguousarray(problem.price.T) * mwh_per_m3[:, None] * unit
    money = np.maximum(np.abs(gain).mean(axis=1), 1e-9 * np.abs(slopes).max(axis=1) * unit[:, 0])[:, None]
    flows = problem.inflow.T, problem.evaporation.T, limits.low, limits.high, limits.turbine
    volumes = [each[:, :count] / unit for each in (*flows, problem.caps_m3(mwh_per_m3).T)]
    tables = np.ascontiguousarray(np.dstack([gain / money, *volumes]))

    edges, rates = (edges_m3 - bottom) / unit, slopes * unit / money
    heights = np.hstack([0 * unit, np.cumsum(rates[:, 1:-1] * np.diff(edges), axis=1)])
    bases = np.hstack([-rates[:, :1] * edges[:, :1], heights - rates[:, 1:] * edges])
    far = np.full_like(unit, np.inf)
    finals = np.ascontiguousarray(
        np.dstack([np.hstack([-far, edges]), np.hstack([edges, far]), bases, rates])
    )

    tops, storages = ((each - bottom[:, 0]) / unit[:, 0] for each in (plants["storage_max"], problem.storage))
    runs = np.broadcast_to(problem.running, len(plants)) != 0
    costs = plants["start_cost"] / problem.money_unit / money[:, 0]
    releases = np.zeros((len(plants), min(hours, count)))
    states = (each.tolist() for each in (tops, storages, runs, costs, np.full(len(plants), tolerance)))
    ponds = list(zip(plants, tables, finals, *states, releases, strict=True))
    plan = entry_point(_plan, *ponds[0])
    bounds = np.array([plan(*pond) for pond in ponds])
    return releases * unit, bounds * money[:, 0]
