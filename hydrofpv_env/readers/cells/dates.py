"""Dates and times of day as cells spell them.

pandas guesses the order of day and month cell by cell, and knows neither 24:00, nor ranges, nor the
marks on a repeated hour. So cells are taken apart here.
"""

import datetime as dt
import functools
import re
from typing import NamedTuple

import numpy as np

from hydrofpv_env.readers.cells.offsets import offset_seconds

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
_MONTH = rf"(?:{'|'.join(_MONTH_NAMES)})[a-zéûç]{{0,7}}\.?"
# As in "1st of May 2024" and "1 de mayo de 2024".
_ORDINAL, _OF = "st|nd|rd|th|er|o", "del|de|of"
_YEAR = r"(?:1[789]|2[01])\d\d"
DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<date>"
    r"\d{4}(?:[-/]|[.年] ?)\d\d?(?:[-/]|[.月] ?)\d\d?(?!\d)日?"
    r"|\d\d?(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)(?:\d{4}|\d\d)(?!\d)"
    rf"|{_YEAR}(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?=$|[ T:_-]|(?:\d\d){{1,3}}$)"
    rf"|\d\d?(?:\.|{_ORDINAL})?(?: (?:{_OF}))?[-/ ]?{_MONTH}(?: (?:{_OF}))?[-/, ]*(?:\d{{4}}|\d\d)(?!\d)"
    rf"|{_MONTH}[-/ ]\d\d?(?:{_ORDINAL})?(?:, ?|[-/ ])\d{{4}}|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
    rf"|(?:{_YEAR}[-/](?:0?[1-9]|1[0-2])|(?:0?[1-9]|1[0-2])/{_YEAR}|{_MONTH}(?: (?:{_OF}))?[-/ ]{_YEAR})$"
    r")\.?[T ,_:-]*(?P<rest>.*)",
    re.IGNORECASE,
)
DATE_WORD = re.compile(
    r"date|time|datum|\bdata\b|fecha|\bdato\b|\bday\b|\bmtu\b|epoch|unix|\bts\b|zeit|tidspunkt"
)
_TIME = re.compile(
    r"(?P<hour>\d\d?)(?P<mark>[ab*](?!m))?(?:[:.h]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d)(?:[.,]\d+)?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?| ?(?P<late>[ab*])\b| ?(?:h|uhr)\b)? ?\(?(?P<zone>[^()]*)\)?",
    re.IGNORECASE,
)


class TimeOfDay(NamedTuple):
    """`offset_s` is NaN unless stated, `length_s` unless a range. `repeat` marks a repeated hour."""

    seconds: float
    offset_s: float = np.nan
    length_s: float = np.nan
    repeat: float = 0.0


def looks_like_date(cell: str) -> bool:
    """Whether the cell is a date, alone or with a time."""
    match = DATE.match(cell)
    return match is not None and (not match["rest"] or match["rest"][0] in "0123456789Z(+")


def month_number(text: str) -> int | None:
    """The number of the month that a word names, in one of several languages."""
    if not re.fullmatch(_MONTH, text, re.IGNORECASE):
        return None
    return next(number for number, name in enumerate(_MONTH_NAMES, 1) if re.match(name, text.lower()))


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
        dated = DATE.match(after)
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


def date_parts(date: str) -> list[str]:
    """A date's numbers, and its month's name."""
    parts = re.findall(r"\d+|[^\W\d年月日]+", date)
    return [part for part in parts if part.isdigit() or month_number(part)]


def full_year(year: str) -> int:
    """A year of two digits is the latest such year, up to next year."""
    century = 0 if len(year) > 2 else 2000 if int(year) <= dt.date.today().year % 100 + 1 else 1900
    return century + int(year)


def date_fields(date: str, order: str) -> tuple[int, int, int]:
    """Year, month and day. `order` matters only where the date's own form leaves it open."""
    parts = date_parts(date)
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
        month = str(month_number(month) or 0)
    return full_year(year), int(month), int(day)


def day_number(year: int, month: int, day: int) -> float:
    """Days since 1970, or NaN for a date that does not exist or that pandas cannot hold."""
    try:
        return dt.date(year, month, day).toordinal() - _EPOCH if 1700 <= year < 2200 else np.nan
    except (ValueError, OverflowError):
        return np.nan
