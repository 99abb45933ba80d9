"""What a planner assumes of the hours that the observation does not show one by one.

`envs` are environments with the same hours left and known, whose plants are planned side by side.
"""

import numpy as np

from hydrofpv_env.kernel.records import DAY_HOURS
from hydrofpv_env.support.arrays import Floats, Indices
from hydrofpv_policies.solvers.problem import Problem
from hydrofpv_policies.view import View

# Days' mean prices differ by about this share of what hours' prices do. In each hour after the published
# ones, about the second share of their surprise is left. Both are read off six markets' training years.
DAILY_SPREAD, LASTING = 0.65, 0.6 * np.exp(-np.arange(DAY_HOURS) / 14)
# A forecast is planned hour by hour this far, over the number of plants, and at least the second number.
SINGLE_PLANT_HOURS, LEAST_SINGLE_HOURS = 745, 72


def priced_hours(view: View, envs: Indices) -> tuple[Floats, Floats]:
    """The hours to plan singly: their prices, env × hour, and their room on the line, env × plant × hour.

    A range or a start binds hours beyond the published ones, so those rules get a day more at usual prices.
    """
    layout, known = view.reader.layout, _single_hours(view, envs[0])
    price, room_mwh = view.known_prices[envs, :known], view.known_room_mwh[envs, :, :known]
    later = np.arange(known, min(layout.lookahead + DAY_HOURS, view.hours_left[envs[0]]))
    if not (layout.limited or layout.nonconvex) or not len(later):
        return price, room_mwh
    usual = view.later_prices[envs] + LASTING * view.entry("price_surprise")[envs]
    room = view.room_beside(view.solar_day[envs][:, :, later % DAY_HOURS])
    return np.hstack([price, usual.take(later - layout.lookahead, axis=1)]), np.dstack([room_mwh, room])


def _single_hours(view: View, env: int) -> int:
    most = max(view.reader.layout.lookahead, LEAST_SINGLE_HOURS, SINGLE_PLANT_HOURS // len(view.plants))
    return min(int(view.known_hours[env]), most)


def later_curves(view: View, envs: Indices, curves: Floats) -> Floats:
    """`curves`, moved to that of the forecast prices not planned singly, by their share of the rest."""
    first, known = _single_hours(view, envs[0]), view.known_hours[envs[0]]
    if first == known:
        return curves
    shares = np.linspace(0.98, 0.02, curves.shape[2])
    forecast = np.quantile(np.maximum(view.known_prices[envs, first:known], 0.0), shares, axis=1).T[:, None]
    return np.asarray(curves + (forecast - curves) * (known - first) / (view.hours_left[envs[0]] - first))


def later_sales(problem: Problem, curve: Floats, usable: Floats) -> tuple[Floats, Floats]:
    """The later hours' prices, plant × piece, and per step the release above the minimum that each takes.

    What a daily range keeps from following the hours' prices can follow only the days'.
    """
    plants, limits, prices = problem.plants, problem.limits, (curve[:, 1:] + curve[:, :-1]) / 2
    top, count = usable * plants["release_max"], prices.shape[1]
    if limits is None:
        total = np.maximum(top - plants["release_min"], 0)
        return prices, np.repeat(total[None, :, None] / count, count, axis=2)
    last = problem.steps.edges[1:] - 1
    low, high, turbine, span = (series.T[last] for series in limits[:4])
    total = np.maximum(np.minimum(top, np.minimum(high, turbine)) - low, 0)
    hourly = np.clip(span - (low - limits.low.min(axis=1)), 0, total)
    mean = prices.mean(axis=1, keepdims=True)
    widths = np.repeat(np.dstack([hourly, total - hourly]) / count, count, axis=2)
    return np.hstack([prices, mean + DAILY_SPREAD * (prices - mean)]), widths


def final_storage(problem: Problem, prices: Floats, widths_m3: Floats) -> tuple[Floats, Floats]:
    """What each pond's storage is worth after the priced hours, as `pond.plans` takes it."""
    plants, first, limits, widths_m3 = problem.plants, len(problem.price), problem.hourly, widths_m3[-1]
    later, least = len(problem.inflow) - first, limits.low[:, first:].sum(axis=1)
    penalty, nothing = np.broadcast_to(problem.penalty, len(plants)), np.zeros(len(plants))
    # Each use of the water, with the volume that it takes: selling, bypassing, and keeping.
    sold = prices * problem.mwh_per_m3(problem.storage)[:, None]
    slopes = np.column_stack([sold, nothing, plants["final_value"] / problem.money_unit])
    bypassed = np.maximum(limits.high[:, first:].sum(axis=1) - least - later * widths_m3.sum(axis=1), 0.0)
    room = np.maximum(plants["storage_max"] - problem.due, 0.0) * plants["at_least"]
    widths = np.column_stack([later * widths_m3, bypassed, room])
    order = np.arange(len(plants))[:, None], np.argsort(-slopes)
    enough = problem.due + least - np.ascontiguousarray(problem.inflow[first:].T).sum(axis=1)
    beyond = nothing if later else np.where(plants["at_least"], 0.0, -penalty)
    edges = enough[:, None] + np.column_stack([nothing, np.cumsum(widths[order], axis=1)])
    return edges, np.column_stack([penalty, slopes[order], beyond])
