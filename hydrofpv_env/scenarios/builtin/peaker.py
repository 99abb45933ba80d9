"""A small pond with two turbines and a flashy river, in the months and splits of `markets`."""

import dataclasses
import functools
import zlib

import numpy as np
import pandas as pd

from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios.builtin import markets
from hydrofpv_env.scenarios.markets import MARKETS
from hydrofpv_env.scenarios.site_files import read_site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR

NAME = "peaker"
STEADY_M3S = 10.0
HOURS_BETWEEN_STORMS = 96.0
# A storm's water reaches the river over about this many hours.
RISE_HOURS = 3.0
# It drains by two paths. Each has a mean flow in m³/s, and the hours in which it recedes.
PATHS = ((18.0, 12.0), (14.0, 240.0))


class PeakerScenario(markets.MarketScenario):
    """One market or all of them."""

    ORIGIN = "real prices; assumed plant; synthetic inflow"


def load(market: str | None = None, final_fit: bool = False) -> Scenario:
    """All markets end to end, in euros, or one `market` in its own currency.

    With `final_fit`, 2022 trains too.
    """
    return _in_place_of(markets.load(market, final_fit), market)


def flashy_inflow_m3s(market: str, hours: int) -> Floats:
    """Storms that come at random, with exponential depths, and drain through linear reservoirs."""
    comes, depth = np.random.default_rng(zlib.crc32(f"{NAME} {market}".encode())).random((hours, 2)).T
    # The mean of the rain is 1, and so is its first value, from which the reservoirs start.
    rain = (comes < 1 / HOURS_BETWEEN_STORMS) * -np.log1p(-depth) * HOURS_BETWEEN_STORMS
    rain[0] = 1.0

    def drained(series: Floats, lag_hours: float) -> Floats:
        return np.asarray(pd.Series(series).ewm(alpha=1 / lag_hours, adjust=False).mean())

    runoff = drained(rain, RISE_HOURS)
    flow_m3s = STEADY_M3S + sum(mean_m3s * drained(runoff, lag_hours) for mean_m3s, lag_hours in PATHS)
    # Platforms may differ in a logarithm's last bit, which must not reach the digest.
    return np.asarray(np.round(flow_m3s, 2))


@functools.lru_cache(maxsize=len(MARKETS))
def _in_place_of(paper: Scenario, market: str | None) -> Scenario:
    """The pond, where `paper` has the dispatch paper's plant."""
    site, per_eur = read_site(NAME), markets.PER_EUR[paper.site.currency]
    (plant,) = site.plants
    money = {key: per_eur * getattr(plant, key) for key in ("start_cost", "final_value_per_m3")}
    site = site.replace(
        name=paper.name.replace(markets.NAME, NAME),
        plants=(plant.replace(**money),),
        **{key: getattr(paper.site, key) for key in ("currency", "timezone", "penalty_per_m3")},
    )

    inflow_m3 = np.full_like(paper.inflow_m3, np.nan)
    spans = np.flatnonzero(np.diff(~np.isnan(paper.price), prepend=False, append=False)).reshape(-1, 2)
    for name, (first, stop) in zip([market] if market else MARKETS, spans, strict=True):
        inflow_m3[first:stop, 0] = SECONDS_PER_HOUR * flashy_inflow_m3s(name, stop - first)

    storage_m3, due_m3 = plant.storage_initial_m3, plant.storage_min_m3
    episodes = tuple(
        dataclasses.replace(each, storage_m3=(storage_m3,), due_m3=(due_m3,)) for each in paper.episodes
    )
    if (windows := paper.windows) is not None:
        start, due = (np.full_like(windows.storage_m3, each) for each in (storage_m3, due_m3))
        windows = dataclasses.replace(windows, storage_m3=start, due_low_m3=due, due_high_m3=due)
    return PeakerScenario(
        site, paper.hours, paper.price, inflow_m3, paper.solar_factor, episodes, windows=windows
    )
