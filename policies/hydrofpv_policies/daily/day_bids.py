"""A day's bid curves, made together from plans for prices that are higher or lower all day.

Each plan releases in every hour at least what the plan for the next lower prices does. So the curves rise,
and whatever mix of plans an auction takes from them uses no more water than the highest.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hydrofpv_env.kernel.records import DAY_HOURS
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Flags, Floats
from hydrofpv_env.tape.operating_rules import Limits
from hydrofpv_policies.daily import bids
from hydrofpv_policies.daily.bids import Bid
from hydrofpv_policies.daily.course import Course, actions_towards
from hydrofpv_policies.daily.expectation import Expectation, persistence
from hydrofpv_policies.daily.horizon import Horizon, keepable
from hydrofpv_policies.daily.state import State, environment, starting_from
from hydrofpv_policies.solvers.problem import Problem

# By hour and plant.
Curves = dict[tuple[int, int], list[Bid]]

# The scenarios lie this far above and below the schedule's prices, in units of the last week's spread.
SHIFTS = np.array([0.2, 0.5, 0.9, 1.5, 2.6, 5.0])
# Releases that differ by less than this share of the largest are the same.
SAME = 1e-5


class _Plans(NamedTuple):
    """One plant's hour in each plan, from the lowest prices up. `forced_mwh` is sold at a negative price."""

    release_m3: Floats
    hydro_mwh: Floats
    forced_mwh: Floats
    fpv_mwh: Floats


def day_curves(
    outlook: Expectation, course: Course, values: Floats, is_roomy_lake: bool, is_sold: Flags
) -> Curves:
    """A curve for each hour and plant. Hours that are not open to bids offer just their schedule."""
    now, plants = outlook.now, outlook.plants
    has_auction = now.planned > now.published
    if is_roomy_lake and not (has_auction and "ramps" in outlook.layout.features) and not is_sold.any():
        return _one_by_one(outlook, course, values.item())

    is_low = np.array([(state.storage < outlook.bottoms_m3).any() for state in course.states])
    is_closed = is_low | is_sold.any(axis=1) | (has_auction & (np.arange(now.planned) < now.published))
    first = int(np.flatnonzero(is_closed).max(initial=-1)) + 1
    curves: Curves = {}
    for hour, at in np.ndindex(first, len(plants)):
        done = (float(course.ledger[key][hour, at]) for key in ("hydro_mwh", "fpv_mwh", "release_m3"))
        curves[hour, at] = [Bid(bids.floor_below(now.scenario.price[now.row + hour]), *done)]
    if first < now.planned:
        curves |= _together(outlook, course, first)
    return curves


def _one_by_one(outlook: Expectation, course: Course, value_per_m3: float) -> Curves:
    now, curves = outlook.now, {}
    prices, sun = now.scenario.price[now.row :], now.scenario.solar_mwh[now.row :, 0]
    for hour, view in enumerate(course.views):
        done = {key: float(values[hour, 0]) for key, values in course.ledger.items()}
        choices = bids.hour_of(view, float(prices[hour]), float(sun[hour]), done)
        curves[hour, 0] = bids.curve(outlook.plants[0], choices, value_per_m3)
    return curves


def _beyond(limits: Limits, release_m3: Floats, is_above: bool) -> Limits:
    """`limits`, with the first hours held at or above these releases, or else at or below them."""
    narrowed, hours = limits.within(slice(None)), len(release_m3)
    held = narrowed.low if is_above else narrowed.high
    held[:, :hours] = np.clip(release_m3.T, limits.low[:, :hours], limits.high[:, :hours])
    return narrowed


def _wary(outlook: Expectation, problem: Problem, first: int, side: int) -> Problem:
    """A lone plant sells more (`side` 1) only as a dry inflow allows, and less (-1) as a wet one does.

    Its sales are fixed before the inflow is known, and a spill or a shortfall costs more than a shift earns.
    A cascade keeps the expected inflow: one plant's margin would be another's lack.
    """
    if len(problem.plants) > 1:
        return problem
    error_m3, inflow_m3 = outlook.inflow_error_m3(-side), problem.inflow.copy()
    day = slice(len(error_m3) - first)
    inflow_m3[day] = np.maximum(inflow_m3[day] + error_m3[first:], 0.0)
    storage_m3 = problem.storage + error_m3[:first].sum(axis=0)
    storage_m3 = np.clip(storage_m3, problem.plants["storage_min"], problem.plants["storage_max"])
    return replace(problem, inflow=inflow_m3, storage=storage_m3)


def _plans(
    horizon: Horizon, problem: Problem, scheduled_m3: Floats, shifts: Floats, lasting: float
) -> Floats:
    """Shift × hour × plant: the releases for prices that move ever further from the schedule's, one way.

    Dear days follow a dear day, and make water dearer. So the next day keeps the share `lasting` of a shift,
    and all later days keep that share of the next day's.
    """
    hours, plans = len(scheduled_m3), [scheduled_m3]
    for shift in shifts:
        price, later_shift = problem.price.copy(), lasting**2 * shift
        price[:hours] += shift
        price[hours : hours + DAY_HOURS] += lasting * shift
        price[hours + DAY_HOURS :] += later_shift
        limits = keepable(_beyond(problem.hourly, plans[-1], shift > 0), problem.plants)
        found = horizon.releases(replace(problem, price=price, limits=limits), hours, later_shift)
        further = np.maximum if shift > 0 else np.minimum
        plans.append(plans[-1] if found is None else further(found, plans[-1]))
    return np.array(plans[1:])


