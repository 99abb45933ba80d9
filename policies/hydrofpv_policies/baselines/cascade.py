"""The closed-form cascade controller of Ignaciuk and Morawski: as published, and fit for use.

The law steers the controlled flow x: the release less the natural flow, which is each plant's release
before the episode. The volume that x must add up to, Θ⁻¹[y(m) − y(0) − Σr], is the release that the
observation shows as owed, less the natural flow over the hours left.
"""

import numpy as np

from hydrofpv_env.errors import InputError
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.baselines.baseline import Baseline
from hydrofpv_policies.baselines.lagrangian import owes_a_storage, shares_out_a_volume
from hydrofpv_policies.policy import CausalPolicy
from hydrofpv_policies.solvers.allocation import allocate
from hydrofpv_policies.view import View

# The law divides by the price. At exactly zero it takes its limit, from this tiny price.
NEARLY_ZERO = 1e-9
# In `Cascade`, no hour weighs less than this share of the mean size of the prices.
PRICE_FLOOR = 0.05


def network_matrix(site: Site) -> Floats:
    """Θ of eq. 9, the sum of all Θ_t: −1 on the diagonal, and 1 where a column's plant feeds a row's."""
    theta = -np.eye(len(site.plants))
    for at, below in enumerate(site.downstream_indices()):
        if below >= 0:
            theta[below, at] = 1.0
    return theta


def inverse_price_shares(prices: Floats) -> Floats:
    """p⁻¹(k) / Σ p⁻¹, over the last axis."""
    inverse = 1 / np.where(prices == 0, NEARLY_ZERO, prices)
    return np.asarray(inverse / inverse.sum(axis=-1, keepdims=True))


def controlled_flows(theta: Floats, prices: Floats, start: Floats, end: Floats, rain: Floats) -> Floats:
    """x, hour × plant, for `rain` of the same shape.

    With resource levels y as `start` and `end` this is law (24); with storages s it is law (26).
    """
    return np.outer(inverse_price_shares(prices), np.linalg.solve(theta, end - start - rain.sum(axis=0)))


def _needs_whole_episode(layout: Layout, name: str) -> None:
    if layout.lookahead < layout.site.horizon_hours:
        raise InputError(
            f"Policy {name!r} needs the whole episode's prices: episodes last up to "
            f"{layout.site.horizon_hours} hours, and price_lookahead is {layout.lookahead}."
        )


class CascadePaper(CausalPolicy):
    """The law as published: worked out once at the start, blind to every bound."""

    meets_contract = False

    def __init__(self, layout: Layout) -> None:
        _needs_whole_episode(layout, "cascade-paper")
        super().__init__(layout)
        self._plans = np.zeros((0, 0, 0))
        self._planned_at = self._last_left = np.zeros(0, np.int64)

    def releases(self, view: View) -> Floats:
        left, natural = view.hours_left, view.plants["release_initial"]
        if len(left) != len(self._plans):
            self._plans = np.zeros((len(left), view.prices.shape[1], len(natural)))
            self._planned_at, self._last_left = np.zeros((2, len(left)), np.int64)
        for env in np.flatnonzero((left > self._last_left) | (left >= self._planned_at)):
            shares = inverse_price_shares(view.prices[env, : left[env]])
            self._plans[env, : left[env]] = natural + np.outer(
                shares, view.owed_m3[env] - natural * left[env]
            )
            self._planned_at[env] = left[env]
        self._last_left = left
        return np.asarray(self._plans[np.arange(len(left)), self._planned_at - left])


class Cascade(CausalPolicy):
    """The closed form, worked out again each hour, within the turbine and pond limits.

    The law suits a flow that is held back, and is backwards for one that is added. So here x is measured
    from the turbines' largest flow instead of the natural one. It is then always held back, most when
    power is cheap, and a draining pond sells high. Hours after the published ones count at their mean.
    """

    def releases(self, view: View) -> Floats:
        plants, left = view.plants, view.hours_left
        seen = np.arange(view.prices.shape[1]) < left[:, None]
        size = (np.abs(view.prices) * seen).sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)
        prices = np.maximum(view.prices, np.maximum(PRICE_FLOOR * size, NEARLY_ZERO))
        wanted = allocate(plants, prices, view.owed_m3, left, view.last_top_m3)
        # Spilled water earns nothing, so a pond that is about to overflow runs its turbines instead.
        return np.maximum(wanted, view.overflow_m3)


def _is_meant_for(layout: Layout) -> bool:
    return shares_out_a_volume(layout) and owes_a_storage(layout)


CASCADE_PAPER = Baseline(
    "cascade-paper",
    lambda layout, *_: CascadePaper(layout),
    colour="#e69f00",
    is_default=_is_meant_for,
    warm_start=True,
)
CASCADE = Baseline(
    "cascade",
    lambda layout, *_: Cascade(layout),
    colour="#009e73",
    is_default=_is_meant_for,
    fallible=True,
    warm_start=True,
)
