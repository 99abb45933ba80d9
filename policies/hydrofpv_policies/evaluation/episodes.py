"""Runs a policy through every episode of a split, in the environment."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from hydrofpv_env.envs.factory import EnvFactory, env_factory, settled_rules
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.external.policy import ExternalPolicy
from hydrofpv_policies.external.runner import ExternalRunner
from hydrofpv_policies.policy import CausalPolicy, HindsightPolicy
from hydrofpv_policies.registry import Policy
from hydrofpv_policies.solvers.rollout import Replay, Trajectory, checked_releases, play
from hydrofpv_policies.steering import steer


def run(policy: Policy, scenario: Scenario, split: str, **options: Any) -> list[Trajectory]:
    """One trajectory per episode. `options` go to the environment."""
    factory = env_factory(scenario, split, options)
    if not isinstance(policy, ExternalPolicy):
        return run_own(policy, own_factory(policy, factory))
    runner = ExternalRunner(policy, factory)
    trajectories = runner.play()
    _warn_of(runner)
    return trajectories


def own_factory(policy: CausalPolicy | HindsightPolicy, factory: EnvFactory) -> EnvFactory:
    """Where one of the project's own policies plays: by the hour, on the observation that it reads."""
    if isinstance(policy, CausalPolicy):
        return factory.showing(policy.reader.layout.version)
    return factory.by_the_hour()


def run_own(policy: CausalPolicy | HindsightPolicy, factory: EnvFactory) -> list[Trajectory]:
    """The project's own policies play all episodes as one batch."""
    env = factory.batch(len(factory.episodes))
    return play(env, list(range(env.num_envs)), actor(env, policy))


def actor(env: HydroVectorEnv, policy: Policy) -> Callable[[Any], Any]:
    """From a batch of observations to actions, from the episodes' start.

    For hindsight, environment i must be starting episode i.
    """
    if isinstance(policy, HindsightPolicy):
        return _follower(env, policy)
    return _external(env, policy) if isinstance(policy, ExternalPolicy) else policy


def _warn_of(runner: ExternalRunner) -> None:
    for caveat in runner.caveats():
        warnings.warn(caveat, DataWarning, stacklevel=3)


def _external(env: HydroVectorEnv, policy: ExternalPolicy) -> Callable[[Any], Any]:
    runner = ExternalRunner(
        policy, env_factory(env.scenario, env.simulator.split, env.arguments | settled_rules(env))
    )
    if not runner.bare or runner.factory.batch(1).observation_names != env.observation_names:
        needs = ", ".join(runner.wrappers) or runner.factory.spec.id
        raise InputError(
            f"The agent needs {needs}, so it can be scored, but can neither teach nor be recorded."
        )
    _warn_of(runner)
    started: list[Callable[[Any], Any]] = []

    def act(batch: Any) -> Any:
        with runner.at_rest():
            if not started:
                runner.adapter.takes_batches(batch, env.num_envs)
                started.append(runner.adapter.start(env.num_envs))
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
