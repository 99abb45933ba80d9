"""Three Greek reservoirs with floating solar, by the month. Every series is generated."""

import functools

import numpy as np

from hydrofpv_env import generator
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios.builtin import synthetic
from hydrofpv_env.scenarios.generated import default_parameters, with_generated_history
from hydrofpv_env.scenarios.site_files import read_site
from hydrofpv_env.units import SECONDS_PER_HOUR

# Assumed: each month's inflow as a multiple of the mean, for a river fed by winter rain.
INFLOW_SEASON = (1.6, 1.6, 1.45, 1.35, 1.0, 0.5, 0.3, 0.25, 0.3, 0.55, 1.25, 1.85)
# Assumed: contracts span these multiples of the mean flow, at all three plants together.
CONTRACT_RANGE = (0.6, 1.6)
LISTED_MONTHS = 12


def load(synthetic_years: int = 12, history_seed: int = 0, market_variety: float = 0.0) -> Scenario:
    """The options are those of the scenario `synthetic`, whose prices and sunshine this one shares."""
    return with_generated_history(_listed(), synthetic_years, history_seed, market_variety, _parameters())


@functools.cache
def _parameters() -> generator.Parameters:
    fitted = default_parameters()
    climates = tuple(
        fitted.climates[0].replace(
            inflow_m3=tuple(np.multiply(INFLOW_SEASON, plant.inflow_m3s * SECONDS_PER_HOUR))
        )
        for plant in read_site("fpv-cascade").plants
    )
    return fitted.replace(climates=climates)


@functools.cache
def _listed() -> Scenario:
    site = read_site("fpv-cascade")
    rates_m3s = np.outer(CONTRACT_RANGE, np.array([plant.contract_mean_m3s for plant in site.plants]))
    storages_m3 = np.outer([1, 1], [plant.storage_initial_m3 for plant in site.plants])
    return synthetic.listed_months(site, _parameters(), LISTED_MONTHS, rates_m3s, storages_m3, stream=4)
