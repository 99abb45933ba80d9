"""Fits the weeks of a year, and the chains of price level and inflow, to a scenario's training episodes."""

import contextlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from hydrofpv_env.errors import InputError
from hydrofpv_env.observation.water_value import SEASON_WEEKS
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.formulas import line_room_mwh
from hydrofpv_env.tape.operating_rules import limits_of
from hydrofpv_policies.solvers.single_lake.stochastic import Lake, Week

WEEKS, YEAR_DAYS = 52, 365.25
WEEK_HOURS = 24 * YEAR_DAYS / WEEKS
PRICE_SLICES, LEVELS, INFLOW_STATES = 20, 21, 7
# The grid of storages has this many steps to a week's largest release, within a least and a largest size.
STEPS_PER_WEEK, STORAGES = 8, (81, 401)
# Neighbouring price levels differ by this much in their logarithm.
LEVEL_STEP = 0.3
# The price level is a blend of the mean prices of the last week and of the last 13.
LAST_WEEK_SHARE = 0.5
# Chains are fitted to changes over this many weeks, since it is the lasting ones that move a large lake.
LAG_WEEKS = 8
# Added to inflows, as a share of their mean, so that a dry week has a logarithm.
CUSHION = 0.05
# A year or two show too little of how years differ. So the fit counts one more year with this standard
# deviation of the inflow's logarithm, this correlation from week to week, and no season in its prices.
PRIOR_SPREAD, PRIOR_PERSISTENCE = 0.4, 0.9


class Model(NamedTuple):
    """`season` is each week's usual price as a share of the level. A week's inflow state is the place of
    its mean hourly inflow in its row of `flows_m3`.
    """

    lake: Lake
    weeks: list[Week]
    levels: Floats
    to_level: Floats
    season: Floats
    flows_m3: Floats


def price_level(last_week: Floats, last_season: Floats) -> Floats:
    return LAST_WEEK_SHARE * last_week + (1 - LAST_WEEK_SHARE) * last_season


def _training_years(scenario: Scenario) -> list[Episode]:
    episodes: tuple[Episode, ...] = ()
    for split in ("train", "fit"):
        with contextlib.suppress(InputError):
            episodes = scenario.split(split)
    years = [each for each in episodes if each.hours >= WEEKS * 168]
    if not years:
        raise InputError(
            f"sdp is fitted to whole training years, and {scenario.name!r} has none. Check its test_from."
        )
    return years


def _smoothed(series: Floats, weeks: float) -> Floats:
    return np.asarray(gaussian_filter1d(series, weeks, mode="wrap"))


def _inflow_chain(persistence: float) -> Floats:
    """Rouwenhorst's chain, which has exactly the mean, variance and correlation of its autoregression."""
    stay, rows = (1 + persistence) / 2, []
    for high in range(INFLOW_STATES):
        row = np.ones(1)
        for coin in range(INFLOW_STATES - 1):
            row = np.convolve(row, (1 - stay, stay) if coin < high else (stay, 1 - stay))
        rows.append(row)
    return np.array(rows)


def _fit_inflow(inflow_m3: Floats) -> tuple[Floats, Floats]:
    """From year × week: each week's lognormal states, which keep its mean, and their chain."""
    cushion, years = CUSHION * inflow_m3.mean() + 1e-9, len(inflow_m3)
    logs = np.log(inflow_m3 + cushion)
    anomaly = logs - _smoothed(logs.mean(axis=0), 1.0)
    variance = (_smoothed((anomaly**2).sum(axis=0), 2.0) + PRIOR_SPREAD**2) / years
    scores = anomaly / np.sqrt(variance)
    together = (scores[:, LAG_WEEKS:] * scores[:, :-LAG_WEEKS]).mean()
    correlation = np.clip(together + PRIOR_PERSISTENCE**LAG_WEEKS / years, 0.0, 1.0)
    states = np.sqrt(INFLOW_STATES - 1) * np.linspace(-1, 1, INFLOW_STATES)
    factors = np.exp(np.sqrt(variance)[:, None] * states)
    factors /= (factors @ _inflow_chain(0.0)[0])[:, None]
    flows_m3 = (inflow_m3.mean(axis=0) + cushion)[:, None] * factors - cushion
    return np.maximum(flows_m3, 0.0), _inflow_chain(correlation ** (1 / LAG_WEEKS))


def _level_chain(variance: float) -> Floats:
    """Steps to the neighbouring levels, with this variance of the logarithm and no expected gain."""
    moves, ratio = min(variance / LEVEL_STEP**2, 1.0), np.exp(LEVEL_STEP)
    chain = moves * (np.eye(LEVELS, k=1) + ratio * np.eye(LEVELS, k=-1)) / (1 + ratio)
    chain[[0, -1]] = 0.0
    return np.asarray(chain + np.diag(1 - chain.sum(axis=1)))


