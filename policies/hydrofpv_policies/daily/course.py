"""Runs a plan's hours in the environment, from one period into the next."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel.records import PLANT_KEYS
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios.terms import BEYOND_HOURS
from hydrofpv_env.simulator import checked_action
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.formulas import ramp_towards
from hydrofpv_policies.baselines.mpc import Mpc
from hydrofpv_policies.daily.expectation import Expectation, observation_for
from hydrofpv_policies.daily.horizon import Horizon, limits_from
from hydrofpv_policies.daily.state import State, environment, starting_from, state_of
from hydrofpv_policies.evaluation.episodes import actor
from hydrofpv_policies.policy import HindsightPolicy
from hydrofpv_policies.registry import make_policy
from hydrofpv_policies.steering import steer
from hydrofpv_policies.view import Reader, View


class Pilot(NamedTuple):
    """The policy that makes the schedule, with the options of its environment."""

    policy: Any
    options: Mapping[str, Any]
    allow_pickle: bool


class Course(NamedTuple):
    """A schedule. `ledger` has the plants' keys of `info`, hour × plant. The lists are as hours start."""

    ledger: dict[str, Floats]
    revenue: float
    states: list[State]
    views: list[View]


def actions_towards(env: HydroVectorEnv, wanted_m3: Floats) -> Floats:
    """The actions that come nearest to these releases, environment × plant."""
    simulator = env.simulator
    last_m3, wanted_m3 = simulator.release_m3, np.ascontiguousarray(wanted_m3)
    return steer(simulator.tape.plants, last_m3, wanted_m3, last_m3, simulator.hours_left, False)


class _Leg(NamedTuple):
    """An environment for the rest of one period."""

    env: HydroVectorEnv
    reader: Reader
    act: Callable[[Any], Any]
    is_mpc: bool


def _leg(scenario: Scenario, state: State, pilot: Pilot, training: Scenario) -> tuple[_Leg, Any]:
    env, obs = environment(scenario, state, {**observation_for(pilot.policy, scenario), **pilot.options})
    player = make_policy(pilot.policy, env, allow_pickle=pilot.allow_pickle, scenario=training)
    if isinstance(player, HindsightPolicy):
        raise InputError(
            f"Policy {pilot.policy!r} needs prices that are not yet published. A plan takes a causal policy."
        )
    return _Leg(env, Reader(env.layout), actor(env, player), isinstance(player, Mpc)), obs


def _asked_for(leg: _Leg, obs: Any, state: State) -> Floats:
    """The releases that the policy's action stands for."""
    action = checked_action(leg.act(obs), (1, len(state.release)))[0].astype(float)
    for at in np.flatnonzero(~np.isfinite(action))[:1].tolist():
        raise InputError(f"The action for plant {leg.env.scenario.site.names[at]!r} is NaN or infinite.")
    share = np.clip(action, -1.0, 1.0)
    return np.asarray(state.release + share * ramp_towards(leg.reader.plants, share))


def _across_periods(outlook: Expectation, row: int, state: State) -> dict[int, Floats]:
    """By row: the releases of one program over all periods, since `mpc` sees only to the end of one."""
    count = outlook.now.row + outlook.now.planned - row
    horizon = Horizon(outlook, row, state, count + BEYOND_HOURS)
    releases = horizon.releases(horizon.problem, count)
    return {} if releases is None else dict(enumerate(releases, row))


def run_course(outlook: Expectation, pilot: Pilot, sold_m3: Floats) -> Course:
    """The pilot's schedule. It aims for `sold_m3`, hour × plant, wherever that is not NaN."""
    now, state = outlook.now, outlook.state
    periods = {period.start: period for period in now.periods[1:]}
    # An environment knows only its own period's limits, and the next one's may call for a ramp before it.
    limits = limits_from(outlook, now.row, state)
    states, views, infos = [], [], []
    programmed: dict[int, Floats] = {}
    was_low = None
    for hour, sold in enumerate(sold_m3):
        row, is_low = now.row + hour, state.storage < outlook.bottoms_m3
        if row in periods:
            state = state._replace(owed=np.array(periods[row].due_m3))
        if was_low is None or row in periods or (was_low != is_low).any():
            scenario = starting_from(now.scenario, now.periods_from(row)[0], state) if hour else outlook.start
            leg, obs = _leg(scenario, state, pilot, outlook.training)

        wanted_m3, is_sold = sold, ~np.isnan(sold)
        if not is_sold.all():
            if leg.is_mpc and outlook.crosses_periods and row not in programmed:
                programmed = _across_periods(outlook, row, state)
            own_m3 = programmed[row] if row in programmed else _asked_for(leg, obs, state)
            wanted_m3 = np.where(is_sold, sold, own_m3)
        if is_sold.any() or is_low.any():
            programmed = {}
        # A lake below its minimum lets out no more than it must.
        wanted_m3 = np.clip(wanted_m3 * ~is_low, limits.low[:, hour], limits.high[:, hour])

        states.append(state)
        views.append(leg.reader.view(obs))
        obs, _, _, _, info = leg.env.step(actions_towards(leg.env, wanted_m3[None]))
        infos.append({key: np.array(info[key][0]) for key in (*PLANT_KEYS, "revenue")})
        state, was_low = state_of(leg.env.simulator), is_low
    ledger = {key: np.array([info[key] for info in infos]) for key in PLANT_KEYS}
    return Course(ledger, float(sum(info["revenue"] for info in infos)), states, views)
