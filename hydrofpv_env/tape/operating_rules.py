"""A scenario's operating rules as the arrays that the kernel reads."""

import contextlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.bands import Bands, tighten, trace
from hydrofpv_env.kernel.jit import call
from hydrofpv_env.kernel.records import Operating, Record, Records
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR

# The observation gives the mean inflow of the last day, week, four weeks and 13 weeks.
RECENT_HOURS = (24, 168, 672, 2184)
# A week's departure from the usual inflow is taken to fade over this long.
FADING_HOURS = 720.0
# The usual inflow of a day is a mean over this many days around it.
USUAL_DAYS = 15


class Limits(NamedTuple):
    """Plant × hour, in m³: the least and the largest release, the turbines' largest, and the day's range.

    `day_left` counts the hours to local midnight, the hour itself included.
    """

    low: Floats
    high: Floats
    turbine: Floats
    span: Floats
    day_left: NDArray[np.int64]

    def within(self, rows: slice) -> "Limits":
        return Limits._make(each[..., rows].copy() for each in self)


def limits_of(scenario: Scenario) -> Limits:
    """The limits in each of a scenario's hours. A day's range is the narrowest of its hours'."""
    low, turbine, span = scenario.release_limits()
    high = turbine + SECONDS_PER_HOUR * np.array([[plant.gates_max_m3s] for plant in scenario.site.plants])
    starts = np.flatnonzero(np.diff(scenario.hours.day.to_numpy(), prepend=0))
    lengths = np.diff(starts, append=len(scenario.hours))
    span = np.repeat(np.minimum.reduceat(span, starts, axis=1), lengths, axis=1)
    day_left = np.repeat(starts + lengths, lengths) - np.arange(len(scenario.hours))
    # The data may end before the last day does.
    day_left[starts[-1] :] += 23 - scenario.hours[-1].hour
    return Limits(low, high, turbine, span, day_left)


def tightened(limits: Limits, plants: Records) -> Limits:
    """`limits`, narrowed in place to the releases from which their later hours can be kept."""
    for at, plant in enumerate(plants):
        tighten_plant(limits, plant, at)
    return limits


def tighten_plant(limits: Limits, plant: Record, at: int) -> int:
    """Narrow one plant's `limits` in place. Returns the last hour from which they cannot be kept, or -1."""
    return int(call(tighten, plant, limits.low[at], limits.high[at], limits.span[at], limits.day_left))


def total_range(limits: Limits, plant: Record, at: int) -> tuple[float, float]:
    """The least and the most that a plant can release over an episode's tightened limits."""
    sums = np.empty((2, len(limits.day_left) + 1))
    bands = Bands(limits.low[at], limits.high[at], limits.span[at], limits.day_left, *sums)
    for rising in (False, True):
        call(trace, plant, bands, float(plant["release_initial"]), rising)
    return float(sums[0, 0]), float(sums[1, 0])


def _usual_inflow(scenario: Scenario) -> Floats | None:
    """Hour × plant: the mean inflow of that time of year in the training episodes, if there are any."""
    episodes: tuple[Episode, ...] = ()
    for split in ("train", "fit"):
        with contextlib.suppress(InputError):
            episodes = scenario.split(split)
    if not episodes:
        return None
    rows = np.concatenate([np.arange(each.start, each.rows.stop) for each in episodes])
    day = np.minimum(scenario.hours.day_of_year.to_numpy(), 365) - 1
    daily = pd.DataFrame(scenario.inflow_m3[rows]).groupby(day[rows]).mean().reindex(range(365))
    around = pd.concat([daily] * 3, ignore_index=True).interpolate()
    return np.asarray(around.rolling(USUAL_DAYS, center=True).mean().to_numpy()[365 + day])


def _seasons(scenario: Scenario, plants: Records, usual: Floats) -> Records:
    def before(series: Floats, hours: int) -> Floats:
        return np.asarray(pd.DataFrame(series).rolling(hours, min_periods=1).mean().fillna(0.0))

    seasons = np.zeros((len(usual) + 1, len(plants)), r.SEASON)
    seasons["usual"][1:] = np.cumsum(usual, axis=0)
    seasons["anomaly"][1:] = before(scenario.inflow_m3 - usual, RECENT_HOURS[1])
    for at, hours in enumerate(RECENT_HOURS):
        shares = before(scenario.inflow_m3, hours) * plants["per_release"]
        seasons["recent"][1:, :, at] = np.minimum(shares, r.INFLOW_BOUND)
    return seasons


def operating_of(scenario: Scenario, plants: Records, usual_price: Floats) -> Operating:
    """`usual_price` is what each hour was expected to fetch, a day before."""
    low, high, turbine, span, day_left = limits_of(scenario)
    seasons, angle, usual = np.zeros((0, len(plants)), r.SEASON), np.zeros(0), None
    if scenario.site.episode == "year":
        usual = _usual_inflow(scenario)
        seasons = _seasons(scenario, plants, np.zeros_like(scenario.inflow_m3) if usual is None else usual)
        days = scenario.hours.day_of_year.to_numpy() - 1 + scenario.hours.hour.to_numpy() / 24
        angle = 2 * np.pi * days / 365.25
    return Operating(
        low=low,
        high=high,
        # An environment that has ended idles through one more hour.
        turbine=np.pad(turbine, ((0, 0), (0, 1))),
        span=span,
        day_left=day_left,
        usual_price=usual_price,
        seasons=seasons,
        year_angle=angle,
        # Without a usual inflow, the last week's is all that is known. It stands for the rest of the year.
        fading_hours=1e12 if usual is None else FADING_HOURS,
    )
