"""The action "allowed": from the lowest release that a plant's rules allow to the highest.

Where FPV shares the line, outputs near 0 fill it exactly. Where turbines have a power curve, the release
moves to the nearest corner at which more water starts to pay less, since no flow between is better.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.view import View

PLATEAU = 0.25
# Standing still, and a corner within this share of the best efficiency, take a wider part of the outputs.
NEARLY_BEST, PULL_OF_BEST = 0.99, 3.0


def _landmarks(view: View) -> tuple[Floats, Floats, Floats, Floats]:
    """The lowest release, the one for an output of 0, the highest, and each plant's plateau around 0."""
    plants, layout = view.plants, view.reader.layout
    if layout.limited:
        low, high = np.moveaxis(view.flows_m3("allowed"), 2, 0)
    else:
        low = np.maximum(plants["release_min"], view.release_m3 - plants["ramp_down"])
        high = np.maximum(low, np.minimum(plants["release_max"], view.release_m3 + plants["ramp_up"]))
    if view.reader.confined:
        low = np.clip(view.overflow_m3, low, high)
    crowded = np.array(
        [plant.hydro_mw + plant.fpv_mw > (plant.line_mw or np.inf) for plant in layout.site.plants]
    )
    middle = (low + high) / 2
    if crowded.any():
        middle = np.where(crowded, np.clip(view.filling_m3[:, :, 0], low, high), middle)
    return low, middle, high, PLATEAU * crowded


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


def allowed_releases(view: View, outputs: NDArray[np.float32]) -> Floats:
    """The releases that a network's outputs stand for."""
    low, middle, high, plateau = _landmarks(view)
    beyond = np.clip((np.abs(outputs) - plateau) / (1 - plateau), 0, 1)
    releases: Floats = middle + beyond * (np.where(outputs > 0, high, low) - middle)
    for at, plant in enumerate(view.reader.layout.site.plants):
        if plant.power_curve:
            # The ends of the range stay within reach, or a slow ramp could never leave a corner.
            ramped = plant.ramp_up_m3s_per_h or plant.ramp_down_m3s_per_h or view.reader.layout.limited
            kept = (np.abs(outputs[:, at]) < plateau[at]) | ((beyond[:, at] == 1) & bool(ramped))
            releases[:, at] = np.where(kept, releases[:, at], _at_corner(view, at, releases[:, at]))
    return np.clip(releases, low, high)


def outputs_near(view: View, releases_m3: Floats) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The least and the greatest output that come nearest to these releases."""
    low, middle, high, plateau = _landmarks(view)
    wanted, dust = np.clip(releases_m3, low, high), 1e-4 * view.plants["release_max"]
    beyond = (wanted - middle) / np.maximum(np.where(wanted > middle, high - middle, middle - low), dust)
    outputs = np.where(
        np.abs(wanted - middle) < dust, 0.0, beyond * (1 - plateau) + np.sign(beyond) * plateau
    )
    least, most = (
        np.where(wanted < low + dust, -np.inf, outputs),
        np.where(wanted > high - dust, np.inf, outputs),
    )
    return least.astype(np.float32), most.astype(np.float32)
