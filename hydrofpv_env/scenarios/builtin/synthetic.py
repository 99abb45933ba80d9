"""The default scenario: the Colorado site with generated series, so it needs no download."""

import functools

import numpy as np
import pandas as pd

from hydrofpv_env import generator
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.scenarios.generated import LISTED_STREAM, default_parameters, with_generated_history
from hydrofpv_env.scenarios.site_files import months, read_site
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR

# The ranges of the twelve Colorado months of 2022.
CONTRACT_M3S = (192.5, 498.8)
STORAGE_M3 = (1.59e10, 1.927e10)
LISTED_MONTHS = 24


def load(synthetic_years: int = 24, history_seed: int = 0, market_variety: float = 0.0) -> Scenario:
    """Training draws from `synthetic_years` generated years, which `history_seed` picks.

    No option changes the listed episodes.
    """
    return with_generated_history(
        _listed(), synthetic_years, history_seed, market_variety, default_parameters()
    )


@functools.cache
def _listed() -> Scenario:
    site = read_site("colorado").replace(name="synthetic")
    ranges = np.array([CONTRACT_M3S]).T, np.array([STORAGE_M3]).T
    return listed_months(site, default_parameters(), LISTED_MONTHS, *ranges, stream=0)


def listed_months(
    site: Site, source: generator.Parameters, count: int, rates_m3s: Floats, storages_m3: Floats, stream: int
) -> Scenario:
    """A month of history, `count` training months and `count` test months, the same on every call.

    Contracts and storages range from the first row of `rates_m3s` and `storages_m3` to the second.
    """
    start = pd.Timestamp("2000-12-01")
    hours = pd.date_range(start, start + pd.DateOffset(months=2 * count + 1), freq="h", inclusive="left")
    rng = np.random.default_rng([LISTED_STREAM, stream, 1])
    rates = np.concatenate(
        [rng.permutation(np.linspace(rates_m3s[0], rates_m3s[1], count)) for _ in range(2)]
    )
    episodes = tuple(
        Episode(
            label=f"synthetic {hours[first].year - start.year}-{hours[first].month:02}",
            split="train" if index < count else "test",
            start=first,
            hours=length,
            storage_m3=tuple(rng.uniform(storages_m3[0], storages_m3[1]).tolist()),
            due_m3=tuple((rates[index] * SECONDS_PER_HOUR * length).tolist()),
        )
        for index, (first, length) in enumerate(months(hours)[1:])
    )
    series = generator.draw(source, hours, [LISTED_STREAM, stream])
    return Scenario(
        site, hours, series["price"], series["inflow_m3"], series["solar_factor"], episodes, synthetic=True
    )
