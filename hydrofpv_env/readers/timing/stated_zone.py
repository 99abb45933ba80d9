"""What a table's names, its other columns and the text around it say about its clock."""

import re
from dataclasses import replace

import pandas as pd

from hydrofpv_env.readers.cells.dates import HOUR_S
from hydrofpv_env.readers.cells.offsets import offset_seconds
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.readers.timing.periods import BOOKKEEPING, Stamps
from hydrofpv_env.readers.zones import fixed_zone, zones_named_in

_ABOUT_THE_CLOCK = re.compile(r"(?i)time.?zone|zeitzone|\b(hours|times|stamps|timestamps)\b.* (are|in)\b")
# In capitals, and after a word for time or in brackets, since "est" and "Wet Creek" name no zone.
_IN_PASSING = re.compile(
    r"(?:(?i:\b(?:dates?|times?|hours?|zeit\w*|tid\w*|heures?|horas?)\b).*\b|\(|^)"
    r"(?:UTC|GMT|MES?Z|[A-Z]{1,2}[ESDP]T)\b(?! [A-Z]{3})"
)


def _zones_in_remarks(table: Table) -> tuple[str, ...]:
    seconds = table.stated("utc_offset_seconds")
    hours = table.stated(r"tz|time.?zone|utc.?offset") if seconds is None else seconds / HOUR_S
    if hours is not None and abs(hours) <= 14 and not hours % 0.25:
        return (str(fixed_zone(hours * HOUR_S)),)
    for line in table.remarks[:40_000].split("\n"):
        # The moment of the export, in whatever zone, says nothing about the rows.
        dates_itself = BOOKKEEPING.search(line.casefold()) or re.search(r"(?<![-+\d])\d\d?:\d\d", line)
        says = _ABOUT_THE_CLOCK.search(line[:300]) or (_IN_PASSING.search(line[:300]) and not dates_itself)
        if says and (zones := zones_named_in(line)):
            return zones
    return ()


def with_zone(table: Table, stamps: Stamps) -> Stamps:
    """Add what other columns and the text around the table say about the clock."""
    parts = stamps.parts.copy()
    zones = zones_named_in(" ".join(stamps.columns))
    for name in table.matching(r"tz(_cd)?|time.?zone|utc.?offset"):
        offsets = {cell: offset_seconds(cell) for cell in table.cells[name].unique() if cell}
        if None not in offsets.values():
            parts["offset_s"] = parts["offset_s"].fillna(
                pd.Series(table.cells[name].map(offsets).to_numpy(float))
            )
        elif len(offsets) == 1:
            zones = zones or zones_named_in(next(iter(offsets)))
    for name in table.matching(r"dst.?flag|repeated.?hour.?flag"):
        parts["repeat"] = table.cells[name].str.upper().isin(["Y", "TRUE"]).to_numpy(float)
    if parts["length_s"].notna().any():
        stamps = replace(stamps, label="start")
    parts.index = table.cells.index
    return replace(stamps, parts=parts, zones=zones or _zones_in_remarks(table))
