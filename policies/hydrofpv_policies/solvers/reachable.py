"""The range that each storage and flow can reach, whatever is released. It keeps the programs tight."""

from typing import NamedTuple

import numpy as np

from hydrofpv_env.kernel.jit import call, compiled
from hydrofpv_env.kernel.ramps import clip
from hydrofpv_env.kernel.records import Records
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.operating_rules import Limits


class Reach(NamedTuple):
    """Hour × plant, in m³. Storages are those at the end of the hour, and `fed` is all that flows in.

    The last three are the most that a lake can spill, fall short of the release that its minimum and its
    ramp ask for, and fail to evaporate.
    """

    storage_low: Floats
    storage_high: Floats
    release_low: Floats
    release_high: Floats
    fed_low: Floats
    fed_high: Floats
    spill: Floats
    short: Floats
    unevaporated: Floats


@compiled
def _fill(
    plants: Records, limits: Limits, storage: Floats, release: Floats, evaporation: Floats, reach: Reach
) -> None:
    hours, floors, ceilings = len(evaporation), reach.storage_low, reach.storage_high
    for turn in range(len(plants)):
        at = int(plants[turn].turn)
        plant = plants[at]
        bottom, top = plant.storage_min, plant.storage_max
        # A corridor narrows the hours before it too, since a lake fills and falls only so fast.
        for hour in range(hours - 1, 0, -1):
            floors[hour - 1, at] = max(floors[hour - 1, at], floors[hour, at] - reach.fed_high[hour, at])
            if ceilings[hour, at] < top:
                fall = plant.release_max + evaporation[hour, at] - reach.fed_low[hour, at]
                ceilings[hour - 1, at] = min(ceilings[hour - 1, at], ceilings[hour, at] + max(fall, 0.0))
        emptiest = fullest = storage[at]
        least = most = release[at]
        peak = 0.0  # The most that the day can have released in an hour so far.
        for hour in range(hours):
            lost = evaporation[hour, at]
            scarce, ample = emptiest + reach.fed_low[hour, at], fullest + reach.fed_high[hour, at]
            low, high = limits.low[at, hour], limits.high[at, hour]
            asked_least = max(low, min(least - plant.ramp_down, high))
            asked_most = max(low, min(max(most - plant.ramp_down, peak - limits.span[at, hour]), high))
            most = min(max(asked_most, min(high, most + plant.ramp_up)), ample - bottom)
            peak = max(peak, most, asked_most) if limits.day_left[hour] > 1 else 0.0
            empties = floors[hour, at] <= bottom
            least = min(asked_least, scarce - bottom) if empties else asked_least
            spill = max(ample - least - lost - top, 0.0) * (ceilings[hour, at] >= top)
            reach.spill[hour, at] = spill
            reach.short[hour, at] = max(asked_most - (scarce - bottom), 0.0) * empties
            reach.unevaporated[hour, at] = clip(lost - (scarce - most - bottom), 0.0, lost) * empties
            emptiest, fullest = (
                clip(scarce - most - lost, bottom, top),
                clip(ample - least - lost, bottom, top),
            )
            emptiest, fullest = max(emptiest, floors[hour, at]), min(fullest, ceilings[hour, at])
            floors[hour, at], ceilings[hour, at] = emptiest, fullest
            reach.release_low[hour, at], reach.release_high[hour, at] = least, most
            if plant.downstream >= 0 and hour + plant.delay < hours:
                reach.fed_low[hour + plant.delay, plant.downstream] += max(least, scarce - lost - top)
                reach.fed_high[hour + plant.delay, plant.downstream] += max(most, least + spill)


def reach_of(
    plants: Records,
    limits: Limits,
    storage: Floats,
    release: Floats,
    inflow: Floats,
    evaporation: Floats,
    corridor: Floats | None,
) -> Reach:
    """From these storages and last releases. `inflow` includes the water that is in transit already.

    With a `corridor`, 2 × hour × plant, only the plans whose storages stay between its two sides count.
    """
    reach = Reach(*np.empty((len(Reach._fields), *inflow.shape)))
    reach.fed_low[:] = reach.fed_high[:] = inflow
    reach.storage_low[:], reach.storage_high[:] = (-np.inf, np.inf) if corridor is None else corridor
    call(_fill, plants, limits, storage, release, evaporation, reach)
    return reach
