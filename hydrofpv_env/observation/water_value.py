"""What water is worth: the last week's price curve, moved by steps with weights fitted across many markets.

A window's curve gives the prices above which it held each share of the release that the line could use.
Steps are taken in logarithms. Small moves of the price level tend to last and large ones to fade, so each
has its own weight. Moves also fade sooner in a choppy market, such as one driven by wind.
`benchmarks/water_value.py` fits the weights.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.history import WEEK_HOURS, window_curves
from hydrofpv_env.support.arrays import Floats, Singles

SEASON_WEEKS = 13
# No observation of the -v1 environments reads further back than this.
HISTORY_HOURS = SEASON_WEEKS * WEEK_HOURS
# Added to prices, as a share of their level, so that a price of zero has a logarithm.
CUSHION = 0.15
# A move of the level counts as small up to about this much, in logarithms.
SMALL_MOVE = 0.15
# The weeks that tell how a weekday usually stands to its week. With the month behind each, they must stay
# within SEASON_WEEKS.
USUAL_WEEKS = 8
# The weeks that tell how choppy a market is, and the swing and reversion of a middling one.
CHOPPY_WEEKS, USUAL_SWING, USUAL_REVERSION = 11, 0.13, 1.1
# The steps that choppiness scales stay within these, in logarithms.
MOST_TO_DAY, MOST_TO_MONTH = 0.4, 0.3
WEIGHTS = {
    # Towards the last day's level, less what is usual for its weekday: if higher, if lower, and on top of
    # either, for the small part of the move.
    "day_up": 0.33,
    "day_down": -0.06,
    "day_small": 0.16,
    # The same towards the level of the last 13 weeks.
    "season_up": 0.28,
    "season_down": 0.17,
    "season_small": -0.20,
    # Towards the levels of the last day and the last 4 weeks, times how choppy the market is.
    "choppy_day": -0.30,
    "choppy_month": 0.42,
    # By how much the last 4 and 12 hours exceed the same hours of the week before them: for the 12, the
    # small part alone.
    "last_4_hours": 0.10,
    "last_12_hours": 0.13,
    # Towards the shape of the last 13 weeks' curve; towards a curve without slope; and a plain shift.
    "season_shape": 0.39,
    "flatter": 0.19,
    "shift": 0.00,
}


class Curves(NamedTuple):
    """Row × point, with a row every SUMMARY_HOURS. Logarithms are of price / `level` + CUSHION."""

    week: Singles
    steps: dict[str, Singles]
    level: Singles
    room: Singles

    def blend(self) -> Singles:
        """The price above which later hours are expected to hold each share of `room`."""
        # Most steps are one column wide, and it is quicker to add those up first.
        logs = self.week + sum(sorted((WEIGHTS[name] * self.steps[name] for name in WEIGHTS), key=np.size))
        prices = np.maximum(np.exp(logs) - CUSHION, 0) * self.level
        # A step with a negative weight could make a curve rise, which no planner expects.
        return np.asarray(np.minimum.accumulate(prices, axis=1), np.float32)


def _or_zero(rows: Singles) -> Singles:
    """As `np.nan_to_num`, which is slower since it also looks for infinities."""
    return np.where(np.isnan(rows), 0, rows)


def _earlier(rows: Singles, hours: int) -> Singles:
    """Each row as it stood `hours` before, or NaN."""
    moved, count = np.full_like(rows, np.nan), hours // r.SUMMARY_HOURS
    moved[count:] = rows[: max(len(rows) - count, 0)]
    return moved


def _mean_of(rows: Singles, periods: int, hours: int = WEEK_HOURS) -> Singles:
    """The mean of each row and its forerunners `hours` apart, `periods` in all, as far as there are any."""
    known, values = ~np.isnan(rows), _or_zero(rows)
    total, count = values.copy(), known.astype(np.float32)
    for lag in np.arange(1, periods) * hours // r.SUMMARY_HOURS:
        total[lag:] += values[:-lag]
        count[lag:] += known[:-lag]
    return np.asarray(np.divide(total, count, out=np.full_like(rows, np.nan), where=count > 0))


def _usual(rows: Singles, periods: int, hours: int) -> Singles:
    """As `_mean_of`, without the row itself."""
    return _earlier(_mean_of(rows, periods, hours), hours)


def _trailing(price: Floats, ahead: int, hours: int) -> Singles:
    """Per row, the mean price of the `hours` that end `ahead` after its first."""
    last = np.minimum(np.arange(0, len(price), r.SUMMARY_HOURS) + ahead, len(price) - 1)
    return np.asarray(pd.Series(price).rolling(hours, min_periods=1).mean().to_numpy(np.float32)[last])


def _middle(curves: Singles) -> Singles:
    """Each curve's mean without its ends. Over so few columns, `einsum` is much quicker than `mean`."""
    return np.asarray(np.einsum("ij->i", curves[:, 2:-2])[:, None] / (r.CURVE_POINTS - 4))


