"""The bid curve of an hour that stands alone: the output to offer at each price, at the value of water."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hydrofpv_env.kernel.jit import call
from hydrofpv_env.kernel.records import Record
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.formulas import line_room_mwh
from hydrofpv_policies.policy import actions_for, releases_for
from hydrofpv_policies.solvers import curve_segments as p
from hydrofpv_policies.view import View

# Every curve starts at this price, or below the hour's own. Bids beside the schedule's keep a tick from it.
FLOOR, TICK = -500.0, 0.01
# A release and its hydro energy.
Corner = tuple[float, float]


class Bid(NamedTuple):
    """What to offer from `price` up to the next bid's, and the release that makes it."""

    price: float
    hydro_mw: float
    fpv_mw: float
    release_m3: float

    @property
    def mw(self) -> float:
        return self.hydro_mw + self.fpv_mw


def floor_below(price: float) -> float:
    """Where the curve of an hour with this price starts."""
    return min(FLOOR, price - 1)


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


def _steps(points: Floats, start: Corner, water_cost: float, sign: int) -> list[tuple[float, Corner]]:
    """Up or down the curve's hull from a point: the price at which each corner pays, and the corner."""
    (release, energy), steps = start, []
    while len(beyond := points[sign * (points[:, 1] - energy) > 1e-5 * points[:, 1].max()]):
        prices = water_cost * (beyond[:, 0] - release) / (beyond[:, 1] - energy)
        best = np.lexsort((-sign * beyond[:, 1], np.round(sign * prices, 9)))[0]
        release, energy = beyond[best]
        steps.append((float(prices[best]), (float(release), float(energy))))
    return steps


def curve(plant: Record, hour: Hour, water_cost: float) -> list[Bid]:
    """Rising bids, where a m³ released gives up `water_cost`. The hour's own price gives the schedule."""
    sun = min(hour.solar_mwh, plant["line_mwh"])
    points, price = _outputs(plant, hour), hour.price
    nearest = points[np.abs(points[:, 0] - hour.release_m3).argmin()]
    # At a negative price the schedule's output is not what its release makes at others.
    anchor = (hour.release_m3, hour.hydro_mwh) if price >= 0 else (nearest[0], nearest[1])
    down, up = (_steps(points, anchor, max(water_cost, 0.0), sign) for sign in (-1, 1))
    # Going down, a step's price is the one from which the corner before it pays.
    corners = [anchor, *(corner for _, corner in down)]
    offers = [(0.0, corners[-1])]
    offers += [
        (min(max(worth, 0.0), max(price, 0.0)), corner)
        for (worth, _), corner in zip(down, corners, strict=False)
    ][::-1]
    offers += [(max(worth, max(price, 0.0) + TICK), corner) for worth, corner in up]
    rows = {at: Bid(at, energy, sun, release) for at, (release, energy) in offers}
    floor = floor_below(price)
    rows[floor] = Bid(floor, 0.0, 0.0, corners[-1][0])
    rows[price] = Bid(price, hour.hydro_mwh, hour.fpv_mwh, hour.release_m3)
    bids: list[Bid] = []
    for at, bid in sorted(rows.items()):
        rises = not bids or bid.mw > bids[-1].mw + 1e-9
        if at == price or (rises and (at > price or bid.mw <= rows[price].mw)):
            bids.append(bid)
    return bids


def hour_of(view: View, price: float, solar_mwh: float, done: Mapping[str, float]) -> Hour:
    """A lone plant's hour, with what it could do after `view` and keep its obligation."""
    (plant,) = view.plants
    extremes = (
        actions_for(view, np.full((1, 1), wanted), guard=True) for wanted in (0.0, plant["release_max"])
    )
    reached = [releases_for(view, action).item() for action in extremes]
    low, high = np.clip(reached, plant["release_min"], plant["release_max"])
    scheduled = done["release_m3"], done["hydro_mwh"], done["fpv_mwh"]
    return Hour(price, *scheduled, solar_mwh, view.mwh_per_m3.item(), low, high, plant["turbine_max"])
