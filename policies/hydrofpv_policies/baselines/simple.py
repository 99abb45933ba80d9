"""The policies that ignore prices."""

import numpy as np

from hydrofpv_env.kernel.jit import call
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.baselines.baseline import Baseline
from hydrofpv_policies.policy import CausalPolicy, releases_for
from hydrofpv_policies.steering import fed_by_plan
from hydrofpv_policies.view import View


class Random(CausalPolicy):
    """Uniform actions, with no regard for the contract."""

    meets_contract = False

    def __init__(self, layout: Layout, seed: int = 0) -> None:
        super().__init__(layout)
        self.rng = np.random.default_rng(seed)

    def releases(self, view: View) -> Floats:
        return releases_for(view, self.rng.uniform(-1, 1, view.release_m3.shape))


class Flat(CausalPolicy):
    """Releases the water still owed evenly over the hours left. The zero of the score.

    A plant that owes nothing aims to end with its initial storage.
    """

    minds_river = False

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._free = np.array([plant.owes_nothing for plant in layout.site.plants])
        self._initial_m3 = np.array([plant.storage_initial_m3 for plant in layout.site.plants])

    def releases(self, view: View) -> Floats:
        owed_m3 = view.owed_m3
        if self._free.any():
            own_m3 = view.storage_m3 + view.expected_m3 + view.arrivals_m3.sum(axis=2)
            final_m3 = np.where(self._free, self._initial_m3, view.target_m3)
            # Each round passes what the plants let go one step further down the river.
            for _ in view.plants:
                fed_m3 = call(fed_by_plan, view.plants, view.release_m3, owed_m3, view.hours_left)
                owed_m3 = np.where(view.plants["has_target"], own_m3 + fed_m3 - final_m3, view.owed_m3)
        return owed_m3 / view.hours_left[:, None]


RANDOM = Baseline("random", lambda layout, seed, _: Random(layout, seed), colour="#b5a48b")
FLAT = Baseline("flat", lambda layout, *_: Flat(layout), colour="#8b95a3", warm_start=True)
