"""Reads a whole column of dates, and settles the order of day, month and year by what the column shows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import (
    DATE,
    HOUR_S,
    TimeOfDay,
    date_fields,
    date_parts,
    day_number,
    parse_time,
)
from hydrofpv_env.readers.notes import Notes, option

DATE_ORDERS = ("dmy", "mdy", "ymd")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_OPEN_ORDER = re.compile(r"\d\d?\D+\d\d?\D+\d+|\d\d\W*[^\W\d]+\W*\d\d")


class AmbiguousDatesError(InputError):
    """The order of day and month is open. Another file of the same series may settle it."""


@dataclass(frozen=True)
class Dates:
    """A column of dates: `day` (since 1970, NaN if empty) and TimeOfDay's fields, one row a cell."""

    parts: pd.DataFrame
    order: str | None = None
    monthly: bool = False


def ambiguous_dates(example: str, possible: list[str]) -> AmbiguousDatesError:
    """The refusal of dates that fit several orders."""
    return AmbiguousDatesError(
        f"Dates such as {example!r} may be {' or '.join(_ORDER_NAMES[order] for order in possible)}. "
        f"Set {option('date_order')} to {' or '.join(possible)}."
    )


def _fullness(days: list[float], within_days: bool) -> float:
    """The share of their span that the dates fill, as days or, if rows are whole days, as weeks or months."""
    steps = np.diff(np.unique(days))
    if not steps.size:
        return 1.0
    step = 1.0 if within_days else 30.4 if steps.min() >= 28 else 1.0 if (steps % 7).any() else 7.0
    return float((steps.size + 1) / (round(steps.sum() / step) + 1))


def _possible_orders(doubtful: list[str], days: dict[str, list[float]]) -> list[str]:
    """The orders under which the fewest dates do not exist."""
    year_first = all(re.fullmatch(r"\d\d\D.*\D\d\d?", date) for date in doubtful)
    failures = {order: np.isnan(days[order]).sum() for order in DATE_ORDERS if year_first or order != "ymd"}
    return [order for order in failures if failures[order] == min(failures.values())]


def proven_order(cells: Iterable[str]) -> str | None:
    """The one order that all dates among these cells allow, without regard to how regular they are."""
    dates = {match["date"] for cell in cells if (match := DATE.match(cell))}
    doubtful = list(filter(_OPEN_ORDER.fullmatch, dates))
    if not doubtful:
        return None
    days = {order: [day_number(*date_fields(date, order)) for date in doubtful] for order in DATE_ORDERS}
    possible = _possible_orders(doubtful, days)
    if "dmy" in possible and all("." in date for date in doubtful):
        return "dmy"  # no country writes the month first with dots
    return possible[0] if len(possible) == 1 else None


def _settle_order(
    dates: list[str], stated: str | None, usual: str | None, within_days: bool, notes: Notes
) -> tuple[str | None, list[float]]:
    """The order, if the dates depend on one, and each date's day number under it."""

    def under(order: str) -> list[float]:
        return [day_number(*date_fields(date, order)) for date in dates]

    doubtful = list(filter(_OPEN_ORDER.fullmatch, dates))
    if stated or not doubtful:
        return stated, under(stated or "dmy")
    days = {order: under(order) for order in DATE_ORDERS}
    possible = _possible_orders(doubtful, days)
    if len(possible) == 1 or np.isnan(days[possible[0]]).any():
        return possible[0], days[possible[0]]
    if all(days[order] == days[possible[0]] for order in possible):
        return None, days[possible[0]]
    fullness = {order: _fullness(days[order], within_days) for order in possible}
    regular = [order for order in possible if 2 * fullness[order] > max(fullness.values())]
    if usual in regular:
        return usual, days[usual]
    if "dmy" in regular and re.search(r"[^\d/ -]", doubtful[0]):
        # No country writes the month first with dots, and a month's name leaves only the year open.
        regular = [order for order in regular if order != "mdy"]
    example = next(date for date in doubtful if len({date_fields(date, order) for order in possible}) > 1)
    # 23-05-01 is so rarely meant year first that even a regular series does not prove it.
    if regular in (["dmy"], ["mdy"]) and usual not in possible:
        order, rival = regular[0], "mdy" if regular == ["dmy"] else "dmy"
        if rival not in possible or (order == "dmy" and re.search(r"[^\d/ -]", example)):
            return order, days[order]
        if fullness[order] >= 0.8:
            notes.caveat(
                f"Dates such as {example!r} were read {_ORDER_NAMES[order]}, as only that gives a regular "
                f"series. If that is wrong, set {option('date_order')}."
            )
            return order, days[order]
    raise ambiguous_dates(example, possible)


