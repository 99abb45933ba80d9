"""Plans the published hours plant by plant, and checks whether a river could follow those plans."""

import numpy as np

from hydrofpv_env.kernel.jit import compiled
from hydrofpv_env.kernel.lookahead import best_before_later
from hydrofpv_env.kernel.ramps import clip, guarded, next_range
from hydrofpv_env.kernel.records import Record, Records
from hydrofpv_env.support.arrays import Floats


@compiled
def look_ahead(
    plants: Records, release: Floats, prices: Floats, mwh_per_m3: Floats, full: Floats,
    owed: Floats, left: Records, known: Records, curves: Floats, usable: Floats, kept: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    """The best releases (environment × plant × hour) and their water prices.

    `curves` and `usable` are the observation's price curve and usable rate. They say what a plant
    expects to release after the `known` hours, at each price. A m³ that stays in the lake earns `kept`.
    """
    paths, thetas = np.zeros_like(full), np.empty_like(owed)
    for env in range(len(full)):
        seen = known[env]
        for at in range(len(plants)):
            plant, due, energy = plants[at], owed[env, at], mwh_per_m3[env, at]
            worth, later = np.maximum(prices[env, :seen] * energy - kept[env, at], 0.0), left[env] - seen
            path, theta = best_before_later(
                plant,
                release[env, at],
                worth,
                full[env, at, :seen],
                due,
                later,
                curves[env, at] * energy - kept[env, at],
                usable[env, at],
            )
            paths[env, at, :seen], thetas[env, at] = path, theta + kept[env, at]
            paths[env, at, 0] = guarded(plant, path[0], due, left[env])
    return paths, thetas


@compiled
def opens_gates(plant: Record, path: Floats, owed: float, left: int) -> bool:
    """Whether `path`, or the rest of what is `owed` in the hours `left`, is more than the turbines pass."""
    most, later = plant.turbine_max + plant.dust_m3, left - len(path)
    beyond_turbines = path.max() > most or (later > 0 and owed - path.sum() > later * most)
    return bool(plant.turbine_max < plant.release_max and beyond_turbines)


@compiled
def fits_the_river(
    plants: Records, paths: Floats, storage: Floats, release: Floats, owed: Floats, left: Records,
    known: Records, inflow: Floats, arrivals: Floats, is_confined: bool,
) -> tuple[Records, Records]:  # fmt: skip
    """Per environment: whether `paths`, and then an even release of the rest, keep within the storage limits.

    The last of `inflow` stands for all later hours. In a river, each plant must also
    release just what it owes, since those below count on it. No plan that opens gates fits, since these
    plans do not know how to spare them. The second result tells whether some lake counts on its inflow.
    """
    fits, needs_inflow = np.ones(len(paths), np.bool_), np.zeros(len(paths), np.bool_)
    for env in range(len(paths)):
        hours, seen = left[env], known[env]
        fed = np.zeros((len(plants), hours))
        for turn in range(len(plants)):
            at = int(plants[turn].turn)
            plant, water, last, rest = plants[at], storage[env, at], release[env, at], owed[env, at]
            fits[env] &= not opens_gates(plant, paths[env, at, :seen], rest, hours)
            # A lake that may end empty is planned to end just there, give or take the observation's rounding.
            bottom = plant.storage_min - plant.dust_m3 - 1e-6 * abs(rest) * (plant.at_least and hours > seen)
            flowed_in = 0.0
            for hour in range(hours):
                least, most = next_range(plant, last)
                last = paths[env, at, hour] if hour < seen else clip(rest / (hours - hour), least, most)
                own = inflow[env, at, min(hour, inflow.shape[2] - 1)]
                water += own + fed[at, hour] - last
                water += arrivals[env, at, hour] if hour < arrivals.shape[2] else 0.0
                rest -= last
                flowed_in += own
                needs_inflow[env] |= water - flowed_in < bottom
                fits[env] &= bottom <= water <= plant.storage_max + plant.dust_m3
                if plant.downstream >= 0 and hour + plant.delay < hours:
                    fed[plant.downstream, hour + plant.delay] += last
            fits[env] &= len(plants) == 1 or not is_confined or abs(rest) < 1e3 * plant.dust_m3
            if not fits[env]:
                break
    return fits, needs_inflow
