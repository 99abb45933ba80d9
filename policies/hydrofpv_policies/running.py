"""Runs a policy through every episode of a split, in the environment."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.scenario import Floats, Scenario
from hydrofpv_env.simulator import checked_action
from hydrofpv_policies.foreign import Foreign
from hydrofpv_policies.playing import play
from hydrofpv_policies.policy import HindsightPolicy
from hydrofpv_policies.registry import Policy
from hydrofpv_policies.solvers.rollout import Replay, Trajectory, checked_releases
from hydrofpv_policies.solvers.steering import steer


def run(policy: Policy, scenario: Scenario, split: str, **options: Any) -> list[Trajectory]:
    """One trajectory per episode. `options` go to the environment.

    The project's own policies run all episodes as one batch. Any other gets one observation at a
    time, episode after episode, so it may keep state.
    """
    episodes = list(range(len(scenario.split(split))))
    options = {**options, "split": split, "random_windows": False}
    if not isinstance(policy, Foreign):
        env = HydroVectorEnv(len(episodes), scenario, **options)
        return play(env, episodes, actor(env, policy))
    env, trajectories = HydroVectorEnv(1, scenario, **options), []
    for index in episodes:
        policy.begin_episode()
        trajectories += play(env, [index], actor(env, policy))
    return trajectories


def actor(env: HydroVectorEnv, policy: Policy) -> Callable[[Any], Any]:
    """From a batch of observations to actions. For hindsight, environment i must be starting episode i."""
    if isinstance(policy, HindsightPolicy):
        return _follower(env, policy)
    if isinstance(policy, Foreign):
        shape = env.simulator.actions.shape[1:]
        return lambda batch: np.array([checked_action(policy(obs), shape) for obs in batch])
    return policy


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
