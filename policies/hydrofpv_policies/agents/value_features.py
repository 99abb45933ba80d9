"""What a network that prices water reads. It is the same for any plant, lookahead and forecast."""

import numpy as np
from numpy.typing import NDArray

from hydrofpv_policies.view import View


def value_inputs(view: View) -> NDArray[np.float32]:
    """Per plant: past and published prices less `water_value`, and how much water and time is left."""
    left, value = view.hours_left[:, None, None], view.entries("water_value")
    seen = np.arange(view.prices.shape[1]) < left
    published = (view.entries("price") * seen).sum(axis=2, keepdims=True) / seen.sum(axis=2, keepdims=True)
    past = (view.entries(name) for name in ("price_days", "price_weeks", "price_season", "water_price"))
    prices = [published, *past, view.entries("value_curve")[:, :, 1::3]]

    floor = (view.plants["release_min"] * view.plants["per_release"])[:, None]
    share = (view.entries("owed_rate") - floor) / np.maximum(view.entries("value_usable_rate") - floor, 1e-6)
    clock = view.entries("clock_sin"), view.entries("clock_cos")
    week = (2 * np.pi * 6 * view.entries("weekday") + np.arctan2(*clock) % (2 * np.pi)) / 7
    # Which days of the week remain matters only when few do.
    ending = np.exp(-left / 120)
    parts = [
        *(np.tanh((each - value) / 2) for each in prices),
        np.tanh(view.entries("price_zero") / 4 + 1),
        2 * np.clip(share, 0, 1) - 1,
        *clock,
        *(ending * wave(turns * week) for wave in (np.sin, np.cos) for turns in (1, 2)),
        np.sin(week),
        np.cos(week),
        ending,
        np.exp(-left / 24),
    ]
    spread = [np.broadcast_to(each, (*value.shape[:2], each.shape[2])) for each in parts]
    return np.concatenate(spread, axis=2, dtype=np.float32).reshape(len(value), -1)
