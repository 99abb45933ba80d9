"""What every solver is given: the hours left of a site, as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.features import Features
from hydrofpv_env.kernel.records import Records
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.formulas import mwh_per_m3_at, natural_flow
from hydrofpv_env.tape.operating_rules import Limits
from hydrofpv_policies.solvers.reachable import Reach, reach_of
from hydrofpv_policies.solvers.time_grid import Steps


@dataclass(frozen=True)
class Problem:
    """The hours left of a site. Series are hour × plant, and volumes are in m³.

    `price` and `room_mwh`, which the line has for hydro, may stop early: later hours are planned in longer
    steps. `inflow` includes water already in transit, and `late` is such water that arrives after the last
    hour. Each m³ off `due` costs `penalty`, as does each that a release falls short of `owed_flow`. A
    `corridor`, 2 × hour × plant, is known to hold the storages of the best plan.

    `limits`, already tightened, replace the plants' own. The longer steps start anew at each of `breaks`,
    where those change. `running` tells which plants had output in the
    hour before. A unit of the problem's money is `money_unit` of the site's currency.

    For `pond`, the plants may be one lone plant in several environments. Each then has a `price` and a
    `money_unit` of its own. `features` are the site's, and decide which solvers may take it.
    """

    features: Features
    plants: Records
    price: Floats
    room_mwh: Floats
    inflow: Floats
    evaporation: Floats
    late: Floats
    storage: Floats
    release: Floats
    penalty: float | Floats
    due: Floats
    corridor: Floats | None = None
    limits: Limits | None = None
    running: Floats | float = 0.0
    money_unit: Floats | float = 1.0
    owed_flow: Floats | float = 0.0
    breaks: tuple[int, ...] = ()

    @cached_property
    def hourly(self) -> Limits:
        if self.limits is not None:
            return self.limits
        names, hours = ("release_min", "release_max", "turbine_max", "release_max"), len(self.inflow)
        low, high, turbine, span = (self.plants[name].repeat(hours).reshape(-1, hours) for name in names)
        return Limits(low, high, turbine, span, np.ones(hours, np.int64))

    @cached_property
    def nonconvex(self) -> NDArray[np.bool_]:
        """The plants whose gain is more than a price times their release up to one limit.

        Only the features in `support.ZONED` can make it so. The river program refuses any that is new.
        """
        plants = self.plants
        nonconvex = (plants["points"] > 2) | (plants["start_cost"] > 0) | (plants["bypass"] == 0)
        if self.limits is not None:
            nonconvex |= (
                self.limits.turbine < np.minimum(self.limits.high, plants["turbine_max"][:, None])
            ).any(axis=1)
        return np.asarray(nonconvex)

    def caps_m3(self, mwh_per_m3: Floats) -> Floats:
        """Priced hour × plant: the useful flow beyond which no more is sold."""
        forced_mwh = np.where(self.plants["bypass"], 0.0, self.plants["line_mwh"])
        sold_mwh = np.where(self.price.reshape(len(self.price), -1) < 0, forced_mwh, self.room_mwh)
        return np.asarray(sold_mwh / np.maximum(mwh_per_m3, 1e-30))

    @cached_property
    def flood_m3(self) -> Floats:
        """Per plant: a release above this is a flood that neither the river nor the turbines make."""
        peak_m3 = natural_flow(self.plants, self.inflow).max(axis=0)
        return np.asarray(np.maximum(peak_m3, self.plants["turbine_max"]))

    @cached_property
    def steps(self) -> Steps:
        return Steps(len(self.inflow), len(self.price), self.breaks)

    @cached_property
    def reach(self) -> Reach:
        flows = self.inflow, self.evaporation
        return reach_of(self.plants, self.hourly, self.storage, self.release, *flows, self.corridor)

    def can_reach_limits(self) -> bool:
        """Whether some releases would empty or overfill a lake."""
        return bool(self.reach.spill.any() or (self.reach.storage_low <= self.plants["storage_min"]).any())

    def mwh_per_m3(self, storage: Floats) -> Floats:
        return mwh_per_m3_at(self.plants, storage)
