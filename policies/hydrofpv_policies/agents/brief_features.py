"""A few inputs, each near ±1, from which a small network learns to release in few steps.

Prices are given as margins over the price of water, and flows as shares of the plant's range.
"""

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.agents.rule_features import rule_inputs
from hydrofpv_policies.view import View

MARGIN_HOURS, FILLING_HOURS = 24, 4


def brief_inputs(view: View, water_price: Floats) -> NDArray[np.float32]:
    """Environment × input. `water_price` is by environment and plant."""
    layout, plants, value = view.reader.layout, view.plants, water_price[:, :, None]
    prices = view.prices[:, None, :MARGIN_HOURS]
    margins = (prices - value).astype(np.float32)
    margins *= np.arange(margins.shape[2]) < view.hours_left[:, None, None]
    least, release = plants["release_min"][:, None], view.release_m3[:, :, None]
    per_range = 1 / np.maximum(plants["release_max"][:, None] - least, 1.0)
    floor = least * plants["per_release"][:, None]
    share = (view.entries("owed_rate") - floor) / np.maximum(view.entries("usable_rate") - floor, 1e-6)
    own = [
        np.tanh(margins),
        np.tanh(4 * margins[:, :, :2]),
        # What a wasted m³ costs beside what a sold one earns. It tells how to err when the sun is uncertain.
        2 * value / (np.abs(value) + np.abs(prices[:, :, :1]) + 1e-6) - 1,
        2 * (release - least) * per_range - 1,
        2 * np.clip(share, 0, 1.5) - 1,
        np.tanh(view.entries("water_price") / 2),
    ]
    if layout.solar_hours:
        own += [
            3 * (view.filling_m3[:, :, :FILLING_HOURS] - release) * per_range,
            2 * view.entries("solar")[:, :, :1],
            5 * view.entries("solar_error"),
        ]
    if view.reader.confined:
        own += [2 * view.entries("storage") - 1, np.tanh(2 * view.entries("inflow") - 1)]
    if len(plants) > 1:
        own.append(view.arrivals_m3.mean(axis=2) * plants["per_release"])
    if layout.ruled:
        own += rule_inputs(view, value)
    shared = ["clock_sin", "clock_cos", "time_left", "last_hours"]
    shared += ["day_left"] * layout.limited + ["season_sin", "season_cos"] * layout.seasonal
    columns = np.concatenate([view.reader.columns[name][0] for name in shared])
    parts = [view.obs.take(columns, axis=1), *(each.reshape(len(value), -1) for each in own)]
    return np.concatenate(parts, axis=1, dtype=np.float32)
