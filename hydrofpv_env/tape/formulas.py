"""`kernel/formulas.py` and `kernel/ramps.py` for NumPy arrays. `plants` broadcast against the other values.

The order of the operations is the kernel's, since planners and agents amplify rounding.
"""

import numpy as np
from numpy.typing import ArrayLike

from hydrofpv_env.kernel.records import Records
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats


def mwh_per_m3_at(plants: Records, storage_m3: Floats) -> Floats:
    """The energy of one m³ at the head of this storage, and at the turbines' best efficiency."""
    return np.asarray(plants["mwh_per_m3_m"] * plants["head_a"] * storage_m3 ** plants["head_b"])


def line_room_mwh(line_mwh: Floats | float, solar_mwh: Floats | float) -> Floats:
    """What a line can carry beside the FPV output, which goes first."""
    return np.asarray(np.maximum(line_mwh - solar_mwh, 0.0))


def ramp_range(
    plants: Records, release_m3: Floats | float, low_m3: Floats | float, high_m3: Floats | float
) -> tuple[Floats, Floats]:
    """The lowest and highest release after `release_m3`. The hour's limits outrank the ramps."""
    least = np.maximum(low_m3, np.minimum(release_m3 - plants["ramp_down"], high_m3))
    return least, np.maximum(least, np.minimum(release_m3 + plants["ramp_up"], high_m3))


def ramp_towards(plants: Records, change: Floats) -> Floats:
    """The largest change of release in the direction of `change`, which an action of ±1 stands for."""
    return np.where(change > 0, plants["ramp_up"], plants["ramp_down"])


def summed_downstream(site: Site, values: ArrayLike) -> Floats:
    """Each plant's value together with those of all the plants that its water goes on to pass."""
    sums, below = np.array(values, float), site.downstream_indices()
    for at in reversed(site.upstream_first()):
        if below[at] >= 0:
            sums[at] += sums[below[at]]
    return sums


def natural_flow(plants: Records, inflow_m3: Floats) -> Floats:
    """Hour × plant: the flow without any dam, from each plant's own inflow and the channels' delays.

    Where the hour in which some water would have set out has no data, the hour of its arrival stands in.
    """
    flow = np.array(inflow_m3, float)
    for at in plants["turn"]:
        below, delay = plants["downstream"][at], plants["delay"][at]
        if below >= 0:
            delayed = np.append(np.full(delay, np.nan), flow[:, at])[: len(flow)]
            flow[:, below] += np.where(np.isnan(delayed), flow[:, at], delayed)
    return flow


def owed_flow(plants: Records, minimum_m3: Floats, inflow_m3: Floats) -> Floats:
    """Hour × plant: the minimum or the natural flow, whichever is less. Zero where it cannot be missed."""
    owed = np.nan_to_num(np.minimum(minimum_m3, natural_flow(plants, inflow_m3)))
    return np.asarray(owed * plants["owes_flow"])
