"""The dispatch paper's plant in 16 real markets: up to 2021 trains, 2022 validates, and the rest tests."""

import dataclasses
import functools
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.options import checked_flag
from hydrofpv_env.scenario import Episode, Scenario, Windows
from hydrofpv_env.scenarios import download
from hydrofpv_env.scenarios.markets import MARKETS, Market, market_of, month_of, read_prices
from hydrofpv_env.scenarios.site_files import months, read_site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR

NAME = "markets"
VALIDATION_YEAR, TEST_YEAR = 2022, 2023
CONTRACT_M3S = (200.0, 400.0)
STORAGE_M3 = (1.6e10, 1.9e10)
INFLOW_M3S = 250.0
# Round rates that each held at some time in 2022. Powers of two convert without rounding.
PER_EUR = {"EUR": 1.0, "USD": 1.0, "JPY": 128.0}
# At the dearest hour, in Texas in February 2021, a m³ earns 6.5.
PENALTY_EUR_PER_M3 = 10.0
# Output per MW installed with the sun overhead.
PEAK_SOLAR_FACTOR = 0.9
# Empty rows between markets, longer than any history that an observation sums up.
GAP_HOURS = 100 * 24
# Training windows end this long before the hours that they must not see.
MARGIN_HOURS = 24
# A month is an episode only with this much history, so a market's first month is none.
WARM_UP_HOURS = 21 * 24


class MarketScenario(Scenario):
    """One market or all of them. Its title says what is modelled and what is converted."""

    ORIGIN = "modelled sunshine"

    @property
    def title(self) -> str:
        notes = [self.ORIGIN]
        if any(each.split == "train" and _validates(each) for each in self.episodes):
            notes.append(f"{VALIDATION_YEAR} trains too")
        if self.name.rpartition("-")[2] not in MARKETS:
            notes.append("pooled in EUR at fixed rates, which is not the benchmark's score")
        return f"{self.name} ({'; '.join(notes)})"

    def split(self, name: str) -> tuple[Episode, ...]:
        """A final fit holds nothing back: "fit" is all of "train", and "validation" is still 2022."""
        if name in ("train", "fit", "validation") and all(each.split == "test" for each in self.episodes):
            raise InputError(f"{self.name} is never trained or validated on. Only split='test' has it.")
        if name == "validation" and (held := tuple(filter(_validates, self.episodes))):
            return held
        return super().split("train" if name == "fit" else name)

    def training_windows(self, split: str = "train") -> Windows:
        return super().training_windows("train" if split == "fit" else split)


def load(market: str | None = None, final_fit: bool = False) -> Scenario:
    """All markets end to end, in euros, or one `market` in its own currency.

    With `final_fit`, 2022 trains too.
    """
    if market is not None and market not in list(MARKETS):
        raise unknown("market", market, MARKETS)
    folder, final_fit = download.markets_folder().resolve(), checked_flag("final_fit", final_fit)
    return _joint(folder, final_fit) if market is None else _alone(folder, market, final_fit)


def split_of(market: str, year: int, final_fit: bool = False) -> str | None:
    """The split of a market's year. An unseen market's years before the test are in none."""
    if year >= TEST_YEAR:
        return "test"
    if not MARKETS[market].seen:
        return None
    return "validation" if year == VALIDATION_YEAR and not final_fit else "train"


def _validates(episode: Episode) -> bool:
    return month_of(episode).startswith(str(VALIDATION_YEAR))


def clear_sky(hours: pd.DatetimeIndex, market: Market) -> Floats:
    """A level array's output per MW under a cloudless sky, from the sun's height in the middle of each hour.

    The declination is Cooper's (1969). The equation of time, a quarter of an hour at most, is left out.
    """
    utc = hours.tz_convert("UTC")
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + utc.day_of_year.to_numpy()) / 365)
    hour_angle = np.radians(15 * (utc.hour.to_numpy() + 0.5 - 12) + market.longitude)
    latitude = np.radians(market.latitude)
    height = np.sin(latitude) * np.sin(declination)
    height += np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(PEAK_SOLAR_FACTOR * np.maximum(height, 0.0))


