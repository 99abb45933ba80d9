"""Reads times in the format that the user states, and times that are one number."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import DAY_S, HOUR_S, day_number, full_year, month_number
from hydrofpv_env.readers.cells.numbers import Floats
from hydrofpv_env.readers.cells.offsets import offset_seconds
from hydrofpv_env.readers.cells.time_format import COUNTS, compile_format
from hydrofpv_env.readers.notes import listing, option
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.readers.timing.periods import Stamps, label_of, on_days, with_counter

_FIRST_DAY, _LAST_DAY = day_number(1700, 1, 1), day_number(2199, 12, 31)


def counted_parts(numbers: Floats, unit_s: float, at_1970: int) -> pd.DataFrame:
    """Counts of time, to the minute. Unix time is in UTC, and a spreadsheet's is on the local clock."""
    seconds = np.round((numbers - at_1970) * unit_s / 60) * 60
    return on_days(seconds // DAY_S).assign(seconds=seconds % DAY_S, offset_s=np.nan if at_1970 else 0.0)


def _day(year: str, month: str, day: str, day_of_year: str) -> float:
    number = int(month) if month.isdecimal() else month_number(month) or 0
    days = day_number(full_year(year), number, int(day)) + int(day_of_year) - 1
    in_year = days <= day_number(full_year(year), 12, 31) and int(day_of_year) > 0
    return days if in_year else np.nan


def _parts(fields: pd.DataFrame) -> pd.DataFrame:
    """The day and the time of day from a format's fields. `day` is NaN where they name no real time."""

    def numbers(name: str) -> Floats:
        return fields[name].to_numpy(float) if name in fields else np.zeros(len(fields))

    dates = fields.reindex(columns=["year", "month", "day", "day_of_year"], fill_value="1")
    if "month" in fields:
        dates["day_of_year"] = "1"
    days = np.array([_day(*date) for date in dates.itertuples(index=False)])
    packed = numbers("hhmmss") + 100 * numbers("hhmm")
    hour, minute = numbers("hour") + packed // 10_000, numbers("minute") + packed // 100 % 100
    if "half" in fields:
        hour = hour % 12 + 12 * (fields["half"].str.lower() == "p").to_numpy()
    seconds = hour * HOUR_S + minute * 60 + numbers("second") + packed % 100
    parts = on_days(np.where((hour <= 25) & (minute < 60), days, np.nan)).assign(seconds=seconds)
    if "zone" in fields:
        parts["offset_s"] = np.array(list(map(offset_seconds, fields["zone"])), float)
        parts["day"] = parts["day"].where(parts["offset_s"].notna())
    return parts


def fits_format(table: Table, name: str, time_format: str) -> bool:
    """Whether a column alone holds times in this format."""
    cells = table.sample(name)
    return 2 * sum(bool(compile_format(time_format).fullmatch(cell)) for cell in cells) > len(cells)


def stamps_in_format(table: Table, names: Sequence[str], time_format: str, stamp: str | None) -> Stamps:
    """The times in these columns. A row that does not fit the format is refused."""
    texts = list(map(" ".join, zip(*(table.cells[name] for name in names), strict=True)))
    codes, distinct = pd.factorize(np.array(texts, object))
    pattern = compile_format(time_format)

    def refuse(position: int) -> InputError:
        line = table.cells.index[codes == position][0]
        return InputError(
            f"Line {line}: {distinct[position][:60]!r} in {listing(names)} "
            f"is no time in the format {time_format!r}. Correct it, or {option('time_format')}."
        )

    rows = []
    for position, text in enumerate(distinct):
        if (match := pattern.fullmatch(text)) is None:
            raise refuse(position)
        rows.append(match.groups())
    fields = pd.DataFrame(rows, columns=list(pattern.groupindex), dtype=object)
    if time_format in COUNTS:
        parts = counted_parts(fields["count"].str.replace(",", ".").to_numpy(float), *COUNTS[time_format])
    else:
        parts = _parts(fields)
    for position in np.flatnonzero(~parts["day"].between(_FIRST_DAY, _LAST_DAY))[:1]:
        raise refuse(int(position))
    monthly = not {"day", "day_of_year", "count"} & set(fields)
    parts = parts.iloc[codes].reset_index(drop=True)
    stamps = Stamps(parts, tuple(names), label_of(names[-1]), monthly=monthly)
    # No clock shows hour 24 beside hour 1, or hour 25: such hours are counted.
    whole_hours = not (parts["seconds"] % HOUR_S).any() and "minute" not in fields
    counts_hours = "hour" in fields and whole_hours and parts["seconds"].max() >= DAY_S and stamp != "start"
    if "period" not in fields and not counts_hours:
        return stamps
    counter = "period" if "period" in fields else "hour"
    counts = pd.DataFrame({counter: fields[counter].to_numpy()[codes]}, table.cells.index, dtype=object)
    return replace(with_counter(table.with_cells(counts), stamps, [counter], None), columns=stamps.columns)
