"""Scores other policies beside a record: in its periods, from its starts and on its water."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.notes import Notes, listing, option
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_policies.comparison import Comparison, Result
from hydrofpv_policies.metrics.caveats import MET, volume_errors
from hydrofpv_policies.record.findings import Findings, terms
from hydrofpv_policies.record.replaying import Period, replay_record, starting_from
from hydrofpv_policies.record.source import Record


def _with_split(scenario: Scenario, split: str, episodes: Sequence[Episode]) -> Scenario:
    """A scenario whose split of this name is exactly these episodes."""
    if split != "all":
        episodes = [replace(each, split="train" if split == "fit" else split) for each in episodes]
    held = scenario.split("validation") if split == "fit" else ()
    return scenario.replace(episodes=(*episodes, *(replace(each, split="validation") for each in held)))


def _is_out_of_reach(part: Comparison) -> list[bool]:
    """For each episode, whether neither the oracle nor `flat` can deliver the volume that is owed."""
    errors = [
        volume_errors(part.scenario, part.split, part.references[name].runs[0]).max(axis=1)
        for name in ("oracle", "flat")
    ]
    return list(np.min(errors, axis=0) > MET)


def _joined(places: Sequence[tuple[dict[str, Result], int]]) -> dict[str, Result]:
    """Each policy's runs, from the results and the position that hold each episode."""
    return {
        name: replace(
            first,
            runs=[[each[name].runs[seed][at] for each, at in places] for seed in range(len(first.runs))],
            caveats=tuple(dict.fromkeys(caveat for each, _ in places for caveat in each[name].caveats)),
        )
        for name, first in places[0][0].items()
    }


def _note_idling(scenario: Scenario, periods: Sequence[Period], notes: Notes) -> None:
    if idled := sum(period.idled for period in periods):
        notes.caveat(
            f"Pauses that cost no start: {idled:,}. Their release is within rounding of the least that makes "
            "power, at which the oracle too keeps a turbine idling. To charge them, set "
            f"{option('rounding')} to 0"
            + (
                ", or better, give the plant a power_curve with a dead zone."
                if any(plant.start_cost and plant.curve()[1][1] > 0 for plant in scenario.site.plants)
                else "."
            )
        )


def beside_record(
    name: str, record: Record, scenario: Scenario, split: str, score: Callable[[Scenario], Comparison]
) -> tuple[Comparison, list[str]]:
    """The comparison with the record as one more row, and what to warn of.

    `score` plays the other policies on a scenario's test split. A scenario has one release before all of
    its episodes, so periods that start differently are played apart.
    """
    notes = Notes()
    periods = replay_record(record, scenario, split, notes)
    breaches = tuple(breach for period in periods for breach in period.breaches)
    places: dict[int, tuple[Comparison, int]] = {}
    for start in dict.fromkeys(period.before_m3s for period in periods):
        members = [index for index, period in enumerate(periods) if period.before_m3s == start]
        part = score(starting_from(scenario, start, [periods[index].episode for index in members]))
        for at, (index, beyond) in enumerate(zip(members, _is_out_of_reach(part), strict=True)):
            if not (beyond and periods[index].breaches):
                places[index] = part, at
    if lost := [period.episode.label for index, period in enumerate(periods) if index not in places]:
        cause = "no release within the scenario's limits can match the record's water"
        if not places:
            first = breaches[0]
            raise InputError(
                f"{record.name}: In every period, {cause}. At {first.time:%Y-%m-%d %H:%M}, {first.plant!r} "
                f"releases {first.release_m3s:,.6g} m³/s, where {first.rule} allows "
                f"{first.allowed_m3s:,.6g}. Check {option('unit')} and the scenario's limits."
            )
        notes.caveat(f"Left out, since {cause}: {listing(lost)}.")
    kept, held = [periods[index] for index in sorted(places)], [places[index] for index in sorted(places)]
    _note_idling(scenario, kept, notes)
    findings = Findings(name, terms(scenario.site), tuple(notes.remarks), breaches)
    own = Result(False, [[period.run for period in kept]], [record], is_record=True)
    comparison = Comparison(
        _with_split(scenario, split, [period.episode for period in kept]),
        split,
        {name: own, **_joined([(part.results, at) for part, at in held])},
        _joined([(part.references, at) for part, at in held]),
        [part.bounds[at] for part, at in held],
        record=findings,
        before_m3s=np.array([period.before_m3s for period in kept]),
    )
    doubts = [remark for remark, is_caveat in notes.remarks.items() if is_caveat]
    return comparison, [f"{name}: {each}" for each in doubts + [findings.treatment] * bool(breaches)]
