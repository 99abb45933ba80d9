"""The baselines' plans for listed episodes. The oracle starts from them, so that none of them beats it."""

from collections.abc import Iterator, Sequence
from typing import Any

from hydrofpv_env.envs.vector import HydroVectorEnv
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.baselines import cascade, lagrangian, mpc, simple
from hydrofpv_policies.cache import Entry, Plan
from hydrofpv_policies.policy import CausalPolicy
from hydrofpv_policies.progress import Tick
from hydrofpv_policies.solvers.rollout import Replay, play


class _OvertakenError(Exception):
    """Another process has stored the plans that this one is working on."""


def cached_plans(
    name: str,
    policy: CausalPolicy,
    scenario: Scenario,
    split: str,
    episodes: Sequence[int],
    guard: bool,
    tick: Tick,
) -> list[Floats]:
    """What the baseline of this name releases in episodes of a split. Only those not on disk are run."""
    listed, layout = scenario.split(split), policy.reader.layout
    rules: dict[str, Any] = {
        "price_lookahead": layout.lookahead,
        "version": layout.version,
        "contract_guard": guard,
        "day_ahead": layout.day_ahead,
    }
    entries = {index: Entry(scenario, listed[index], [name, rules]) for index in episodes}
    plans = {index: plan for index, entry in entries.items() if (plan := entry.load())}
    if missing := [index for index in episodes if index not in plans]:
        env = HydroVectorEnv(len(missing), scenario, split=split, random_windows=False, **rules)

        def act(obs: Any) -> Any:
            if entries[missing[-1]].load():
                raise _OvertakenError
            tick(done=1)
            return policy(obs)

        try:
            runs = play(env, missing, act)
        except _OvertakenError:
            return cached_plans(name, policy, scenario, split, episodes, guard, tick)
        for index, run in zip(missing, runs, strict=True):
            plans[index] = entries[index].keep(Plan(run["release_m3"]))
    return [plans[index].releases for index in episodes]


def baseline_plans(replay: Replay, tick: Tick) -> Iterator[Floats]:
    """The releases of each baseline in the replay's episode, with the site's own lookahead."""
    env = HydroVectorEnv(1, replay.scenario, split=replay.split, random_windows=False, version=1)
    layout, hours = env.layout, iter(range(1, replay.episode.hours + 1))
    policies = [simple.Flat(layout), lagrangian.LagrangianOnline(layout), cascade.Cascade(layout)]
    if layout.lookahead >= layout.site.horizon_hours:
        policies.append(cascade.CascadePaper(layout))
    for policy in policies:
        yield play(env, [replay.index], policy)[0]["release_m3"]
    yield lagrangian.plan(replay)
    yield lagrangian.plan_as_published(replay)

    def hour_by_hour(stage: str = "", done: int = 0) -> None:
        tick(f"mpc's plan, hour {next(hours)} of {replay.episode.hours}")

    yield from cached_plans(
        "mpc", mpc.Mpc(layout), replay.scenario, replay.split, [replay.index], False, hour_by_hour
    )
