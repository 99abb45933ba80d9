"""The cascade paper's four plants over one day, with generated prices, rain and pond levels."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.scenario import Episode, Scenario, Windows
from hydrofpv_env.scenarios.generated import HISTORY_STREAM, LISTED_STREAM
from hydrofpv_env.scenarios.site_files import read_site
from hydrofpv_env.site import Site
from hydrofpv_env.support import size_limits
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR

WARM_UP_DAYS = 29
LISTED_DAYS = 100
HISTORY_DAYS = 8_000
# Initial and final levels, as shares of a pond. The paper's example goes from 0.3 to 0.7.
LEVELS = (0.3, 0.7)
RAIN_CHANCE = 0.6
# The rain reaches each plant this many hours after the first.
RAIN_LAG_H = np.array([0.0, 1.5, 3.0, 4.5])
TEST_SHARE_OF_REAL_DAYS = 0.25


def load(
    forecast_error: float = 0.0, prices: str | Path | dict[str, Any] | None = None, history_seed: int = 0
) -> Scenario:
    """`forecast_error` is the relative error of the rain forecast. `history_seed` picks the training days.

    `prices` swaps in real prices: a file, or a table as in a scenario file. Each whole day of it is an
    episode, and the last quarter of the days tests.
    """
    if not (isinstance(forecast_error, int | float) and 0 <= forecast_error <= 10):
        raise InputError(f"forecast_error must be from 0 to 10, not {forecast_error!r}.")
    if prices is None:
        return _generated(forecast_error, size_limits.whole_number("history_seed", history_seed, 0, 2**63))
    from hydrofpv_env.scenarios.custom.sources import read_source

    source = prices if isinstance(prices, dict) else {"file": str(prices)}
    reading = read_source(source, "price", Path(), read_site("prosumer-cascade").timezone)
    return on_prices(reading.values, forecast_error, reading.currency)


def duck_prices(days: int, rng: np.random.Generator) -> Floats:
    """Days × 24 prices in PLN/MWh: two peaks, and a solar dip that goes below zero on some days."""

    def bump(earliest: float, latest: float, width_h: float) -> Floats:
        distance_h = np.arange(24) - rng.uniform(earliest, latest, (days, 1))
        return np.asarray(np.exp(-0.5 * (distance_h / width_h) ** 2))

    level = 450 * rng.lognormal(0, 0.2, (days, 1))
    morning, evening, night, noon = rng.uniform([0, 0.15, 0, 0.3], [0.35, 0.7, 0.2, 1.1], (days, 4)).T[
        ..., None
    ]
    shape = 1 + morning * bump(6, 8, 1.3) + evening * bump(18.5, 20.5, 1.6) - night * bump(2, 4, 2.0)
    return np.asarray(level * (shape - noon**2 * bump(11.5, 14, 2.6) + rng.normal(0, 0.03, (days, 24))))


def rain_wave(site: Site, peak_hour: Floats, width_h: Floats, strength: Floats) -> Floats:
    """Hour × plant: runoff in m³, which at its peak is `strength` times a plant's natural inflow."""
    distance = np.arange(24)[:, None] - RAIN_LAG_H - peak_hour[:, None, None]
    wave = strength[:, None, None] * np.exp(-0.5 * (distance / width_h[:, None, None]) ** 2)
    return np.asarray(wave * natural_inflow_m3(site)).reshape(-1, len(site.plants))


def natural_inflow_m3(site: Site) -> Floats:
    return np.array([SECONDS_PER_HOUR * plant.inflow_m3s for plant in site.plants])


def natural_transit_m3(site: Site) -> Floats:
    """What the channels into each plant hold at the natural flow."""
    transit_m3 = np.zeros(len(site.plants))
    for plant, below in zip(site.plants, site.downstream_indices(), strict=True):
        transit_m3[below] += plant.start_m3s * SECONDS_PER_HOUR * plant.delay_h
    return transit_m3