def _fit_prices(hourly: list[Floats], weeks: list[NDArray[np.int64]], means: Floats) -> tuple[Floats, ...]:
    """The levels, their chain, the season, and the prices of a week's slices at a level of 1, dearest first.

    Medians over the years keep one crisis from passing for a season.
    """
    usual, years = max(float(np.median(means)), means.mean() / 10, 1e-9), len(means)
    levels = usual * np.exp(LEVEL_STEP * (np.arange(LEVELS) - LEVELS // 2))
    means = np.maximum(means, levels[0])
    logs = np.log(means)
    season = _smoothed(np.median(logs - logs.mean(axis=1, keepdims=True), axis=0), 3.0)
    season = np.exp(season * years / (years + 1))
    plain = means / season
    level = price_level(plain, pd.DataFrame(plain.T).rolling(SEASON_WEEKS, min_periods=1).mean().to_numpy().T)
    changes = np.log(level[:, LAG_WEEKS:] / level[:, :-LAG_WEEKS])
    to_level = _level_chain(float(np.median((changes**2).mean(axis=1))) / LAG_WEEKS)
    slices = []
    for price, week, own in zip(hourly, weeks, level, strict=True):
        # Against the level of the week before, the slices hold the surprises of whole weeks too.
        shares = np.sort(price / (season[week] * own[np.maximum(week - 1, 0)]))[::-1]
        slices.append([each.mean() for each in np.array_split(shares, PRICE_SLICES)])
    shape = np.median(slices, axis=0)
    return levels, to_level, season, shape / max(shape.mean(), 1e-9)


def _lake(scenario: Scenario, year_inflow_m3: float, week_m3: float) -> Lake:
    """The storages that a year can reach, at up to `week_m3` a week, and their worth at its end."""
    (plant,), penalty = scenario.site.plants, scenario.site.penalty_per_m3
    due_m3 = plant.storage_due_m3 or 0.0
    starts_m3 = [plant.storage_initial_m3, *(each.storage_m3[0] for each in _training_years(scenario))]
    bottom_m3 = max(plant.storage_min_m3, min(starts_m3) - WEEKS * week_m3)
    top_m3 = min(plant.storage_max_m3 or np.inf, max(starts_m3) + 2 * year_inflow_m3 + week_m3)
    grid = np.linspace(
        bottom_m3, top_m3, int(np.clip(STEPS_PER_WEEK * (top_m3 - bottom_m3) / week_m3, *STORAGES))
    )
    miss_m3 = np.maximum(due_m3 - grid, 0.0) if plant.storage_target_m3 is None else np.abs(due_m3 - grid)
    mwh_per_m3 = plant.mwh_per_m3 * plant.head.a * grid**plant.head.b / plant.initial_head_m
    return Lake(grid, mwh_per_m3, (plant.final_value_per_m3 or 0.0) * grid - penalty * miss_m3)


def fit(scenario: Scenario) -> Model:
    """Reads the hours of the "fit" episodes and no others, or those of "train" if it has only one year.

    Ramps, daily ranges, power curves and starts are left to the planner of the hours.
    """
    years, (plant,) = _training_years(scenario), scenario.site.plants
    days = [scenario.hours[each.rows].day_of_year.to_numpy() - 0.5 for each in years]
    weeks = [np.minimum(day * WEEKS // YEAR_DAYS, WEEKS - 1).astype(np.int64) for day in days]

    def weekly(series: Floats) -> Floats:
        """Year × week: the mean of each week's hours."""
        pairs = zip(years, weeks, strict=True)
        return np.array([np.bincount(week, series[each.rows]) / np.bincount(week) for each, week in pairs])

    hourly = [np.maximum(scenario.price[each.rows], 0.0) for each in years]
    levels, to_level, season, shape = _fit_prices(hourly, weeks, weekly(np.maximum(scenario.price, 0.0)))
    inflow_m3 = weekly(scenario.inflow_m3[:, 0])
    flows_m3, to_inflow = _fit_inflow(inflow_m3)
    limits = limits_of(scenario)
    room_m3 = line_room_mwh(plant.export_mw, scenario.solar_mwh[:, 0]) / plant.mwh_per_m3
    volumes = (
        limits.low[0],
        np.minimum(limits.turbine[0], room_m3),
        limits.high[0],
        scenario.evaporation_m3[:, 0],
    )
    least, useful, most, lost = (WEEK_HOURS * weekly(each).mean(axis=0) for each in volumes)

    stages = []
    for at in range(WEEKS):
        # The minimum release sells in every hour, and each further step in one more slice of them.
        base_m3, step_m3 = min(least[at], useful[at]), max(useful[at] - least[at], 0.0) / PRICE_SLICES
        releases_m3 = np.append(least[at] + step_m3 * np.arange(PRICE_SLICES + 1), most[at])
        sales = season[at] * np.cumsum([base_m3 * shape.mean(), *(step_m3 * shape), 0.0])
        stages.append(Week(releases_m3, sales, WEEK_HOURS * flows_m3[at] - lost[at], to_inflow))
    lake = _lake(scenario, WEEKS * WEEK_HOURS * inflow_m3.mean(), (most + lost).max())
    return Model(lake, stages, levels, to_level, season, flows_m3)
