"""How a network's outputs become releases."""

from typing import Literal

import numpy as np

from hydrofpv_env.support.arrays import Floats, Singles
from hydrofpv_policies.agents.ruled_action import allowed_releases, outputs_near
from hydrofpv_policies.policy import releases_for
from hydrofpv_policies.view import View
from hydrofpv_policies.water_price_action import REACH, releases_for_offsets

# "ramp": the environment's own action. "water-price": an offset of θ, as in `WaterPriceAction`.
# "range": from the lowest release that the ramps allow without a spill, to the highest that
# does not overfill a storage target downstream.
# "line": the same ends, but outputs near 0 fill the line exactly, which a network could only approach.
# "planned": an offset of the price of water, at which `mpc` plans, as in `HydroWaterPrice-v0`.
# "allowed": a release that the operating rules allow, as in `ruled_action`.
ActionMode = Literal["ramp", "water-price", "range", "line", "planned", "allowed"]

PLATEAUS = {"range": 0.0, "line": 0.25}
# To copy a release under "water-price", θ is put this many spreads clear of the current price.
CLEARANCE = 0.25


def _landmarks(view: View, mode: ActionMode) -> tuple[Floats, Floats, Floats]:
    """The lowest release, the one for an output of 0, and the highest."""
    plants = view.plants
    low = np.maximum(plants["release_min"], view.release_m3 - plants["ramp_down"])
    high = np.maximum(low, np.minimum(plants["release_max"], view.release_m3 + plants["ramp_up"]))
    if mode in PLATEAUS:
        late = (view.hours_left[:, None] <= plants["delay"] + 1) & (plants["downstream"] >= 0)
        if late.any():
            high = np.where(late, np.clip(view.last_top_m3, low, high), high)
        low = np.clip(view.overflow_m3, low, high)
    return low, (low + high) / 2 if mode == "range" else np.clip(view.filling_m3[:, :, 0], low, high), high


def releases_of(view: View, outputs: Singles, mode: ActionMode) -> Floats:
    """The releases that a network's outputs stand for."""
    if mode == "ramp":
        return releases_for(view, outputs)
    if mode == "water-price":
        return releases_for_offsets(view, outputs)
    if mode == "allowed":
        return allowed_releases(view, outputs)
    low, middle, high = _landmarks(view, mode)
    plateau = PLATEAUS[mode]
    beyond = np.clip((np.abs(outputs) - plateau) / (1 - plateau), 0, 1)
    return np.asarray(middle + beyond * (np.where(outputs > 0, high, low) - middle))


def outputs_for(view: View, actions: Singles, mode: ActionMode) -> tuple[Singles, Singles]:
    """The least and the greatest output that come nearest to the environment's `actions`."""
    if mode == "allowed":
        return outputs_near(view, releases_for(view, actions))
    low, middle, high = _landmarks(view, mode)
    wanted, dust = np.clip(releases_for(view, actions), low, high), 1e-4 * view.plants["release_max"]
    lowest, highest = wanted < low + dust, wanted > high - dust
    if mode == "water-price":
        current = view.prices[:, :1] - view.water_values()[0]
        holds_back = wanted < (low + middle) / 2 + dust
        least = np.where(holds_back, np.minimum((current + CLEARANCE) / REACH, 1), -np.inf)
        most = np.where(holds_back, np.inf, np.maximum((current - CLEARANCE) / REACH, -1))
        return least.astype(np.float32), most.astype(np.float32)
    change = wanted - view.release_m3
    least = most = change / np.where(change > 0, view.plants["ramp_up"], view.plants["ramp_down"])
    if mode in PLATEAUS:
        beyond = (wanted - middle) / np.maximum(np.where(wanted > middle, high - middle, middle - low), dust)
        central = np.abs(wanted - middle) < dust
        least = most = np.where(
            central, 0.0, beyond * (1 - PLATEAUS[mode]) + np.sign(beyond) * PLATEAUS[mode]
        )
    return np.where(lowest, -np.inf, least).astype(np.float32), np.where(highest, np.inf, most).astype(
        np.float32
    )
