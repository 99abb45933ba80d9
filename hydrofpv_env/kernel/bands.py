"""What a plant can still release when its limits change by the hour, or it has a daily range.

Limits, ramps and ranges only ever bound a release or the difference of two. So once `tighten` has passed
each hour's limits back to the hours before it, any release that `allowed` gives leaves a way on. And the
path that is lowest in every hour releases the least in all.
"""

from typing import NamedTuple

import numpy as np

from hydrofpv_env.kernel.jit import inlined, lean
from hydrofpv_env.kernel.ramps import clip, ramp_range
from hydrofpv_env.kernel.records import Record, Records

BISECTIONS = 50


class Bands(NamedTuple):
    """A plant's hours from now to the episode's end, in m³.

    `span` is the daily range, and `day_left` counts the hours to midnight. `least` and `most` are what the
    episode's lowest and highest paths release from each hour on, and end in a zero.
    """

    low: Records
    high: Records
    span: Records
    day_left: Records
    least: Records
    most: Records


@lean
def tighten(plant: Record, low: Records, high: Records, span: Records, day_left: Records) -> int:
    """Narrow each hour's limits to the releases from which the later ones can be kept.

    Returns the last hour that has no such release, or -1. That hour keeps to its own limits: a training
    window may join episodes between which the limits move further than the ramps.
    """
    floor, ceiling, stuck = -np.inf, np.inf, -1
    for hour in range(len(low) - 2, -1, -1):
        floor, ceiling = max(floor, low[hour + 1] - span[hour]), min(ceiling, high[hour + 1] + span[hour])
        if day_left[hour] == 1:
            floor, ceiling = -np.inf, np.inf
        least = max(low[hour], low[hour + 1] - plant.ramp_up, floor)
        most = min(high[hour], high[hour + 1] + plant.ramp_down, ceiling)
        if least > most + plant.dust_m3:
            stuck = max(stuck, hour)
        low[hour] = min(least, high[hour])
        high[hour] = max(most, low[hour])
    return stuck


@inlined
def allowed(
    plant: Record, bands: Bands, hour: int, release: float, day_low: float, day_high: float
) -> tuple[float, float]:
    """The lowest and highest release after `release`, on a day with these extremes so far.

    The limits and the range outrank the ramps, which matters only at the start and after a dry hour.
    """
    floor = clip(day_high - bands.span[hour], bands.low[hour], bands.high[hour])
    ceiling = max(floor, min(bands.high[hour], day_low + bands.span[hour]))
    return ramp_range(plant, release, floor, ceiling)


@lean
def trace(plant: Record, bands: Bands, release: float, rising: bool) -> None:
    """Fill `bands.most`, or else `bands.least`, for an episode that starts after `release`."""
    sums, day_low, day_high = bands.most if rising else bands.least, np.inf, -np.inf
    for hour in range(len(bands.low)):
        low, high = allowed(plant, bands, hour, release, day_low, day_high)
        sums[hour] = release = high if rising else low
        day_low, day_high = min(day_low, release), max(day_high, release)
        if bands.day_left[hour] == 1:
            day_low, day_high = np.inf, -np.inf
    sums[len(bands.low)] = 0.0
    for hour in range(len(bands.low) - 1, -1, -1):
        sums[hour] += sums[hour + 1]


@lean
def extreme(
    plant: Record, bands: Bands, first: float, day_low: float, day_high: float, rising: bool
) -> float:
    """The most, or else the least, that can be released to the end, if this hour releases `first`."""
    sums, release, total = bands.most if rising else bands.least, first, 0.0
    for hour in range(len(bands.low)):
        if hour > 0:
            low, high = allowed(plant, bands, hour, release, day_low, day_high)
            release = high if rising else low
        total += release
        day_low, day_high = min(day_low, release), max(day_high, release)
        if bands.day_left[hour] == 1:
            # A path that meets the episode's own at midnight follows it from there.
            if abs(release - (sums[hour] - sums[hour + 1])) <= plant.dust_m3:
                return float(total + sums[hour + 1])
            day_low, day_high = np.inf, -np.inf
    return total


@lean
def release_for(
    plant: Record, bands: Bands, low: float, high: float, day_low: float, day_high: float,
    volume: float, rising: bool,
) -> float:  # fmt: skip
    """The release from `low` to `high` whose `extreme` is nearest to `volume`."""
    if extreme(plant, bands, low, day_low, day_high, rising) >= volume - plant.dust_m3:
        return low
    if extreme(plant, bands, high, day_low, day_high, rising) <= volume + plant.dust_m3:
        return high
    for _ in range(BISECTIONS):
        middle = 0.5 * (low + high)
        if extreme(plant, bands, middle, day_low, day_high, rising) < volume:
            low = middle
        else:
            high = middle
    return low
