"""A slow baseline's releases in listed episodes, which are run once and then read from disk."""

from collections.abc import Sequence
from typing import Any

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.options import ACTION, OBSERVATION, EnvOptions
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.cache import Entry, Plan
from hydrofpv_policies.policy import CausalPolicy
from hydrofpv_policies.progress import Tick
from hydrofpv_policies.solvers.rollout import play


class _OvertakenError(Exception):
    """Another process has stored the plans that this one is working on."""


def cached_plans(
    name: str,
    policy: CausalPolicy,
    scenario: Scenario,
    split: str,
    episodes: Sequence[int],
    options: EnvOptions,
    tick: Tick,
) -> list[Floats]:
    """What the baseline of this name releases in episodes of a split. Only those not on disk are run."""
    listed = scenario.split(split)
    played = options.arguments(OBSERVATION, ACTION)
    entries = {index: Entry(scenario, listed[index], [name, played]) for index in episodes}
    plans = {index: plan for index, entry in entries.items() if (plan := entry.load())}
    if missing := [index for index in episodes if index not in plans]:
        env = HydroVectorEnv(len(missing), scenario, split=split, random_windows=False, **played)

        def act(obs: Any) -> Any:
            if entries[missing[-1]].load():
                raise _OvertakenError
            tick(done=1)
            return policy(obs)

        try:
            runs = play(env, missing, act)
        except _OvertakenError:
            return cached_plans(name, policy, scenario, split, episodes, options, tick)
        for index, run in zip(missing, runs, strict=True):
            plans[index] = entries[index].keep(Plan(run["release_m3"]))
    return [plans[index].releases for index in episodes]
