"""Reads a record as each plant's release in every hour of a scenario, with how far it may be rounded."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.measures import Unit
from hydrofpv_env.readers.cells.numbers import without_sentinels
from hydrofpv_env.readers.files.sources import Source, find_files
from hydrofpv_env.readers.notes import Notes, naming, option
from hydrofpv_env.readers.options import TABLE_OPTIONS, Options
from hydrofpv_env.readers.pieces import Piece, Selection, intervals_of, piece_of, read_each, select, unit_of
from hydrofpv_env.readers.publishers.facts import Publisher
from hydrofpv_env.readers.publishers.matching import published_table
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.readers.timing.hourly import average_by_hour, warn_of_split_hours
from hydrofpv_env.readers.timing.stamps import find_stamps
from hydrofpv_env.readers.timing.timeline import require_regular
from hydrofpv_env.readers.timing.wide import lengthen
from hydrofpv_env.readers.timing.zone_choice import choose_zones
from hydrofpv_env.readers.values.column_units import NoUnitError, parse_unit
from hydrofpv_env.readers.zones import get_zone
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR
from hydrofpv_policies.record.columns import by_plant, one_run, tell_of_choice
from hydrofpv_policies.record.rounding import rounding_steps
from hydrofpv_policies.record.source import Record

# Round numbers at a small plant are more likely meant than rounded. This is a share of its turbines' flow.
MOST_ROUNDING = 0.025
# Values with no unit pass for m³/s if the largest lies between these shares of the plant's largest release.
FITTING_SHARES = (0.05, 2.0)


@dataclass(frozen=True)
class Releases:
    """The scenario's hour × plant, in m³, and NaN where the record has no value.

    The true release is within `slack_m3` of the recorded one. `within` marks the hours from the record's
    `first` to its `last`. `before_m3` is the release an hour earlier, which may precede the scenario.
    """

    release_m3: Floats
    slack_m3: Floats
    before_m3: Floats
    within: Floats
    first: pd.Timestamp
    last: pd.Timestamp


def _refuse_negative(selection: Selection) -> None:
    """A long code such as -9999 is a gap, as in any series. A gauge's -1 may here be a sign gone wrong."""
    values = selection.numbers.values
    coded = np.isnan(without_sentinels(values, "flow", Notes())) & (values < -100)
    negative = np.flatnonzero((values < 0) & ~coded)
    for row in negative[:1]:
        raise InputError(
            f"Line {selection.table.cells.index[row]}: {selection.column!r} is {values[row]:g}, and a "
            f"release cannot be negative. Negative values: {len(negative):,}."
        )


class _Reader:
    """Opens each of a record's files once, for all plants."""

    def __init__(self, record: Record, scenario: Scenario, notes: Notes) -> None:
        self.record, self.site, self.notes = record, scenario.site, notes
        given = {name: getattr(record, name) for name in TABLE_OPTIONS}
        self.options = Options(**given, node=record.node, unit=record.unit)
        if record.unit is not None:
            parse_unit(record.unit, "flow")
        self._tables: dict[bytes, tuple[list[tuple[Table, str | None]], Publisher, str | None]] = {}

    def pieces(self, at: int) -> list[Piece]:
        releases, read = self.record.releases, functools.partial(self._piece, at)
        if isinstance(releases, str | Path):
            return read_each(find_files(releases), read, self.notes)
        with naming(self.record.name):
            return [read(Source(Path(self.record.name), self._content), None)]

    @functools.cached_property
    def _content(self) -> bytes:
        """A pandas object as a file, so that both may have the same layouts."""
        table = self.record.releases
        if isinstance(table, pd.Series):
            table = table.to_frame(table.name if isinstance(table.name, str) else "release")
        assert isinstance(table, pd.DataFrame)
        if table.empty:
            raise InputError("It is empty.")
        if isinstance(table.index, pd.PeriodIndex):
            table = table.to_timestamp()
        counted = pd.api.types.is_integer_dtype(table.index)
        if counted and all(map(pd.api.types.is_numeric_dtype, table.dtypes)):
            raise InputError("It needs a DatetimeIndex, or a column of times.")
        label = None if any(table.index.names) or table.index.nlevels > 1 else "time"
        return table.to_csv(index=not counted, index_label=label).encode()

    def _open(self, source: Source) -> tuple[list[tuple[Table, str | None]], Publisher, str | None]:
        if source.content not in self._tables:
            table, publisher = published_table(source.content, self.options, self.notes)
            table, node = one_run(table, self.options.node)
            columns = self.record.column or ()
            parts = by_plant(table, self.site.names, [columns] if isinstance(columns, str) else columns)
            self._tables[source.content] = parts, publisher, node
        return self._tables[source.content]

    def _piece(self, at: int, source: Source, date_order: str | None) -> Piece:
        parts, publisher, node = self._open(source)
        (table, wanted), notes = parts[at], self.notes
        options = replace(self.options, column=wanted, node=node)
        table = lengthen(table, "flow", options, notes)
        stamps = find_stamps(table, notes, options, publisher.date_order or date_order)
        selection = select(table, publisher, stamps, "flow", options, notes)
        if not self.record.column:
            tell_of_choice(table, selection.column, self.site.names, notes)
        _refuse_negative(selection)
        piece = piece_of(source.path, selection, "flow", self._unit(at, selection), options, notes)
        line = piece.line
        require_regular(line)
        if line.step_s > SECONDS_PER_HOUR:
            notes.caveat(
                f"The record has one value for {line.step_s / SECONDS_PER_HOUR:g} hours, which is held in "
                "each of them. What the plant gained by timing its release within those hours is not scored."
            )
        return piece

    def _unit(self, at: int, selection: Selection) -> Unit | None:
        try:
            return unit_of(selection, "flow", self.options, self.notes)
        except NoUnitError:
            values = without_sentinels(selection.numbers.values, "flow", Notes())
            share = np.nanmax(values, initial=0.0) / self.site.plants[at].outlet_m3s
            fits = share == 0 or FITTING_SHARES[0] <= share <= FITTING_SHARES[1]
            if self.record.is_file and not fits:
                raise
        if self.record.is_file:
            self.notes.caveat(f"The file names no unit, so m³/s was assumed. If not, set {option('unit')}.")
        return parse_unit("m3/s", "flow")