def _played(
    outlook: Expectation, row: int, state: State, plans_m3: Floats, price: float
) -> dict[str, Floats]:
    """Plan × hour × plant: what the environment makes of these releases, if all hours have this price."""
    scenario, hours = outlook.now.scenario, plans_m3.shape[1]
    first = max(row - DAY_HOURS, 0)
    rows = slice(first, row + hours + DAY_HOURS)
    series: dict[str, Any] = {name: values[rows] for name, values in scenario.series().items()}
    series["price"] = np.full(len(series["price"]), price)
    day = replace(outlook.now.periods[0], start=row - first, hours=hours)
    alone = Scenario(scenario.site.replace(episode=hours), scenario.hours[rows], episodes=(day,), **series)
    env, _ = environment(starting_from(alone, day, state), state, {"version": 1}, len(plans_m3))
    keys, steps = ("release_m3", "hydro_mwh", "fpv_mwh"), []
    for wanted_m3 in plans_m3.swapaxes(0, 1):
        info = env.step(actions_towards(env, wanted_m3))[-1]
        steps.append([np.array(info[key]) for key in keys])
    return dict(zip(keys, np.transpose(steps, (1, 2, 0, 3)), strict=True))


def _outwards(series: Floats, is_sound: Flags) -> Floats:
    """A series by plan, where the plans from the first unsound one on each side repeat the last sound one."""
    middle = len(SHIFTS)
    above, below = (int(np.cumprod(side).sum()) for side in (is_sound[middle + 1 :], is_sound[:middle][::-1]))
    return series[np.clip(np.arange(len(series)), middle - below, middle + above)]


def _rising(mwh: Floats) -> Floats:
    """More release can make less power, at a lower head or in a dip of the curve. No offer may fall."""
    middle = len(SHIFTS)
    below = np.minimum.accumulate(mwh[middle::-1])[:0:-1]
    return np.concatenate([below, np.maximum.accumulate(mwh[middle:])])


def _together(outlook: Expectation, course: Course, first: int) -> Curves:
    now, plants, state = outlook.now, outlook.plants, course.states[first]
    row, scheduled_m3 = now.row + first, course.ledger["release_m3"][first:]
    horizon = Horizon(outlook, row, state, len(scheduled_m3) + DAY_HOURS)
    shifts = outlook.spread * SHIFTS
    lasting = persistence(now.scenario.price[: now.row + now.published], outlook.spread)
    below, above = (
        _plans(horizon, _wary(outlook, horizon.problem, first, side), scheduled_m3, side * shifts, lasting)
        for side in (-1, 1)
    )
    plans_m3 = np.concatenate([below[::-1], scheduled_m3[None], above])

    sold = _played(outlook, row, state, plans_m3, 1.0)
    is_sound = (np.abs(sold["release_m3"] - plans_m3) <= SAME * plants["release_max"]).all(axis=(1, 2))
    forced_mwh = np.zeros_like(plans_m3)
    if not plants["bypass"].all():
        forced_mwh = _played(outlook, row, state, plans_m3, -1.0)["hydro_mwh"]
    hydro_mwh, forced_mwh = (_rising(_outwards(mwh, is_sound)) for mwh in (sold["hydro_mwh"], forced_mwh))
    plans_m3 = _outwards(plans_m3, is_sound)

    # Each plan holds for the prices that are nearest to its own.
    scenarios = np.concatenate([-shifts[::-1], [0.0], shifts])
    starts = np.append(-np.inf, (scenarios[1:] + scenarios[:-1]) / 2)
    curves: Curves = {}
    for hour, at in np.ndindex(scheduled_m3.shape):
        own = _Plans(*(series[:, hour, at] for series in (plans_m3, hydro_mwh, forced_mwh, sold["fpv_mwh"])))
        curves[first + hour, at] = _curve(now.scenario.price[row + hour], starts, own, plants["dust_m3"][at])
    return curves


def _curve(price: float, starts: Floats, plans: _Plans, dust_m3: float) -> list[Bid]:
    """One hour's bids. Each plan holds from its start above `price`, and sells less at a negative price."""
    floor, edges = bids.floor_below(price), price + starts
    curve: list[Bid] = []
    for edge in np.union1d(np.maximum(edges, floor), [0.0, price]).tolist():
        plan = np.searchsorted(edges, edge, "right") - 1
        outputs = (plans.forced_mwh[plan], 0.0) if edge < 0 else (plans.hydro_mwh[plan], plans.fpv_mwh[plan])
        bid = Bid(edge, float(outputs[0]), float(outputs[1]), float(plans.release_m3[plan]))
        is_new = not curve or bid.release_m3 > curve[-1].release_m3 + dust_m3
        if is_new or edge == price or (edge == 0 and bid.mw > curve[-1].mw):
            curve.append(bid)
    return curve
