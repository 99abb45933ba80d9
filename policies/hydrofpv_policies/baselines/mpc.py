"""A causal look-ahead: exact over the published prices, and coarse from there to the episode's end."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hydrofpv_env.kernel.jit import call
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Flags, Floats
from hydrofpv_policies.baselines.baseline import Baseline, v1_for_later_hours
from hydrofpv_policies.policy import CausalPolicy, within_guard
from hydrofpv_policies.solvers import support
from hydrofpv_policies.solvers.mpc import fast_path, inflow_model, margins
from hydrofpv_policies.solvers.mpc.inflow_model import InflowModel
from hydrofpv_policies.solvers.mpc.per_plant import fits_the_river, look_ahead
from hydrofpv_policies.solvers.mpc.river import RiverPlanner
from hydrofpv_policies.view import View


class Mpc(CausalPolicy):
    """Each hour, plans the rest of the episode and takes the first step.

    Beyond the published hours, the observation's price curve says what water will earn. Plants are first
    planned one by one, which is quick. Where that would break a storage limit, or does not support the
    site, `RiverPlanner` takes over.

    With a `hedge`, it expects the inflow to recede, and keeps a margin to each obligation for surprises.
    """

    # Its plans meet the contract themselves. They foresee spills, which the guard would correct for.
    meets_contract = False

    def __init__(self, layout: Layout, hedge: InflowModel | None = None) -> None:
        super().__init__(layout)
        self.river, self.hedge = RiverPlanner(self.reader, hedge), hedge
        # Only the program keeps a margin to a final storage.
        owes_storage = (
            plant.storage_due_m3 is not None and not plant.owes_nothing for plant in layout.site.plants
        )
        self._needs_program = hedge is not None and any(owes_storage)
        # A subclass may plan differently, so only these two take the short cut.
        is_quick, self._size = type(self) in (Mpc, MpcWeek) and not self._needs_program, len(layout.names)
        self._lake = fast_path.site_of(self.reader, type(self) is Mpc) if is_quick else None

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
        wanted, fits = self._one_by_one(view, curves, usable)
        if not fits.all():
            planned = self.river.first_releases(view, np.flatnonzero(~fits), np.maximum(curves, 0.0), usable)
            for env, releases in planned:
                wanted[env] = releases
        if self.reader.layout.limited:
            # The program evens out the limits of later hours, where the guard has each.
            return np.where(view.plants["has_target"], wanted, within_guard(view, wanted))
        return wanted

    def _one_by_one(self, view: View, curves: Floats, usable: Floats) -> tuple[Floats, Flags]:
        """This hour's releases with each plant on its own, and where they will do."""
        if self._needs_program or not support.PLANT_BY_PLANT.takes(self.reader.layout.features):
            return view.owed_m3 / view.hours_left[:, None], np.zeros(len(view.obs), bool)
        paths, _ = self.plans(view, (curves, usable))
        fits, needs_inflow = self._fits(view, paths, view.known_inflow_m3)
        if self.hedge is not None and (fits & needs_inflow).any() and margins.has_obligation(self.reader):
            offered = view.known_inflow_m3.take(np.arange(view.hours_left.max()), axis=2, mode="clip")
            (dry_m3,) = self.hedge.inflow_m3(offered, [-self.river.spreads])
            fits &= self._fits(view, paths, dry_m3)[0]
        return paths[:, :, 0].copy(), fits

    def _fits(self, view: View, paths: Floats, inflow_m3: Floats) -> tuple[Flags, Flags]:
        state = view.storage_m3, view.release_m3, view.owed_m3, view.hours_left, view.known_hours
        coming = inflow_m3, view.arrivals_m3
        fits, needs_inflow = call(fits_the_river, view.plants, paths, *state, *coming, self.reader.confined)
        return fits, needs_inflow


class MpcWeek(Mpc):
    """The same planner, with the trailing week's curve even where the observation has the fitted one."""

    def later(self, view: View) -> tuple[Floats, Floats]:
        return view.water_values(fitted=False)[1:]


@functools.lru_cache(maxsize=4)
def _hedge(scenario: Scenario | None, lookahead: int) -> InflowModel | None:
    return None if scenario is None else inflow_model.fit(scenario, lookahead)


MPC = Baseline(
    "mpc",
    lambda layout, _, scenario: Mpc(layout, _hedge(scenario, layout.lookahead)),
    colour="#0072b2",
    version=v1_for_later_hours,
    limits_ahead=True,
    cached=True,
    warm_start=True,
)
MPC_WEEK = Baseline(
    "mpc-week", lambda layout, *_: MpcWeek(layout), is_default=lambda _: False, limits_ahead=True, cached=True
)
