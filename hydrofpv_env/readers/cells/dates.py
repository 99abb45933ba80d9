"""Dates and times of day as cells spell them.

pandas guesses the order of day and month cell by cell, and knows neither 24:00, nor ranges, nor the
marks on a repeated hour. So cells are taken apart here, and the order is settled for a whole column.
"""

import datetime as dt
import functools
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.notes import Notes, option
from hydrofpv_env.readers.zones import offset_seconds

DATE_ORDERS = ("dmy", "mdy", "ymd")
HOUR_S = 3600
DAY_S = 86400
_EPOCH = dt.date(1970, 1, 1).toordinal()
_MONTH_NAMES = (
    "jan|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei|maj",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic|des",
)
_MONTH = rf"(?:{'|'.join(_MONTH_NAMES)})[a-zéû]{{0,7}}\.?"
_YEAR = r"(?:1[789]|2[01])\d\d"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<date>"
    r"\d{4}(?:[-/]|[.年] ?)\d\d?(?:[-/]|[.月] ?)\d\d?(?!\d)日?"
    r"|\d\d?(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)(?:\d{4}|\d\d)(?!\d)"
    rf"|{_YEAR}(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?=$|[ T:_-]|(?:\d\d){{1,3}}$)"
    rf"|\d\d?\.?[-/ ]?{_MONTH}[-/, ]*(?:\d{{4}}|\d\d)(?!\d)"
    rf"|{_MONTH}[-/ ]\d\d?(?:, ?|[-/ ])\d{{4}}|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
    rf"|(?:{_YEAR}[-/](?:0?[1-9]|1[0-2])|(?:0?[1-9]|1[0-2])/{_YEAR}|{_MONTH}[-/ ]{_YEAR})$"
    r")\.?[T ,_:-]*(?P<rest>.*)",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"(?P<hour>\d\d?)(?P<mark>[ab*](?!m))?(?:[:.h]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d)(?:[.,]\d+)?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?| ?(?P<late>[ab*])\b| ?(?:h|uhr)\b)? ?\(?(?P<zone>[^()]*)\)?",
    re.IGNORECASE,
)


class AmbiguousDatesError(InputError):
    """The order of day and month is open. Another file of the same series may settle it."""


class TimeOfDay(NamedTuple):
    """`offset_s` is NaN unless stated, `length_s` unless a range. `repeat` marks a repeated hour."""

    seconds: float
    offset_s: float = np.nan
    length_s: float = np.nan
    repeat: float = 0.0


@dataclass(frozen=True)
class Dates:
    """A column of dates: `day` (since 1970, NaN if empty) and TimeOfDay's fields, one row a cell."""

    parts: pd.DataFrame
    order: str | None = None
    monthly: bool = False


def looks_like_date(cell: str) -> bool:
    """Whether the cell is a date, alone or with a time."""
    match = _DATE.match(cell)
    return match is not None and (not match["rest"] or match["rest"][0] in "0123456789Z(+")


def _single_time(text: str) -> TimeOfDay | None:
    match = _TIME.fullmatch(text)
    if match is None or int(match["hour"]) > 25:
        return None
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    offset = offset_seconds(match["zone"]) if match["zone"] else np.nan
    if offset is None:
        return None
    mark = (match["mark"] or match["late"] or "").lower()
    seconds = hour * HOUR_S + int(match["minute"] or 0) * 60 + int(match["second"] or 0)
    # 2 comes before 2A, and 2A before 2B.
    return TimeOfDay(seconds, offset, repeat={"": 0, "b": 2}.get(mark, 1))


def _time_range(text: str) -> TimeOfDay | None:
    for dash in re.finditer(r" ?(?:-|/|~|\bto\b|\bbis\b) ?", text):
        after = text[dash.end() :]
        dated = _DATE.match(after)
        start, end = _single_time(text[: dash.start()]), _single_time(dated["rest"] if dated else after)
        if start is None or end is None:
            continue
        if end.repeat and not start.repeat and start.seconds > end.seconds and start.seconds % HOUR_S == 0:
            # PSE's "03:00 - 02a:15" starts at the moment when 03:00 becomes 02:00.
            start = start._replace(seconds=start.seconds - HOUR_S, repeat=end.repeat)
        return start._replace(length_s=(end.seconds - start.seconds) % DAY_S or DAY_S)
    return None


@functools.lru_cache(maxsize=8192)
def parse_time(text: str, ranges_first: bool = True) -> TimeOfDay | None:
    """A time or a range of times. "00:00-01:00" can be either, so the caller says which to prefer."""
    if len(text) > 80:
        return None
    if ranges_first or " - " in text:
        return _time_range(text) or _single_time(text)
    return _single_time(text) or _time_range(text)