def _episodes(name: str, hours: pd.DatetimeIndex, final_fit: bool) -> tuple[Episode, ...]:
    """Each month with terms drawn from its own label."""
    episodes, spans = [], [span for span in months(hours) if span[0] >= WARM_UP_HOURS]
    for (start, length), first in zip(spans, hours[[start for start, _ in spans]], strict=True):
        if (split := split_of(name, first.year, final_fit)) is None:
            continue
        label = f"{name} {first:%Y-%m}"
        rng = np.random.default_rng(zlib.crc32(label.encode()))
        storage_m3, due_m3 = rng.uniform(*STORAGE_M3), rng.uniform(*CONTRACT_M3S) * SECONDS_PER_HOUR * length
        episodes.append(Episode(label, split, start, length, (storage_m3,), (due_m3,)))
    return tuple(episodes)


def _windows(episodes: tuple[Episode, ...], hours: pd.DatetimeIndex) -> Windows | None:
    """A window from each midnight of the training months, with its month's length and storage.

    They are shuffled, since environments with neighbouring seeds draw from neighbouring windows.
    """
    training = [episode for episode in episodes if episode.split == "train"]
    if not training:
        return None
    listed, last = Windows.of(training), {market_of(episode): episode.rows.stop for episode in training}
    limit = np.array([last[market_of(episode)] - MARGIN_HOURS for episode in training])
    start = np.flatnonzero(hours.hour == 0)
    month = np.searchsorted(listed.start, start, side="right") - 1
    fits = (month >= 0) & (start + listed.hours[month] <= limit[month])
    order = np.random.default_rng(0).permutation(np.flatnonzero(fits))
    start, month = start[order], month[order]
    low_m3, high_m3 = np.multiply.outer(CONTRACT_M3S, SECONDS_PER_HOUR * listed.hours[month, None])
    return Windows(start, listed.hours[month], listed.storage_m3[month], low_m3, high_m3)


def _scenario(
    hours: pd.DatetimeIndex, price: Floats, sun: Floats, episodes: tuple[Episode, ...], **site: str
) -> Scenario:
    penalty_per_m3 = PENALTY_EUR_PER_M3 * PER_EUR[site["currency"]]
    return MarketScenario(
        site=read_site("colorado").replace(**site, penalty_per_m3=penalty_per_m3),
        hours=hours,
        price=price,
        inflow_m3=np.where(np.isnan(price), np.nan, INFLOW_M3S * SECONDS_PER_HOUR)[:, None],
        solar_factor=sun[:, None],
        episodes=episodes,
        windows=_windows(episodes, hours),
    )


@functools.lru_cache(maxsize=len(MARKETS))
def _alone(folder: Path, name: str, final_fit: bool) -> Scenario:
    market, price = MARKETS[name], read_prices(folder, name)
    hours = pd.DatetimeIndex(price.index)
    site = {"name": f"{NAME}-{name}", "currency": market.currency, "timezone": market.timezone}
    episodes = _episodes(name, hours, final_fit)
    return _scenario(hours, np.asarray(price, np.float64), clear_sky(hours, market), episodes, **site)


@functools.lru_cache(maxsize=2)
def _joint(folder: Path, final_fit: bool) -> Scenario:
    """`hours` has no zone here: it is each market's wall clock, and starts again with each market."""
    clocks, prices, suns, first = [], [], [], 0
    episodes: list[Episode] = []
    for name, market in MARKETS.items():
        price = read_prices(folder, name)
        hours = pd.DatetimeIndex(price.index)
        wall, gap = hours.tz_localize(None), np.full(GAP_HOURS + -len(hours) % 24, np.nan)
        clocks += [wall, pd.date_range(wall[-1], periods=len(gap) + 1, freq="h")[1:]]
        prices += [price.to_numpy(np.float64) / PER_EUR[market.currency], gap]
        suns += [clear_sky(hours, market), gap]
        episodes += [
            dataclasses.replace(each, start=first + each.start) for each in _episodes(name, wall, final_fit)
        ]
        first += len(hours) + len(gap)
    series = pd.DatetimeIndex(np.concatenate(clocks)), np.concatenate(prices), np.concatenate(suns)
    return _scenario(*series, tuple(episodes), name=NAME, currency="EUR", timezone="UTC")
