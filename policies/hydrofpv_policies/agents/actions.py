"""How a network's outputs become releases."""

import functools
from typing import Literal, NamedTuple

import numpy as np

from hydrofpv_env.support.arrays import Floats, Singles
from hydrofpv_env.tape.formulas import ramp_range, ramp_towards
from hydrofpv_policies.policy import actions_for, releases_for
from hydrofpv_policies.view import View
from hydrofpv_policies.water_price_action import REACH, releases_for_offsets

# "ramp": the environment's own action. "water-price": an offset of θ, as in `WaterPriceAction`.
# "range": from the lowest release that the ramps allow without a spill, to the highest that
# does not overfill a storage target downstream.
# "line": the same ends, but outputs near 0 fill the line exactly, which a network could only approach.
# "planned": an offset of the price of water, at which `mpc` plans, as in `HydroWaterPrice-v0`.
# "allowed": from the lowest release that the operating rules allow to the highest, and as "line" where the
# line can fill. On a power curve, the release moves to the nearest corner at which more water starts to pay
# less, since no flow between is better.
ActionMode = Literal["ramp", "water-price", "range", "line", "planned", "allowed"]
# Under these, outputs of zero already give a baseline's releases.
WITH_PLANNER = ("water-price", "planned")

# Outputs within this of 0 fill the line.
PLATEAU = 0.25
# Standing still, and a corner within this share of the best efficiency, take a wider part of the outputs.
NEARLY_BEST, PULL_OF_BEST = 0.99, 3.0
# To copy a release under "water-price", θ is put this many spreads clear of the current price.
CLEARANCE = 0.25


class _Scale(NamedTuple):
    """The releases that outputs of −1, 0 and 1 stand for. Outputs within `plateau` of 0 count as 0."""

    low: Floats
    middle: Floats
    high: Floats
    plateau: Floats | float


def releases_of(view: View, outputs: Singles, mode: ActionMode) -> Floats:
    """The releases that a network's outputs stand for."""
    if mode == "ramp":
        return releases_for(view, outputs)
    if mode == "water-price":
        return releases_for_offsets(view, outputs)
    low, middle, high, plateau = _scale(view, mode)
    beyond = np.clip((np.abs(outputs) - plateau) / (1 - plateau), 0, 1)
    releases: Floats = middle + beyond * (np.where(outputs > 0, high, low) - middle)
    if mode != "allowed":
        return releases
    layout, fills_line = view.reader.layout, np.abs(outputs) < plateau
    for at, plant in enumerate(layout.site.plants):
        if plant.power_curve:
            # The ends of the range stay within reach, or a slow ramp could never leave a corner.
            ramped = bool(plant.ramp_up_m3s_per_h or plant.ramp_down_m3s_per_h or layout.limited)
            kept = fills_line[:, at] | ((beyond[:, at] == 1) & ramped)
            releases[:, at] = np.where(kept, releases[:, at], _at_corner(view, at, releases[:, at]))
    return np.clip(releases, low, high)


def actions_of(view: View, outputs: Singles, mode: ActionMode) -> Singles:
    """The environment's actions that a network's outputs stand for."""
    if mode in ("ramp", "planned"):
        return outputs
    return actions_for(view, releases_of(view, outputs, mode), guard=False)


def outputs_for(view: View, actions: Singles, mode: ActionMode) -> tuple[Singles, Singles]:
    """The least and the greatest output that come nearest to the environment's `actions`."""
    low, middle, high, plateau = _scale(view, mode)
    wanted, dust = np.clip(releases_for(view, actions), low, high), 1e-4 * view.plants["release_max"]
    if mode == "water-price":
        current = view.prices[:, :1] - view.water_values()[0]
        holds_back = wanted < (low + middle) / 2 + dust
        least = np.where(holds_back, np.minimum((current + CLEARANCE) / REACH, 1), -np.inf)
        most = np.where(holds_back, np.inf, np.maximum((current - CLEARANCE) / REACH, -1))
        return least.astype(np.float32), most.astype(np.float32)
    if mode in ("range", "line", "allowed"):
        beyond = (wanted - middle) / np.maximum(np.where(wanted > middle, high - middle, middle - low), dust)
        central = np.abs(wanted - middle) < dust
        outputs = np.where(central, 0.0, beyond * (1 - plateau) + np.sign(beyond) * plateau)
    else:
        change = wanted - view.release_m3
        outputs = change / ramp_towards(view.plants, change)
    least = np.where(wanted < low + dust, -np.inf, outputs)
    most = np.where(wanted > high - dust, np.inf, outputs)
    return least.astype(np.float32), most.astype(np.float32)


