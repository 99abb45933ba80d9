"""Statistics by which generated series can be held against real ones."""

import numpy as np
import pandas as pd

from hydrofpv_env.generator.parameters import Parameters
from hydrofpv_env.generator.sampling import draw
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR

GENERATED_YEARS = 50


def describe(hours: pd.DatetimeIndex, series: dict[str, Floats]) -> dict[str, float]:
    """Prices, and the sunshine and inflow of all plants together."""
    clock = hours.tz_localize(None)
    price = pd.Series(series["price"], clock)
    days = price.groupby(clock.normalize())
    level = days.mean()
    sun = pd.Series(series["solar_factor"].mean(axis=1), clock).groupby(clock.normalize()).mean()
    inflow = pd.Series(series["inflow_m3"].sum(axis=1) / SECONDS_PER_HOUR).groupby(clock.month).mean()
    monthly_sun = sun.groupby(pd.DatetimeIndex(sun.index).month).transform("max")
    values = {
        "price: mean": price.mean(),
        "price: median": price.median(),
        "price: standard deviation": price.std(),
        "price: 1st percentile": price.quantile(0.01),
        "price: 99th percentile": price.quantile(0.99),
        "price: negative hours, %": 100 * (price < 0).mean(),
        "price: median daily range": (days.max() - days.min()).median(),
        "price: days with an hour above 3 × their median, %": 100 * (days.max() > 3 * days.median()).mean(),
        "price: median change of the level in a week, %": 100 * (level.diff(7) / level).abs().median(),
        "sun: mean output per MW": sun.mean(),
        "sun: days below 70% of the month's best, %": 100 * (sun < 0.7 * monthly_sun).mean(),
        "inflow: mean, m³/s": inflow.mean(),
        "inflow: wettest month, m³/s": inflow.max(),
        "inflow: driest month, m³/s": inflow.min(),
    }
    return {name: float(np.nan_to_num(value)) for name, value in values.items()}


def side_by_side(scenario: Scenario, parameters: Parameters) -> tuple[dict[str, float], dict[str, float]]:
    """The statistics of a scenario's training episodes, and those of years generated from `parameters`."""
    every_row = np.arange(len(scenario.hours))
    rows = np.concatenate([every_row[episode.rows] for episode in scenario.split("train")])
    real = describe(scenario.hours[rows], {name: series[rows] for name, series in scenario.series().items()})
    hours = pd.date_range("2001", str(2001 + GENERATED_YEARS), freq="h", inclusive="left")
    return real, describe(hours, draw(parameters, hours, 0))
