"""Plans one plant's published hours, against a curve of the water that later hours would use."""

import numpy as np

from hydrofpv_env.kernel.jit import compiled
from hydrofpv_env.kernel.ramped import best_at_price, best_for_volume
from hydrofpv_env.kernel.records import CURVE_POINTS, Record
from hydrofpv_env.scenario import Floats

BISECTIONS = 10
# The rates of release of the observation's price curve, as shares of what the line could use, and one
# beyond them at which water must bypass the turbines and is worth nothing.
SHARES = np.append(np.linspace(0.0, 1.0, CURVE_POINTS), 1.05)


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
    rate = plant.release_min + max(usable * plant.release_max - plant.release_min, 1e-6) * SHARES
    value = np.append(np.maximum(curve, 0.0), 0.0)
    low, high = seen * plant.release_min, seen * plant.release_max
    path, theta = free, 0.0
    for _ in range(BISECTIONS):
        used = 0.5 * (low + high)
        theta = np.interp((owed - used) / later, rate, value)
        path = best_at_price(plant, start, worth, full, free, theta)
        low, high = (used, high) if path.sum() > used else (low, used)
    # Where the plan jumps at this price, take the part of it that the price was set for.
    if abs(path.sum() - used) > 2 * (high - low):
        path, _ = best_for_volume(plant, start, worth, full, free, used, penalty, theta, 1e-9)
    return path, theta
