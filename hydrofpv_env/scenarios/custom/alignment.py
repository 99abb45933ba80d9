"""Puts series of different spans on one run of hours, and says what was filled or is unused."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers import SHORT_GAP_HOURS, fill_short_gaps, to_hourly
from hydrofpv_env.readers.notes import Notes, naming
from hydrofpv_env.site import Site
from hydrofpv_env.support import size_limits
from hydrofpv_env.support.arrays import Floats

HOUR = pd.Timedelta(hours=1)
SHORTEST_MONTH_HOURS = 672
MOST_SPANS_SHOWN = 12


class Span(NamedTuple):
    """The first and the last hour that have a value."""

    first: pd.Timestamp
    last: pd.Timestamp

    def __str__(self) -> str:
        return f"{self.first:%Y-%m-%d %H:%M} to {self.last:%Y-%m-%d %H:%M}"

    @property
    def hours(self) -> int:
        return (self.last - self.first) // HOUR + 1


def hourly(name: str, series: object, zone: dt.tzinfo) -> "pd.Series[float]":
    """`series` on the hours of `zone`, from its first value to its last."""
    if isinstance(series, pd.DataFrame) and series.shape[1] == 1:
        series = series.iloc[:, 0]
    with naming(name):
        if not isinstance(series, pd.Series):
            raise InputError(f"Expected a number or a pandas Series, not {type(series).__name__}.")
        values = series.tz_convert(zone) if _is_hourly(series, zone) else to_hourly(series, zone)
        present = np.flatnonzero(values.notna())
        if not present.size:
            raise InputError("The series has no values.")
    return values.iloc[present[0] : present[-1] + 1]


def _is_hourly(series: "pd.Series[float]", zone: dt.tzinfo) -> bool:
    """True of what the readers return, which need not be averaged again."""
    index = series.index
    return (
        isinstance(index, pd.DatetimeIndex)
        and index.tz is not None
        and index.freqstr == "h"
        and len(index) > 0
        and index[-1].tz_convert(zone).time().isoformat().endswith(":00:00")
        and series.dtype == float
        and not np.isinf(series.to_numpy()).any()
    )


def has_steps_within_hours(series: object, until: pd.Timestamp | None = None) -> bool:
    """Whether a caller's series has values less than an hour apart, before `until`."""
    index = getattr(series, "index", None)
    if not isinstance(index, pd.DatetimeIndex):
        return False
    if until is not None:
        index = index[index < (until if index.tz else until.tz_localize(None))]
    times = index.unique().sort_values()
    return bool((times[1:] - times[:-1] < HOUR).any())


def describe(spans: Mapping[str, Span]) -> str:
    """Each series with its span."""
    parts = [f"{name} covers {span}" for name, span in spans.items()]
    rest = f"; and {len(parts) - MOST_SPANS_SHOWN} more" if len(parts) > MOST_SPANS_SHOWN else ""
    return "; ".join(parts[:MOST_SPANS_SHOWN]) + rest + "."


def shared_hours(spans: Mapping[str, Span], site: Site, notes: Notes) -> tuple[pd.DatetimeIndex, slice]:
    """The scenario's hours, and the rows among them that every series covers.

    Prices before those rows stay, for the trailing summaries, and a lookahead's worth after them.
    """
    if not spans:
        raise InputError("Nothing gives the scenario its dates. Give the price or an inflow as a series.")
    shared = Span(max(span.first for span in spans.values()), min(span.last for span in spans.values()))
    if shared.first > shared.last:
        raise InputError(f"The series do not overlap: {describe(spans)}")
    prices = spans.get("price", shared)
    kept = Span(prices.first, min(prices.last, shared.last + size_limits.MAX_LOOKAHEAD_HOURS * HOUR))
    size_limits.whole_number("The scenario's years", -(-kept.hours // 8784), 1, size_limits.MAX_YEARS)
    size_limits.whole_number("Hours × plants", kept.hours * len(site.plants), 1, size_limits.MAX_PLANT_HOURS)
    unused = prices.hours - shared.hours
    if unused >= (SHORTEST_MONTH_HOURS if site.episode == "month" else max(site.horizon_hours, 24)):
        notes.caveat(
            f"{unused:,} hours of prices are in no episode, for lack of other data: {describe(spans)}"
        )
    hours = pd.date_range(kept.first, periods=kept.hours, freq="h")
    return hours, slice(int(hours.searchsorted(shared.first)), int(hours.searchsorted(shared.last, "right")))


def on_hours(
    name: str, series: "pd.Series[float]", kind: str, hours: pd.DatetimeIndex, notes: Notes
) -> Floats:
    """The values for `hours`, with short gaps filled and no negative flow. The rest is NaN."""
    # A gap that runs over the edge of `hours` is judged by its whole length.
    margin = (SHORT_GAP_HOURS[kind] + 1) * HOUR
    nearby = series[(series.index >= hours[0] - margin) & (series.index <= hours[-1] + margin)]
    values = np.asarray(fill_short_gaps(nearby, kind).reindex(hours), np.float64)
    filled = np.flatnonzero(nearby.reindex(hours).isna().to_numpy() & ~np.isnan(values))
    if filled.size:
        notes.caveat(
            f"{name} lacks {filled.size:,} hours in gaps of up to {SHORT_GAP_HOURS[kind]} hours, the first "
            f"at {hours[filled[0]]:%Y-%m-%d %H:%M}. Each holds the value before it."
        )
    if kind == "flow" and (negative := int((values < 0).sum())):
        notes.caveat(f"{name} is negative in {negative:,} hours, which are clipped to zero.")
        return np.maximum(values, 0.0)
    return values
