"""A row's place within its day, from a column of times or of numbered hours or periods."""

import re
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import DAY_S, HOUR_S, TimeOfDay, looks_like_date, parse_time
from hydrofpv_env.readers.cells.measures import words
from hydrofpv_env.readers.cells.numbers import Floats, Mask
from hydrofpv_env.readers.notes import Notes, option
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.readers.zones import zones_named_in

# Columns that date the record itself, and not what it records.
BOOKKEEPING = re.compile(
    r"publi|updat|creat|retriev|modif|issued|export|download|generated|date prod|last ?changed|auction|emisi"
)
HOUR_WORD = re.compile(
    r"\b(hours?|hr|he|hh|h|hhmm|time|godzina|godz|hora|ora|heure|stunde|uur|timme|tunti|hodina|saat|uhrzeit"
    r"|period[eo]?|interval|block|sp|tp|mtu|hourending|(settlement|trading|delivery)(period|hour))\b"
    r"|時刻|時間|час"
)
_HALF_HOUR_WORD = re.compile(r"(settlement|trading) ?period|\b(sp|tp)\b|時刻コード")
_END_WORD = re.compile(
    r"\b(end|ending|ended|he|to|until|bis|ende|fin|til|hourending|(interval)?end(time|date))\b"
)
_START_WORD = re.compile(r"start|begin|\b(from|von|anfang|d[ée]but|inicio|fra|hb)\b")
_CLOCK_CELL = re.compile(r"(?i)\d\d?[ab]?(:|h\d| ?- ?\d| ?[ap]m)")
_COUNTER_CELL = re.compile(r"(?i)(?:he?|q)? ?(\d{1,6})(?:[.,]0*|[abx*h時月日年])?|h(\d\d?)q([1-4])[ab]?")
MINUTES = r"minutes?|min|mi|mn"
_QUARTER = r"quarter(.?hour)?|qh|viertelstunde|kwartier|cuarto|quarto"
_REPEAT_MARKS = {"a": 1.0, "x": 1.0, "*": 1.0, "b": 2.0}
# A period's length, by the number of the last one in a day of 23 to 25 hours.
PERIODS_S = {HOUR_S: range(26), 1800: range(46, 51), 900: range(92, 101), 300: range(276, 301)}


@dataclass(frozen=True, eq=False)
class Stamps:
    """When each row of a table applies.

    `parts` has `day` and the fields of TimeOfDay. If `period_s` is set, the file numbers the periods of
    each day, and `seconds` is where a period ends when counted from midnight. A forecast's `parts` also have
    `version`, which is the same in rows of one issue and one end.
    """

    parts: pd.DataFrame
    columns: tuple[str, ...]
    label: str | None = None  # "start" or "end", where the file says
    period_s: int | None = None
    monthly: bool = False
    date_order: str | None = None
    zones: tuple[str, ...] = ()
    # Whether a spring day's hours are known to be named after the clock at their ends: 1, 3, 4.
    ends_on_clock: bool = False

    @property
    def wall_s(self) -> "pd.Series[float]":
        return self.parts["day"] * DAY_S + self.parts["seconds"]

    @property
    def keys(self) -> Floats:
        """A number for each row, which rows share only if they tell of the same thing."""
        if "version" not in self.parts:
            return self.wall_s.to_numpy()
        return np.asarray(self.parts.groupby([self.wall_s.to_numpy(), "version"]).ngroup(), float)

    def rows(self, keep: Mask | npt.NDArray[np.intp]) -> "Stamps":
        return replace(self, parts=self.parts.iloc[keep])


def label_of(name: str) -> str | None:
    """Whether a column's name says that it holds the "start" or the "end" of an interval."""
    return "start" if _START_WORD.search(words(name)) else "end" if _END_WORD.search(words(name)) else None


def mostly(verdicts: list[bool]) -> bool:
    """A few bad cells must not hide a column: they are refused later, by their line."""
    return sum(verdicts) > 0.8 * len(verdicts)


def whole_numbers(cells: "pd.Series[str]") -> Floats:
    """A column of years, months, hours or the like."""
    codes, distinct = pd.factorize(cells)
    numbers = []
    for cell in distinct:
        match = _COUNTER_CELL.fullmatch(cell)
        if match is None:
            line = cells.index[cells == cell][0]
            raise InputError(f"Line {line}: {cell[:60]!r} in {cells.name!r} is not a whole number.")
        numbers.append(
            float(match[1] or 4 * (int(match[2]) - 1) + int(match[3]))
        )  # H2Q1 is the fifth quarter
    return np.array(numbers)[codes]


