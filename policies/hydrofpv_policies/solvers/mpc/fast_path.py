"""`mpc` for one large lake in a single compiled call, from the observation to the action.

Through `View`, an hour costs twenty times as much in small NumPy calls as in planning.
"""

import functools
from collections.abc import Callable

import numpy as np

from hydrofpv_env.kernel import observation as o
from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.formulas import filling_release, mwh_per_m3_at
from hydrofpv_env.kernel.jit import compiled, entry_point
from hydrofpv_env.kernel.lookahead import best_before_later
from hydrofpv_env.kernel.ramps import clip, guarded, ramp_towards
from hydrofpv_env.kernel.records import Records
from hydrofpv_env.support.arrays import Singles
from hydrofpv_policies.solvers import support
from hydrofpv_policies.solvers.mpc.per_plant import opens_gates
from hydrofpv_policies.view import Reader

SITE = np.dtype(
    [
        ("plant", r.PLANT),
        *((name, "i8") for name in ("size", "horizon", "lookahead", "solar_hours", "curve", "usable")),
    ],
    align=True,
)


@compiled
def _decide(sites: Records, batch: Singles, actions: Singles) -> bool:
    """False if an observation is not finite, a lake could run dry, or a plan would open gates."""
    site = sites[0]
    plant, own = site.plant, int(site.plant.column)
    for env in range(len(actions)):
        obs, total = batch[env * site.size : (env + 1) * site.size], 0.0
        for entry in obs:
            total += entry
        left = int(clip(np.rint(np.float64(obs[o.TIME_LEFT]) * site.horizon), 1.0, site.horizon))
        stored, release = obs[own + o.STORAGE] / plant.per_storage, obs[own + o.RELEASE] * plant.release_max
        if not (np.isfinite(total) and stored > left * plant.release_max):
            return False
        energy = mwh_per_m3_at(plant, stored + plant.storage_min)
        seen, zero = min(left, site.lookahead), np.float64(obs[o.TRENDS])
        worth, full, curve = np.empty(seen), np.empty(seen), np.empty(r.CURVE_POINTS)
        for k in range(seen):
            solar_mwh = obs[own + o.OUTLOOK + k % site.solar_hours] * plant.export_mwh
            worth[k] = max((obs[o.PRICES + k] - zero) * energy, 0.0)
            full[k] = filling_release(plant, solar_mwh, energy)
        for point in range(r.CURVE_POINTS):
            curve[point] = (obs[site.curve + point] - zero) * energy
        owed, usable = obs[own + o.OWED_RATE] * plant.release_max * left, np.float64(obs[site.usable])
        path, _ = best_before_later(plant, release, worth, full, owed, left - seen, curve, usable)
        path[0] = guarded(plant, path[0], owed, left)
        if opens_gates(plant, path, owed, left):
            return False
        change = path[0] - release
        actions[env] = clip(change / ramp_towards(plant, change), -1.0, 1.0)
    return True


@functools.cache
def _machine_code() -> Callable[..., bool]:
    return entry_point(_decide, np.zeros(1, SITE), np.zeros(1, np.float32), np.zeros(1, np.float32))


def site_of(reader: Reader, fitted: bool) -> Records | None:
    """The constants that `decide` needs. None for a site that it does not support."""
    layout = reader.layout
    if not support.FAST_PATH.takes(layout.features):
        return None
    names = (
        ("value_curve", "value_usable_rate") if fitted and layout.version else ("price_curve", "usable_rate")
    )
    sizes = len(layout.names), layout.site.horizon_hours, layout.lookahead, layout.solar_hours
    return np.array([(reader.plants[0], *sizes, *(reader.columns[name][0, 0] for name in names))], SITE)


def decide(site: Records, size: int, obs: object) -> Singles | None:
    """The action for an observation of `size` float32 entries, or for a batch. None for all else."""
    if type(obs) is not np.ndarray or obs.dtype.char != "f" or not (obs.dtype.isnative and obs.flags.carray):
        return None
    if obs.shape == (size,):
        action = np.empty(1, np.float32)
        return action if _machine_code()(site, obs, action) else None
    if obs.shape[1:] != (size,):
        return None
    actions = np.empty(len(obs), np.float32)
    return actions[:, None] if _machine_code()(site, obs.ravel(), actions) else None
