"""Draws hourly series from the generator's parameters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydrofpv_env.generator.fitting import season_terms
from hydrofpv_env.generator.parameters import Climate, Market, Parameters, Process, Row
from hydrofpv_env.kernel.jit import compiled
from hydrofpv_env.support.arrays import Floats

BURN_IN = 200
# With variety, the market changes its character this often.
REGIME_DAYS = 61
WIND_MEMORY = 0.4


@compiled
def _recur(lags: Floats, values: Floats) -> Floats:
    for now in range(len(lags), len(values)):
        for lag in range(len(lags)):
            values[now] += lags[lag] * values[now - 1 - lag]
    return values[BURN_IN:]


def _between(quantiles: Row, uniform: Floats) -> Floats:
    return np.asarray(np.interp(uniform, np.linspace(0, 1, len(quantiles)), quantiles))


def _run(process: Process, steps: int, rng: np.random.Generator) -> Floats:
    return _recur(np.array(process.lags), _between(process.shocks, rng.random(steps + BURN_IN)))


def _hourly(daily: Floats) -> Floats:
    """Daily values joined by straight lines from noon to noon, as days × 24."""
    noons = 24 * np.arange(len(daily)) + 12
    return np.asarray(np.interp(np.arange(24 * len(daily)), noons, daily)).reshape(-1, 24)


def _bump(centre: Floats | float, width: float) -> Floats:
    return np.asarray(np.exp(-0.5 * (((np.arange(24) - centre + 12) % 24 - 12) / width) ** 2))


def _other_shapes(count: int, rng: np.random.Generator) -> Floats:
    """Daily shapes of markets unlike the fitted one: two peaks, a night trough and a solar dip."""
    size = rng.uniform(0, [0.4, 0.9, 0.4, 1.0], (count, 4)).T[..., None]
    hour = rng.uniform([6, 16, 2, 11], [10, 21, 4, 14], (count, 4)).T[..., None]
    peaks = size[0] * _bump(hour[0], 1.5) + size[1] * _bump(hour[1], 2.0)
    return np.asarray(1 + peaks - size[2] * _bump(hour[2], 2.5) - size[3] ** 2 * _bump(hour[3], 3.0))


def _prices(market: Market, days: pd.DatetimeIndex, variety: float, rng: np.random.Generator) -> Floats:
    count, month = len(days), days.month.to_numpy() - 1
    regime = np.arange(count) // REGIME_DAYS
    drift, weekly, depth, rough = np.exp(variety * 0.5 * rng.normal(size=(4, regime[-1] + 1)))[:, regime]
    foreign = (variety * np.clip(rng.uniform(-1, 2, regime[-1] + 1), 0, 1))[regime, None]
    shape = (1 - foreign) * np.array(market.shape)[month] + foreign * _other_shapes(regime[-1] + 1, rng)[
        regime
    ]

    log_level = season_terms(days) @ market.log_season + drift * _run(market.log_level, count, rng)
    log_level += weekly * np.array(market.log_weekday)[days.day_of_week]
    swing = np.maximum(np.array(market.swing_size)[month] * _run(market.swing, count, rng), -0.9)
    mean = shape.mean(axis=1, keepdims=True)
    relative = mean + (np.sqrt(depth) * (1 + swing))[:, None] * (shape - mean)
    relative += rough[:, None] * market.noise_size * _run(market.noise, 24 * count, rng).reshape(-1, 24)

    chance, size = rng.random(count), _between(market.spike_size, rng.random(count))
    spiky = False
    for day in range(count):
        spiky = chance[day] < (market.spike_stay if spiky else market.spike_start)
        if spiky:
            relative[day] += size[day] * np.array(market.spike_shape)
    # As wind does in other markets, weather moves some regimes' level for a day or two at a time.
    windy = variety * np.maximum(rng.uniform(-0.5, 0.5, regime[-1] + 1), 0)[regime]
    log_level += windy * _recur(np.array([WIND_MEMORY]), rng.normal(size=count + BURN_IN))
    return np.asarray(np.exp(_hourly(log_level)) * relative)


def _solar(climate: Climate, month: NDArray[np.int64], rng: np.random.Generator) -> Floats:
    # Ranks of a smooth series give each share of clear sky its frequency, in spells.
    cloud = _recur(np.array([climate.clearness_memory]), rng.normal(size=len(month) + BURN_IN))
    clearness = _between(climate.clearness, (cloud.argsort().argsort() + 0.5) / len(month))
    return np.asarray(np.minimum(np.array(climate.clear_sky)[month] * clearness[:, None], 1.0))


def _inflow(climate: Climate, days: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    season = np.interp(
        days.day_of_year, (np.arange(12) + 0.5) * 365.25 / 12, climate.inflow_m3, period=365.25
    )
    spell = np.exp(_run(climate.log_inflow, len(days), rng))
    return np.asarray(season * spell / spell.mean())


def draw(
    parameters: Parameters, hours: pd.DatetimeIndex, seed: int | Sequence[int], variety: float = 0.0
) -> dict[str, Floats]:
    """Generate hourly prices, sunshine, inflow and evaporation.

    Args:
        parameters: what `fit` returns.
        hours: the start of each hour, in rising order and on the site's clock. Any years will do.
        seed: one or more whole numbers from 0 up. Each seed gives another history.
        variety: from 0 to 1, how far prices move from the fitted market. Every two months then bring
            another daily shape, volatility, weekly rhythm and share of wind.

    Returns:
        Arrays by name, with the units and shapes that they have in a `Scenario`. The names are `price`,
        `solar_factor`, `inflow_m3`, `open_water_m3` and `saved_m3_per_mw`.

    Example:
        >>> import pandas as pd
        >>> from hydrofpv_env import generator, load_scenario
        >>> parameters = generator.fit(load_scenario("synthetic"))
        >>> week = pd.date_range("2030", periods=168, freq="h")
        >>> series = generator.draw(parameters, week, seed=0)
        >>> series["price"].shape, series["inflow_m3"].shape
        ((168,), (168, 1))
    """
    clock = hours.tz_localize(None)
    days = pd.date_range(clock[0].normalize(), clock[-1].normalize())
    day, hour = (clock - days[0]).days.to_numpy(), clock.hour.to_numpy()
    month = days.month.to_numpy() - 1
    market, sky, river = np.random.SeedSequence(seed).spawn(3)
    # Plants draw from equal streams, since neighbours share their weather.
    climates = parameters.climates
    columns = {
        "solar_factor": [_solar(each, month, np.random.default_rng(sky))[day, hour] for each in climates],
        "inflow_m3": [_inflow(each, days, np.random.default_rng(river))[day] for each in climates],
        "open_water_m3": [np.array(each.open_water_m3)[month[day]] for each in climates],
        "saved_m3_per_mw": [np.array(each.saved_m3_per_mw)[month[day]] for each in climates],
    }
    price = _prices(parameters.market, days, variety, np.random.default_rng(market))[day, hour]
    return {"price": price, **{name: np.column_stack(each) for name, each in columns.items()}}
