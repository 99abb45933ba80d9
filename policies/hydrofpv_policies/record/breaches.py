"""Finds the hours in which a record breaks a scenario's limits by more than its rounding."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydrofpv_env.kernel.records import Record, Records
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.formulas import ramp_range
from hydrofpv_env.tape.operating_rules import Limits
from hydrofpv_env.units import SECONDS_PER_HOUR
from hydrofpv_policies.solvers.rollout import Trajectory

# Actions are float32, which leaves up to this share of the largest release in a simulated record.
FLOAT_SHARE = 1e-6
WATER = "storage_min_m3"
# Each rule by its key in a scenario file, and what breaking it means.
RULES = {
    "release_min_m3s": "below the minimum",
    "release_max_m3s": "above the maximum",
    "ramp_up_m3s_per_h": "rises too fast",
    "ramp_down_m3s_per_h": "falls too fast",
    "daily_range_m3s": "outside the daily range",
    WATER: "water not there",
}


@dataclass(frozen=True)
class Breach:
    """One hour's release that breaks a rule. `allowed_m3s` is the nearest release that keeps it."""

    time: pd.Timestamp
    plant: str
    rule: str
    release_m3s: float
    allowed_m3s: float


def water_slack(plants: Records, slack: Floats, cut: Floats, spill: Floats) -> Floats:
    """Hour × plant: the water that a lake may hold beyond the model's, since its flows were rounded.

    A release that is `cut` uses some of it up, and a lake that spills has none.
    """
    gain = slack + FLOAT_SHARE * plants["release_max"]
    for at in plants["turn"]:
        if plants["downstream"][at] >= 0:
            gain[:, plants["downstream"][at]] += gain[:, at].max()
    found, left = np.empty_like(gain), np.zeros(len(plants))
    for hour in range(len(gain)):
        found[hour] = left + gain[hour]
        left = np.maximum(found[hour] - cut[hour], 0.0) * (spill[hour] == 0)
    return np.asarray(found)


def first_range(plant: Record, limits: Limits, before: float) -> tuple[float, float]:
    """The releases that may follow `before` in a period's first hour, where the limits outrank the ramps."""
    low, high = ramp_range(plant, before, limits.low[0], limits.high[0])
    return float(low), float(high)


def _bounds(
    plant: Record, limits: Limits, opening: tuple[float, float], recorded: Floats, dry: Floats, owed: Floats
) -> dict[str, tuple[Floats | float, Floats | float]]:
    """The lowest and highest release under each rule. A lake that is dry is excused what it cannot help."""
    earlier = np.roll(recorded, 1)
    fallen, risen = earlier - plant["ramp_down"], earlier + plant["ramp_up"]
    fallen[0], risen[0] = min(opening[0], plant["release_initial"]), max(opening[1], plant["release_initial"])
    # Where a ramp reaches past a limit, only the limit is broken.
    fallen[0] = -np.inf if fallen[0] <= limits.low[0] else fallen[0]
    risen[0] = np.inf if risen[0] >= limits.high[0] else risen[0]
    risen[1:][dry[:-1]] = np.inf
    for ramp, bound, none in (("ramp_down", fallen, -np.inf), ("ramp_up", risen, np.inf)):
        if plant[ramp] >= plant["release_max"]:
            bound[:] = none
    days = pd.Series(np.where(dry, np.nan, recorded)).groupby(np.cumsum(np.roll(limits.day_left, 1) == 1))
    lowest, highest = np.asarray(days.cummin(), np.float64), np.asarray(days.cummax(), np.float64)
    span: Floats = np.where(limits.span < plant["release_max"], limits.span, np.inf)
    return {
        "release_min_m3s": (np.where(dry, owed, limits.low), np.inf),
        "release_max_m3s": (-np.inf, limits.high),
        "ramp_up_m3s_per_h": (-np.inf, risen),
        "ramp_down_m3s_per_h": (np.where(dry, -np.inf, fallen), np.inf),
        "daily_range_m3s": (highest - span, lowest + span),
    }


def find_breaches(
    plants: Records,
    names: Sequence[str],
    hours: pd.DatetimeIndex,
    limits: Sequence[Limits],
    openings: Sequence[tuple[float, float]],
    recorded: Floats,
    slack: Floats,
    cut: Floats,
    run: Trajectory,
    owed_flow: Floats,
) -> list[Breach]:
    """A period's breaches in order of time. `run` followed the record, but for the water that was `cut`."""
    spare = water_slack(plants, slack, cut, run["spill_m3"])
    dry = run["storage_m3"] - plants["storage_min"] <= spare
    found = []
    for at, plant in enumerate(plants):
        own, dust = recorded[:, at], FLOAT_SHARE * plant["release_max"]
        # A ramp or a range compares two rounded values.
        single, double = slack[:, at] + dust, slack[:, at] + slack[:, at].max() + dust
        checks = {WATER: (run["release_m3"][:, at], cut[:, at] > spare[:, at])}
        bounds = _bounds(plant, limits[at], openings[at], own, dry[:, at], owed_flow[:, at])
        for rule, (low, high) in bounds.items():
            margin = single if rule.startswith("release") else double
            checks[rule] = np.where(own < low, low, high), (own < low - margin) | (own > high + margin)
        for rule in RULES:
            allowed, broken = checks[rule]
            flows = (own[broken] / SECONDS_PER_HOUR).tolist(), (allowed[broken] / SECONDS_PER_HOUR).tolist()
            found += [
                Breach(time, names[at], rule, *m3s) for time, *m3s in zip(hours[broken], *flows, strict=True)
            ]
    return sorted(found, key=lambda breach: breach.time)
