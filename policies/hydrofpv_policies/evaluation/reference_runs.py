"""The runs that take solving, which are kept on disk."""

from hydrofpv_env.envs.factory import EnvFactory
from hydrofpv_env.scenario import Scenario
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.baselines.baseline import Baseline
from hydrofpv_policies.baselines.cached_plans import cached_plans
from hydrofpv_policies.cache import PlanStore
from hydrofpv_policies.policy import CausalPolicy
from hydrofpv_policies.progress import progress
from hydrofpv_policies.solvers.rollout import Replay, Trajectory


def oracle_store(scenario: Scenario) -> PlanStore:
    return PlanStore(scenario, ["oracle"])


def oracle_runs(scenario: Scenario, split: str) -> tuple[list[Trajectory], list[float | None]]:
    """The oracle's run in each episode, and a bound on the net revenue of any, where one is proven."""
    replay, runs, bounds = Replay(scenario, split), [], []
    store = oracle_store(scenario)
    with progress("Solving the oracle", len(replay.episodes), "episode") as tick:
        for index, episode in enumerate(replay.episodes):
            replay.at(index)
            plan = store.load(episode) or store.keep(episode, oracle.solve(replay, tick))
            runs.append(replay.follow(plan.releases))
            bounds.append(plan.bound)
            tick(done=1)
    return runs, bounds


def cached_runs(baseline: Baseline, policy: CausalPolicy, factory: EnvFactory) -> list[Trajectory]:
    """The run of the baseline, built as `policy`, in each episode."""
    scenario, split, options = factory.scenario, factory.split, factory.hourly_options()
    replay = Replay(scenario, split)
    hours = max(episode.hours for episode in replay.episodes)
    with progress(f"Running {baseline.name}", hours, "hour") as tick:
        plans = cached_plans(baseline, policy, scenario, split, range(len(replay.episodes)), options, tick)
    return [replay.at(index).follow(plan) for index, plan in enumerate(plans)]
