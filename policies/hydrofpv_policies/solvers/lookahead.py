"""Plans the published hours of each plant, against a curve of the water that later hours would use."""

import numpy as np

from hydrofpv_env.kernel.jit import compiled
from hydrofpv_env.kernel.ramps import clip, guarded, next_range
from hydrofpv_env.kernel.records import CURVE_POINTS, Records
from hydrofpv_env.scenario import Floats
from hydrofpv_env.kernel.ramped import best_at_price, best_for_volume

BISECTIONS = 10
# The rates of release of the observation's price curve, as shares of what the line could use, and one
# beyond them at which water must bypass the turbines and is worth nothing.
SHARES = np.append(np.linspace(0.0, 1.0, CURVE_POINTS), 1.05)


@compiled
def look_ahead(
    plants: Records, release: Floats, prices: Floats, mwh_per_m3: Floats, full: Floats,
    owed: Floats, left: Records, curves: Floats, usable: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    """The best releases (environment × plant × hour) and their water prices.

    `curves` and `usable` are the observation's price curve and usable rate. They say what a plant
    expects to release after the published hours, at each price.
    """
    paths, thetas = np.zeros_like(full), np.empty_like(owed)
    for env in range(len(full)):
        seen = min(left[env], full.shape[2])
        later, free = left[env] - seen, np.zeros(seen)
        for at in range(len(plants)):
            plant, start, due = plants[at], release[env, at], owed[env, at]
            gains, caps = np.maximum(prices[env, :seen], 0.0) * mwh_per_m3[env, at], full[env, at, :seen]
            if later == 0:
                path, theta = best_for_volume(
                    plant, start, gains, caps, free, due, 1e3 * gains.max() + 1.0, np.nan, 1e-9
                )
            else:
                span = max(usable[env, at] * plant.release_max - plant.release_min, 1e-6)
                rate = plant.release_min + span * SHARES
                value = np.append(np.maximum(curves[env, at], 0.0) * mwh_per_m3[env, at], 0.0)
                low, high = seen * plant.release_min, seen * plant.release_max
                path, theta = free, 0.0
                for _ in range(BISECTIONS):
                    used = 0.5 * (low + high)
                    theta = np.interp((due - used) / later, rate, value)
                    path = best_at_price(plant, start, gains, caps, free, theta)
                    low, high = (used, high) if path.sum() > used else (low, used)
                # Where the plan jumps at this price, take the part of it that the price was set for.
                if abs(path.sum() - used) > 2 * (high - low):
                    path, _ = best_for_volume(
                        plant, start, gains, caps, free, used, 1e3 * gains.max() + 1.0, theta, 1e-9
                    )
            paths[env, at, :seen], thetas[env, at] = path, theta
            paths[env, at, 0] = guarded(plant, path[0], due, left[env])
    return paths, thetas


@compiled
def fits_the_river(
    plants: Records, paths: Floats, storage: Floats, release: Floats, owed: Floats, left: Records,
    inflow: Floats, arrivals: Floats,
) -> Records:  # fmt: skip
    """Per environment: whether `paths`, and then an even release of the rest, keep within the storage limits.

    In a river, each plant must also release just what it owes, since those below count on it.
    """
    fits = np.ones(len(paths), np.bool_)
    for env in range(len(paths)):
        hours, seen = left[env], min(left[env], paths.shape[2])
        fed = np.zeros((len(plants), hours))
        for turn in range(len(plants)):
            at = int(plants[turn].turn)
            plant, water, last, rest = plants[at], storage[env, at], release[env, at], owed[env, at]
            for hour in range(hours):
                least, most = next_range(plant, last)
                last = paths[env, at, hour] if hour < seen else clip(rest / (hours - hour), least, most)
                water += inflow[env, at, min(hour, seen - 1)] + fed[at, hour] - last
                water += arrivals[env, at, hour] if hour < arrivals.shape[2] else 0.0
                rest -= last
                fits[env] &= plant.storage_min - plant.dust_m3 <= water <= plant.storage_max + plant.dust_m3
                if plant.downstream >= 0 and hour + plant.delay < hours:
                    fed[plant.downstream, hour + plant.delay] += last
            fits[env] &= len(plants) == 1 or abs(rest) < 1e3 * plant.dust_m3
            if not fits[env]:
                break
    return fits
