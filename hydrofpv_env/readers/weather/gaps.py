"""Fills the gaps in series that follow the sun, and stands in for columns that a file lacks."""

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.notes import Notes, option
from hydrofpv_env.readers.timing.hourly import find_gaps

LONGEST_GAP_HOURS = 72
# The wind is FAO-56's stand-in of 2 m/s at 2 m, brought to 10 m. The humidity is a middling one.
DEFAULTS = {"wind_speed": (2.7, "wind speed", "m/s at 10 m"), "relative_humidity": (60.0, "humidity", "%")}


def fill_by_day(hours: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Fill from the past only, as for prices. The same hour a day earlier keeps the sun's rhythm."""
    for name, values in hours.items():
        for gap in find_gaps(values):
            if gap.hours > LONGEST_GAP_HOURS:
                raise InputError(
                    f"{name} is missing or out of range for {gap.hours:,} hours from {gap.start:%Y-%m-%d}. "
                    f"Gaps of up to {LONGEST_GAP_HOURS} hours are filled; shorten the file or fill this one."
                )
    if incomplete := int(hours.isna().any(axis=1).sum()):
        notes.caveat(f"Hours with a missing value took that of the same hour a day earlier: {incomplete:,}.")
    by_hour = np.arange(len(hours)) % 24
    # The first day has no earlier one, so it alone borrows from the next.
    return hours.groupby(by_hour).ffill().groupby(by_hour).bfill().ffill().bfill()


def without_empty_ends(hours: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Without a long run of missing values at either end, as a service gives for its latest months."""
    complete = np.flatnonzero(hours.dropna(axis=1, how="all").notna().all(axis=1))
    if not complete.size:
        return hours
    first = complete[0] if complete[0] > LONGEST_GAP_HOURS else 0
    stop = complete[-1] + 1 if len(hours) - complete[-1] - 1 > LONGEST_GAP_HOURS else len(hours)
    if left_out := len(hours) - (stop - first):
        notes.caveat(
            f"{left_out:,} hours at the file's ends lack values and were left out. The weather runs from "
            f"{hours.index[first]:%Y-%m-%d} to {hours.index[stop - 1]:%Y-%m-%d}."
        )
    return hours.iloc[first:stop]


def filled_weather(hours: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Without gaps, and with defaults for wind and humidity. A missing part of the sunlight stays NaN."""
    if hours["ghi"].sum() > 0 and not hours[["dni", "dhi"]].fillna(0).to_numpy().any():
        hours = hours.assign(dni=np.nan, dhi=np.nan)  # some exporters write zeros for what they lack
    present = [name for name in hours.columns if hours[name].notna().any()]
    for name in ("temp_air", *(() if {"dni", "dhi"} <= set(present) else ("ghi",))):
        if name not in present:
            raise InputError(
                f"{name} has no usable value: every cell is missing or out of range. Check {option('unit')}."
            )
    filled = fill_by_day(hours[present], notes).reindex(columns=hours.columns)
    for name, (value, what, unit) in DEFAULTS.items():
        if name not in present:
            filled[name] = value
            notes.caveat(
                f"The file has no {what}, so {value:g} {unit} was assumed. That moves the yield a little, "
                "and makes evaporation a rough guess."
            )
    return filled
