"""Runs a record through the model as it was recorded, and sets each period's obligations to its water."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hydrofpv_env.kernel.records import Records
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.readers.notes import Notes, naming
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.site import Plant
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.build import plant_records
from hydrofpv_env.tape.formulas import line_room_mwh
from hydrofpv_env.tape.operating_rules import Limits, limits_of
from hydrofpv_env.units import SECONDS_PER_HOUR
from hydrofpv_policies.record.breaches import FLOAT_SHARE, Breach, find_breaches, first_range
from hydrofpv_policies.record.periods import covered, plant_limits, releases_before
from hydrofpv_policies.record.reading import Releases, read_record
from hydrofpv_policies.record.rounding import Restored, flow_for
from hydrofpv_policies.record.source import Record
from hydrofpv_policies.solvers.rollout import Replay, Trajectory

# Keeping ramps and ranges exactly may move a rounded release by this many times its slack.
LAWFUL_SLACKS = 4.0


@dataclass(frozen=True)
class Period:
    """An episode that owes the record's water, with the record's run in it.

    `idled` counts the stops that may have been idling, and so cost no start.
    """

    episode: Episode
    before_m3s: tuple[float, ...]
    run: Trajectory
    breaches: list[Breach]
    idled: int


def starting_from(scenario: Scenario, before_m3s: Sequence[float], episodes: Sequence[Episode]) -> Scenario:
    """The scenario with these as its test episodes. It keeps the others, which baselines are fitted to."""
    plants = tuple(
        plant if np.isclose(m3s, plant.start_m3s, 1e-12, 0) else plant.replace(release_initial_m3s=m3s)
        for plant, m3s in zip(scenario.site.plants, before_m3s, strict=True)
    )
    others = [episode for episode in scenario.episodes if episode.split != "test"]
    return scenario.replace(
        site=scenario.site.replace(plants=plants),
        episodes=(*others, *(replace(episode, split="test") for episode in episodes)),
    )


def _cropped(scenario: Scenario) -> Scenario:
    """Only the hours of the test episodes, whose tape is quick to build."""
    episodes = scenario.split("test")
    rows = slice(min(each.start for each in episodes), max(each.rows.stop for each in episodes))
    return scenario.replace(
        hours=scenario.hours[rows],
        episodes=tuple(replace(episode, start=episode.start - rows.start) for episode in episodes),
        windows=None,
        **{name: series[rows] for name, series in scenario.series().items()},
    )


def _unlimited(scenario: Scenario, largest_m3s: Floats) -> Scenario:
    """The same turbines and lakes, free to release anything. Each rule stays, so no kernel is compiled."""

    def freed(plant: Plant, largest: float) -> Plant:
        # Gates add to the hour's own maximum, which may be zero.
        gates = max(plant.gates_max_m3s, largest)
        return plant.replace(
            release_min_m3s=(0.0,) * 24 if plant.has_hourly_limits else 0.0,
            release_initial_m3s=plant.start_m3s,
            ramp_up_m3s_per_h=None,
            ramp_down_m3s_per_h=None,
            gates_max_m3s=gates,
            daily_range_m3s=None if plant.daily_range_m3s is None else plant.turbine_m3s + gates,
        )

    plants = tuple(map(freed, scenario.site.plants, largest_m3s.tolist()))
    none = None if scenario.release_min_m3 is None else np.zeros_like(scenario.release_min_m3)
    return scenario.replace(
        site=scenario.site.replace(plants=plants), release_min_m3=none, daily_range_m3=None
    )


def _restored(
    free: Replay, plants: Records, limits: Sequence[Limits], recorded: Floats, slack: Floats
) -> tuple[Floats, int]:
    """The releases with their rounding undone as far as it can be, and the starts that this saves."""
    heads = plants["head_a"] * free.starting_storages(free.follow(recorded)) ** plants["head_b"]
    room_mwh = line_room_mwh(plants["line_mwh"], free.flows["solar_mwh"])
    useful = np.minimum(room_mwh / np.maximum(plants["mwh_per_m3_m"] * heads, 1e-30), plants["release_max"])
    each, idled = [], 0
    for at, plant in enumerate(plants):
        each.append(own := Restored(plant, recorded[:, at], slack[:, at], plant["release_initial"]))
        own.onto_limits(limits[at], flow_for(plant, useful[:, at]))
        if plant["start_cost"]:
            can_sell = np.where(free.price < 0, not plant["bypass"], room_mwh[:, at] > 0)
            idled += own.without_false_starts(can_sell, bool(free.running[at]))
    for at in plants["turn"]:
        run = free.follow(wanted := np.column_stack([own.releases for own in each]))
        _mend_water(each[at], run["spill_m3"][:, at] - (wanted - run["release_m3"])[:, at])
    return np.column_stack([own.releases for own in each]), idled


def _mend_water(own: Restored, excess_m3: Floats) -> None:
    """Keep rounding from spilling a lake that was just full, or cutting the hour that just emptied it."""
    for previous, hour in pairwise([-1, *np.flatnonzero(excess_m3)]):
        own.shift(hour, excess_m3[hour], previous + 1)


def _owing(scenario: Scenario, episode: Episode, run: Trajectory) -> Episode:
    """The episode that owes what a run released or, where a storage is owed, what the run left."""
    released = run["release_m3"].sum(axis=0)
    left = np.maximum(episode.due_m3 + run["owed_m3"][-1], 0.0)
    due = [
        own if plant.owes_nothing else float(released[at] if plant.storage_due_m3 is None else left[at])
        for at, (plant, own) in enumerate(zip(scenario.site.plants, episode.due_m3, strict=True))
    ]
    return replace(episode, due_m3=tuple(due))


def _periods(
    scenario: Scenario,
    every: Limits,
    before_m3s: tuple[float, ...],
    episodes: Sequence[Episode],
    releases: Releases,
) -> list[Period]:
    """The periods of episodes that all start from one release."""
    largest_m3s = np.nanmax(releases.release_m3 + releases.slack_m3, axis=0) / SECONDS_PER_HOUR

    def replays(listed: Sequence[Episode]) -> tuple[Replay, Replay]:
        bound = _cropped(starting_from(scenario, before_m3s, listed))
        return Replay(bound, "test"), Replay(_unlimited(bound, largest_m3s), "test")

    (bound, free), found, lawful = replays(episodes), [], []
    for index, episode in enumerate(episodes):
        plants, rows = bound.plants, episode.rows
        recorded, slack = releases.release_m3[rows], releases.slack_m3[rows]
        limits, narrowed = (plant_limits(every, plants, episode, each) for each in (False, True))
        wanted, idled = _restored(free.at(index), plants, limits, recorded, slack)
        run = free.follow(wanted)
        openings = [
            first_range(plant, narrowed[at], plant["release_initial"]) for at, plant in enumerate(plants)
        ]
        place = plants, scenario.site.names, scenario.hours[rows], limits, openings
        breaches = find_breaches(
            *place, recorded, slack, wanted - run["release_m3"], run, bound.at(index).owed_flow
        )
        kept = bound.follow(wanted)
        margin = LAWFUL_SLACKS * (slack.max(axis=0) + FLOAT_SHARE * plants["release_max"])
        lawful.append(not breaches and bool((np.abs(kept["release_m3"] - run["release_m3"]) <= margin).all()))
        run = kept if lawful[-1] else run
        found.append(Period(_owing(scenario, episode, run), before_m3s, run, breaches, idled))
    bound, free = replays([period.episode for period in found])
    return [
        replace(period, run=_unfined((bound if kept else free).at(index).follow(period.run["release_m3"])))
        for index, (period, kept) in enumerate(zip(found, lawful, strict=True))
    ]


def _unfined(run: Trajectory) -> Trajectory:
    """A record meets its own contract, so any penalty is the arithmetic's."""
    for key in ("penalty", "cost", "deviation_m3"):
        run[key][:] = 0.0
    return run


def replay_record(record: Record, scenario: Scenario, split: str, notes: Notes) -> list[Period]:
    """The periods of a split that the record covers, in the split's order."""
    releases = read_record(record, scenario, notes)
    with naming(record.name):
        episodes = covered(scenario, split, releases, notes)
    every, plants = limits_of(scenario), plant_records(Layout.of(scenario))
    starts = releases_before(every, plants, episodes, releases, record.before, notes) / SECONDS_PER_HOUR
    starts = np.minimum(starts, [plant.outlet_m3s for plant in scenario.site.plants])
    groups: dict[tuple[float, ...], list[int]] = {}
    for index, start in enumerate(starts.tolist()):
        groups.setdefault(tuple(start), []).append(index)
    periods: dict[int, Period] = {}
    for start, members in groups.items():
        listed = [episodes[index] for index in members]
        periods |= dict(zip(members, _periods(scenario, every, start, listed, releases), strict=True))
    return [periods[index] for index in range(len(episodes))]
