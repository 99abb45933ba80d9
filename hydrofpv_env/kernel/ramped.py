"""The exact best release of one plant under bounds and ramps, without a linear program.

For a fixed water price and head, an hour's gain is concave and piecewise linear in its release. The
best gain from that hour on stays so under the ramps, so a backward pass over its breakpoints is exact.
"""

import numpy as np

from hydrofpv_env.kernel.jit import compiled
from hydrofpv_env.kernel.ramps import clip, next_range
from hydrofpv_env.kernel.records import Record
from hydrofpv_env.support.arrays import Floats

MAX_CUTS = 60


@compiled
def best_at_price(
    plant: Record, start: float, worth: Floats, full: Floats, cost: Floats, theta: float
) -> Floats:
    """The releases after `start` that maximise Σ worth · min(release, full) − (cost + theta) · release."""
    hours, low, high = len(worth), plant.release_min, plant.release_max
    # The value of the hours ahead has slope[i] up to edge[i]. Two buffers take turns.
    edge, slope, new_edge, new_slope = np.empty((4, 2 * hours + 4))
    edge[0], slope[0], count = high, 0.0, 1
    path = np.empty(hours)
    peak, rising = low, 0
    for hour in range(hours - 1, -1, -1):
        # The ramps pull the two flanks apart and leave a plateau. Then this hour's gain is added.
        below, above = worth[hour] - cost[hour] - theta, -cost[hour] - theta
        kink, reached, made = full[hour], low, 0
        for piece in range(count + 1):
            if piece < rising:
                end, rate = edge[piece] - plant.ramp_up, slope[piece]
            elif piece == rising:
                end, rate = peak + plant.ramp_down, 0.0
            else:
                end, rate = edge[piece - 1] + plant.ramp_down, slope[piece - 1]
            end = min(end, high)
            if end <= reached:
                continue
            if reached < kink < end:
                new_edge[made], new_slope[made] = kink, rate + below
                made += 1
            new_edge[made], new_slope[made] = end, rate + (below if end <= kink else above)
            made += 1
            reached = end
            if end >= high:
                break
        edge, new_edge, slope, new_slope, count = new_edge, edge, new_slope, slope, made
        peak, rising = low, 0
        while rising < count and slope[rising] > 0.0:
            peak = edge[rising]
            rising += 1
        path[hour] = peak
    for hour in range(hours):
        least, most = next_range(plant, start)
        path[hour] = start = clip(path[hour], least, most)
    return path


@compiled
def _trial(
    plant: Record, start: float, worth: Floats, full: Floats, cost: Floats, theta: float
) -> tuple[Floats, float, float]:
    path = best_at_price(plant, start, worth, full, cost, theta)
    total = gain = 0.0
    for hour in range(len(path)):
        total += path[hour]
        gain += worth[hour] * min(path[hour], full[hour]) - cost[hour] * path[hour]
    return path, total, gain


@compiled
def best_for_volume(
    plant: Record, start: float, worth: Floats, full: Floats, cost: Floats,
    owed: float, penalty: float, guess: float, tolerance: float,
) -> tuple[Floats, float]:  # fmt: skip
    """The best releases when each m³ off `owed` costs `penalty`, and the water price behind them.

    Two plans, one too wet and one too dry, are equally good at one water price. The best plan at that
    price replaces one of them, until neither can be bettered. Their blend then meets `owed` exactly.
    A `guess` of the price, unless NaN, saves most of the search. The gain is within `tolerance` of the best.
    """
    margin = np.inf if np.isnan(guess) else 0.01 * abs(guess) + 1e-6 * penalty
    cheapest = 0.0 if plant.at_least else -penalty  # Water that may stay is never forced out.
    cheap = max(cheapest, guess - margin) if margin < np.inf else cheapest
    wet, wet_total, wet_gain = _trial(plant, start, worth, full, cost, cheap)
    if wet_total <= owed and cheap > cheapest:
        wet, wet_total, wet_gain = _trial(plant, start, worth, full, cost, cheapest)
    if wet_total <= owed:
        return wet, cheapest
    dear = min(penalty, guess + margin) if margin < np.inf else penalty
    dry, dry_total, dry_gain = _trial(plant, start, worth, full, cost, dear)
    if dry_total >= owed and dear < penalty:
        dry, dry_total, dry_gain = _trial(plant, start, worth, full, cost, penalty)
    if dry_total >= owed:
        return dry, penalty
    theta = 0.0
    for _ in range(MAX_CUTS):
        theta = (wet_gain - dry_gain) / (wet_total - dry_total)
        path, total, gain = _trial(plant, start, worth, full, cost, theta)
        if gain - wet_gain - theta * (total - wet_total) <= tolerance * (abs(wet_gain) + abs(dry_gain)):
            break
        if total > owed:
            wet, wet_total, wet_gain = path, total, gain
        else:
            dry, dry_total, dry_gain = path, total, gain
    return dry + (owed - dry_total) / (wet_total - dry_total) * (wet - dry), theta
