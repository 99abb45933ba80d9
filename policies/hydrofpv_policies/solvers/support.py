"""Which solver runs when. A solver takes a site only if it supports every one of the site's features.

Conditions on an episode's numbers, such as whether a lake can reach a limit, stay with the solver.
docs/oracle.md shows these tables.
"""

from enum import Enum

from hydrofpv_env.errors import InputError
from hydrofpv_env.features import LIMITED, NONCONVEX, Features


class Method(Enum):
    """A way to solve. The oracle and `mpc` both fall back on the river program, and refuse what it does."""

    RIVER_PROGRAM = "river program"
    POND = "pond"
    LAKE_BOUND = "lake bound"
    BACKWARD_PASS = "backward pass"
    PLANT_BY_PLANT = "plant by plant"
    FAST_PATH = "fast path"

    def unsupported(self, features: Features) -> list[str]:
        return sorted(feature for feature in features if self not in SUPPORTED_BY.get(feature, ()))

    def takes(self, features: Features) -> bool:
        has_required = all(features & options for options in REQUIRES.get(self, ()))
        return has_required and not self.unsupported(features)

    def check(self, features: Features) -> None:
        """Refuse a site with a feature that this solver would ignore."""
        if unsupported := self.unsupported(features):
            raise InputError(
                f"This site has {', '.join(unsupported)}, which the {self.value} does not support. "
                "The oracle and mpc cannot run on it."
            )


RIVER_PROGRAM, POND, LAKE_BOUND, BACKWARD_PASS, PLANT_BY_PLANT, FAST_PATH = Method

# Each row names its solvers one by one, so that a new solver starts with no support, as a new feature does.
SUPPORTED_BY: dict[str, set[Method]] = {
    "contract_mean_m3s": {RIVER_PROGRAM, LAKE_BOUND, BACKWARD_PASS, PLANT_BY_PLANT, FAST_PATH},
    "storage_target_m3": {RIVER_PROGRAM, POND, LAKE_BOUND, BACKWARD_PASS, PLANT_BY_PLANT, FAST_PATH},
    "storage_final_min_m3": {RIVER_PROGRAM, POND, LAKE_BOUND, BACKWARD_PASS, PLANT_BY_PLANT, FAST_PATH},
    "storage_max_m3": {RIVER_PROGRAM, POND, LAKE_BOUND, BACKWARD_PASS, PLANT_BY_PLANT},
    "ramps": {RIVER_PROGRAM, LAKE_BOUND, BACKWARD_PASS, PLANT_BY_PLANT, FAST_PATH},
    "gates_max_m3s": {RIVER_PROGRAM, POND, LAKE_BOUND, BACKWARD_PASS, PLANT_BY_PLANT, FAST_PATH},
    "gates_with_curved_head": {RIVER_PROGRAM, POND, LAKE_BOUND, PLANT_BY_PLANT, FAST_PATH},
    "several_plants": {RIVER_PROGRAM, PLANT_BY_PLANT},
    "downstream": {RIVER_PROGRAM, PLANT_BY_PLANT},
    "delay_h": {RIVER_PROGRAM, PLANT_BY_PLANT},
    "hourly_limits": {RIVER_PROGRAM, POND, LAKE_BOUND},
    "release_min_m3": {RIVER_PROGRAM, POND, LAKE_BOUND},
    "release_max_m3": {RIVER_PROGRAM, POND, LAKE_BOUND},
    # The pond declines an episode in which a range binds. The bound leaves it out, which can only raise it.
    "daily_range_m3s": {RIVER_PROGRAM, POND, LAKE_BOUND},
    "daily_range_m3": {RIVER_PROGRAM, POND, LAKE_BOUND},
    "power_curve": {RIVER_PROGRAM, POND, LAKE_BOUND},
    "start_cost": {RIVER_PROGRAM, POND, LAKE_BOUND},
    "bypass": {RIVER_PROGRAM, POND, LAKE_BOUND},
    "final_value_per_m3": {RIVER_PROGRAM, POND, LAKE_BOUND, PLANT_BY_PLANT},
    "yearly_episodes": {RIVER_PROGRAM, POND, LAKE_BOUND, PLANT_BY_PLANT},
    "day_ahead": {RIVER_PROGRAM, POND, LAKE_BOUND, BACKWARD_PASS, PLANT_BY_PLANT},
    "price_forecast": {RIVER_PROGRAM, POND, LAKE_BOUND, BACKWARD_PASS, PLANT_BY_PLANT},
    "solar_forecast": {RIVER_PROGRAM, POND, LAKE_BOUND, BACKWARD_PASS, PLANT_BY_PLANT},
    "inflow_forecast": {RIVER_PROGRAM, POND, LAKE_BOUND, BACKWARD_PASS, PLANT_BY_PLANT},
    # What the observation shows as owed to a storage does not follow an inflow forecast.
    "inflow_forecast_with_storage_owed": {RIVER_PROGRAM, POND, LAKE_BOUND, BACKWARD_PASS},
}

# The features that can split an hour's gain into zones. Limits do so where there are gates beyond them.
ZONED = NONCONVEX | LIMITED
# A site must have at least one feature from each of a solver's sets.
REQUIRES: dict[Method, tuple[Features, ...]] = {
    POND: (frozenset({"storage_max_m3"}), ZONED),
    LAKE_BOUND: (ZONED,),
}