def _refuse_half_converted(dates: list[str], order: str | None) -> None:
    """A spreadsheet that expects the other order converts the first twelve days, and swaps them."""
    converted = [date for date in dates if re.match(r"\d{4}-\d+-", date)]
    left = [date for date in dates if re.fullmatch(r"\d\d?\D+\d\d?\D+\d+", date)]
    if (
        converted
        and left
        and all(date_fields(date, "ymd")[2] <= 12 for date in converted)
        and all(date_fields(date, order or "dmy")[2] > 12 for date in left)
    ):
        raise InputError(
            f"Dates up to the 12th are like {converted[-1]!r}, and later ones like {left[0]!r}. "
            "A spreadsheet has probably swapped day and month in the first kind. Use the file as published."
        )


def parse_dates(
    cells: "pd.Series[str]",
    notes: Notes,
    stated: str | None = None,
    usual: str | None = None,
    within_days: bool = False,
) -> Dates:
    """Read a column whose index holds line numbers.

    `usual` is the order to prefer where several fit. `within_days` says that another column gives the hour.
    """
    codes, distinct = pd.factorize(cells)

    def refuse(position: int, why: str) -> InputError:
        line = cells.index[codes == position][0]
        return InputError(f"Line {line}: {distinct[position][:60]!r} in {cells.name!r} {why}.")

    dates: dict[str, int] = {}
    rests: dict[str, int] = {"": 0}
    pointers = np.full((len(distinct), 2), (-1, 0))
    for position, cell in enumerate(distinct):
        if match := DATE.match(cell):
            rest = match["rest"]
            if " - " in rest:
                # Dropping the end's date leaves few distinct times to read.
                rest = re.sub(r" - \d+[-/.]\d+[-/.]\d+[ T]", " - ", rest)
            pointers[position] = (
                dates.setdefault(match["date"], len(dates)),
                rests.setdefault(rest, len(rests)),
            )
        elif cell:
            raise refuse(position, "is not a date")
    order, days = _settle_order(list(dates), stated, usual, within_days or len(rests) > 4, notes)
    times = _times(list(rests))
    for number, time in enumerate(times):
        if time is None:
            raise refuse(
                int(np.argmax(pointers[:, 1] == number)), "has a time or a zone that is not understood"
            )
    for number in np.flatnonzero(np.isnan(days))[:1]:
        hint = f" in the order {order}; see {option('date_order')}" if order else ""
        raise refuse(int(np.argmax(pointers[:, 0] == number)), f"is not a date from 1700 to 2199{hint}")
    _refuse_half_converted(list(dates), order)
    parts = pd.DataFrame(np.array(times, float)[pointers[codes, 1]], columns=list(TimeOfDay._fields))
    parts["day"] = np.array([*days, np.nan])[pointers[codes, 0]]
    first = next(iter(dates), "")
    if order and _OPEN_ORDER.fullmatch(first) and not re.search(r"\d{4}", first):
        notes.add("A two-digit year was read as the latest such year, up to next year.")
    return Dates(parts, order, monthly=len(date_parts(first)) == 2)


def _times(rests: list[str]) -> list[TimeOfDay | None]:
    def read(ranges_first: bool) -> list[TimeOfDay | None]:
        return [TimeOfDay(0) if rest in ("", "Z") else parse_time(rest, ranges_first) for rest in rests]

    offsets, ranges = read(ranges_first=False), read(ranges_first=True)
    # "07:00-08:00" may hold an offset. It is a range only if the other cells are short ranges too.
    short = [time is not None and time.length_s <= 3 * HOUR_S for time in ranges[1:]]
    return ranges if len(short) > 1 and sum(short) > 0.8 * len(short) else offsets
