"""Runs a policy through every episode of a split, in the environment."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from hydrofpv_env.envs.factory import EnvFactory, env_factory, settled_options
from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.options import OBSERVATION
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.evaluation.reference_runs import cached_runs
from hydrofpv_policies.external.policy import ExternalPolicy
from hydrofpv_policies.external.runner import ExternalRunner
from hydrofpv_policies.external.wrapping import Wrap
from hydrofpv_policies.policy import CausalPolicy, HindsightPolicy
from hydrofpv_policies.registry import Policy, baseline_named, make_policy, observation_of, provenance_of
from hydrofpv_policies.solvers.rollout import Replay, Trajectory, checked_releases, play
from hydrofpv_policies.steering import steer

LIMITS_UNSEEN = "It sees only the next day's limits and the mean of later ones. limits_ahead=True shows all."


class OwnRunner:
    """One of the project's own policies with its environment: by the hour, on the observation it reads."""

    def __init__(self, source: Any, offered: EnvFactory, seed: int) -> None:
        self._offered, self._baseline = offered, baseline_named(source)
        self.factory = offered.showing(observation_of(source, offered.layout(), offered.has_version))
        self._policy = make_policy(source, self.factory.layout(), seed, scenario=offered.scenario)
        self.hindsight = isinstance(self._policy, HindsightPolicy)
        self.planner_inside = isinstance(self._policy, CausalPolicy) and self._policy.planner_inside
        self.provenance = provenance_of(source, self._policy)
        self.wrappers: list[str] = []

    def play(self, seed: int = 0) -> list[Trajectory]:
        """Every episode, as one batch."""
        if self._baseline and self._baseline.cached and isinstance(self._policy, CausalPolicy):
            return cached_runs(self._baseline, self._policy, self.factory)
        env = self.factory.batch(len(self.factory.episodes))
        return play(env, list(range(env.num_envs)), actor(env, self._policy))

    def caveats(self) -> list[str]:
        """Says so if it sees other hours than those on offer or too few limits, or is for other plants."""
        if self._baseline:
            layout = self.factory.layout()
            is_blind = self._baseline.limits_ahead and layout.has_limit_series and not layout.limits_ahead
            return [LIMITS_UNSEEN] if is_blind and not self.factory.is_task else []
        offered = self._offered.hourly_options().arguments(OBSERVATION)
        own = self.factory.hourly_options().arguments(OBSERVATION)
        changed = [f"{name}={own[name]}" for name in own if name != "version" and own[name] != offered[name]]
        caveats = [f"It is scored with {' and '.join(changed)}, as it was made for."] if changed else []
        built_for = self._policy.reader.layout.site if isinstance(self._policy, CausalPolicy) else None
        if built_for is not None and built_for.plants != self.factory.scenario.site.plants:
            caveats.append(
                f"It was built for other plants, those of {built_for.name!r}, and acts by their limits."
            )
        return caveats


Runner = OwnRunner | ExternalRunner


def runner_for(source: Any, factory: EnvFactory, seed: int = 0, wrap: Wrap | None = None) -> Runner:
    """A policy as `opened` returns it, ready to play. Whatever does not fit is refused here."""
    if isinstance(source, ExternalPolicy):
        return ExternalRunner(source, factory, wrap)
    return OwnRunner(source, factory, seed)


def run(policy: Policy, scenario: Scenario, split: str, **options: Any) -> list[Trajectory]:
    """One trajectory per episode. `options` go to the environment."""
    runner = runner_for(policy, env_factory(scenario, split, options))
    trajectories = runner.play()
    _warn_of(runner)
    return trajectories


def actor(env: HydroVectorEnv, policy: Policy) -> Callable[[Any], Any]:
    """From a batch of observations to actions, from the episodes' start.

    For hindsight, environment i must be starting episode i.
    """
    if isinstance(policy, HindsightPolicy):
        return _follower(env, policy)
    return _external(env, policy) if isinstance(policy, ExternalPolicy) else policy


def _warn_of(runner: Runner) -> None:
    for caveat in runner.caveats():
        warnings.warn(caveat, DataWarning, stacklevel=3)


def _external(env: HydroVectorEnv, policy: ExternalPolicy) -> Callable[[Any], Any]:
    runner = ExternalRunner(
        policy, env_factory(env.scenario, env.simulator.split, env.arguments | settled_options(env))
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
