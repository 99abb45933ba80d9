"""What water is worth: a blend of past windows' price curves, with weights fitted across many markets.

A window's curve gives the prices above which it held each share of the release that the line could use.
Curves are blended in logarithms, as steps away from the last week's. `benchmarks/water_value.py` fits the
weights.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.history import WEEK_HOURS, window_curves
from hydrofpv_env.scenario import Floats

Singles = NDArray[np.float32]

SEASON_WEEKS = 13
# No observation of the -v1 environments reads further back than this.
HISTORY_HOURS = SEASON_WEEKS * WEEK_HOURS
# Added to prices, as a share of their level, so that a price of zero has a logarithm.
CUSHION = 0.15
# Steps towards the curves of the last day, three days, the week before, and the last 4 and 13 weeks;
# towards the last day's level alone; towards a curve without slope; and a plain shift.
WEIGHTS = {
    "day": 0.18,
    "three_days": 0.05,
    "week_before": -0.06,
    "month": 0.09,
    "season": 0.17,
    "level": 0.21,
    "flatter": 0.14,
    "shift": 0.01,
}


class Curves(NamedTuple):
    """Row × point, with a row every SUMMARY_HOURS. Logarithms are of price / `level` + CUSHION."""

    week: Singles
    steps: dict[str, Singles]
    level: Singles
    room: Singles

    def blend(self) -> Singles:
        """The price above which later hours are expected to hold each share of `room`."""
        logs = self.week + sum(weight * self.steps[name] for name, weight in WEIGHTS.items())
        prices = np.maximum(np.exp(logs) - CUSHION, 0) * self.level
        # A step with a negative weight could make a curve rise, which no planner expects.
        return np.asarray(np.minimum.accumulate(prices, axis=1), np.float32)


def _earlier(rows: Singles, hours: int) -> Singles:
    """Each row as it stood `hours` before, or NaN."""
    moved, count = np.full_like(rows, np.nan), hours // r.SUMMARY_HOURS
    moved[count:] = rows[: max(len(rows) - count, 0)]
    return moved


def _mean_of_weeks(rows: Singles, weeks: int) -> Singles:
    """The mean of each row and its forerunners a week apart, as far as there are any."""
    known, values = ~np.isnan(rows), np.nan_to_num(rows)
    total, count = values.copy(), known.astype(np.float32)
    for lag in np.arange(1, weeks) * WEEK_HOURS // r.SUMMARY_HOURS:
        total[lag:] += values[:-lag]
        count[lag:] += known[:-lag]
    return np.asarray(np.divide(total, count, out=np.full_like(rows, np.nan), where=count > 0))


def _middle(curves: Singles) -> Singles:
    return np.asarray(curves[:, 2:-2].mean(axis=1, keepdims=True))


def past_curves(price: Floats, room: Floats, ahead: int) -> Curves:
    """Each row reads the hours up to `ahead` after its first. `room` is the release that each could use."""
    rows, spans = -(-len(price) // r.SUMMARY_HOURS), np.array([24, 72, WEEK_HOURS])
    curves, mean_room = np.empty((len(spans), rows, r.CURVE_POINTS), np.float32), np.empty(rows, np.float32)
    window_curves(np.maximum(price, 0.0), np.array(room), ahead, spans, curves, mean_room)
    day, three_days, week = curves
    month = _mean_of_weeks(week, 4)
    level = np.nan_to_num((week + month)[:, 1:-1].mean(axis=1, keepdims=True) / 2)

    def log(prices: Singles) -> Singles:
        return np.asarray(np.log(prices / np.where(level > 0, level, 1) + np.float32(CUSHION)))

    base, windows = log(week), {"day": day, "three_days": three_days, "month": month}
    windows |= {"week_before": _earlier(week, WEEK_HOURS), "season": _mean_of_weeks(week, SEASON_WEEKS)}
    steps = {name: log(window) - base for name, window in windows.items()}
    steps |= {"level": _middle(steps["day"]), "flatter": _middle(base) - base, "shift": np.ones_like(level)}
    return Curves(
        np.nan_to_num(base), {name: np.nan_to_num(step) for name, step in steps.items()}, level, mean_room
    )


def past_means(price: Floats, ahead: int) -> Singles:
    """Row × PAST_MEANS: the mean price of each of the last days, of the weeks before, and of the season."""
    last = np.minimum(np.arange(0, len(price), r.SUMMARY_HOURS) + ahead, len(price) - 1)
    day, week = (
        pd.Series(price).rolling(hours, min_periods=1).mean().to_numpy(np.float32)[last]
        for hours in (24, WEEK_HOURS)
    )
    days = [_earlier(day, 24 * back) for back in range(r.PAST_DAYS)]
    weeks = [_earlier(week, WEEK_HOURS * back) for back in range(1, r.PAST_WEEKS + 1)]
    return np.column_stack([*days, *weeks, _mean_of_weeks(week, SEASON_WEEKS)])
