"""A causal look-ahead: exact over the published prices, and coarse from there to the episode's end."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hydrofpv_env.kernel.jit import call
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.baselines.baseline import Baseline, v1_for_later_hours
from hydrofpv_policies.policy import CausalPolicy, within_guard
from hydrofpv_policies.solvers import support
from hydrofpv_policies.solvers.mpc import fast_path
from hydrofpv_policies.solvers.mpc.per_plant import fits_the_river, look_ahead
from hydrofpv_policies.solvers.mpc.river import RiverPlanner
from hydrofpv_policies.view import View


class Mpc(CausalPolicy):
    """Each hour, plans the rest of the episode and takes the first step.

    Beyond the published hours, the observation's price curve says what water will earn. Plants are first
    planned one by one, which is quick. Where that would break a storage limit, or does not support the
    site, `RiverPlanner` takes over.
    """

    # Its plans meet the contract themselves. They foresee spills, which the guard would correct for.
    meets_contract = False

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.river = RiverPlanner(self.reader)
        # A subclass may plan differently, so only these two take the short cut.
        own, self._size = type(self) in (Mpc, MpcWeek), len(layout.names)
        self._lake = fast_path.site_of(self.reader, type(self) is Mpc) if own else None

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[NDArray[np.float32], Any]:
        actions = None if self._lake is None else fast_path.decide(self._lake, self._size, observation)
        return super().predict(observation, state) if actions is None else (actions, state)

    def later(self, view: View) -> tuple[Floats, Floats]:
        """What water is expected to earn after the published hours: a price curve, and the usable rate."""
        return view.water_values()[1:]

    def plans(self, view: View, later: tuple[Floats, Floats] | None = None) -> tuple[Floats, Floats]:
        """Releases per environment, plant and hour, and their prices per m³.

        They ignore storage limits, and of the operating rules know only the value of the water left.
        """
        plants = view.plants
        hours = plants, view.release_m3, view.known_prices, view.mwh_per_m3, view.filling(view.known_room_mwh)
        kept = plants["final_value"] * plants["at_least"] / view.spread[:, None]
        paths, theta = call(
            look_ahead,
            *hours,
            view.owed_m3,
            view.hours_left,
            view.known_hours,
            *(later or self.later(view)),
            kept,
        )
        return paths, theta

    def releases(self, view: View) -> Floats:
        return self.releases_given(view, *self.later(view))

    def releases_given(self, view: View, curves: Floats, usable: Floats) -> Floats:
        wanted, _, fits = self._one_by_one(view, curves, usable)
        if not fits.all():
            planned = self.river.first_releases(view, np.flatnonzero(~fits), np.maximum(curves, 0.0), usable)
            for env, releases in planned:
                wanted[env] = releases
        if self.reader.layout.limited:
            # The program evens out the limits of later hours, where the guard has each.
            return np.where(view.plants["has_target"], wanted, within_guard(view, wanted))
        return wanted

    def water_values(self, view: View) -> Floats:
        """Per plant of one environment: what a further m³ would earn, with prices in the view's units."""
        curves, usable = self.later(view)
        _, theta, fits = self._one_by_one(view, curves, usable)
        if fits[0] and len(view.plants) == 1:
            return np.asarray(theta[0])
        return self.river.water_values(view, np.maximum(curves, 0.0), usable)

    def _one_by_one(
        self, view: View, curves: Floats, usable: Floats
    ) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """This hour's releases and water prices with each plant on its own, and where they will do."""
        if not support.PLANT_BY_PLANT.takes(self.reader.layout.features):
            return view.owed_m3 / view.hours_left[:, None], 0 * view.owed_m3, np.zeros(len(view.obs), bool)
        paths, theta = self.plans(view, (curves, usable))
        state = view.storage_m3, view.release_m3, view.owed_m3, view.hours_left, view.known_hours
        fits = call(
            fits_the_river,
            view.plants,
            paths,
            *state,
            view.known_inflow_m3,
            view.arrivals_m3,
            self.reader.confined,
        )
        return paths[:, :, 0].copy(), theta, fits


class MpcWeek(Mpc):
    """The same planner, with the trailing week's curve even where the observation has the fitted one."""

    def later(self, view: View) -> tuple[Floats, Floats]:
        return view.water_values(fitted=False)[1:]


MPC = Baseline(
    "mpc",
    lambda layout, *_: Mpc(layout),
    colour="#0072b2",
    version=v1_for_later_hours,
    limits_ahead=True,
    cached=True,
    warm_start=True,
)
MPC_WEEK = Baseline(
    "mpc-week", lambda layout, *_: MpcWeek(layout), is_default=lambda _: False, limits_ahead=True, cached=True
)