def _river(site: Site, days: int, error: float, rng: np.random.Generator) -> dict[str, Floats]:
    """Per day: inflow and its forecast by the hour, initial storages and targets."""
    peak_hour, width_h, strength = rng.uniform([2, 1.5, 0], [18, 3.5, 0.8], (days, 3)).T
    rain_m3 = rain_wave(site, peak_hour, width_h, strength * (rng.random(days) < RAIN_CHANCE))
    # The ponds mostly move together, so that there are filling days and draining days.
    shares = 0.7 * rng.random((2, days, 1)) + 0.3 * rng.random((2, days, len(site.plants)))
    start, end = np.interp(shares, [0.1, 0.9], LEVELS) * [plant.storage_max_m3 for plant in site.plants]
    misjudged = np.repeat(rng.normal(size=(days, len(site.plants))), 24, axis=0)
    return {
        "inflow": natural_inflow_m3(site) + rain_m3,
        "forecast": natural_inflow_m3(site) + rain_m3 * np.maximum(1 + error * misjudged, 0),
        "storage": start,
        "target": end + natural_transit_m3(site),
    }


def _episode(river: dict[str, Floats], day: int, label: str, split: str, start: int) -> Episode:
    return Episode(
        label, split, start, 24, tuple(river["storage"][day].tolist()), tuple(river["target"][day].tolist())
    )


@functools.lru_cache(maxsize=4)
def _generated(forecast_error: float, history_seed: int) -> Scenario:
    site, listed = read_site("prosumer-cascade"), WARM_UP_DAYS + 2 * LISTED_DAYS
    streams = (([LISTED_STREAM, 2], listed), ([HISTORY_STREAM, history_seed], WARM_UP_DAYS + HISTORY_DAYS))
    parts = []
    for seed, days in streams:
        rng = np.random.default_rng(seed)
        parts.append({"price": duck_prices(days, rng).ravel(), **_river(site, days, forecast_error, rng)})
    river = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    episodes = tuple(
        _episode(
            river, day, f"synthetic day {count + 1}", "train" if count < LISTED_DAYS else "test", 24 * day
        )
        for count, day in enumerate(range(WARM_UP_DAYS, listed))
    )
    history = np.arange(listed + WARM_UP_DAYS, len(river["storage"]))
    targets = river["target"][history]
    return Scenario(
        site=site,
        hours=pd.date_range("2001-01-01", periods=len(river["price"]), freq="h"),
        price=river["price"],
        inflow_m3=river["inflow"],
        inflow_forecast_m3=river["forecast"],
        solar_factor=np.zeros_like(river["inflow"]),
        episodes=episodes,
        windows=Windows(24 * history, np.full(len(history), 24), river["storage"][history], targets, targets),
        synthetic=True,
    )


def on_prices(
    prices: "pd.Series[float]", forecast_error: float = 0.0, currency: str | None = None
) -> Scenario:
    """The site on gap-free hourly `prices`, with generated rain and levels.

    An episode is a day that has a price in each of 24 hours, so the days of a clock change are left out.
    """
    site, hours = read_site("prosumer-cascade"), pd.DatetimeIndex(prices.index)
    price = np.asarray(prices, np.float64)
    starts = [
        start
        for start in np.flatnonzero(hours.hour[:-23] == 0).tolist()
        if hours[start + 23].hour == 23 and not np.isnan(price[start : start + 24]).any()
    ]
    if not starts:
        raise InputError("The prices cover no whole day from midnight to midnight.")
    river = _river(site, len(starts), forecast_error, np.random.default_rng([LISTED_STREAM, 3]))
    inflow_m3, forecast_m3 = np.tile(natural_inflow_m3(site), (2, len(hours), 1))
    rows = np.add.outer(starts, np.arange(24)).ravel()
    inflow_m3[rows], forecast_m3[rows] = river["inflow"], river["forecast"]
    first_test = int(len(starts) * (1 - TEST_SHARE_OF_REAL_DAYS))
    episodes = tuple(
        _episode(river, day, f"{hours[start]:%Y-%m-%d}", "train" if day < first_test else "test", start)
        for day, start in enumerate(starts)
    )
    # The penalty keeps its distance from the price level, whatever the currency.
    scale = max(1.0, float(np.nanmean(np.abs(price[: starts[max(first_test - 1, 0)] + 24]))) / 450)
    return Scenario(
        site=site.replace(
            name="prosumer-cascade (real prices, synthetic rain)",
            currency=currency or site.currency,
            penalty_per_m3=site.penalty_per_m3 * round(scale),
        ),
        hours=hours,
        price=price,
        inflow_m3=inflow_m3,
        inflow_forecast_m3=forecast_m3,
        solar_factor=np.zeros_like(inflow_m3),
        episodes=episodes,
        synthetic=True,
    )
