"""The brief inputs that a site with operating rules adds. Each part is environment × plant (or 1) × input."""

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.kernel.records import DAY_HOURS
from hydrofpv_env.kernel.rule_entries import LONGEST_DAY_HOURS
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.view import View

Parts = list[NDArray[np.floating]]

NEAR_HOURS = 8
# The hours up to which a lake's water is weighed against the dearer hours. A day more is always known.
BALANCE_HOURS = np.array([1, 2, 3, 5, 8, 11, 15, 19, 24])
# In spreads. A day that is flatter than this counts as if it varied so much.
LEAST_VARIATION = 0.1


def rule_inputs(view: View, value: Floats) -> Parts:
    """`value` is the price of water."""
    layout = view.reader.layout
    ahead = np.hstack([view.prices, view.later_prices], dtype=np.float32)[:, None, : DAY_HOURS + 1]
    rises = ahead[:, :, 1:] - ahead[:, :, :1]
    mean = np.full((DAY_HOURS, 1), 1 / DAY_HOURS, np.float32)
    variation = np.abs(rises - rises @ mean) @ mean + LEAST_VARIATION
    quarters = rises.reshape(len(rises), 4, -1) @ mean[: DAY_HOURS // 4] * 4
    parts: Parts = [
        np.tanh(rises[:, :, :NEAR_HOURS] / variation),
        np.tanh(quarters.swapaxes(1, 2) / (2 * variation)),
        np.log(2 * variation),
        np.tanh(value / 4),
        np.tanh(view.entries("price_surprise")),
    ]
    if layout.nonconvex:
        parts += [2 * view.entries("running") - 1, np.tanh(view.entries("start_cost") / variation)]
    if view.plants["at_least"].any():
        parts.append(np.tanh((view.priced("final_value") - value) / 2))
    if layout.seasonal:
        parts += [np.tanh(2 * view.entries(name) - 1) for name in ("inflow_recent", "inflow_later")]
    if view.reader.confined:
        parts += _balances(view, rises)
    if layout.limited:
        parts += _limits(view, ahead[:, :, :DAY_HOURS], value)
    return parts


def _balances(view: View, rises: NDArray[np.floating]) -> Parts:
    """What the lake would hold if only dearer hours than this one got water, in hours of full release.

    Releasing now pays if the lake would then overflow before it runs dry.
    """
    plants = view.plants
    per_release = plants["per_release"][:, None]
    stored = (view.storage_m3 - plants["storage_min"])[:, :, None] * per_release
    room = np.minimum((plants["storage_max"] - view.storage_m3)[:, :, None] * per_release, 100.0)
    within = (np.arange(DAY_HOURS)[:, None] < BALANCE_HOURS).astype(np.float32)
    gains = (
        view.inflow_m3[:, :, :1] * per_release * (BALANCE_HOURS + 1) - (rises[:, 0] > 0).dot(within)[:, None]
    )
    balances = np.concatenate(
        [stored, (stored + gains) / 3, room, (room - gains) / 3], axis=2, dtype=np.float32
    )
    return [np.tanh(balances - 0.5)]


def _limits(view: View, prices: NDArray[np.floating], value: Floats) -> Parts:
    """Where the release stands among its limits, and what moving the day's range up would earn."""
    plants, release = view.plants, view.entries("release")
    # Before a day's first hour, its least release so far is shown as above its largest.
    so_far = view.entries("day_so_far")
    so_far = np.where(so_far[:, :, :1] > so_far[:, :, 1:], release, so_far)
    limits = (
        so_far,
        view.entries("allowed"),
        view.entries("limit_low")[:, :, 1:5:3],
        view.entries("owed_rate"),
    )
    parts: Parts = [5 * (np.concatenate(limits, axis=2) - release)]

    room_mwh = view.room_beside(view.solar_day)
    filling = (room_mwh * (plants["per_release"] / np.maximum(view.mwh_per_m3, 1e-30))[:, :, None]).astype(
        np.float32
    )
    span, hours = view.entries("daily_range")[:, :, :1], np.arange(DAY_HOURS)
    today = hours < np.rint(view.entries("day_left") * LONGEST_DAY_HOURS)
    # An hour's margin if the range ended, or began, at the present release.
    levels = (release - span, release, release + span)
    below, level, above = (
        prices * (filling > each.astype(np.float32)) - value.astype(np.float32) for each in levels
    )
    ones = np.ones((DAY_HOURS, 1), np.float32)
    for bottom, top in ((below, level), (level, above)):
        earned = np.minimum(bottom, 0) + np.maximum(top, 0)
        whole, rest_of_day = earned @ ones, (earned * today) @ ones
        parts += [np.tanh(rest_of_day / 6), np.tanh((whole - rest_of_day) / 6)]
    return parts
