"""What an agent's network reads."""

from typing import Literal

import numpy as np

from hydrofpv_env.support.arrays import Floats, Singles
from hydrofpv_policies.agents.actions import ActionMode
from hydrofpv_policies.agents.brief_features import brief_inputs
from hydrofpv_policies.agents.value_features import value_inputs
from hydrofpv_policies.view import View

# "full": `network_inputs`. "brief": `brief_inputs`. The action "planned" has inputs of its own.
InputMode = Literal["full", "brief"]


def _threshold(view: View) -> Floats:
    """Environment × plant: the observed water price.

    Once all remaining prices are published, it is read off those instead.
    """
    ending = view.hours_left <= view.prices.shape[1]
    if ending.all():
        return _closing_threshold(view)
    threshold = view.priced("water_value" if view.reader.layout.version else "water_price")[:, :, 0]
    if ending.any():
        threshold[ending] = _closing_threshold(View(view.reader, view.obs[ending]))
    return threshold


def _closing_threshold(view: View) -> Floats:
    """The price of the last hour that gets water, if the dearest hours fill the line first."""
    least, left = view.plants["release_min"], view.hours_left[:, None]
    prices = np.where(np.arange(view.prices.shape[1]) < left, np.maximum(view.prices, 0.0), 0.0)
    order = np.argsort(-prices, axis=1)
    room = np.maximum(np.take_along_axis(view.filling_m3, order[:, None], axis=2) - least[:, None], 0.0)
    filled = (room.cumsum(axis=2)[:, :, :-1] < (view.owed_m3 - left * least)[:, :, None]).sum(axis=2)
    return np.take_along_axis(np.take_along_axis(prices, order, axis=1), filled, axis=1)


def network_inputs(view: View) -> Singles:
    """The observation and, per plant and published hour, two things that a network learns only slowly.

    They are the price's margin over the water price, and the change of release that would fill the line.
    """
    margin = np.tanh((view.prices[:, None, :] - _threshold(view)[:, :, None]).astype(np.float32))
    extra = [2 * margin]
    if view.reader.layout.solar_hours:
        extra.append(
            3 * (view.filling_m3 - view.release_m3[:, :, None]) * view.plants["per_release"][:, None]
        )
    seen = np.arange(margin.shape[2]) < view.hours_left[:, None, None]
    return np.hstack([view.obs, *((each * seen).reshape(len(seen), -1) for each in extra)], dtype=np.float32)


def held_water_price(view: View) -> Floats:
    """The observed water price, but no less than the final value where water may be kept."""
    value, at_least = _threshold(view), view.plants["at_least"] > 0
    if view.reader.layout.ruled and at_least.any():
        return np.where(at_least, np.maximum(value, view.priced("final_value")[:, :, 0]), value)
    return value


def inputs_for(view: View, mode: ActionMode, inputs: InputMode = "full") -> Singles:
    if mode == "planned":
        return value_inputs(view)
    return network_inputs(view) if inputs == "full" else brief_inputs(view, held_water_price(view))
