"""What a plant can still release under its bounds and ramps, and the guard that follows from it."""

import numpy as np

from hydrofpv_env.kernel.jit import inlined
from hydrofpv_env.kernel.records import Record


@inlined
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def next_range(plant: Record, release: float) -> tuple[float, float]:
    """The lowest and highest release after `release`. The minimum outranks the ramp (eq. 7b)."""
    low = max(plant.release_min, release - plant.ramp_down)
    return low, max(low, min(plant.release_max, release + plant.ramp_up))


@inlined
def ramp_range(plant: Record, release: float, low: float, high: float) -> tuple[float, float]:
    """As `next_range`, within an hour's own limits, both of which outrank the ramps."""
    return clip(release - plant.ramp_down, low, high), clip(release + plant.ramp_up, low, high)


@inlined
def ramp_towards(plant: Record, change: float) -> float:
    """The largest change of release in the direction of `change`, which an action of ±1 stands for."""
    return float(plant.ramp_up if change > 0.0 else plant.ramp_down)


@inlined
def _stair_area(height: float, step: float, hours: float) -> float:
    """The sum over `hours` of max(0, height − k · step), for k from 0."""
    count = min(float(hours), np.floor(height * (1.0 / step)) + 1.0)
    return float(count * (height - 0.5 * step * (count - 1.0)))


@inlined
def stair_height(area: float, step: float, hours: float) -> float:
    """The inverse of `_stair_area`, and 0 for a negative area."""
    area = max(area, 0.0)
    count = clip(float(hours), 1.0, np.floor(0.5 + np.sqrt(0.25 + area * (2.0 / step))))
    return area / count + 0.5 * step * (count - 1.0)


@inlined
def total_range(plant: Record, release: float, hours: float) -> tuple[float, float]:
    """The least and the most that can be released over the `hours` after `release`."""
    low, high = next_range(plant, release)
    return (
        hours * plant.release_min + _stair_area(low - plant.release_min, plant.ramp_down, hours),
        hours * plant.release_max - _stair_area(plant.release_max - high, plant.ramp_up, hours),
    )


@inlined
def least_now(volume: float, hours: float, top: float, ramp_up: float) -> float:
    """The lowest release from which `volume` can go within `hours`, rising to `top` at most."""
    return top - stair_height(hours * top - volume, ramp_up, hours)


@inlined
def most_now(volume: float, hours: float, bottom: float, ramp_down: float) -> float:
    """The highest release from which no more than `volume` need go within `hours`, falling to `bottom`."""
    return bottom + stair_height(volume - hours * bottom, ramp_down, hours)


@inlined
def guarded(plant: Record, wanted: float, owed: float, hours: float) -> float:
    """The release nearest to `wanted` from which the ramps can still deliver `owed`."""
    low = least_now(owed, hours, plant.release_max, plant.ramp_up)
    high = most_now(owed, hours, plant.release_min, plant.ramp_down)
    return clip(wanted, 0.0 if plant.at_least else low, high)