def on_days(days: "Floats | pd.Series[float]") -> pd.DataFrame:
    """The parts of stamps at midnight."""
    return pd.DataFrame({"day": days, **TimeOfDay(0.0)._asdict()})


def is_clock_time(cell: str) -> bool:
    """Whether the cell is a time such as 13:00 or 13 - 14. A date never is, though 13-06-2024 would parse."""
    return bool(_CLOCK_CELL.match(cell) and not looks_like_date(cell) and parse_time(cell))


def date_columns(table: Table) -> list[str]:
    """Columns of dates, with or without a time."""
    return [name for name in table.names if mostly(list(map(looks_like_date, table.sample(name))))]


def clock_columns(table: Table) -> list[str]:
    """Columns of times such as 13:00 or 13 - 14, a start before an end."""
    found = [
        name
        for name in table.names
        if mostly(list(map(is_clock_time, table.sample(name)))) and not BOOKKEEPING.search(words(name))
    ]
    return sorted(found, key=lambda name: ["start", None, "end"].index(label_of(name)))


def holds_counts(table: Table, name: str) -> bool:
    return mostly([bool(_COUNTER_CELL.fullmatch(cell)) for cell in table.sample(name)])


def counter_columns(table: Table) -> list[str]:
    """Columns that number the hours or periods of a day, the one with most values first."""
    found = [
        name
        for name in table.names
        if (HOUR_WORD.search(words(name)) or (name.isalpha() and name.isupper() and zones_named_in(name)))
        and holds_counts(table, name)
        and len(table.sample(name)) > (len(table.cells) > 1)
        and not re.search(r"price|flow|value|predispatch|\bper\b|/|\(h\)", words(name))
    ]
    return sorted(found, key=lambda name: (-(len(table.sample(name)) // 16), label_of(name) == "end"))


def unnamed_counters(table: Table, dates: tuple[str, ...], days: int, notes: Notes) -> list[str]:
    """The one column that runs through the hours of each day, under a name that is not known."""
    hours = {str(hour) for hour in range(26)}
    times = {f"{hour}{minute:02}".lstrip("0") for hour in range(25) for minute in range(60)}

    def runs_through_day(cells: set[str]) -> bool:
        packed = {cell.lstrip("0") for cell in cells}
        return len(cells) >= 23 and (cells <= hours or {"100", "1200", "2300"} <= packed <= times)

    found = [
        name for name in table.names if name not in dates and runs_through_day(set(table.cells[name]) - {""})
    ]
    if len(found) != 1 or len(table.cells) < 20 * days:
        return []
    notes.add(f"{found[0]!r} was read as the hour of the day.")
    return found


def with_clock(table: Table, base: Stamps, name: str) -> Stamps:
    """Dates with the times of a column. A date left blank is that of the row above."""
    codes, distinct = pd.factorize(table.cells[name])
    times = [parse_time(cell) for cell in distinct]
    if None in times:
        cell = distinct[times.index(None)]
        line = table.cells.index[table.cells[name] == cell][0]
        raise InputError(f"Line {line}: {cell[:60]!r} in {name!r} is not a time of day.")
    parts = pd.DataFrame(np.array(times, float)[codes], columns=list(TimeOfDay._fields))
    parts["day"] = base.parts["day"].ffill()
    stamps = replace(base, parts=parts, columns=(*base.columns, name), label=label_of(name))
    if parts["seconds"].max() >= DAY_S + HOUR_S:  # 25:00 counts hours; no clock shows it
        return replace(stamps, label="end", period_s=HOUR_S)
    return stamps


def _period_s(name: str, high: float) -> int:
    if _HALF_HOUR_WORD.search(words(name)) and high <= 50 and not 23 <= high <= 25:
        return 1800
    # Six blocks or twelve periods are a whole day of longer ones, as likely as a few hours.
    of_any_length = re.search(r"period|block|interval|mtu", words(name)) and "hour" not in words(name)
    for period_s, counts in PERIODS_S.items():
        if high in counts and not (of_any_length and high < 23):
            return period_s
    raise InputError(f"{name!r} runs up to {high:g}, which is not the last hour or period of a day.")


def _counts_from_one(name: str, numbers: Floats, period_s: int, label: str | None) -> bool:
    low, high = numbers.min(), numbers.max()
    if low == 0 or high > 23 or period_s < HOUR_S:
        return bool(low > 0)
    # 1 to 23 is a whole spring day.
    if label is None and (low, high) != (1, 23):
        raise InputError(
            f"{name!r} runs from {low:g} to {high:g}, so its hours may count from 0 or from 1. "
            f"Set {option('stamp')} to start or end."
        )
    return label != "start"


def _runs_on(numbers: Floats, days: Floats) -> bool:
    """Whether the numbers count on from day to day, as the hours of a month or a year do."""
    by_day = pd.Series(numbers).groupby(days).agg(["min", "max"]).to_numpy()
    follows = by_day[1:, 0] == by_day[:-1, 1] + 1
    return bool(numbers.max() > 25 and 2 * follows.sum() > len(follows))


def _day_counter(table: Table, names: list[str], days: Floats) -> tuple[list[str], Floats]:
    """The columns from the first that counts within each day, and its numbers."""
    for position, name in enumerate(names):
        numbers = whole_numbers(table.cells[name])
        beyond_a_day = numbers.max() > 300 and position + 1 < len(names) and (numbers % 100 >= 60).any()
        if not beyond_a_day and not _runs_on(numbers, days):
            return names[position:], numbers
    by_day = pd.Series(numbers).groupby(days)
    lengths = by_day.max() - by_day.min() + 1
    if not any(lengths.isin(counts).all() and lengths.min() >= 23 for counts in PERIODS_S.values()):
        raise InputError(f"{name!r} counts on from day to day, and some days are not whole.")
    return [name], numbers - by_day.transform("min").to_numpy() + 1


def with_counter(table: Table, base: Stamps, names: list[str], stamp: str | None) -> Stamps:
    """Dates with the numbered periods of the first column, divided by minutes or by a second column."""
    names, numbers = _day_counter(table, names, base.parts["day"].ffill().to_numpy())
    name = names[0]
    marks = table.cells[name].str[-1].str.lower().map(_REPEAT_MARKS).fillna(0.0)
    parts = on_days(base.parts["day"].ffill()).assign(repeat=marks.to_numpy(float))
    stamps = replace(base, parts=parts, columns=(*base.columns, name), label=label_of(name))
    if 300 < numbers.max() <= 2400 and (numbers % 100 < 60).all():  # 1330 for 13:30
        return replace(stamps, parts=parts.assign(seconds=numbers // 100 * HOUR_S + numbers % 100 * 60))
    stride = np.gcd.reduce(numbers.astype(int))
    if stride > 1 and numbers.min() == 0 and numbers.max() + stride == 24:  # 0, 3, 6 and so on
        return replace(stamps, parts=parts.assign(seconds=numbers * HOUR_S))
    period_s = _period_s(name, numbers.max())
    from_one = _counts_from_one(name, numbers, period_s, stamp or stamps.label)
    start_s = (numbers - from_one) * period_s
    if minutes := table.matching(MINUTES):
        minute = whole_numbers(table.cells[minutes[0]])
        label = ("end" if minute.min() > 0 else "start") if from_one else None
        parts = parts.assign(seconds=start_s + minute * 60)
        return replace(stamps, parts=parts, columns=(*stamps.columns, minutes[0]), label=label)
    if not from_one and (stamp or stamps.label) == "end":  # hour 0 ends at midnight
        return replace(stamps, parts=parts.assign(seconds=start_s))
    if period_s < HOUR_S:
        # Europe's markets went from hours to quarter-hours in 2025, and a joined file has days of both.
        last = pd.Series(numbers).groupby(parts["day"].to_numpy()).transform("max").to_numpy()
        hourly = (last >= 23) & (last <= 25)
        if parts["day"][hourly].nunique() > 1:
            start_s = np.where(hourly, (numbers - from_one + 1) * HOUR_S - period_s, start_s)
    quarters = [inner for inner in table.matching(_QUARTER) if all(map(str.isdecimal, table.sample(inner)))]
    for inner in dict.fromkeys(names[1:] + quarters):
        within = whole_numbers(table.cells[inner])
        # A year's quarter is numbered 1 to 4 too, but does not change within a day.
        varies = pd.Series(within).groupby(parts["day"].to_numpy()).nunique().max() > 1
        if period_s == HOUR_S and varies and within.min() == 1 and within.max() in (2, 4, 6, 12):
            stamps = replace(stamps, columns=(*stamps.columns, inner))
            period_s = HOUR_S // int(within.max())
            start_s = start_s + (within - 1) * period_s
    return replace(stamps, parts=parts.assign(seconds=start_s + period_s), label="end", period_s=period_s)
