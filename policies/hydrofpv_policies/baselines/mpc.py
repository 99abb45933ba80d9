"""A causal look-ahead: exact over the published prices, and coarse from there to the episode's end."""

import numpy as np

from hydrofpv_env.kernel.jit import call
from hydrofpv_env.layout import Layout
from hydrofpv_env.scenario import Floats
from hydrofpv_policies.policy import CausalPolicy
from hydrofpv_policies.solvers.lookahead import fits_the_river, look_ahead
from hydrofpv_policies.solvers.river import RiverPlanner
from hydrofpv_policies.view import View


class Mpc(CausalPolicy):
    """Each hour, plans the rest of the episode and takes the first step.

    Beyond the published hours, the observation's price curve says what water will earn. Plants are first
    planned one by one, which is quick. Where that would break a storage limit, HiGHS plans the river.
    """

    # Its plans meet the contract themselves. They foresee spills, which the guard would correct for.
    meets_contract = False

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.river = RiverPlanner(self.reader)

    def later(self, view: View) -> tuple[Floats, Floats]:
        """What water is expected to earn after the published hours: a price curve, and the usable rate."""
        return view.water_values()[1:]

    def plans(self, view: View, later: tuple[Floats, Floats] | None = None) -> tuple[Floats, Floats]:
        """Releases per environment, plant and hour, ignoring storage limits; and their prices per m³."""
        hours = view.plants, view.release_m3, view.prices, view.mwh_per_m3, view.filling_m3
        paths, theta = call(look_ahead, *hours, view.owed_m3, view.hours_left, *(later or self.later(view)))
        return paths, theta

    def releases(self, view: View) -> Floats:
        return self.releases_given(view, *self.later(view))

    def releases_given(self, view: View, curves: Floats, usable: Floats) -> Floats:
        paths, _ = self.plans(view, (curves, usable))
        wanted, plants = paths[:, :, 0].copy(), view.plants
        stored_m3 = view.storage_m3 - plants["storage_min"]
        if not self.reader.confined and (stored_m3 > view.hours_left[:, None] * plants["release_max"]).all():
            return wanted
        state = view.storage_m3, view.release_m3, view.owed_m3, view.hours_left
        fits = call(fits_the_river, plants, paths, *state, view.inflow_m3, view.arrivals_m3)
        for env in np.flatnonzero(~fits).tolist():
            plan = self.river.plan(view, env, np.maximum(curves[env], 0.0), usable[env])
            if plan is not None:
                wanted[env] = plan[0]
        return wanted


class MpcWeek(Mpc):
    """The same planner, with the trailing week's curve even where the observation has the fitted one."""

    def later(self, view: View) -> tuple[Floats, Floats]:
        return view.water_values(fitted=False)[1:]
