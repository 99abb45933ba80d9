"""The baselines' plans for an episode. The oracle starts from them, so that none of them beats it."""

from collections.abc import Iterator
from itertools import count

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.errors import InputError
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.baselines.cached_plans import cached_plans
from hydrofpv_policies.baselines.catalogue import HEURISTICS
from hydrofpv_policies.policy import HindsightPolicy
from hydrofpv_policies.progress import Tick
from hydrofpv_policies.solvers.rollout import Replay, play


def _hour_by_hour(tick: Tick, name: str, hours: int) -> Tick:
    """Reports a baseline's hours as a stage of the oracle's work, which counts only episodes."""
    hour = count(1)

    def report(stage: str = "", done: int = 0) -> None:
        tick(f"{name}'s plan, hour {next(hour)} of {hours}")

    return report


def baseline_plans(replay: Replay, tick: Tick) -> Iterator[Floats]:
    """Each warm start's releases in the replay's episode, `flat`'s first, with the site's own lookahead."""
    scenario, split, episodes = replay.scenario, replay.split, [replay.index]
    env = HydroVectorEnv(1, scenario, split=split, random_windows=False, version=1)
    for baseline in HEURISTICS:
        if not baseline.warm_start:
            continue
        options = env.simulator.options
        if baseline.cached:
            options = options.replace(**baseline.observation(env.layout, chosen=False))
        try:
            policy = baseline(options.layout(scenario), scenario=scenario)
        except InputError:
            continue
        if isinstance(policy, HindsightPolicy):
            yield policy.plan(replay)
        elif baseline.cached:
            report = _hour_by_hour(tick, baseline.name, replay.episode.hours)
            yield from cached_plans(baseline, policy, scenario, split, episodes, options, report)
        else:
            yield play(env, episodes, policy)[0]["release_m3"]
