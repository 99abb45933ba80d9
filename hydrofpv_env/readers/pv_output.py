"""Reads an array's ready-made output, as from PVGIS, PVWatts or a meter."""

import datetime as dt
import math
from typing import Any

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.dates import HOUR_S
from hydrofpv_env.readers.files.sources import Files, describe, find_files
from hydrofpv_env.readers.notes import Notes, naming, option
from hydrofpv_env.readers.options import SERIES_OPTIONS, Options
from hydrofpv_env.readers.pieces import Piece, intervals_of, read_pieces
from hydrofpv_env.readers.series import Reading, rows_of
from hydrofpv_env.readers.timing.hourly import average_by_hour, find_gaps
from hydrofpv_env.readers.timing.zone_choice import choose_zones
from hydrofpv_env.readers.weather.gaps import fill_by_day
from hydrofpv_env.readers.zones import fixed_zone, get_zone
from hydrofpv_env.support import size_limits
from hydrofpv_env.weather import TYPICAL_YEAR, PvOutput

PV_OUTPUT_OPTIONS = ("rated_kw", "repeat_year", *SERIES_OPTIONS)
# Cold, bright hours take modules a little past their rating. Nothing takes them this far.
_MOST_SHARE = 1.25
_HOURS_A_YEAR = 8760
# The year whose rules give a zone's standard time, where the hours belong to no year.
_YEAR_OF_ZONES = 2025


def _rated_kw(piece: Piece, given: float | None, notes: Notes) -> float:
    """What to divide by for a share of the rated power."""
    if piece.unit and piece.unit.is_share:
        if given is not None:
            raise InputError(f"Its values are already in {piece.unit.name}. Leave out {option('rated_kw')}.")
        return 1.0
    stated = piece.around.stated(piece.publisher.rating) if piece.publisher.rating else None
    if given is not None and stated and not math.isclose(given, stated):
        notes.caveat(f"The file's array seems to be of {stated:g} kW, but was taken as {given:g} kW.")
    if not (rated_kw := given or stated):
        raise InputError(
            f"The file does not say how large its array is. Set {option('rated_kw')} to the rated DC power, "
            "in kW, of the array that made this output."
        )
    return rated_kw


def _standard_time(zone: dt.tzinfo, year: int) -> dt.tzinfo:
    offsets = (dt.datetime(year, month, 1, tzinfo=zone).utcoffset() or dt.timedelta() for month in (1, 7))
    return fixed_zone(min(offsets).total_seconds())


def _zones(pieces: list[Piece], options: Options, notes: Notes) -> list[dt.tzinfo]:
    """PVWatts keeps its site's standard time all year, and does not say which that is."""
    first = pieces[0]
    if not first.publisher.standard_time or (first.line.stamps.zones and not options.timezone):
        return choose_zones(
            [piece.line for piece in pieces], options.timezone, options.default_timezone, notes
        )
    if named := options.timezone or options.default_timezone:
        zone = _standard_time(get_zone(named), _YEAR_OF_ZONES)
        notes.add(f"The hours were read as standard time in {named}, which is {zone}.")
    else:
        zone = fixed_zone(round((first.around.stated("lon|long|longitude") or 0.0) / 15) * HOUR_S)
        notes.caveat(f"The file names no time zone, so {zone} was assumed. Set {option('timezone')}.")
    return [zone] * len(pieces)


def checked_shares(shares: "pd.Series[float]", notes: Notes) -> "pd.Series[float]":
    """Hourly shares of the rated power, from 0 to 1 and without gaps. What no array can make is refused."""
    known = shares.dropna()
    fix = "Check its unit, and the rated power that it is a share of."
    if len(known) >= 48 and known.is_monotonic_increasing and known.iloc[-1] > known.iloc[0]:
        raise InputError(
            "The output never falls, so it seems to be a meter's running total. Give each hour's own."
        )
    if known.max() > _MOST_SHARE or known.min() < -0.1:
        raise InputError(
            f"The output runs from {known.min():.3g} to {known.max():.3g} of the rated power. {fix}"
        )
    if len(known) >= 24 * 28 and known.max() < (0.3 if len(known) >= 24 * 300 else 0.02):
        raise InputError(f"The output never passes {known.max():.2g} of the rated power. {fix}")
    if len(known) == len(shares) >= 48 and known.min() > 0.05:
        raise InputError(
            "The output never drops to zero at night. It must be that of each hour, not of each day."
        )
    by_hour = shares.groupby(np.arange(len(shares)) % 24)
    if len(shares) > 48 and (dark := by_hour.transform("count") == 0).any():
        notes.caveat("Some hours of the day have no value on any day, and were taken as night.")
        shares = shares.mask(dark, 0.0)
    # An inverter draws a little at night, and the model's inverter stops at the rated power.
    return fill_by_day(shares.to_frame("The output"), notes).iloc[:, 0].clip(0, 1).rename("pv")


