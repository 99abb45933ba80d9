"""Fits the generator to a scenario's training episodes."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from hydrofpv_env.errors import InputError
from hydrofpv_env.generator.parameters import Climate, Market, Parameters, Process, Row, Table
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Floats

MIN_DAYS = 27
QUANTILES = (np.arange(101) + 0.5) / 101
# An hour above this multiple of its day's level is a spike.
SPIKE_LEVEL = 2.5
# Assumed where the history has the same sunshine every day: one day in five is cloudy.
ASSUMED_CLEARNESS = np.minimum(1.0, 0.2 + 4.0 * QUANTILES)
ASSUMED_CLEARNESS_MEMORY = 0.4


def _row(values: ArrayLike) -> Row:
    return tuple(float(f"{value:.5g}") for value in np.asarray(values, float))


def _table(rows: Floats) -> Table:
    return tuple(_row(row) for row in rows)


def _process(values: Floats, order: int) -> Process:
    """The Yule-Walker fit, which is always stable."""
    values = values - values.mean()
    if values.std() < 1e-9:
        return Process(lags=(0.0,), shocks=(0.0, 0.0))
    moments = np.array([values[lag:] @ values[: len(values) - lag] for lag in range(order + 1)])
    lags = np.linalg.solve(moments[np.abs(np.subtract.outer(range(order), range(order)))], moments[1:])
    shocks = np.quantile(np.convolve(values, [1.0, *-lags], "valid"), QUANTILES)
    return Process(lags=_row(lags), shocks=_row(shocks - (shocks[1:] + shocks[:-1]).mean() / 2))


def _by_month(values: Floats, month: NDArray[np.int64]) -> Floats:
    """Means for January to December. A month without data takes the nearest one's."""
    present = np.unique(month)
    nearest = [present[np.abs((present - wanted + 6) % 12 - 6).argmin()] for wanted in range(12)]
    return np.array([values[month == each].mean(axis=0) for each in nearest])


def season_terms(days: pd.DatetimeIndex) -> Floats:
    angle = 2 * np.pi * days.day_of_year.to_numpy() / 365.25
    return np.column_stack([np.ones(len(days)), np.cos(angle), np.sin(angle)])


def _market(price: Floats, days: pd.DatetimeIndex) -> Market:
    month, weekday = days.month.to_numpy() - 1, days.day_of_week.to_numpy()
    size = np.abs(price)
    level = np.minimum(size, SPIKE_LEVEL * np.median(size, axis=1, keepdims=True)).mean(axis=1)
    level = np.maximum(level, max(0.2 * size.mean(), 1e-9))
    # One yearly wave, so that a single year's crises are not mistaken for seasons.
    terms = season_terms(days) * ([1, 1, 1] if len(np.unique(month)) >= 10 else [1, 0, 0])
    season = np.linalg.lstsq(terms, np.log(level), rcond=None)[0]
    log_level = np.log(level) - terms @ season
    by_weekday = np.array(
        [log_level[weekday == day].sum() / max((weekday == day).sum(), 1) for day in range(7)]
    )

    relative = price / level[:, None]
    calm = np.minimum(relative, SPIKE_LEVEL)
    shape = _by_month(calm, month)
    wave = (shape - shape.mean(axis=1, keepdims=True))[month]
    swing = ((calm - shape[month]) * wave).sum(axis=1) / np.maximum((wave**2).sum(axis=1), 1e-12)
    swing_size = np.sqrt(_by_month(swing**2, month))
    noise = calm - shape[month] - swing[:, None] * wave
    noise_size = noise.std(axis=0)

    excess = relative - calm
    spiky = excess.max(axis=1) > 0
    peaks = excess[spiky] if spiky.any() else np.zeros((1, 24))
    return Market(
        log_season=_row(season),
        log_weekday=_row(by_weekday),
        log_level=_process(log_level - by_weekday[weekday], 3),
        shape=_table(shape),
        swing=_process(swing / np.maximum(swing_size[month], 1e-9), 1),
        swing_size=_row(swing_size),
        noise=_process((noise / np.maximum(noise_size, 1e-9)).ravel(), 2),
        noise_size=_row(noise_size),
        spike_start=round(float((spiky[1:] & ~spiky[:-1]).sum() / max((~spiky[:-1]).sum(), 1)), 5),
        spike_stay=round(float((spiky[1:] & spiky[:-1]).sum() / (spiky[:-1].sum() + 1)), 5),
        spike_size=_row(np.quantile(peaks.max(axis=1), QUANTILES)),
        spike_shape=_row(peaks.sum(axis=0) / max(peaks.sum(axis=0).max(), 1e-12)),
    )


def _climate(
    solar: Floats, inflow: Floats, open_water: Floats, saved: Floats, month: NDArray[np.int64]
) -> Climate:
    sunshine = solar.sum(axis=1)
    sunny = sunshine >= pd.Series(sunshine).groupby(month).transform("median").to_numpy() - 1e-9
    clear_sky = _by_month(solar[sunny], month[sunny])
    clearness = sunshine / np.maximum(clear_sky.sum(axis=1)[month], 1e-9)
    varies = clearness.std() > 1e-3
    flow = inflow.mean(axis=1)
    monthly_flow = _by_month(flow, month)
    floor = max(0.05 * flow.mean(), 1e-9)
    return Climate(
        clear_sky=_table(clear_sky),
        clearness=_row(np.quantile(clearness, QUANTILES) if varies else ASSUMED_CLEARNESS),
        clearness_memory=_process(clearness, 1).lags[0] if varies else ASSUMED_CLEARNESS_MEMORY,
        inflow_m3=_row(monthly_flow),
        log_inflow=_process(np.log(np.maximum(flow, floor) / np.maximum(monthly_flow[month], floor)), 1),
        open_water_m3=_row(_by_month(open_water.mean(axis=1), month)),
        saved_m3_per_mw=_row(_by_month(saved.mean(axis=1), month)),
    )


def fit(scenario: Scenario) -> Parameters:
    """Fit the generator to a scenario's prices, sunshine, inflow and evaporation.

    Args:
        scenario: only its training episodes are read. Days that lack an hour are left out.

    Returns:
        The `Parameters` for `draw`.

    Raises:
        InputError: if the training episodes hold fewer than 27 whole days.
    """
    training = np.zeros(len(scenario.hours), bool)
    for episode in scenario.split("train"):
        training[episode.rows] = True
    clock = scenario.hours.tz_localize(None)[training]
    dates, day = np.unique(clock.normalize(), return_inverse=True)
    rows = np.full((len(dates), 24), -1)
    rows[day, clock.hour] = np.flatnonzero(training)
    whole = (rows >= 0).all(axis=1)
    if whole.sum() < MIN_DAYS:
        raise InputError(
            f"The generator needs {MIN_DAYS} whole days of training data, and has {whole.sum()}."
        )
    rows, days = rows[whole], pd.DatetimeIndex(dates[whole])
    series, none = scenario.series(), np.zeros_like(scenario.inflow_m3)
    names = ("solar_factor", "inflow_m3", "open_water_m3", "saved_m3_per_mw")
    solar, inflow, open_water, saved = (series.get(name, none) for name in names)
    month = days.month.to_numpy() - 1
    return Parameters(
        market=_market(scenario.price[rows], days),
        climates=tuple(
            _climate(solar[rows, at], inflow[rows, at], open_water[rows, at], saved[rows, at], month)
            for at in range(len(scenario.site.plants))
        ),
    )
