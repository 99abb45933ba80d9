"""The level of prices at each hour, and how far a change of it can be expected to last."""

import numpy as np
import pandas as pd

from hydrofpv_env.kernel.history import MONTH_HOURS, WEEK_HOURS
from hydrofpv_env.support.arrays import Floats

# A day's level is never taken to be below this share of the week's mean absolute price.
LEVEL_FLOOR = 0.2
# Fuel moves a level by a few percent a day, and lasts. Wind moves it by tens of percent, and passes.
# Where the usual daily move of its logarithm is this large, half of a move is taken to last.
HALF_LASTING_MOVE = 0.2


def level_and_persistence(price: Floats, ahead: int) -> tuple[Floats, Floats]:
    """The logarithm of the median of the 24 prices that end `ahead` hours on, and a share from 0 to 1."""
    prices = pd.Series(price)
    floor = LEVEL_FLOOR * prices.abs().rolling(WEEK_HOURS, min_periods=1).mean()
    level = np.maximum(prices.rolling(24, min_periods=1).median(), floor)
    log_level = pd.Series(np.log(np.where((level > 0) & prices.notna(), level, np.nan)))
    # Gaps stay empty here, so that they do not pass for days on which the level held still.
    move = log_level.diff(24).abs().rolling(MONTH_HOURS, min_periods=1).median()
    persistence = (1 / (1 + (move / HALF_LASTING_MOVE) ** 4)).fillna(0.0)
    # Hours before the first level take that level. Until a day after it, the persistence is zero.
    shown = (
        each.shift(-ahead).ffill().bfill().fillna(0.0).to_numpy(np.float64, copy=True)
        for each in (log_level, persistence)
    )
    return next(shown), next(shown)
