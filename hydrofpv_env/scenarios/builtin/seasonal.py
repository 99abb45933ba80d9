"""A lake that holds half a year of inflow. An episode pairs a market's year with a year of Lake Powell's."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hydrofpv_env.options import checked_flag
from hydrofpv_env.scenario import Episode, Scenario, Windows
from hydrofpv_env.scenarios import download
from hydrofpv_env.scenarios.builtin import colorado, markets
from hydrofpv_env.scenarios.markets import MARKETS, WEEK_HOURS, read_prices
from hydrofpv_env.scenarios.site_files import read_site
from hydrofpv_env.units import M3_PER_FT3, SECONDS_PER_HOUR

NAME = "seasonal"
DATA_SETS = ("markets", "colorado")
INFLOW_SCALE = 1 / 20
INFLOW_YEARS = {"train": range(1964, 1995), "validation": range(1995, 2008), "test": range(2008, 2024)}
# Each episode follows this much of its own market's and its own river's past: more than is ever observed.
HISTORY_HOURS = 100 * 24
# The shares of the lake that are full at the start of a training window.
TRAINING_FILLS = np.linspace(0.1, 0.9, 9)


class SeasonalScenario(markets.MarketScenario):
    """Its labels name a market, the year of its prices and the year of the inflow: "fi 2022 inflow 2001"."""

    ORIGIN = "real prices; Lake Powell's real inflow, scaled down; assumed plant and final value"


def load(final_fit: bool = False) -> Scenario:
    """All market-years, in euros. With `final_fit`, those of 2022 train too, with their inflow years."""
    download.require(DATA_SETS)
    folders = download.markets_folder().resolve(), download.colorado_folder().resolve()
    return _read(*folders, checked_flag("final_fit", final_fit))


def _market_years(folder: Path) -> Iterator[tuple[str, int, str, "pd.Series[float]"]]:
    """Each whole year that is used: its market, number and split, and its prices in EUR after a history."""
    for name, market in MARKETS.items():
        price = read_prices(folder, name).tz_localize(None) / markets.PER_EUR[market.currency]
        wall = pd.DatetimeIndex(price.index)
        # One more hour shows whether the last year is whole.
        years = np.append(wall.year, (wall[-1] + pd.Timedelta(hours=1)).year)
        for first, stop in itertools.pairwise(np.flatnonzero(np.diff(years)) + 1):
            split = markets.split_of(name, years[first])
            if split and first >= HISTORY_HOURS:
                yield name, int(years[first]), split, price.iloc[first - HISTORY_HOURS : stop]


def _windows(episodes: list[Episode], top_m3: float) -> Windows:
    """Each training year from each starting storage, shuffled as those of `markets` are."""
    years = Windows.of([each for each in episodes if each.split == "train"])
    order = np.random.default_rng(0).permutation(len(years.start) * len(TRAINING_FILLS))
    year, fill = np.divmod(order, len(TRAINING_FILLS))
    due_m3 = years.due_low_m3[year]
    return Windows(years.start[year], years.hours[year], top_m3 * TRAINING_FILLS[fill, None], due_m3, due_m3)


@functools.lru_cache(maxsize=2)
def _read(markets_folder: Path, colorado_folder: Path, final_fit: bool) -> Scenario:
    """`hours` has no zone: it is each market's wall clock, and starts again with each episode's history."""
    site = read_site(NAME)
    (plant,) = site.plants
    river_m3 = colorado.record(colorado_folder, "lake-powell-inflow-daily.csv")
    river_m3 = river_m3 * (M3_PER_FT3 * SECONDS_PER_HOUR * INFLOW_SCALE)
    inflow_years = {split: itertools.cycle(years) for split, years in INFLOW_YEARS.items()}
    terms = (plant.storage_initial_m3,), (plant.storage_min_m3,)
    clocks, prices, inflows, episodes, first = [], [], [], [], 0
    for name, year, split, price in _market_years(markets_folder):
        inflow_year, wall = next(inflow_years[split]), pd.DatetimeIndex(price.index)
        # The gap keeps the next history out of the longest lookahead.
        gap = np.full(WEEK_HOURS + -len(wall) % 24, np.nan)
        clocks += [wall, pd.date_range(wall[-1], periods=len(gap) + 1, freq="h")[1:]]
        prices += [price.to_numpy(np.float64), gap]
        # 29 February takes the day before, where the river's year has none.
        days = wall.normalize() - pd.DateOffset(years=year - inflow_year)
        inflows += [river_m3.reindex(days).to_numpy(np.float64), gap]
        label = f"{name} {year} inflow {inflow_year}"
        mark = "train" if final_fit and split == "validation" else split
        episodes.append(Episode(label, mark, first + HISTORY_HOURS, len(wall) - HISTORY_HOURS, *terms))
        first += len(wall) + len(gap)
    inflow_m3 = np.concatenate(inflows)[:, None]
    return SeasonalScenario(
        site=site.replace(penalty_per_m3=markets.PENALTY_EUR_PER_M3),
        hours=pd.DatetimeIndex(np.concatenate(clocks)),
        price=np.concatenate(prices),
        inflow_m3=inflow_m3,
        solar_factor=np.zeros_like(inflow_m3),
        episodes=tuple(episodes),
        windows=_windows(episodes, plant.storage_max_m3 or 0.0),
    )