def _fields(date: str, order: str) -> tuple[int, int, int]:
    """Year, month and day. `order` matters only where the date's own form leaves it open."""
    parts = re.findall(r"\d+|[^\W\d年月日]+", date)
    if len(parts) == 1:
        return int(date[:4]), int(date[4:6]), int(date[6:])
    if len(parts) == 2:
        parts = [*parts, "1"] if len(parts[0]) == 4 and parts[0].isdigit() else [parts[1], parts[0], "1"]
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit() and (order != "ymd" or len(parts[2]) == 4):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if not month.isdigit():
        month = next(str(n) for n, name in enumerate(_MONTH_NAMES, 1) if re.match(name, month.lower()))
    century = 0 if len(year) > 2 else 2000 if int(year) <= dt.date.today().year % 100 + 1 else 1900
    return century + int(year), int(month), int(day)


def day_number(year: int, month: int, day: int) -> float:
    """Days since 1970, or NaN for a date that does not exist or that pandas cannot hold."""
    try:
        return dt.date(year, month, day).toordinal() - _EPOCH if 1700 <= year < 2200 else np.nan
    except (ValueError, OverflowError):
        return np.nan


def _settle_order(dates: list[str], stated: str | None, usual: str | None) -> tuple[str | None, list[float]]:
    """The order, if the dates depend on one, and each date's day number under it."""

    def under(order: str) -> list[float]:
        return [day_number(*_fields(date, order)) for date in dates]

    doubtful = [date for date in dates if re.fullmatch(r"\d\d?\D+\d\d?\D+\d+", date)]
    if stated or not doubtful:
        return stated, under(stated or "dmy")
    days = {order: under(order) for order in DATE_ORDERS}
    failures = {order: np.isnan(days[order]).sum() for order in DATE_ORDERS}
    fewest = min(failures.values())
    possible = [order for order in DATE_ORDERS if failures[order] == fewest]
    if fewest:
        return possible[0], days[possible[0]]
    if usual in possible:
        return usual, days[usual]
    # 23-05-01 is rarely meant year first, so that order stays in play only if it fits far better.
    spans = {order: np.ptp(days[order]) for order in possible}
    if len(possible) > 1 and "ymd" in possible and spans["ymd"] >= min(spans[o] for o in possible[:-1]):
        possible.remove("ymd")
    if "." in doubtful[0] and possible == ["dmy", "mdy"]:
        return "dmy", days["dmy"]  # no country writes month first with dots
    if len(possible) == 1:
        return possible[0], days[possible[0]]
    if all(days[order] == days[possible[0]] for order in possible):
        return None, days[possible[0]]
    example = next(d for d in doubtful if len({_fields(d, order) for order in possible}) > 1)
    names = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
    raise AmbiguousDatesError(
        f"Dates such as {example!r} may be {' or '.join(names[order] for order in possible)}. "
        f"Set {option('date_order')} to {' or '.join(possible)}."
    )


def parse_dates(
    cells: "pd.Series[str]", notes: Notes, stated: str | None = None, usual: str | None = None
) -> Dates:
    """Read a column whose index holds line numbers. `usual` is the order to prefer where several fit."""
    codes, distinct = pd.factorize(cells)

    def refuse(position: int, why: str) -> InputError:
        line = cells.index[codes == position][0]
        return InputError(f"Line {line}: {distinct[position][:60]!r} in {cells.name!r} {why}.")

    dates: dict[str, int] = {}
    rests: dict[str, int] = {"": 0}
    pointers = np.full((len(distinct), 2), (-1, 0))
    for position, cell in enumerate(distinct):
        if match := _DATE.match(cell):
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
    order, days = _settle_order(list(dates), stated, usual)
    times = _times(list(rests))
    for number, time in enumerate(times):
        if time is None:
            raise refuse(
                int(np.argmax(pointers[:, 1] == number)), "has a time or a zone that is not understood"
            )
    for number in np.flatnonzero(np.isnan(days))[:1]:
        hint = f" in the order {order}; see {option('date_order')}" if order else ""
        raise refuse(int(np.argmax(pointers[:, 0] == number)), f"is not a date from 1700 to 2199{hint}")
    parts = pd.DataFrame(np.array(times, float)[pointers[codes, 1]], columns=list(TimeOfDay._fields))
    parts["day"] = np.array([*days, np.nan])[pointers[codes, 0]]
    first = next(iter(dates), "")
    if order and re.fullmatch(r"\d\d?\D+\d\d?\D+\d\d", first):
        notes.add("A two-digit year was read as the latest such year, up to next year.")
    return Dates(parts, order, monthly=len(re.findall(r"\d+|[^\W\d]+", first)) == 2)


def _times(rests: list[str]) -> list[TimeOfDay | None]:
    def read(ranges_first: bool) -> list[TimeOfDay | None]:
        return [TimeOfDay(0) if rest in ("", "Z") else parse_time(rest, ranges_first) for rest in rests]

    offsets, ranges = read(ranges_first=False), read(ranges_first=True)
    # "07:00-08:00" may hold an offset. It is a range only if the other cells are short ranges too.
    short = [time is not None and time.length_s <= 3 * HOUR_S for time in ranges[1:]]
    return ranges if len(short) > 1 and sum(short) > 0.8 * len(short) else offsets
