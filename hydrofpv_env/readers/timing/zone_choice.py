"""Chooses each file's clock: by the user's word, the file's, the scenario's, or the stamps' best fit."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from hydrofpv_env.readers.cells.dates import DAY_S, HOUR_S
from hydrofpv_env.readers.notes import Notes, option
from hydrofpv_env.readers.timing.timeline import Timeline, short_starts
from hydrofpv_env.readers.zones import CLOCK_CHANGE_PATTERNS, fixed_zone, get_zone


def _misfit(line: Timeline, zone: dt.tzinfo) -> float:
    """How many rows find no place of their own on this clock, and how many leave a lone hour empty."""
    if line.step_s >= DAY_S or line.is_absolute:
        return 0.0
    starts = short_starts(line, zone)[~np.isnan(line.values)]
    slots = np.unique(starts[~np.isnan(starts)] // line.step_s)
    holes = np.diff(slots) - 1
    # A file may lack a repeated hour, but it cannot hold an hour that never was: that weighs more.
    return float(1.5 * (len(starts) - len(slots)) + holes[holes * line.step_s == HOUR_S].sum())


def _best_fit(lines: Sequence[Timeline], names: Sequence[str | dt.tzinfo]) -> dt.tzinfo:
    best, least = get_zone(names[0]), np.inf
    for zone in map(get_zone, names if len(names) > 1 else ()):
        misfit = sum(_misfit(line, zone) for line in lines)
        if misfit < least:
            best, least = zone, misfit
        if least == 0:
            break
    return best


def _zone_of_offsets(line: Timeline) -> dt.tzinfo:
    """Offsets do not name a zone. Several give way to UTC, and any gives way if its hours would be split."""
    offset_s = line.stamps.parts["offset_s"]
    offsets = offset_s.unique()
    if offsets[0] % HOUR_S == 0:
        return fixed_zone(offsets[0] if len(offsets) == 1 else 0)
    on_utc_hours = not ((line.stamps.wall_s - offset_s) % HOUR_S).any()
    return fixed_zone(0 if on_utc_hours else offsets.min())


def choose_zones(
    lines: Sequence[Timeline], timezone: str | None, default: str | None, notes: Notes
) -> list[dt.tzinfo]:
    """Each file's clock: the user's word, then the file's, then the default, then the best fit."""
    silent = [line for line in lines if not line.is_absolute and not line.stamps.zones]
    fallback: dt.tzinfo = dt.UTC
    if silent and not timezone:
        fallback = get_zone(default) if default else _best_fit(silent, CLOCK_CHANGE_PATTERNS)
        fix = f"If that is wrong, set {option('timezone')}."
        if default:
            notes.add(f"The file names no time zone, so the scenario's, {fallback}, was used. {fix}")
        elif fallback == dt.UTC:
            notes.caveat(f"The file names no time zone, so UTC was assumed. {fix}")
        else:
            notes.caveat(
                f"The file names no time zone. Its clock changes fit {fallback}, which was assumed. {fix}"
            )
    zones = []
    for line in lines:
        if timezone:
            zones.append(get_zone(timezone))
            if line.is_absolute:
                notes.add(f"The stamps carry their own offsets, so {option('timezone')} does not move them.")
            elif line.stamps.zones and zones[-1] not in map(get_zone, line.stamps.zones):
                notes.caveat(
                    f"The file's clock seems to be {line.stamps.zones[0]}, but was read as {timezone}."
                )
        elif line.is_absolute:
            zones.append(_zone_of_offsets(line))
        else:
            zones.append(_best_fit([line], line.stamps.zones) if line.stamps.zones else fallback)
    return zones
