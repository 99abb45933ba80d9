"""Autocorrelated relative errors on a scenario's price, sun and inflow."""

import numpy as np
from scipy.signal import lfilter

from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.studies.result import share

NOISY_SERIES = ("price", "solar_factor", "inflow_m3")
MEAN_SIZE_OF_UNIT_NORMAL = np.sqrt(2 / np.pi)


def ar1(shape: tuple[int, ...], coefficient: float, rng: np.random.Generator) -> Floats:
    """AR(1) noise along the first axis, with a variance of 1 from its first value on."""
    shocks = rng.normal(size=shape)
    shocks[1:] *= np.sqrt(1 - coefficient**2)
    return np.asarray(lfilter([1.0], [1.0, -coefficient], shocks, axis=0))


def disturbed(scenario: Scenario, mape: float, coefficient: float, rng: np.random.Generator) -> Scenario:
    """`scenario` with each series times 1 + ε, where |ε| averages `mape`. No value changes its sign."""
    series, spread = scenario.series(), mape / MEAN_SIZE_OF_UNIT_NORMAL
    return scenario.replace(
        **{
            name: series[name] * np.maximum(1 + spread * ar1(series[name].shape, coefficient, rng), 0.0)
            for name in NOISY_SERIES
        }
    )


def achieved_mape(scenario: Scenario, noisy: Scenario) -> dict[str, float | None]:
    """Each series' MAPE over the episodes' hours in which it is not zero; None if it always is."""
    rows = np.concatenate([np.arange(each.rows.start, each.rows.stop) for each in scenario.episodes])
    found = {}
    for name in NOISY_SERIES:
        before, after = scenario.series()[name][rows], noisy.series()[name][rows]
        counted = before != 0
        found[name] = share(np.abs(after[counted] / before[counted] - 1).sum(), counted.sum())
    return found