def _ends(view: View, mode: ActionMode) -> tuple[Floats, Floats]:
    """The lowest and the highest release that a mode offers."""
    plants = view.plants
    if mode == "allowed" and view.reader.layout.limited:
        low, high = np.moveaxis(view.flows_m3("allowed"), 2, 0)
    else:
        low, high = ramp_range(plants, view.release_m3, plants["release_min"], plants["release_max"])
    if mode in ("range", "line"):
        late = (view.hours_left[:, None] <= plants["delay"] + 1) & (plants["downstream"] >= 0)
        if late.any():
            high = np.where(late, np.clip(view.last_top_m3, low, high), high)
    if mode in ("range", "line", "allowed") and view.reader.confined:
        low = np.clip(view.overflow_m3, low, high)
    return low, high


def _scale(view: View, mode: ActionMode) -> _Scale:
    """The plateau is an array under "allowed" alone.

    A plain number keeps the arithmetic on outputs in float32. Stored agents need the precision that they had.
    """
    low, high = _ends(view, mode)
    if mode == "range":
        return _Scale(low, (low + high) / 2, high, 0.0)
    if mode != "allowed":
        return _Scale(low, np.clip(view.filling_m3[:, :, 0], low, high), high, PLATEAU)
    plants = view.reader.layout.site.plants
    can_fill = np.array([plant.hydro_mw + plant.fpv_mw > (plant.line_mw or np.inf) for plant in plants])
    middle = (low + high) / 2
    if can_fill.any():
        middle = np.where(can_fill, np.clip(view.filling_m3[:, :, 0], low, high), middle)
    return _Scale(low, middle, high, PLATEAU * can_fill)


@functools.lru_cache(maxsize=256)
def _corners(
    flows_m3: tuple[float, ...], useful_m3: tuple[float, ...], top_m3: float
) -> tuple[Floats, Floats]:
    """No flow, the flows at which a power curve bends down, and the top; and the borders between them."""
    slopes = np.append(np.diff(useful_m3) / np.diff(flows_m3), -np.inf)
    corners = np.unique([0.0, *np.compress(slopes[1:] < slopes[:-1], flows_m3[1:]), top_m3])
    best = np.interp(corners, flows_m3, useful_m3) >= NEARLY_BEST * corners
    pull = np.where(best, PULL_OF_BEST, 1.0)
    return corners, corners[:-1] + np.diff(corners) * pull[:-1] / (pull[:-1] + pull[1:])


def _at_corner(view: View, at: int, releases_m3: Floats) -> Floats:
    plant = view.plants[at]
    curve = (tuple(plant[name][: plant["points"]].tolist()) for name in ("curve_flow", "curve_useful"))
    corners, borders = _corners(*curve, float(plant["release_max"]))
    # A lake that runs dry within the hour would leave the turbines between two corners.
    water_m3 = view.storage_m3[:, at] - plant["storage_min"] + view.inflow_m3[:, at, 0]
    if at in view.plants["downstream"]:
        water_m3 = water_m3 + view.plants["release_max"][view.plants["downstream"] == at].sum()
    last = np.maximum(np.searchsorted(corners, water_m3, side="right") - 1, 0)
    return np.asarray(corners[np.minimum(np.searchsorted(borders, releases_m3), last)])
