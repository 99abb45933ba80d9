"""Runs a policy through every episode of a split, in the environment."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.scenario import Floats, Scenario
from hydrofpv_policies.foreign import Foreign
from hydrofpv_policies.outside.casting import Cast
from hydrofpv_policies.playing import play
from hydrofpv_policies.policy import CausalPolicy, HindsightPolicy
from hydrofpv_policies.registry import Policy
from hydrofpv_policies.solvers.rollout import Replay, Trajectory, checked_releases
from hydrofpv_policies.solvers.steering import steer
from hydrofpv_policies.stage import Stage, make_stage, settled_rules


def run(policy: Policy, scenario: Scenario, split: str, **options: Any) -> list[Trajectory]:
    """One trajectory per episode. `options` go to the environment."""
    stage = make_stage(scenario, split, options)
    if not isinstance(policy, Foreign):
        return run_own(policy, own_stage(policy, stage))
    cast = Cast(policy, stage)
    trajectories = cast.play()
    _warn_of(cast)
    return trajectories


def own_stage(policy: CausalPolicy | HindsightPolicy, stage: Stage) -> Stage:
    """Where one of the project's own policies plays: by the hour, on the observation that it reads."""
    if isinstance(policy, CausalPolicy):
        return stage.showing(policy.reader.layout.version)
    return stage.by_the_hour()


def run_own(policy: CausalPolicy | HindsightPolicy, stage: Stage) -> list[Trajectory]:
    """The project's own policies play all episodes as one batch."""
    env = stage.batch(len(stage.episodes))
    return play(env, list(range(env.num_envs)), actor(env, policy))


def actor(env: HydroVectorEnv, policy: Policy) -> Callable[[Any], Any]:
    """From a batch of observations to actions, from the episodes' start.

    For hindsight, environment i must be starting episode i.
    """
    if isinstance(policy, HindsightPolicy):
        return _follower(env, policy)
    return _outsider(env, policy) if isinstance(policy, Foreign) else policy


def _warn_of(cast: Cast) -> None:
    for caveat in cast.caveats():
        warnings.warn(caveat, DataWarning, stacklevel=3)


def _outsider(env: HydroVectorEnv, policy: Foreign) -> Callable[[Any], Any]:
    cast = Cast(policy, make_stage(env.scenario, env.simulator.split, env.arguments | settled_rules(env)))
    if not cast.bare or cast.stage.batch(1).observation_names != env.observation_names:
        needs = ", ".join(cast.wrappers) or cast.stage.spec.id
        raise InputError(
            f"The agent needs {needs}, so it can be scored, but can neither teach nor be recorded."
        )
    _warn_of(cast)
    started: list[Callable[[Any], Any]] = []

    def act(batch: Any) -> Any:
        with cast.at_rest():
            if not started:
                cast.player.takes_batches(batch, env.num_envs)
                started.append(cast.player.start(env.num_envs))
            return np.asarray(started[0](batch))

    return act


def _follower(env: HydroVectorEnv, policy: HindsightPolicy) -> Callable[[Any], Floats]:
    """Actions that follow a plan for each of the environment's episodes."""
    replay = Replay(env.scenario, env.simulator.split)
    plans = np.zeros((max(episode.hours for episode in env.episodes), env.num_envs, len(replay.plants)))
    for index, episode in enumerate(env.episodes):
        plan = policy.plan(replay.at(index))
        plans[: episode.hours, index] = checked_releases(
            plan, replay.flows.shape, "hour × plant", spread=True
        )
    hours, simulator = iter(plans), env.simulator

    def act(_: object) -> Floats:
        release_m3 = simulator.release_m3
        return steer(replay.plants, release_m3, next(hours), release_m3, simulator.hours_left, False)

    return act
