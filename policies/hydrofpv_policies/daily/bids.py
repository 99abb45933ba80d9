"""An hour's bid curve: the output to offer at each price, at the value of water and around the schedule."""

from typing import NamedTuple

import numpy as np

from hydrofpv_env.kernel.jit import call
from hydrofpv_env.kernel.records import Record
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.formulas import line_room_mwh
from hydrofpv_policies.solvers import curve_segments as p

# Every curve starts at this price, or below the hour's own. Bids beside the schedule's keep a tick from it.
FLOOR, TICK = -500.0, 0.01


class Hour(NamedTuple):
    """One plant's scheduled hour. It could release from `low_m3` to `high_m3`, with `turbine_m3` turbined."""

    price: float
    release_m3: float
    hydro_mwh: float
    fpv_mwh: float
    solar_mwh: float
    mwh_per_m3: float
    low_m3: float
    high_m3: float
    turbine_m3: float


def _outputs(plant: Record, hour: Hour) -> Floats:
    """Rows of release and hydro energy, at each corner of the plant's curve."""
    low, high = min(hour.low_m3, hour.release_m3), max(hour.high_m3, hour.release_m3)
    cap = line_room_mwh(plant["line_mwh"], hour.solar_mwh) / max(hour.mwh_per_m3, 1e-30)
    pieces = call(p.hour_pieces, plant, float(hour.turbine_m3), float(cap), float(low), float(high), True)
    first, last, useful, slope = (pieces[:, field] for field in (p.FIRST, p.LAST, p.USEFUL, p.SLOPE))
    flows = np.append(first, last), np.append(useful, useful + slope * (last - first)) * hour.mwh_per_m3
    return np.column_stack(flows)


def _steps(
    points: Floats, start: tuple[float, float], water_cost: float, sign: int
) -> list[tuple[float, float]]:
    """Up or down the curve's hull from a point: the price at which each corner pays, and its energy."""
    (release, energy), steps = start, []
    while len(beyond := points[sign * (points[:, 1] - energy) > 1e-5 * points[:, 1].max()]):
        prices = water_cost * (beyond[:, 0] - release) / (beyond[:, 1] - energy)
        best = np.lexsort((-sign * beyond[:, 1], np.round(sign * prices, 9)))[0]
        release, energy = beyond[best]
        steps.append((float(prices[best]), float(energy)))
    return steps


def curve(plant: Record, hour: Hour, water_cost: float) -> list[tuple[float, float, float]]:
    """Rising rows of price, hydro MW and FPV MW. Each holds from its price up to the next.

    `water_cost` is what a m³ released here gives up. The row at the hour's own price is the schedule.
    """
    sun = min(hour.solar_mwh, plant["line_mwh"])
    points, price = _outputs(plant, hour), hour.price
    nearest = points[np.abs(points[:, 0] - hour.release_m3).argmin()]
    # At a negative price the schedule's output is not what its release makes at others.
    anchor = (hour.release_m3, hour.hydro_mwh) if price >= 0 else (nearest[0], nearest[1])
    down, up = (_steps(points, anchor, max(water_cost, 0.0), sign) for sign in (-1, 1))
    # Going down, a step's price is the one from which the corner before it pays.
    levels = [anchor[1], *(energy for _, energy in down)]
    offers = [(0.0, levels[-1])]
    offers += [
        (min(max(worth, 0.0), max(price, 0.0)), level)
        for (worth, _), level in zip(down, levels, strict=False)
    ][::-1]
    offers += [(max(worth, max(price, 0.0) + TICK), energy) for worth, energy in up]
    rows = {at: (energy, sun) for at, energy in offers}
    forced = 0.0 if plant["bypass"] else min(levels[-1], hour.hydro_mwh)
    rows |= {min(FLOOR, price - 1): (forced, 0.0), price: (hour.hydro_mwh, hour.fpv_mwh)}
    bids: list[tuple[float, float, float]] = []
    for at, (hydro, fpv) in sorted(rows.items()):
        total = hydro + fpv
        rises = not bids or total > sum(bids[-1][1:]) + 1e-9
        if at == price or (rises and (at > price or total <= hour.hydro_mwh + hour.fpv_mwh)):
            bids.append((float(at), float(hydro), float(fpv)))
    return bids