def _as_typical_year(shares: "pd.Series[float]", year: int) -> "pd.Series[float]":
    """One year's hours on standard time, dated 1990."""
    index = pd.DatetimeIndex(shares.index)
    zone = _standard_time(index.tz or dt.UTC, year)
    index = index.tz_convert(zone)
    inside = (index.year == year) & ~((index.month == 2) & (index.day == 29))
    if inside.sum() != _HOURS_A_YEAR:
        raise InputError(
            f"To repeat {year}, the output must cover all of it on the clock of {zone}. It runs from "
            f"{index[0]:%Y-%m-%d %H:%M} to {index[-1]:%Y-%m-%d %H:%M}."
        )
    return shares[inside].set_axis(pd.date_range(str(TYPICAL_YEAR), periods=_HOURS_A_YEAR, freq="h", tz=zone))


def inspect_pv_output(
    files: Files, *, rated_kw: float | None = None, repeat_year: int | None = None, **options: Any
) -> tuple[PvOutput, Reading]:
    """Read an array's output as `read_pv_output` does, and tell how it was read.

    Args:
        files, rated_kw, repeat_year, **options: as for `read_pv_output`.

    Returns:
        The output and a `Reading`. The reading's values are in MW per MW, before any gap is filled.
    """
    if rated_kw is not None and not 0 < rated_kw < math.inf:
        raise InputError(f"rated_kw must be a number above zero, not {rated_kw}.")
    if repeat_year is not None:
        size_limits.whole_number("repeat_year", repeat_year, 1700, 2199)
    chosen, paths, notes = Options.of(options, PV_OUTPUT_OPTIONS), find_files(files), Notes()
    pieces = read_pieces(paths, "power", chosen, notes)
    first = pieces[0]
    with naming(describe(paths)):
        if (step_s := max(piece.line.step_s for piece in pieces)) > HOUR_S:
            raise InputError(
                f"Its rows are {step_s / HOUR_S:g} hours apart. PV output must be hourly or finer."
            )
        ratings = {_rated_kw(piece, rated_kw, notes) for piece in pieces}
        if len(ratings) > 1:
            raise InputError(f"The files are of arrays of different sizes: {sorted(ratings)} kW.")
    zones = _zones(pieces, chosen, notes)
    intervals = intervals_of(pieces, zones, notes)
    with naming(describe(paths)):
        shares = (average_by_hour(intervals, zones[0]) / ratings.pop()).rename("pv")
        filled = checked_shares(shares, notes)
        if (
            repeat_year is None
            and len(filled) == _HOURS_A_YEAR
            and filled.index[0].year == filled.index[-1].year == TYPICAL_YEAR
        ):
            repeat_year = TYPICAL_YEAR
        if repeat_year is not None:
            filled = _as_typical_year(filled, repeat_year)
            notes.add(f"The hours of {repeat_year} repeat as a typical year.")
    return PvOutput(filled, repeat_year is not None), Reading(
        values=shares,
        format=first.publisher.name,
        column=first.column,
        unit="MW per MW",
        source_unit=first.unit.name if first.unit else "not stated",
        currency=None,
        timezone=str(zones[0]),
        notes=notes.publish(describe(paths)),
        gaps=find_gaps(shares),
        rows=rows_of(pieces, intervals),
    )


def read_pv_output(
    files: Files, *, rated_kw: float | None = None, repeat_year: int | None = None, **options: Any
) -> PvOutput:
    """Read an array's hourly output, as a share of its rated power.

    Args:
        files: a path, a glob or a list of them. The rows must be hourly or finer.
        rated_kw: the rated DC power of the array that made the output. Files of PVGIS and PVWatts state it.
            Leave it out if the values are shares already.
        repeat_year: a year of the file to repeat as a typical year, so that it serves for any dates.
        **options: those of `read_series`. A `unit` is such as "kW", "kWh" or "kW/kWp".

    Returns:
        A `PvOutput`. Its `hours` is a Series in MW per MW, from 0 to 1 and without gaps. Its
        `typical_year` says whether that repeats.

    Raises:
        InputError: if the rated power is not known, a gap is over 72 hours, or no array could make the
            output.
    """
    return inspect_pv_output(files, rated_kw=rated_kw, repeat_year=repeat_year, **options)[0]