def _within(move: Singles, limit: float) -> Singles:
    return np.asarray(limit * np.tanh(move / limit))


def _choppiness(daily: Singles) -> Singles:
    """From -1, where the `daily` mean price has lately moved little and for good, to 1, where it swung.

    Each day is set against the same weekday before it, by a bounded ratio that no spike can dominate.
    """
    before = _earlier(daily, WEEK_HOURS)
    change = 2 * (daily - before) / np.maximum(daily + before, 1e-9)
    sizes = np.abs([change, change - _earlier(change, 24), change - _earlier(change, 48)])
    lately = pd.DataFrame(sizes.T).rolling(CHOPPY_WEEKS * WEEK_HOURS // r.SUMMARY_HOURS, min_periods=1)
    weekly, swing, two_days = np.maximum(lately.mean().to_numpy(np.float32).T, 1e-6)
    # The reversion is 0.76 for a random walk, and 1.41 for days that are independent.
    choppy = np.tanh(np.log(swing / USUAL_SWING)) + np.tanh(4 * (two_days / weekly - USUAL_REVERSION))
    return np.asarray(choppy[:, None] / 2)


def _by_size(name: str, move: Singles) -> dict[str, Singles]:
    """A move of the level as three steps: its rise, its fall, and as much of either as is small."""
    small = _within(move, SMALL_MOVE)
    return {f"{name}_up": np.maximum(move, 0), f"{name}_down": np.minimum(move, 0), f"{name}_small": small}


def past_curves(price: Floats, room: Floats, ahead: int) -> Curves:
    """Each row reads the hours up to `ahead` after its first. `room` is the release that each could use."""
    rows, spans = -(-len(price) // r.SUMMARY_HOURS), np.array([24, WEEK_HOURS])
    curves, mean_room = np.empty((len(spans), rows, r.CURVE_POINTS), np.float32), np.empty(rows, np.float32)
    price = np.maximum(price, 0.0)
    window_curves(price, np.array(room), ahead, spans, curves, mean_room)
    day, week = curves
    month = _mean_of(week, 4)
    level = _or_zero((week + month)[:, 1:-1].mean(axis=1, keepdims=True) / 2)

    def log(prices: Singles) -> Singles:
        return np.asarray(np.log(prices / np.where(level > 0, level, 1) + np.float32(CUSHION)))

    base = log(week)
    to_day, to_season = _middle(log(day) - base), log(_mean_of(week, SEASON_WEEKS)) - base
    to_day -= _or_zero(_usual(to_day, USUAL_WEEKS, WEEK_HOURS))
    steps = _by_size("day", to_day) | _by_size("season", _middle(to_season))
    choppy = _choppiness(_trailing(price, ahead, 24))
    steps["choppy_day"] = choppy * _within(to_day, MOST_TO_DAY)
    steps["choppy_month"] = choppy * _within(_middle(log(month) - base), MOST_TO_MONTH)
    for hours in (4, 12):
        recent = _trailing(price, ahead, hours)[:, None]
        steps[f"last_{hours}_hours"] = log(recent) - log(_usual(recent, 7, 24))
    steps["last_12_hours"] = _within(steps["last_12_hours"], SMALL_MOVE)
    steps["season_shape"] = to_season - _middle(to_season)
    steps |= {"flatter": _middle(base) - base, "shift": np.ones_like(level)}
    return Curves(_or_zero(base), {name: _or_zero(step) for name, step in steps.items()}, level, mean_room)


def past_means(price: Floats, ahead: int) -> Singles:
    """Row × PAST_MEANS: the mean price of each of the last days, of the weeks before, and of the season."""
    day, week = (_trailing(price, ahead, hours) for hours in (24, WEEK_HOURS))
    days = [_earlier(day, 24 * back) for back in range(r.PAST_DAYS)]
    weeks = [_earlier(week, WEEK_HOURS * back) for back in range(1, r.PAST_WEEKS + 1)]
    return np.column_stack([*days, *weeks, _mean_of(week, SEASON_WEEKS)])
