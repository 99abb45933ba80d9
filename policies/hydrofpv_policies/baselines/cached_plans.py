"""A slow baseline's releases in listed episodes, which are run once and then read from disk."""

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.options import ACTION, OBSERVATION, EnvOptions
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.baselines.baseline import Baseline
from hydrofpv_policies.cache import Plan, PlanStore
from hydrofpv_policies.policy import CausalPolicy
from hydrofpv_policies.progress import Tick
from hydrofpv_policies.solvers.rollout import play


def baseline_store(
    baseline: Baseline, scenario: Scenario, batch: Sequence[Episode], options: EnvOptions
) -> PlanStore:
    """Where a baseline's plans are, when it plays these episodes side by side.

    A network's rounding depends on the size of its batch, so the batch is part of the key. A warm start must
    plan alike in any batch, since the oracle plays it alone.
    """
    beside = [] if baseline.warm_start else [astuple(episode) for episode in batch]
    return PlanStore(scenario, [baseline.name, options.arguments(OBSERVATION, ACTION), beside])


def cached_plans(
    baseline: Baseline,
    policy: CausalPolicy,
    scenario: Scenario,
    split: str,
    episodes: Sequence[int],
    options: EnvOptions,
    tick: Tick,
) -> list[Floats]:
    """What the baseline, built as `policy`, releases in episodes of a split."""
    listed = scenario.split(split)
    store = baseline_store(baseline, scenario, [listed[index] for index in episodes], options)
    plans = {index: plan for index in episodes if (plan := store.load(listed[index]))}
    if missing := [index for index in episodes if index not in plans]:
        batch = missing if baseline.warm_start else list(episodes)
        played = options.arguments(OBSERVATION, ACTION)
        env = HydroVectorEnv(len(batch), scenario, split=split, random_windows=False, **played)

        def act(obs: Any) -> Any:
            tick(done=1)
            return policy(obs)

        for index, run in zip(batch, play(env, batch, act), strict=True):
            plans[index] = store.keep(listed[index], Plan(run["release_m3"]))
    return [plans[index].releases for index in episodes]