def _steps_m3s(piece: Piece, intervals: pd.DataFrame, step: float | None) -> Floats:
    """The step to which each interval's value was rounded."""
    values = np.asarray(piece.line.values, float)
    steps = rounding_steps(values) if step is None else np.full(len(values), step)
    assert piece.unit is not None
    seconds = (intervals["end_s"] - intervals["start_s"]).to_numpy() if piece.unit.is_volume else 1.0
    return np.asarray(steps[intervals["row"]] * piece.unit.factor / seconds)


def _hourly(pieces: Sequence[Piece], record: Record, scenario: Scenario, notes: Notes) -> pd.DataFrame:
    """One plant's `release` and `step` in m³/s, on the scenario's clock."""
    # A scenario whose hours have no zone has no clock changes either, so plain stamps are read as they are.
    plain = scenario.hours.tz is None
    lines = [piece.line for piece in pieces]
    zoned = record.timezone or any(line.is_absolute or line.stamps.zones for line in lines)
    clock = "UTC" if plain and not zoned else scenario.site.timezone if plain else str(scenario.hours.tz)
    zones = choose_zones(lines, record.timezone, clock, Notes() if plain else notes)
    frames = [intervals_of([piece], [zone], notes) for piece, zone in zip(pieces, zones, strict=True)]
    steps = [_steps_m3s(piece, frame, record.rounding) for piece, frame in zip(pieces, frames, strict=True)]
    intervals = pd.concat(frames).assign(step=np.concatenate(steps))
    with naming(record.name):
        release = average_by_hour(intervals, get_zone(clock))
    warn_of_split_hours(intervals, get_zone(clock), notes)
    # Files that overlap agree on the values, and need not agree on their digits.
    coarsest = intervals.groupby("start_s")["step"].transform("max").to_numpy()
    step = average_by_hour(intervals.assign(value=coarsest).drop_duplicates("start_s"), get_zone(clock))
    hours = pd.DataFrame({"release": release, "step": step})
    if plain:
        hours = hours.tz_localize(None)
        hours = hours[~hours.index.duplicated()]
        hours = hours.reindex(pd.date_range(hours.index[0], hours.index[-1], freq="h"), method="ffill")
    return hours.dropna()


def read_record(record: Record, scenario: Scenario, notes: Notes) -> Releases:
    """The record on the scenario's hours."""
    reader, plants, hours = _Reader(record, scenario, notes), scenario.site.plants, scenario.hours
    each = [_hourly(reader.pieces(at), record, scenario, notes) for at in range(len(plants))]
    first, last = max(one.index[0] for one in each), min(one.index[-1] for one in each)

    def on(times: pd.DatetimeIndex, key: str) -> Floats:
        return np.column_stack([one[key].reindex(times) for one in each])

    slack_m3s = on(hours, "step") / 2
    if record.rounding is None:
        slack_m3s = np.minimum(slack_m3s, [MOST_ROUNDING * plant.turbine_m3s for plant in plants])
    return Releases(
        release_m3=SECONDS_PER_HOUR * on(hours, "release"),
        slack_m3=SECONDS_PER_HOUR * slack_m3s,
        before_m3=SECONDS_PER_HOUR * on(hours - pd.Timedelta(hours=1), "release"),
        within=np.asarray((hours >= first) & (hours <= last)),
        first=first,
        last=last,
    )
