"""The water-price policy of Cohn, Qi, Lall and Xu: release when a m³ earns more than θ."""

import numpy as np

from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.baselines.baseline import Baseline, v1_for_later_hours
from hydrofpv_policies.policy import CausalPolicy, HindsightPolicy
from hydrofpv_policies.solvers.rollout import Replay
from hydrofpv_policies.view import View

CANDIDATES = 16


def water_price(replay: Replay, high: float | None = None, tolerance: float | None = None) -> Floats:
    """θ per plant, in currency per m³, by bisection on [0, `high`] over the whole episode (Algorithm 1).

    The paper searches [0, 1] to 1e-6, which suits dollars at its dam. The default does the same below
    the power of two above the dearest hour's value, so that it holds for any currency and head.
    """
    plants = replay.plants
    if high is None:
        energy = max(plant.mwh_per_m3 for plant in replay.scenario.site.plants)
        high = 2.0 ** np.ceil(np.log2(2 * energy * max(replay.price.max(), 1e-9)))
    rows, lower, width = np.arange(len(plants)), np.zeros(len(plants)), high
    theta, tolerance = lower, tolerance or 1e-6 * high
    while width > tolerance:
        # One roll-out tries every midpoint that the next few halvings could visit.
        candidates = lower[:, None] + width * np.arange(CANDIDATES) / CANDIDATES
        too_wet = replay.released_at(candidates) > replay.owed_m3[:, None]
        place, stride = np.zeros(len(plants), int), CANDIDATES
        while stride > 1 and width > tolerance:
            stride, width = stride // 2, width / 2
            theta = candidates[rows, place + stride]
            # Too much released means that water is too cheap. The printed algorithm moves the other bound.
            place += stride * too_wet[rows, place + stride]
        lower = candidates[rows, place]
    return theta


def plan_as_published(replay: Replay) -> Floats:
    """Eq. 7 at the bisected θ, whether or not that meets the contract."""
    return replay.at_water_price(water_price(replay))["release_m3"]


def plan(replay: Replay) -> Floats:
    """The same θ, with the contract guard."""
    return replay.at_water_price(water_price(replay), guard=True)["release_m3"]


def releases_at(view: View, threshold: Floats) -> Floats:
    """Eq. 7 on the solar forecast: fill the line if the price is above `threshold`, else hold back."""
    return np.where(view.prices[:, :1] > np.maximum(threshold, 0.0), view.filling_m3[:, :, 0], 0.0)


class LagrangianOnline(CausalPolicy):
    """Eq. 7, with the θ at which later hours are expected to use water at the rate still owed."""

    def releases(self, view: View) -> Floats:
        return releases_at(view, view.water_values()[0])


def shares_out_a_volume(layout: Layout) -> bool:
    """Whether the papers' rules apply: they share out a known volume, of which each m³ makes as much."""
    owes_nothing = any(plant.owes_nothing for plant in layout.site.plants)
    return not (layout.nonconvex or layout.seasonal or owes_nothing)


def owes_a_storage(layout: Layout) -> bool:
    return any(plant.storage_due_m3 is not None for plant in layout.site.plants)


LAGRANGIAN_PAPER = Baseline(
    "lagrangian-paper",
    lambda *_: HindsightPolicy(plan_as_published),
    colour="#cc79a7",
    is_default=lambda layout: shares_out_a_volume(layout) and not owes_a_storage(layout),
    warm_start=True,
)
LAGRANGIAN = Baseline(
    "lagrangian",
    lambda *_: HindsightPolicy(plan),
    colour="#8e5bb5",
    is_default=shares_out_a_volume,
    fallible=True,
    warm_start=True,
)
LAGRANGIAN_ONLINE = Baseline(
    "lagrangian-online",
    lambda layout, *_: LagrangianOnline(layout),
    colour="#56b4e9",
    is_default=shares_out_a_volume,
    version=v1_for_later_hours,
    fallible=True,
    warm_start=True,
)
