"""A site's features: all that sets it apart from one plant on a lake without a top.

Any key that is not at its default is a feature of the same name, unless `BASIC_KEYS` lists it. So a key that
is added later becomes a feature by itself, and no solver takes the site until it declares that feature.
"""

import dataclasses
import functools
from typing import Any

import numpy as np
from pydantic import BaseModel

from hydrofpv_env.forecast import Forecast
from hydrofpv_env.scenario import LIMIT_SERIES, Episode, Scenario
from hydrofpv_env.site import Fpv, Head, Plant, Site

Features = frozenset[str]

# Every solver handles these keys, or can ignore them, but for the values that `_by_value` names.
BASIC_KEYS: dict[type, str] = {
    Site: "name currency timezone episode price_lookahead penalty_per_m3 plants",
    Plant: """name release_min_m3s release_max_m3s release_initial_m3s ramp_up_m3s_per_h ramp_down_m3s_per_h
        efficiency head_m storage_initial_m3 storage_min_m3 area_km2 line_mw inflow_m3s fpv""",
    Head: "a b",
    Fpv: "capacity_mw technology",
    Scenario: """site hours price inflow_m3 solar_factor episodes open_water_m3 saved_m3_per_mw
        inflow_forecast_m3 windows synthetic forecasts""",
    Episode: "label split start hours storage_m3 due_m3",
    Forecast: "kind plant issued start stop value",
}

# Every other feature is an operating rule, for which the kernel runs `kernel/operating.py`.
WITHOUT_RULES = frozenset(
    {"contract_mean_m3s", "storage_target_m3", "storage_final_min_m3"}
    | {"storage_max_m3", "ramps", "gates_max_m3s", "gates_with_curved_head"}
    | {"several_plants", "downstream", "delay_h"}
    | {"day_ahead", "price_forecast", "solar_forecast", "inflow_forecast"}
    | {"inflow_forecast_with_storage_owed"}
)
# Limits that change by the hour, or a daily range.
LIMITED = frozenset({"hourly_limits", "daily_range_m3s", *LIMIT_SERIES})
# An hour's gain is not concave in its release.
NONCONVEX = frozenset({"power_curve", "start_cost", "bypass"})
# A lake has a top, or a plant below it.
CONFINED = frozenset({"storage_max_m3", "downstream"})


def site_features(site: Site, forecasts: frozenset[str] = frozenset()) -> Features:
    """Those of a site and its plants, with `forecasts` of these kinds."""
    plants = site.plants
    arrays = [plant.fpv for plant in plants if plant.fpv]
    keys = _keys_set(site, *plants, *arrays, *(plant.head for plant in plants))
    return keys | _by_value(site, forecasts) | {f"{kind}_forecast" for kind in forecasts}


def scenario_keys(scenario: Scenario) -> Features:
    """Those that a scenario adds to its site's."""
    return _keys_set(scenario, *scenario.episodes, *scenario.forecasts)


def _by_value(site: Site, forecasts: frozenset[str]) -> Features:
    """The features that lie in the value of a basic key, or in two keys together."""
    plants = site.plants
    owes_storage = any(plant.storage_due_m3 is not None for plant in plants)
    present = {
        "several_plants": len(plants) > 1,
        "yearly_episodes": site.episode == "year",
        "hourly_limits": any(plant.has_hourly_limits for plant in plants),
        "ramps": any(map(_ramps_can_bind, plants)),
        "gates_with_curved_head": any(plant.gates_max_m3s and plant.head.b for plant in plants),
        "inflow_forecast_with_storage_owed": "inflow" in forecasts and owes_storage,
    }
    return frozenset(name for name, found in present.items() if found)


def _ramps_can_bind(plant: Plant) -> bool:
    ramps = plant.ramp_up_m3s_per_h, plant.ramp_down_m3s_per_h
    return any(ramp is not None and ramp < plant.outlet_m3s for ramp in ramps)


def _keys_set(*parts: Any) -> Features:
    """The keys, other than basic ones, that some part has away from their defaults."""
    return frozenset(
        key
        for part in parts
        for key, default in _feature_defaults(part.__class__).items()
        if _differs(getattr(part, key), default)
    )


def _differs(value: Any, default: Any) -> bool:
    return value is not default and not np.array_equal(value, default)


@functools.cache
def _feature_defaults(kind: Any) -> dict[str, Any]:
    base = next(base for base in BASIC_KEYS if issubclass(kind, base))
    # A subclass cannot hide a feature by making it the default.
    defaults = _defaults(kind) | _defaults(base)
    return {key: default for key, default in defaults.items() if key not in BASIC_KEYS[base].split()}


def _defaults(kind: Any) -> dict[str, Any]:
    """Without a plain default, a key gets a marker that equals no value. So it always counts as set."""
    if issubclass(kind, BaseModel):
        return {key: field.default for key, field in kind.model_fields.items()}
    return {field.name: field.default for field in dataclasses.fields(kind)}
