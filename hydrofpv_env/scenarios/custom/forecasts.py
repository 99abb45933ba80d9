"""A scenario's forecasts, from a number, a Series, a table of rows or a file."""

import datetime as dt
from collections.abc import Mapping
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.forecast import ALWAYS, Forecast, from_hourly, minutes_of
from hydrofpv_env.readers import SERIES_OPTIONS, read_series
from hydrofpv_env.readers.forecasts import read_forecast_table
from hydrofpv_env.readers.notes import listing, naming
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.zones import get_zone
from hydrofpv_env.scenarios.custom.alignment import hourly
from hydrofpv_env.scenarios.custom.sources import source_parts

TIME_COLUMNS = ("issued", "start", "end")


def _read(source: object, kind: str, folder: Path, timezone: str) -> "pd.DataFrame | pd.Series[float]":
    """A plain series goes to the reader that knows publishers' layouts and units."""
    paths, options = source_parts(source, f"{kind} forecast", SERIES_OPTIONS, folder)
    settings = Options(**options, default_timezone=timezone)
    table = read_forecast_table(paths, settings)
    if table is not None and (kind == "solar" or {"issued", "end"} & set(table.columns) or len(table) < 3):
        return table
    if kind == "solar":
        raise InputError("It needs a column `start` or `time`, and one of FPV output in MW.")
    return read_series(
        paths, "price" if kind == "price" else "flow", default_timezone=timezone, **options
    ).values


def _ends(rows: pd.DataFrame) -> "pd.Series[pd.Timestamp]":
    """A row lasts until its issue's next. The last of an issue lasts as long as the row before it."""
    start = rows["start"]
    following, wall = start.groupby(rows["issued"]).shift(-1), start.dt.tz_localize(None)
    step = wall.groupby(rows["issued"]).diff()
    monthly = (wall == wall.dt.normalize()) & (wall.dt.day == 1) & ~(step < pd.Timedelta(days=28))
    if (following.isna() & step.isna() & ~monthly).any():
        raise InputError("An issue has a single row, whose length cannot be told. Add a column `end`.")
    whole_days = (wall + step).where(~monthly, wall + pd.offsets.MonthBegin())
    last = whole_days.dt.tz_localize(
        start.dt.tz, ambiguous=np.zeros(len(rows), bool), nonexistent="shift_forward"
    )
    return following.fillna(
        last.where(
            monthly | (step >= pd.Timedelta(days=1)),
            start + step.where(step > pd.Timedelta(0), pd.Timedelta(hours=1)),
        )
    )


def _of_rows(kind: str, plant: int | None, table: pd.DataFrame, zone: dt.tzinfo) -> Forecast:
    others = [name for name in table.columns if name not in TIME_COLUMNS]
    if "start" not in table or len(others) != 1:
        raise InputError(
            "A table needs the column `start`, one of values, and perhaps `end` and `issued`. "
            f"This has {listing(table.columns)}."
        )
    try:
        rows = pd.DataFrame({"value": table[others[0]].to_numpy(float)})
        for name in set(TIME_COLUMNS) & set(table.columns):
            times = pd.DatetimeIndex(table[name])
            if times.tz is None:
                times = times.tz_localize(zone, np.zeros(len(times), bool), "shift_forward")
            rows[name] = times.tz_convert(zone)
    except (TypeError, ValueError) as error:
        raise InputError(f"Its times or values cannot be read: {error}") from None
    if rows.drop(columns="value").isna().any(axis=None) or rows["value"].isna().all():
        raise InputError("A row lacks one of its times, or no row has a value.")
    # An issue at 13:00:30 is not known at 13:00.
    rows["issued"] = minutes_of(rows["issued"] + pd.Timedelta(seconds=59)) if "issued" in rows else ALWAYS
    clashes = rows.dropna().drop_duplicates()
    keys = [name for name in TIME_COLUMNS if name in rows]
    # Stamps without an offset give the hour that autumn repeats twice.
    before = (clashes["start"] - pd.Timedelta(hours=1)).dt.hour
    clashes = clashes[clashes.duplicated(keys) & (before != clashes["start"].dt.hour)]
    if len(clashes):
        raise InputError(
            f"Two values disagree for {clashes['start'].iloc[0]:%Y-%m-%d %H:%M}. Keep one of them, or give "
            "each its time in a column `issued`."
        )
    if "end" not in rows:
        rows = rows.groupby(["issued", "start"], as_index=False).mean()
        rows["end"] = _ends(rows)
    late = rows["start"].dt.minute.to_numpy(np.int64), -rows["end"].dt.minute.to_numpy(np.int64) % 60
    rows = rows.assign(start=minutes_of(rows["start"]) - late[0], end=minutes_of(rows["end"]) + late[1])
    rows = rows.dropna().groupby(list(TIME_COLUMNS), as_index=False).mean()
    return Forecast(kind, plant, *(rows[name].to_numpy() for name in (*TIME_COLUMNS, "value")))


def forecast_of(
    kind: str, plant: int | None, given: object, timezone: str, folder: Path = Path()
) -> Forecast:
    """A "price", "inflow" or "solar" forecast. Times without a zone are on `timezone`."""
    with naming(f"The {kind} forecast"):
        if isinstance(given, str | PathLike | Mapping | list):
            given = _read(given, kind, folder, timezone)
        if isinstance(given, Real) and not isinstance(given, bool):
            span = np.array([ALWAYS]), np.array([ALWAYS]), np.array([-ALWAYS])
            return Forecast(kind, plant, *span, np.array([float(given)]))
        if isinstance(given, pd.DataFrame) and given.shape[1] > 1:
            return _of_rows(kind, plant, given, get_zone(timezone))
        return from_hourly(kind, plant, hourly("its series", given, get_zone(timezone)))
