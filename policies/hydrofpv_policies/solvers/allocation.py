"""Spreads the water that a plant holds back over the hours left, within its bounds."""

import numpy as np

from hydrofpv_env.kernel.jit import compiled
from hydrofpv_env.kernel.ramps import clip
from hydrofpv_env.kernel.records import Records
from hydrofpv_env.support.arrays import Floats


@compiled
def _first_share(weights: Floats, caps: Floats, volume: float) -> float:
    """min(caps[0], c · weights[0]), for the c at which all capped shares add up to `volume`."""
    open_weight = weights.sum()
    for hour in np.argsort(caps / weights):
        if volume * weights[hour] <= caps[hour] * open_weight:
            break
        if hour == 0:
            return float(caps[0])
        volume -= caps[hour]
        open_weight -= weights[hour]
    return float(max(volume, 0.0) * weights[0] / open_weight)


@compiled
def allocate(plants: Records, prices: Floats, owed: Floats, left: Records, last_top: Floats) -> Floats:
    """This hour's release per environment and plant: the largest, less a share in proportion to 1/price.

    `prices` are positive. `last_top` is the largest release in the hours whose water reaches the plant
    below too late for it to pass on.
    """
    wanted = np.empty_like(owed)
    for env in range(len(owed)):
        seen = min(left[env], prices.shape[1])
        weights = np.full(left[env], 1 / prices[env, :seen].mean())
        weights[:seen] = 1 / prices[env, :seen]
        for at in range(len(plants)):
            plant = plants[at]
            # Gates make no power, so they open only for water that the turbines cannot pass.
            largest = clip(owed[env, at] / left[env], plant.turbine_max, plant.release_max)
            top = np.full(left[env], largest)
            top[max(left[env] - plant.delay - 1, 0) :] = min(last_top[env, at], largest)
            wanted[env, at] = top[0] - _first_share(
                weights, top - plant.release_min, top.sum() - owed[env, at]
            )
    return wanted
