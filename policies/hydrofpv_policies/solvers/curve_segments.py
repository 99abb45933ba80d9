"""One hour's output of a plant, as straight pieces over its release."""

import numpy as np

from hydrofpv_env.kernel.jit import compiled
from hydrofpv_env.kernel.operating import useful_flow
from hydrofpv_env.kernel.records import Record
from hydrofpv_env.support.arrays import Floats

# A piece runs from the release FIRST to LAST. Its useful flow starts at USEFUL and rises by SLOPE.
# RUNS is 1 where a plant with a start cost has output. A piece that OPENS a zone does not continue the one
# before it with a gain that stays concave.
FIRST, LAST, USEFUL, SLOPE, RUNS, OPENS = range(6)
# A plant that idles to spare a start keeps this many times the flow that would count as a stop.
IDLE = 10.0


@compiled
def _corners(plant: Record, turbine: float, cap: float, low: float, high: float) -> Floats:
    """The releases from `low` to `high` at which the output bends, reaches `cap` or starts."""
    flows, useful = plant.curve_flow, plant.curve_useful
    corners, count = np.empty(3 * plant.points + 3), 3
    corners[0], corners[1], corners[2] = low, high, turbine
    for point in range(1, plant.points):
        corners[count], count = flows[point], count + 1
        for level in (cap, IDLE * plant.still_m3):
            if (useful[point - 1] - level) * (useful[point] - level) < 0.0:
                share = (level - useful[point - 1]) / (useful[point] - useful[point - 1])
                corners[count], count = (
                    flows[point - 1] + share * (flows[point] - flows[point - 1]),
                    count + 1,
                )
    for at in range(count):
        corner, place = min(max(corners[at], low), high), at
        while place > 0 and corners[place - 1] > corner:
            corners[place], place = corners[place - 1], place - 1
        corners[place] = corner
    return corners[:count]


@compiled
def hour_pieces(plant: Record, turbine: float, cap: float, low: float, high: float, gains: bool) -> Floats:
    """Piece × field, for releases from `low` to `high`, with the useful flow held to `cap`.

    `gains` tells whether output earns money or loses it.
    """
    corners = _corners(plant, turbine, cap, low, high)
    pieces, count = np.zeros((len(corners), 6)), 0
    for at in range(1, len(corners)):
        first, last = corners[at - 1], corners[at]
        if last <= first and (high > low or count):
            continue
        start, end = useful_flow(plant, min(first, turbine)), useful_flow(plant, min(last, turbine))
        runs = plant.start_cost > 0.0 and cap > 0.0 and max(start, end) > 0.0
        if runs and start + end < 1.999 * IDLE * plant.still_m3:
            # Between a stop and idling, rounding would decide. Only the stop is offered.
            first = last = first if start <= end else last
            start, end, runs = 0.0, 0.0, False
        start, end = min(start, cap), min(end, cap)
        slope, opens = (end - start) / (last - first) if last > first else 0.0, True
        if count and pieces[count - 1, LAST] == first and pieces[count - 1, RUNS] == runs:
            bend = slope - pieces[count - 1, SLOPE]
            if abs(bend) < 1e-9:
                pieces[count - 1, LAST] = last
                continue
            opens = (bend > 0.0) == gains
        for field, value in enumerate((first, last, start, slope, 1.0 * runs, 1.0 * opens)):
            pieces[count, field] = value
        count += 1
    return pieces[:count]


@compiled
def all_pieces(
    plant: Record, turbine: Floats, cap: Floats, low: Floats, high: Floats, price: Floats
) -> Floats:
    """Hour × piece × field. An hour's pieces are followed by NaN."""
    table, most = np.full((len(price), 3 * plant.points + 3, 6), np.nan), 0
    for hour in range(len(price)):
        pieces = hour_pieces(plant, turbine[hour], cap[hour], low[hour], high[hour], price[hour] >= 0.0)
        most = max(most, len(pieces))
        for at in range(len(pieces)):
            for field in range(6):
                table[hour, at, field] = pieces[at, field]
    return table[:, :most]
