"""A site's operating rules in words, for the reader of a score."""

import numpy as np

from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.site import Plant
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR


def _flows(m3: Floats) -> str:
    low, high = m3.min() / SECONDS_PER_HOUR, m3.max() / SECONDS_PER_HOUR
    return f"{low:,.6g} m³/s" if low == high else f"{low:,.6g} to {high:,.6g} m³/s, by the hour"


def _rules(plant: Plant, limits: Floats, currency: str) -> dict[str, str]:
    low, turbine, span = limits
    idle = [m3s for m3s, mw in plant.power_curve or () if mw == 0][:2]
    dead_zone = f", and no power up to {max(idle):,.6g} m³/s" if any(idle) else ""
    rules = {
        "release_min_m3s": low.any() and f"least release {_flows(low)}",
        "release_max_m3s": f"most through the turbines {_flows(turbine)}",
        "gates_max_m3s": plant.gates_max_m3s and f"gates for {plant.gates_max_m3s:,.6g} m³/s more",
        "ramp_up_m3s_per_h": (up := plant.ramp_up_m3s_per_h) and f"rises by up to {up:,.6g} m³/s an hour",
        "ramp_down_m3s_per_h": (down := plant.ramp_down_m3s_per_h)
        and f"falls by up to {down:,.6g} m³/s an hour",
        "daily_range_m3s": span.min() < SECONDS_PER_HOUR * plant.outlet_m3s and f"daily range {_flows(span)}",
        "power_curve": plant.power_curve and f"a power curve of {len(plant.power_curve)} points{dead_zone}",
        "start_cost": plant.start_cost and f"a start costs {plant.start_cost:,.10g} {currency}",
        "bypass": not plant.bypass and "must generate at a negative price too",
        "final_value_per_m3": (value := plant.final_value_per_m3) is not None
        and f"water left is worth {value:,.6g} {currency}/m³" + ", and nothing is owed" * plant.owes_nothing,
    }
    return {key: words for key, words in rules.items() if isinstance(words, str)}


def rules_of(scenario: Scenario, episodes: tuple[Episode, ...]) -> dict[str, dict[str, str]]:
    """Each plant's rules in these episodes, by their keys. Empty for a site with no operating rule."""
    if not Layout.of(scenario).ruled:
        return {}
    rows = np.concatenate([np.arange(episode.start, episode.rows.stop) for episode in episodes])
    limits, site = scenario.release_limits()[:, :, rows], scenario.site
    return {plant.name: _rules(plant, limits[:, at], site.currency) for at, plant in enumerate(site.plants)}
