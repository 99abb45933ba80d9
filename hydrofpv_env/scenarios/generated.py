"""Gives a scenario generated years to train on, after the end of its own hours."""

import functools

import numpy as np
import pandas as pd

from hydrofpv_env import generator
from hydrofpv_env.errors import InputError
from hydrofpv_env.scenario import LIMIT_SERIES, Episode, Scenario, sliding_windows
from hydrofpv_env.scenarios.site_files import SITES, months
from hydrofpv_env.support import size_limits
from hydrofpv_env.support.arrays import Floats

# Windows start this late, so that no trailing summary reaches back into the test episodes.
WARM_UP_HOURS = 29 * 24
# The first word of a seed keeps training histories apart from the listed episodes of any scenario.
LISTED_STREAM, HISTORY_STREAM = 0, 1


def with_generated_history(
    scenario: Scenario,
    years: int,
    seed: int = 0,
    variety: float = 0.0,
    parameters: generator.Parameters | None = None,
) -> Scenario:
    """`scenario`, with its training windows drawn from `years` generated years.

    The generator is fitted to the training episodes unless `parameters` are given. The listed
    episodes stay as they are, and lend their storages and their range of contracts to the windows.
    """
    years = size_limits.whole_number("synthetic_years", years, 0, size_limits.MAX_YEARS)
    seed = size_limits.whole_number("history_seed", seed, 0, 2**63)
    if not (isinstance(variety, int | float) and 0 <= variety <= 1):
        raise InputError(f"market_variety must be from 0 to 1, not {variety!r}.")
    return _extended(scenario, years, seed, variety, parameters) if years else scenario


def _borrowed_limits(scenario: Scenario, hours: pd.DatetimeIndex) -> dict[str, Floats]:
    """Limits are not generated. Each hour takes the same hour's on the nearest day of a training year."""
    if not scenario.has_limit_series:
        return {}
    rows = np.concatenate([np.arange(each.start, each.rows.stop) for each in scenario.split("train")])
    known, wanted = (10_000 * each.hour + each.day_of_year for each in (scenario.hours[rows], hours))
    # December is next to January, so the year is laid out three times.
    around = pd.concat([pd.Series(rows, known + days) for days in (-366, 366, 0)])
    lenders = around.groupby(level=0).last().reindex(wanted, method="nearest").to_numpy()
    return {name: series[lenders] for name, series in scenario.series().items() if name in LIMIT_SERIES}


@functools.lru_cache(maxsize=4)
def _extended(
    scenario: Scenario, years: int, seed: int, variety: float, parameters: generator.Parameters | None
) -> Scenario:
    site, own = scenario.site, len(scenario.hours)
    # Calendar years need room for the part of one that comes before the first whole one.
    extra = WARM_UP_HOURS + years * 8766 + site.horizon_hours * (2 if site.episode == "year" else 1)
    size_limits.whole_number(
        "Hours × plants", (own + extra) * len(site.plants), 1, size_limits.MAX_PLANT_HOURS
    )
    hours = pd.date_range(scenario.hours[-1], periods=extra + 1, freq="h")[1:]
    drawn = generator.draw(parameters or generator.fit(scenario), hours, [HISTORY_STREAM, seed], variety)
    drawn["inflow_forecast_m3"] = drawn["inflow_m3"]
    drawn |= _borrowed_limits(scenario, hours)

    if site.episode == "month":
        spans = months(hours)[1:-1]
    elif site.episode == "year":
        starts = np.flatnonzero(np.diff(hours.year.to_numpy())) + 1
        spans = list(zip(starts[:-1].tolist(), np.diff(starts).tolist(), strict=True))
    else:
        # Whole days keep to the site's clock when it changes.
        days = np.flatnonzero(hours.hour == scenario.hours[scenario.episodes[0].start].hour)
        starts = np.arange(days[0], extra, site.episode) if site.episode % 24 else days[:: site.episode // 24]
        spans = [(start, site.episode) for start in starts.tolist()]
    training = scenario.split("train")
    lenders = np.random.default_rng([HISTORY_STREAM, seed]).integers(len(training), size=len(spans))
    periods = tuple(
        Episode("generated", "train", own + start, length, training[at].storage_m3, training[at].due_m3)
        for (start, length), at in zip(spans, lenders, strict=True)
    )
    return scenario.replace(
        hours=scenario.hours.append(hours),
        windows=sliding_windows(site, periods, training, np.arange(own + extra) >= own + WARM_UP_HOURS),
        **{name: np.concatenate([series, drawn[name]]) for name, series in scenario.series().items()},
    )


@functools.cache
def default_parameters() -> generator.Parameters:
    """The output of `hydrofpv data fit --scenario colorado`, which reads 2022 alone."""
    return generator.Parameters.model_validate_json((SITES / "synthetic.json").read_bytes())
