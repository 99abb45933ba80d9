"""The release limits that a planner assumes for the hours left, from those that the observation shows."""

import numpy as np

from hydrofpv_env.kernel.bands import Bands, trace
from hydrofpv_env.kernel.jit import call
from hydrofpv_env.kernel.records import DAY_HOURS, Records
from hydrofpv_env.kernel.rule_entries import LONGEST_DAY_HOURS
from hydrofpv_env.observation.layout import LIMITS_AHEAD
from hydrofpv_env.support.arrays import Floats, Indices
from hydrofpv_env.tape.operating_rules import Limits, tightened
from hydrofpv_policies.view import View

# Rounding must not make limits that just meet look as if they crossed, nor a level one as if it changed.
DUST_SHARE = 1e-6
# Each change of the limits adds steps to the plan. Beyond this many, the smallest are evened out.
MOST_CHANGES = 32


def planned_limits(view: View, env: int, singles: int) -> tuple[Limits | None, tuple[int, ...]]:
    """The limits of the hours left, and the hours after the first `singles` at which a step must start."""
    layout, plants, hours = view.reader.layout, view.plants, np.arange(view.hours_left[env])
    if not layout.limited:
        return None, ()
    today = round(view.entry("day_left")[env, 0] * LONGEST_DAY_HOURS)
    day_left = np.where(hours < today, today - hours, DAY_HOURS - (hours - today) % DAY_HOURS)
    spans, so_far = view.flows_m3("daily_range")[env], view.flows_m3("day_so_far")[env]
    known = _all_known if layout.limit_hours else _next_day_known
    limits, breaks = known(view, env, singles, day_left)
    low, high, _, span, _ = limits
    # The day's range is that of its narrowest hour, which may have passed.
    span[:, :today] = spans[:, :1]
    span += DUST_SHARE * plants["release_max"][:, None]
    low[:, :today] = np.maximum(low[:, :today], so_far[:, 1:] - spans[:, :1])
    high[:, :today] = np.minimum(high[:, :today], so_far[:, :1] + spans[:, :1])
    return tightened(limits, plants), breaks


def _gates_m3(plants: Records) -> Floats:
    return np.asarray(plants["release_max"] - plants["turbine_max"])[:, None]


def _next_day_known(view: View, env: int, singles: int, day_left: Indices) -> tuple[Limits, tuple[int, ...]]:
    """The limits shown, their last day again up to `singles` hours, and then the mean of later ones."""
    plants, left = view.plants, len(day_left)
    names = "limit_low", "limit_high", "limits_later", "daily_range"
    shown_low, shown_high, later, spans = (view.flows_m3(name)[env] for name in names)
    shown = shown_low.shape[1]

    def continued(known: Floats, mean: Floats) -> Floats:
        series = np.repeat(mean[:, None], left, axis=1)
        repeated = np.hstack([known, np.tile(known[:, -DAY_HOURS:], singles // DAY_HOURS)])
        series[:, :singles] = repeated[:, :singles]
        if singles < left:
            guessed = series[:, shown:singles].sum(axis=1, keepdims=True)
            series[:, singles:] = (mean[:, None] * (left - shown) - guessed) / (left - singles)
        return np.asarray(np.clip(series, plants["release_min"][:, None], plants["release_max"][:, None]))

    low, high = continued(shown_low, later[:, 0]), continued(shown_high, later[:, 1])
    turbine = np.maximum(high - _gates_m3(plants), 0.0)
    return Limits(low, high, turbine, np.repeat(spans[:, 1:], left, axis=1), day_left), ()


def _all_known(view: View, env: int, singles: int, day_left: Indices) -> tuple[Limits, tuple[int, ...]]:
    """The limits of each of `singles` hours, and then their means from one change to the next."""
    plants, left = view.plants, len(day_left)
    stated = np.array([view.flows_m3(name)[env, :, :left] for name in LIMITS_AHEAD])
    # Rounding must not take a limit beyond the plant's own, nor just short of it.
    for own in (plants["release_min"][:, None], plants["turbine_max"][:, None]):
        stated = np.where(np.abs(stated - own) < DUST_SHARE * plants["release_max"][:, None], own, stated)
    low, turbine, span = stated.copy()
    days = np.append(0, np.flatnonzero(day_left[:-1] == 1) + 1)
    span = np.repeat(np.minimum.reduceat(span, days, axis=1), np.diff(days, append=left), axis=1)
    stated[2] = span
    limits = tightened(Limits(low, turbine + _gates_m3(plants), turbine, span, day_left), plants)
    if singles == left:
        return limits, ()

    changes, ramp_hours = _changes(stated, plants, singles)
    starts = np.union1d(singles, changes)
    lengths = np.diff(starts, append=left)
    lowest, highest = _extreme_releases(limits, plants, view.release_m3[env])
    for series, exact in zip(limits[:4], (lowest, highest, turbine, span), strict=True):
        means = np.add.reduceat(exact, starts, axis=1) / lengths
        series[:, singles:] = np.repeat(means, lengths, axis=1)
    np.minimum(limits.high, limits.turbine + _gates_m3(plants), out=limits.high)
    # A plan runs straight between its steps' last hours, so it needs one at each end of a change's ramp.
    breaks = np.unique([changes - ramp_hours + 1, changes, changes + 1, changes + ramp_hours])
    return limits, tuple(breaks[(breaks >= singles) & (breaks < left)].tolist())


def _changes(stated: Floats, plants: Records, first: int) -> tuple[Indices, Indices]:
    """The hours from `first` on in which a limit changes, and how many hours the ramps take to follow.

    `stated` is kind × plant × hour. A change that also came a day before is part of a daily pattern.
    """
    change = np.diff(stated, axis=2, prepend=stated[:, :, :1])
    day_before = np.zeros_like(change)
    day_before[:, :, DAY_HOURS:] = change[:, :, :-DAY_HOURS]
    unusual_m3 = np.minimum(np.abs(change), np.abs(change - day_before)).max(axis=0)
    share = (unusual_m3 / plants["release_max"][:, None]).max(axis=0)
    share[:first] = 0.0
    largest = np.argsort(-share, kind="stable")[:MOST_CHANGES]
    hours = largest[share[largest] > DUST_SHARE]
    slowest = np.minimum(plants["ramp_up"], plants["ramp_down"])[:, None]
    return hours, np.ceil((unusual_m3[:, hours] / slowest).max(axis=0)).astype(np.int64)


def _extreme_releases(limits: Limits, plants: Records, release_m3: Floats) -> Floats:
    """2 × plant × hour: the lowest and the highest path that the limits, ramps and ranges allow."""
    totals = np.empty((2, len(plants), len(limits.day_left) + 1))
    for at, plant in enumerate(plants):
        bands = Bands(limits.low[at], limits.high[at], limits.span[at], limits.day_left, *totals[:, at])
        for rising in (False, True):
            call(trace, plant, bands, float(release_m3[at]), rising)
    return -np.diff(totals, axis=2)
