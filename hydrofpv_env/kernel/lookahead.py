"""Plans one plant's published hours, against a curve of the water that later hours would use."""

import numpy as np

from hydrofpv_env.kernel.jit import compiled, inlined
from hydrofpv_env.kernel.ramped import best_at_price, best_for_volume
from hydrofpv_env.kernel.records import CURVE_POINTS, Record
from hydrofpv_env.support.arrays import Floats

BISECTIONS = 10
# This far beyond the release that the line could use, water must bypass the turbines and is worth nothing.
BEYOND = 0.05


@inlined
def _price_at(curve: Floats, share: float) -> float:
    """The curve's price at a share of the release that the line could use."""
    if share >= 1.0:
        return float(max(curve[CURVE_POINTS - 1], 0.0) * max(1 - (share - 1) / BEYOND, 0.0))
    place = max(share, 0.0) * (CURVE_POINTS - 1)
    point = int(place)
    before, after = max(curve[point], 0.0), max(curve[point + 1], 0.0)
    return float(before + (place - point) * (after - before))


@compiled
def best_before_later(
    plant: Record, start: float, worth: Floats, full: Floats, owed: float, later: int,
    curve: Floats, usable: float,
) -> tuple[Floats, float]:  # fmt: skip
    """The best releases after `start`, and the water price at which they and `later` hours use up `owed`.

    `curve`, in the units of `worth`, and `usable` say what those hours release at each price.
    """
    seen, free, penalty = len(worth), np.zeros(len(worth)), 1e3 * worth.max() + 1.0
    if later == 0:
        return best_for_volume(plant, start, worth, full, free, owed, penalty, np.nan, 1e-9)
    width = max(usable * plant.release_max - plant.release_min, 1e-6)
    low, high = seen * plant.release_min, seen * plant.release_max
    path, theta, used, total, wettest, driest = free, 0.0, 0.0, 0.0, np.inf, -np.inf
    for count in range(-2, BISECTIONS):
        # The two ends go first. Once they have the same plan, so has every price between them.
        used = low if count == -2 else high if count == -1 else 0.5 * (low + high)
        theta = _price_at(curve, ((owed - used) / later - plant.release_min) / width)
        if wettest != driest:
            path = best_at_price(plant, start, worth, full, free, theta)
            total = path.sum()
        if count == -2 or (count >= 0 and total > used):
            low, wettest = used, total
        else:
            high, driest = used, total
    # Where the plan jumps at this price, take the part of it that the price was set for.
    if abs(total - used) > 2 * (high - low):
        path, _ = best_for_volume(plant, start, worth, full, free, used, penalty, theta, 1e-9)
    return path, theta
