"""The rows of a market document of IEC 62325, the XML in which ENTSO-E gives its prices.

Its points have no stamps. They are numbered within periods, each of which has its own start and resolution.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.notes import NoSeriesError
from hydrofpv_env.support import size_limits

NAMES = ("interval (UTC)", "price.amount", "unit", "area", "contract", "sequence")
_CONTRACTS = {"": "day-ahead", "A01": "day-ahead", "A07": "intraday"}
# Under this curve type, a point holds until the next that is listed.
_BLOCKS = "A03"


class _Period(NamedTuple):
    start_min: int
    step_min: int
    steps: int
    series: dict[str, Any]
    points: list[Any]


def _all(node: Any, name: str) -> list[Any]:
    found = node.get(name, []) if isinstance(node, dict) else []
    return found if isinstance(found, list) else [found]


def _text(node: Any, *path: str) -> str:
    """The text at the end of a path, or none. An element with attributes keeps it under its own name."""
    for name in path:
        node = next(iter(_all(node, name)), "")
    return str(node.get(path[-1], "") if isinstance(node, dict) else node)


def _minute(text: str) -> int:
    try:
        return int(pd.Timestamp(text).timestamp()) // 60
    except ValueError:
        raise InputError(f"A period starts or ends at {text[:60]!r}, which is not a time.") from None


def _period(series: dict[str, Any], period: Any) -> _Period:
    start, end = (_minute(_text(period, "timeInterval", side)) for side in ("start", "end"))
    resolution = _text(period, "resolution")
    match = re.fullmatch(r"PT([1-9]\d?)([MH])", resolution)
    step_min = int(match[1]) * (60 if match[2] == "H" else 1) if match else 0
    if not step_min or 60 % step_min:
        raise InputError(f"A period has the resolution {resolution[:20]!r}. Prices must be hourly or finer.")
    if end <= start or (end - start) % step_min:
        opening = _text(period, "timeInterval", "start")
        raise InputError(f"The period from {opening} is no whole number of steps of {resolution}.")
    return _Period(start, step_min, (end - start) // step_min, series, _all(period, "Point"))


def _prices(period: _Period) -> list[str]:
    """Each step's price, empty where the document has none."""
    listed: dict[int, str] = {}
    for point in period.points:
        position = _text(point, "position")
        step = int(position) - 1 if re.fullmatch(r"\d{1,9}", position) else -1
        if step in listed or not 0 <= step < period.steps:
            opening = np.datetime64(period.start_min, "m")
            raise InputError(
                f"The period from {opening}Z has {period.steps:,} steps, and a point whose position, "
                f"{position[:20]!r}, is outside them or given twice."
            )
        listed[step] = _text(point, "price.amount")
    holds = _text(period.series, "curveType") == _BLOCKS
    prices = [""]
    for step in range(period.steps):
        prices.append(listed.get(step, prices[-1] if holds else ""))
    return prices[1:]


def _market(period: _Period) -> tuple[str, str]:
    contract = _text(period.series, "contract_MarketAgreement.type")
    return _text(period.series, "in_Domain.mRID"), _CONTRACTS.get(contract, contract)


def market_rows(document: Any) -> Iterator[tuple[int, Sequence[str]]]:
    """The names, and then a numbered row for each step of each period."""
    periods = [
        _period(series, period)
        for series in _all(document, "TimeSeries")
        for period in _all(series, "Period")
    ]
    if not any(_text(point, "price.amount") for period in periods for point in period.points):
        reason = _text(document, "Reason", "text")[:200]
        raise NoSeriesError(f"This market document holds no prices. {reason}".strip())
    size_limits.check_shape(sum(period.steps for period in periods), len(NAMES))
    hourly = {(_market(period), period.start_min) for period in periods if period.step_min == 60}
    yield 0, NAMES
    row = 0
    for period in periods:
        number = _text(period.series, "classificationSequence_AttributeInstanceComponent.position")
        sequence = f"sequence {number or 1}"
        if not number and period.step_min < 60 and (_market(period), period.start_min) in hourly:
            sequence = f"PT{period.step_min}M"  # a second auction, in a document that does not number them
        energy = _text(period.series, "price_Measure_Unit.name") or "MWH"
        labels = (f"{_text(period.series, 'currency_Unit.name')}/{energy}", *_market(period), sequence)
        minutes = period.start_min + period.step_min * np.arange(period.steps + 1)
        edges = np.datetime_as_string(minutes.astype("datetime64[m]")).tolist()
        for start, end, price in zip(edges, edges[1:], _prices(period), strict=False):
            row += 1
            yield row, (f"{start}Z - {end}Z", price, *labels)
