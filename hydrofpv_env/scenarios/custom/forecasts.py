"""A scenario's forecasts, from a number, a Series, a table of rows or a file."""

import datetime as dt
import warnings
from collections.abc import Mapping
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.forecast import ALWAYS, Forecast, from_hourly, minutes_of
from hydrofpv_env.readers.forecasts import converted, read_forecast, unit_in_name
from hydrofpv_env.readers.notes import Notes, listing, naming, option
from hydrofpv_env.readers.options import FORECAST_OPTIONS, Options
from hydrofpv_env.readers.timing.hourly import AVERAGED_PRICES
from hydrofpv_env.readers.timing.row_lengths import row_ends, volume_spans_s
from hydrofpv_env.readers.zones import get_zone
from hydrofpv_env.scenarios.custom.alignment import HOUR, has_steps_within_hours, hourly
from hydrofpv_env.scenarios.custom.sources import source_parts

TIME_COLUMNS = ("issued", "start", "end")


def _issue_minutes(rows: pd.DataFrame) -> "pd.Series[float]":
    # An issue at 13:00:30 is not known at 13:00.
    minutes = minutes_of(rows["issued"] + pd.Timedelta(seconds=59))
    return pd.Series(np.where(rows["issued"].isna(), ALWAYS, minutes), rows.index)


def _frame_rows(kind: str, table: pd.DataFrame, zone: dt.tzinfo, currency: str | None) -> pd.DataFrame:
    """A caller's table, as `read_forecast` gives that of a file."""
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
    if "issued" not in rows:
        rows["issued"] = pd.Series(pd.NaT, rows.index, rows["start"].dtype)
    if "end" not in rows:
        rows["end"] = row_ends(rows["start"], _issue_minutes(rows))
    length_s = (rows["end"] - rows["start"]).dt.total_seconds().to_numpy()
    unit = unit_in_name(str(others[0]), kind, currency)
    if unit and unit.is_volume and "end" not in table:
        notes = Notes()
        length_s = volume_spans_s(rows["start"], length_s, _issue_minutes(rows).to_numpy(), notes)
        notes.publish(f"The {kind} forecast")
    return rows.assign(value=converted(rows["value"].to_numpy(), length_s, unit, kind))


def _of_rows(kind: str, plant: int | None, rows: pd.DataFrame) -> Forecast:
    if rows["value"].isna().all():
        raise InputError("No row has a value.")
    rows = rows.assign(issued=_issue_minutes(rows))
    clashes = rows.dropna().drop_duplicates()
    # Stamps without an offset give the hour that autumn repeats twice.
    before = (clashes["start"] - pd.Timedelta(hours=1)).dt.hour
    clashes = clashes[clashes.duplicated(list(TIME_COLUMNS)) & (before != clashes["start"].dt.hour)]
    if len(clashes):
        raise InputError(
            f"Two values disagree for {clashes['start'].iloc[0]:%Y-%m-%d %H:%M}. Keep one of them, or give "
            f"each its time in a column `issued`. If they are of two series, set {option('node')}."
        )
    late = rows["start"].dt.minute.to_numpy(np.int64), -rows["end"].dt.minute.to_numpy(np.int64) % 60
    rows = rows.assign(start=minutes_of(rows["start"]) - late[0], end=minutes_of(rows["end"]) + late[1])
    rows = rows.dropna().groupby(list(TIME_COLUMNS), as_index=False).mean()
    return Forecast(kind, plant, *(rows[name].to_numpy() for name in (*TIME_COLUMNS, "value")))


def _warn_if_averaged(kind: str, is_averaged: bool) -> None:
    if kind == "price" and is_averaged:
        warnings.warn(f"The price forecast: {AVERAGED_PRICES}", DataWarning, stacklevel=3)


def forecast_of(
    kind: str,
    plant: int | None,
    given: object,
    timezone: str,
    folder: Path = Path(),
    currency: str | None = None,
) -> Forecast:
    """A "price", "inflow" or "solar" forecast. Times without a zone are on `timezone`.

    Prices that name another `currency` are refused.
    """
    zone = get_zone(timezone)
    with naming(f"The {kind} forecast"):
        if isinstance(given, str | PathLike | Mapping | list):
            paths, options = source_parts(given, f"{kind} forecast", FORECAST_OPTIONS, folder)
            read = read_forecast(paths, kind, Options(**options, default_timezone=timezone), currency)
            if isinstance(read, pd.DataFrame):
                return _of_rows(kind, plant, read)
            return from_hourly(kind, plant, hourly("its series", read, zone))
        if isinstance(given, Real) and not isinstance(given, bool):
            span = np.array([ALWAYS]), np.array([ALWAYS]), np.array([-ALWAYS])
            return Forecast(kind, plant, *span, np.array([float(given)]))
        if isinstance(given, pd.DataFrame) and given.shape[1] > 1:
            rows = _frame_rows(kind, given, zone, currency)
            _warn_if_averaged(kind, bool((rows["end"] - rows["start"] < HOUR).any()))
            return _of_rows(kind, plant, rows)
        _warn_if_averaged(kind, has_steps_within_hours(given))
        return from_hourly(kind, plant, hourly("its series", given, zone))
