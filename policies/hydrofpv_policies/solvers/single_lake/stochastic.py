"""What one lake's storage is worth under uncertain prices and inflow, by a backward pass over its weeks.

A week's price level and inflow each follow a Markov chain. They are known when its release is chosen, and
that release goes to its dearest hours.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hydrofpv_env.support.arrays import Floats


class Week(NamedTuple):
    """`releases_m3` are the choices, in rising order. `sales` is what each earns at a price level of 1, if
    a m³ makes one MWh. `inflow_m3` has an entry per inflow state, and is net of evaporation. `to_inflow`
    is the chance of each of those states, by the state of the week before.
    """

    releases_m3: Floats
    sales: Floats
    inflow_m3: Floats
    to_inflow: Floats


class Lake(NamedTuple):
    """An even grid of storages from the bottom to the top, with each one's energy and final worth."""

    storage_m3: Floats
    mwh_per_m3: Floats
    final: Floats


def worths(lake: Lake, weeks: Sequence[Week], levels: Floats, to_level: Floats) -> Floats:
    """Weeks left × price level × inflow state × storage: the expected revenue and final worth from then on.

    The level and the inflow state are those of the week that has just ended.
    """
    grid = lake.storage_m3
    found = [np.broadcast_to(lake.final, (len(levels), len(weeks[0].inflow_m3), len(grid)))]
    for week in reversed(weeks):
        # Inflow state × storage × choice. A lake releases no more than it has, and spills what does not fit.
        water_m3 = (grid - grid[0] + week.inflow_m3[:, None])[:, :, None]
        released_m3 = np.minimum(week.releases_m3, np.maximum(water_m3, 0.0))
        place = np.clip((water_m3 - released_m3) / (grid[1] - grid[0]), 0, len(grid) - 1)
        below = np.minimum(place.astype(np.int64), len(grid) - 2)
        share, cell = place - below, below + len(grid) * np.arange(len(place))[:, None, None]
        sales = np.interp(released_m3, np.append(0.0, week.releases_m3), np.append(0.0, week.sales))
        sales *= lake.mwh_per_m3[:, None]
        best = [
            (level * sales + (1 - share) * later.take(cell) + share * later.take(cell + 1)).max(axis=2)
            for level, later in zip(levels, found[-1], strict=True)
        ]
        found.append(np.tensordot(to_level, week.to_inflow @ np.array(best), 1))
    return np.array(found)
