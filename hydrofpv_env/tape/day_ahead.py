"""What is known of the hours ahead, as the arrays that `kernel/day_ahead.py` copies from."""

import weakref

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.kernel import records as r
from hydrofpv_env.observation.day_ahead import published_hours, shown_prices
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Singles

_Market = tuple[NDArray[np.uint16], Singles]

_markets: weakref.WeakKeyDictionary[Scenario, dict[tuple[int, bool], _Market]] = weakref.WeakKeyDictionary()


def _market(scenario: Scenario, layout: Layout, weeks: r.Records) -> _Market:
    """`published` and `prices`. Their inverse hyperbolic sine would cost several times a whole step."""
    auctioned = published_hours(scenario.hours) if layout.day_ahead else np.zeros(len(scenario.hours))
    published = np.maximum(auctioned, layout.lookahead).astype(np.uint16)
    width = int(published.max()) + r.SUMMARY_HOURS - 1
    padded = np.append(scenario.price, np.zeros(width))
    prices = np.empty((len(weeks), width), np.float32)
    for k in range(width):
        prices[:, k] = shown_prices(padded[k :: r.SUMMARY_HOURS][: len(weeks)], weeks)
    return published, prices


def ahead_of(scenario: Scenario, layout: Layout, tape: r.Tape) -> r.Ahead:
    """For a layout with `ahead_hours`. The large arrays are shared for as long as the scenario lives."""
    markets, key = _markets.setdefault(scenario, {}), (layout.lookahead, layout.day_ahead)
    if key not in markets:
        markets[key] = _market(scenario, layout, tape.weeks)
    published, prices = markets[key]
    fields = layout.fields
    solar_columns = [field.columns.start for field in fields.values() if field.name == "solar_ahead"]
    span = np.zeros(1, r.AHEAD_SPAN)
    span["lookahead"], span["hours"] = layout.lookahead, layout.ahead_hours
    span["column"] = fields["published"].columns.start
    span["entries"] = len(layout.names) - len(layout.plain.names)
    return r.Ahead(span, published, prices, tape.solar_outlook, np.array(solar_columns, np.int64))
