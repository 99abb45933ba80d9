"""Chooses the periods that a record covers, and the release from which every row starts each of them."""

from collections.abc import Sequence

import numpy as np

from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel.records import Records
from hydrofpv_env.readers.notes import Notes, listing, option
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.operating_rules import Limits, tightened
from hydrofpv_policies.record.breaches import FLOAT_SHARE, first_range
from hydrofpv_policies.record.reading import Releases
from hydrofpv_policies.record.rounding import flow_for

_TIME = "%Y-%m-%d %H:%M"


def _is_whole(releases: Releases, episode: Episode) -> bool:
    return not np.isnan(releases.release_m3[episode.rows]).any()


def _refuse_gaps(scenario: Scenario, episodes: Sequence[Episode], releases: Releases) -> None:
    """A period that is wholly absent is no gap: the episodes of a split need not follow each other."""
    missing = np.zeros(releases.release_m3.shape, bool)
    for rows in (episode.rows for episode in episodes):
        if not (lacking := np.isnan(releases.release_m3[rows])).all():
            missing[rows] = lacking & releases.within[rows, None]
    for row, at in np.argwhere(missing)[:1]:
        plant = f" of {scenario.site.names[at]!r}" * (len(scenario.site.plants) > 1)
        raise InputError(
            f"The record has a gap: there is no release{plant} for {scenario.hours[row]:{_TIME}}. Hours "
            f"missing in all: {missing.any(axis=1).sum():,}. Fill them in, with 0 where nothing was "
            f"released. If the clocks change then, set {option('timezone')} to the file's clock."
        )


def covered(scenario: Scenario, split: str, releases: Releases, notes: Notes) -> list[Episode]:
    """The split's episodes of which the record has every hour."""
    episodes = scenario.split(split)
    _refuse_gaps(scenario, episodes, releases)
    whole = [episode for episode in episodes if _is_whole(releases, episode)]
    if not whole:
        elsewhere = any(_is_whole(releases, episode) for episode in scenario.episodes)
        first, last = scenario.hours[[episodes[0].start, episodes[-1].rows.stop - 1]]
        raise InputError(
            f"The record covers no whole period of the {split} split. It runs from {releases.first:{_TIME}} "
            f"to {releases.last:{_TIME}}, and the split from {first:{_TIME}} to {last:{_TIME}}. "
            + (
                f"It covers other periods: set {option('split')} to all."
                if elsewhere
                else f"Check the scenario and {option('timezone')}, or give the scenario a shorter `episode`."
            )
        )
    partial = [
        episode.label
        for episode in episodes
        if releases.within[episode.rows].any() and not _is_whole(releases, episode)
    ]
    if partial:
        notes.caveat(f"Left out, since the record lacks some of their hours: {listing(partial)}.")
    return whole


def plant_limits(every: Limits, plants: Records, episode: Episode, narrowed: bool = False) -> list[Limits]:
    """Each plant's limits in an episode. Those `narrowed` leave a way to keep the later ones."""
    limits = every.within(episode.rows)
    if narrowed and plants["band_hours"].any():
        limits = tightened(limits, plants)
    rows = zip(limits.low, limits.high, limits.turbine, limits.span, strict=True)
    return [Limits(low, high, turbine, span, limits.day_left) for low, high, turbine, span in rows]


def _follows_scenario(every: Limits, plants: Records, episode: Episode, releases: Releases) -> bool:
    """Whether the ramps lead from the scenario's release before a period to the record's first."""
    for at, limits in enumerate(plant_limits(every, plants, episode, narrowed=True)):
        low, high = first_range(plants[at], limits, plants["release_initial"][at])
        first = np.clip(releases.release_m3[episode.start, at], limits.low[0], limits.high[0])
        slack = releases.slack_m3[episode.start, at] + FLOAT_SHARE * plants["release_max"][at]
        if not low - slack <= first <= high + slack:
            return False
    return True


def releases_before(
    every: Limits, plants: Records, episodes: Sequence[Episode], releases: Releases, before: str, notes: Notes
) -> Floats:
    """Episode × plant, in m³: the release in the hour before, from which every row starts.

    A simulated record starts each period anew from the scenario's release, and a real one runs on. So by
    default the scenario's stands unless the ramps rule it out in some period.
    """
    rows = [episode.start for episode in episodes]
    first, earlier = releases.release_m3[rows], releases.before_m3[rows]
    starts = np.tile(plants["release_initial"], (len(rows), 1))
    ramped = np.minimum(plants["ramp_up"], plants["ramp_down"]) < plants["release_max"]
    matters = ramped | (plants["delay"] > 0)
    if before == "record" or (
        before == "auto" and not all(_follows_scenario(every, plants, each, releases) for each in episodes)
    ):
        notes.add(
            "Every row starts each period from the record's release in the hour before, or else in its first."
        )
        own = np.minimum(np.where(np.isnan(earlier), first, earlier), plants["release_max"])
        return np.where(matters | (plants["start_cost"] > 0), own, starts)
    if matters.any():
        notes.add("Every row starts each period from the scenario's release_initial_m3s.")
    for at in np.flatnonzero((plants["start_cost"] > 0) & ~matters & (before == "auto")):
        # Turbines that run on through the turn of a period do not start, whatever the scenario assumes.
        least = flow_for(plants[at], plants["still_m3"][at])
        runs_on = np.minimum(first, earlier)[:, at] > least + releases.slack_m3[rows, at]
        starts[runs_on & (starts[:, at] <= least), at] = plants["turbine_max"][at]
    return starts
