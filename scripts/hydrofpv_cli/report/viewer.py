"""The hourly series of the report's episode viewer, thinned and rounded to keep the page small."""

from typing import Any

import numpy as np
import pandas as pd

from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.site import Plant
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.operating_rules import Limits, limits_of
from hydrofpv_env.units import SECONDS_PER_HOUR
from hydrofpv_policies.comparison import Comparison, Result
from hydrofpv_policies.solvers.rollout import Trajectory

# At about four bytes a value, the series stay near the size of plotly.js itself.
MAX_VALUES = 1_200_000
SERIES_PER_PLANT = 3
DIGITS = 4


def rounded(series: Floats) -> list[float]:
    """`series` to `DIGITS` digits of its largest value, with whole numbers written as such."""
    decimals = DIGITS - 1 - int(np.floor(np.log10(np.abs(series).max() or 1.0)))
    return [int(value) if value.is_integer() else value for value in np.round(series, decimals).tolist()]


def median_seed(result: Result) -> int:
    """The position of the run that the viewer shows: the median, so that no lucky seed stands for all."""
    return int(np.argsort(result.net_revenue.sum(axis=1), kind="stable")[(len(result.runs) - 1) // 2])


def _units(plant: Plant, hours: int) -> dict[str, tuple[str, float]]:
    """The names and sizes, in MW and m³, of the units that suit a plant."""
    large = plant.turbine_m3s * SECONDS_PER_HOUR * hours >= 1e7
    return {
        "power": ("MW", 1.0) if plant.export_mw >= 1 else ("kW", 1e-3),
        "volume": ("10⁶ m³", 1e6) if large else ("10³ m³", 1e3),
    }


def _series(run: Trajectory, at: int, plant: Plant, units: dict[str, tuple[str, float]]) -> dict[str, Any]:
    series = {
        "release": run["release_m3"][:, at] / SECONDS_PER_HOUR,
        "power": (run["hydro_mwh"] + run["fpv_mwh"])[:, at] / units["power"][1],
    }
    if not plant.owes_nothing:
        series["owed"] = run["owed_m3"][:, at] / units["volume"][1]
    if plant.storage_due_m3 is not None:
        series["storage"] = run["storage_m3"][:, at] / units["volume"][1]
    return {name: rounded(values) for name, values in series.items()}


def _limits(limits: Limits | None, rows: slice, at: int, plant: Plant) -> dict[str, Any]:
    """A ruled plant's least and largest release and its daily range, as pairs of a value and its hours."""
    if limits is None:
        return {}

    def spells(m3: Floats) -> list[tuple[float, int]]:
        m3s = m3[at, rows] / SECONDS_PER_HOUR
        starts = np.flatnonzero(np.diff(m3s, prepend=np.nan))
        return list(zip(rounded(m3s[starts]), np.diff(starts, append=len(m3s)).tolist(), strict=True))

    shown = {"low": spells(limits.low), "high": spells(limits.high)}
    if limits.span[at, rows].min() < SECONDS_PER_HOUR * plant.outlet_m3s:
        shown["span"] = spells(limits.span)
    return {"limits": shown}


def _breached(comparison: Comparison, rows: slice, plant: Plant) -> dict[str, Any]:
    """The hours of an episode in which the record breaks a plant's limits."""
    if comparison.record is None:
        return {}
    times = [breach.time for breach in comparison.record.breaches if breach.plant == plant.name]
    return {"breached": np.flatnonzero(comparison.scenario.hours[rows].isin(times)).tolist()}


def viewer_data(comparison: Comparison, names: list[str]) -> dict[str, Any]:
    """Plants and episodes, with the policies' series in the order of `names`.

    Beyond `MAX_VALUES` it keeps evenly spaced episodes, and then only the first plants.
    """
    scenario, episodes = comparison.scenario, comparison.episodes
    longest = max(episode.hours for episode in episodes)
    room = max(1, MAX_VALUES // (SERIES_PER_PLANT * len(names) * longest))
    plants = scenario.site.plants[:room]
    kept = np.linspace(0, len(episodes) - 1, min(len(episodes), room // len(plants))).round().astype(int)
    units = [_units(plant, longest) for plant in plants]
    runs = [comparison.results[name].runs[median_seed(comparison.results[name])] for name in names]
    solar_mwh, clock = scenario.solar_mwh, scenario.hours.tz_localize(None)
    limits = limits_of(scenario) if Layout.of(scenario).limited or comparison.record else None

    def episode_data(index: int) -> dict[str, Any]:
        rows = episodes[index].rows
        return {
            "index": index,
            "start": clock[rows.start].isoformat(),
            # On the site's clock, which may skip or repeat an hour.
            "hours": rounded(((clock[rows] - clock[rows.start]) / pd.Timedelta(hours=1)).to_numpy()),
            "price": rounded(scenario.price[rows]),
            "plants": [
                {
                    "solar": rounded(solar_mwh[rows, at] / units[at]["power"][1]) if plant.fpv_mw else None,
                    "policies": [_series(run[index], at, plant, units[at]) for run in runs],
                    **_limits(limits, rows, at, plant),
                    **_breached(comparison, rows, plant),
                }
                for at, plant in enumerate(plants)
            ],
        }

    return {
        "plants": [
            {
                "name": plant.name,
                "power_unit": unit["power"][0],
                "volume_unit": unit["volume"][0],
                "line": plant.line_mw and plant.line_mw / unit["power"][1],
            }
            for plant, unit in zip(plants, units, strict=True)
        ],
        "episodes": [episode_data(index) for index in kept.tolist()],
    }
