"""An episode with its future known, as a solver's problem."""

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.formulas import line_room_mwh, ramp_range
from hydrofpv_env.tape.operating_rules import Limits, tightened
from hydrofpv_policies.solvers.problem import Problem
from hydrofpv_policies.solvers.rollout import Replay, Trajectory


def problem_of(replay: Replay) -> Problem:
    plants, flows = replay.plants, replay.flows
    inflow, late = flows["inflow"].copy(), np.zeros(len(plants))
    for plant in plants[plants["delay"] > 0]:
        inflow[: plant["delay"], plant["downstream"]] += plant["release_initial"]
        late[plant["downstream"]] += max(plant["delay"] - len(inflow), 0) * plant["release_initial"]
    return Problem(
        features=replay.features,
        plants=plants,
        price=replay.price,
        room_mwh=line_room_mwh(plants["line_mwh"], flows["solar_mwh"]),
        inflow=inflow,
        evaporation=flows["evaporation"],
        late=late,
        storage=np.array(replay.episode.storage_m3, float),
        release=plants["release_initial"],
        penalty=replay.scenario.site.penalty_per_m3,
        due=np.array(replay.episode.due_m3, float),
        limits=_limits(replay),
        running=replay.running,
        owed_flow=replay.owed_flow,
    )


def _limits(replay: Replay) -> Limits | None:
    if not replay.plants["band_hours"].any():
        return None
    return tightened(Limits(*replay.operating[:5]).within(replay.episode.rows), replay.plants)


def fixed_revenue(replay: Replay, problem: Problem, run: Trajectory) -> float:
    """What no program holds, since no release changes it: the sun's, less the first transit's value."""
    plants, transit = replay.plants, -problem.late
    for plant in plants[plants["delay"] > 0]:
        transit[plant["downstream"]] += plant["delay"] * plant["release_initial"]
    return float(replay.price @ run["fpv_mwh"].sum(axis=1) - plants["final_value"] @ transit)


def _least_releases(replay: Replay, problem: Problem, release: Floats) -> Floats:
    """Hour × plant: the lowest release that the rules allowed, in a run with these releases."""
    plants, limits = replay.plants, problem.hourly
    before = np.vstack([plants["release_initial"], release[:-1]])
    least, _ = ramp_range(plants, before, limits.low.T, limits.high.T)
    peak = np.zeros(len(plants))
    for hour in range(0 if problem.limits is None else len(release)):
        least[hour] = np.maximum(least[hour], peak - limits.span[:, hour])
        peak = np.maximum(peak, np.maximum(release[hour], least[hour])) * (limits.day_left[hour] > 1)
    return np.asarray(least)


def slacks_used(replay: Replay, problem: Problem, run: Trajectory) -> NDArray[np.bool_]:
    """Kind × hour × plant: where a run spills, falls short, stops evaporating or jumps to its minimum."""
    plants, release = replay.plants, run["release_m3"]
    dust = 1e-7 * plants["turbine_max"]
    before = np.vstack([plants["release_initial"], release[:-1]])
    short = release < _least_releases(replay, problem, release) - dust
    unevaporated = run["evaporated_m3"] < replay.flows["evaporation"] - dust
    return np.array(
        [run["spill_m3"] > dust, short, unevaporated, release > before + plants["ramp_up"] + dust]
    )
