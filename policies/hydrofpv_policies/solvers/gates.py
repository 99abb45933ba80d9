"""Of the runs that earn the same, finds the one that sends least through the gates, and latest.

Water through the gates earns nothing, so an optimum leaves open when it goes, and may let a flood go at once.
The latest hours alone would make a flood too, so a flood's peak comes before all else, and then its volume.
"""

from collections.abc import Iterator

import numpy as np

from hydrofpv_env.support.arrays import Flags, Floats
from hydrofpv_policies.solvers.hindsight import slacks_used
from hydrofpv_policies.solvers.milp import complementarity, objective
from hydrofpv_policies.solvers.milp.program import ABSENT
from hydrofpv_policies.solvers.milp.river_program import RiverProgram
from hydrofpv_policies.solvers.problem import Problem
from hydrofpv_policies.solvers.rollout import Replay, Trajectory

# A m³ through the gates counts this much more in the first hour than in the last.
EARLINESS = 0.1
# A flow below this share of the largest release is rounding.
DUST = 1e-7
# The program's tolerances add up to several times that in a flood's peak.
PEAK_DUSTS = 10
ROUNDS = 3


def spare_gates(replay: Replay, problem: Problem, run: Trajectory, rounding: float) -> Trajectory:
    """A run that earns what `run` does, to within `rounding`, and uses the gates no more."""
    enough, dust = run.net_revenue - rounding, DUST * problem.plants["release_max"].max()

    def better_of(known: Trajectory, releases: Floats) -> Trajectory:
        tried = replay.follow(releases)
        spared_m3 = _harms_m3(problem, known) - _harms_m3(problem, tried)
        differs = np.abs(spared_m3) > dust * np.array([PEAK_DUSTS, len(releases), 1])
        spares = differs.any() and spared_m3[differs][0] > 0
        return tried if spares and tried.net_revenue >= enough else known

    for _ in range(ROUNDS):
        before = run
        for at in problem.plants["turn"].tolist():
            for releases in _with_gates_shut(problem, run, at):
                run = better_of(run, releases)
        for releases in _replanned(replay, problem, run) if _gate_use(problem, run) > dust else ():
            run = better_of(run, releases)
        if run is before:
            break
    return run


def _weights(hours: int) -> Floats:
    return np.linspace(1 + EARLINESS, 1, hours)[:, None]


def _gate_use(problem: Problem, run: Trajectory) -> float:
    gated_m3 = np.maximum(run["release_m3"] - problem.hourly.turbine.T, 0.0)
    return float((gated_m3 * _weights(len(gated_m3))).sum())


def _flood_m3(problem: Problem, run: Trajectory) -> Floats:
    return np.asarray(np.maximum(run["release_m3"] - problem.flood_m3, 0.0))


def _harms_m3(problem: Problem, run: Trajectory) -> Floats:
    """The floods' peaks, their volume and the use of the gates, in the order of their weight."""
    flood_m3 = _flood_m3(problem, run)
    return np.array([flood_m3.max(axis=0).sum(), flood_m3.sum(), _gate_use(problem, run)])


def _with_gates_shut(problem: Problem, run: Trajectory, at: int) -> Iterator[Floats]:
    """The run's releases, with one plant's gates shut in hours in which its lake might spill instead.

    The program cannot find these, since it keeps the hours in which a run spills.
    """
    plant, release, turbine = problem.plants[at], run["release_m3"][:, at], problem.hourly.turbine[at]
    dust = DUST * plant["release_max"]
    if (release <= turbine + dust).all():
        return
    full = run["storage_m3"][:, at] >= plant["storage_max"] - dust
    until_last_full = np.maximum.accumulate(full[::-1])[::-1]
    # A ramp or a daily range may need the gates in the hours in which the turbines' limit is low.
    for hours in (full, until_last_full, True):
        for cap in (plant["turbine_max"], turbine):
            releases = run["release_m3"].copy()
            releases[:, at] = np.where(hours, np.minimum(release, cap), release)
            yield releases


def _replanned(replay: Replay, problem: Problem, run: Trajectory) -> Iterator[Floats]:
    """Releases that keep the run's hours at a storage limit, and some that stop spilling sooner.

    A lake that spills until late can only come down by a flood.
    """
    used = slacks_used(replay, problem, run)
    may_calm = used.any() and _flood_m3(problem, run).any()
    others = RiverProgram(problem).without_late_spills(used) if may_calm else []
    for slacks in [used, *others]:
        if (releases := _by_program(replay, problem, run, slacks)) is not None:
            yield releases


def _by_program(replay: Replay, problem: Problem, run: Trajectory, slacks: Flags) -> Floats | None:
    """The best releases with the run's zones and these slacks in use, and heads linear around the run."""
    river = RiverProgram(problem)
    turbines = objective.sell_near(river, replay.starting_storages(run), run["release_m3"])
    if (problem.plants["head_b"] > 0).any():
        # A linear head would promise gains that are not there, so only the water through the gates may move.
        turbined = np.minimum(run["release_m3"], problem.hourly.turbine.T) / river.unit
        river.program.rows(river.everywhere, turbined, turbined, (1, river.release), (-1, river.gated))
    volume = np.broadcast_to(river.unit / river.unit.max(), river.release.shape)
    gate_use = _weights(len(volume)) * volume
    preferences = (river.flood_peak, volume[0]), (river.flooded, volume), (river.gated, gate_use)
    solver = river.program.solver()
    turbines.hold(solver, run["release_m3"] / river.unit)
    found = complementarity.descend(river, solver, slacks, 1)
    for variables, costs in preferences:
        present = variables != ABSENT
        if found is not None and present.any():
            found = solver.among_optima(found, variables[present], costs[present])
    return None if found is None else river.releases(found)
