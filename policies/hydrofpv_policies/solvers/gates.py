"""Of the runs that earn the same, finds the one that sends least through the gates, and latest.

Water through the gates earns nothing, so an optimum leaves open when it goes, and may let a flood go at once.
"""

from collections.abc import Iterator

import numpy as np

from hydrofpv_env.support.arrays import Floats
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
ROUNDS = 3


def spare_gates(replay: Replay, problem: Problem, run: Trajectory, rounding: float) -> Trajectory:
    """A run that earns what `run` does, to within `rounding`, and uses the gates no more."""
    enough, dust = run.net_revenue - rounding, DUST * problem.plants["release_max"].max()

    def better_of(known: Trajectory, releases: Floats) -> Trajectory:
        tried = replay.follow(releases)
        spares = _gate_use(problem, tried) < _gate_use(problem, known) - dust
        return tried if spares and tried.net_revenue >= enough else known

    for _ in range(ROUNDS):
        before = run
        for at in problem.plants["turn"].tolist():
            for releases in _with_gates_shut(problem, run, at):
                run = better_of(run, releases)
        if _gate_use(problem, run) > dust and (planned := _by_program(replay, problem, run)) is not None:
            run = better_of(run, planned)
        if run is before:
            break
    return run


def _weights(hours: int) -> Floats:
    return np.linspace(1 + EARLINESS, 1, hours)[:, None]


def _gate_use(problem: Problem, run: Trajectory) -> float:
    gated_m3 = np.maximum(run["release_m3"] - problem.hourly.turbine.T, 0.0)
    return float((gated_m3 * _weights(len(gated_m3))).sum())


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


def _by_program(replay: Replay, problem: Problem, run: Trajectory) -> Floats | None:
    """The best releases with the run's zones and its hours at a storage limit, and heads linear around it."""
    river = RiverProgram(problem)
    turbines = objective.sell_near(river, replay.starting_storages(run), run["release_m3"])
    if (problem.plants["head_b"] > 0).any():
        # A linear head would promise gains that are not there, so only the water through the gates may move.
        turbined = np.minimum(run["release_m3"], problem.hourly.turbine.T) / river.unit
        river.program.rows(river.everywhere, turbined, turbined, (1, river.release), (-1, river.gated))
    gated, present = river.gated, river.gated != ABSENT
    solver = river.program.solver()
    turbines.hold(solver, run["release_m3"] / river.unit)
    optimum = complementarity.descend(river, solver, slacks_used(replay, problem, run), 1)
    costs = _weights(len(gated)) * river.unit / river.unit.max()
    found = optimum and solver.among_optima(optimum, gated[present], costs[present])
    return None if found is None else river.releases(found)
