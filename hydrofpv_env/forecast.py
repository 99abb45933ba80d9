"""A forecast of price, inflow or sunshine, and what of it was known at a given hour."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.support.size_limits import MAX_EPISODE_HOURS

Minutes = NDArray[np.int64]

KINDS = ("price", "inflow", "solar")
# The time of issue of a row that has none.
ALWAYS = -(2**40)
# An hourly series whose usual run of equal values is this long holds the means of days, weeks or months.
FORWARD_HOURS = 20
# A forward price is shaped by past prices, scaled to its level within these factors.
SHAPE_SCALES = (0.2, 5.0)


def minutes_of(times: "pd.DatetimeIndex | pd.Series[pd.Timestamp]") -> Minutes:
    """Minutes since 1970: in UTC, or on their own clock if the times have no zone."""
    return np.asarray(pd.DatetimeIndex(times).to_numpy("datetime64[m]").astype(np.int64))


@dataclass(frozen=True, eq=False)
class Forecast:
    """Rows that each expect `value` on average from `start` to `stop`, and are known from `issued` on.

    Times are those of `minutes_of`. A price is per MWh. An inflow is in m³/s and sunshine is FPV output in
    MW, both of the plant at index `plant`. A later issue overrides an earlier one, and within one issue a
    shorter interval overrides a longer. Its arrays are read-only copies.
    """

    kind: str
    plant: int | None
    issued: Minutes
    start: Minutes
    stop: Minutes
    value: Floats

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown("kind of forecast", self.kind, KINDS)
        if not np.isfinite(self.value).all() or (self.kind != "price" and (self.value < 0).any()):
            raise InputError(f"The {self.kind} forecast holds an infinite or negative value.")
        if (self.stop <= self.start).any():
            raise InputError(f"A row of the {self.kind} forecast ends before it starts.")
        order = np.lexsort((self.start - self.stop, self.issued))
        for name in ("issued", "start", "stop", "value"):
            # Plans and observations that were worked out from these must not go stale.
            copy = getattr(self, name)[order]
            copy.flags.writeable = False
            object.__setattr__(self, name, copy)

    def __setstate__(self, values: dict[str, Any]) -> None:
        vars(self).update(values)
        self.__post_init__()

    def known_by(self, minute: int) -> "Forecast":
        """Without the rows that were issued later."""
        rows = slice(np.searchsorted(self.issued, minute, "right"))
        return Forecast(
            self.kind, self.plant, self.issued[rows], self.start[rows], self.stop[rows], self.value[rows]
        )

    def on_clock(self, timezone: str) -> "Forecast":
        """With its times on a wall clock, for a scenario whose hours have no zone."""

        def wall(minutes: Minutes) -> Minutes:
            dated = np.abs(minutes) < -ALWAYS
            times = (
                pd.to_datetime(60 * minutes * dated, unit="s", utc=True)
                .tz_convert(timezone)
                .tz_localize(None)
            )
            return np.where(dated, minutes_of(times), minutes)

        start = wall(self.start)
        return Forecast(
            self.kind,
            self.plant,
            wall(self.issued),
            start,
            np.maximum(wall(self.stop), start + 60),
            self.value,
        )

    def rows_at(self, minute: int, hours: int) -> NDArray[np.int64]:
        """For each of the `hours` from `minute` on, the row that holds for it as known then, or −1."""
        # Hours of one week that know the same rows share their work.
        first = minute - minute // 60 % 168 * 60
        known, offset = int(np.searchsorted(self.issued, minute, "right")), (minute - first) // 60
        span = 744 if hours <= 744 else max(hours, MAX_EPISODE_HOURS)
        return _painted(self, known, first, 168 + span)[offset : offset + hours]

    def values_at(self, minute: int, hours: int) -> Floats:
        """The values of `rows_at`, and NaN where there is none."""
        return np.append(self.value, np.nan)[self.rows_at(minute, hours)]

    def prices_at(self, minute: int, hours: int, pattern: Floats) -> Floats:
        """`values_at`, with each interval of several hours shaped by `pattern`, which repeats from now on.

        A level price would hide the peaks that water is saved for.
        """
        rows, prices = self.rows_at(minute, hours), self.values_at(minute, hours)
        long = np.flatnonzero(np.append(self.stop - self.start, 0)[rows] > 60)
        if len(long):
            first, last = ((each[rows[long]] - minute) // 60 for each in (self.start, self.stop))
            sums = np.append(0.0, np.cumsum(pattern))
            before, through = (
                each // len(pattern) * sums[-1] + sums[each % len(pattern)] for each in (first, last)
            )
            level = pattern.mean()
            scale = np.clip(prices[long] / level, *SHAPE_SCALES) if level > 0 else 1.0
            prices[long] += scale * (pattern[long % len(pattern)] - (through - before) / (last - first))
        return prices


@functools.lru_cache(maxsize=512)
def _painted(forecast: Forecast, known: int, minute: int, hours: int) -> NDArray[np.int64]:
    first, last = (
        np.clip(-((minute - each[:known]) // 60), 0, hours) for each in (forecast.start, forecast.stop)
    )
    rows = np.flatnonzero(last > first)
    lengths = (last - first)[rows]
    places = np.repeat(first[rows] - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
    painted = np.full(hours, -1)
    np.maximum.at(painted, places, np.repeat(rows, lengths))
    painted.flags.writeable = False  # later calls share it
    return painted


def from_hourly(kind: str, plant: int | None, series: "pd.Series[float]") -> Forecast:
    """A forecast that was always known. Prices that hold still for days are read as forward prices."""
    start, value = minutes_of(pd.DatetimeIndex(series.index)), np.asarray(series, np.float64)
    changes = np.flatnonzero(np.diff(value, prepend=np.nan) != 0)
    lengths = np.diff(changes, append=len(value))
    if kind == "price" and np.median(np.repeat(lengths, lengths)) >= FORWARD_HOURS:
        start, value = start[changes], value[changes]
    else:
        lengths = np.ones(len(value), np.int64)
    given = ~np.isnan(value)
    return Forecast(
        kind, plant, np.full(given.sum(), ALWAYS), start[given], (start + 60 * lengths)[given], value[given]
    )
