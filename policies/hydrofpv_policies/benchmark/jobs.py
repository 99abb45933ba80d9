"""The benchmark's slow plans, as jobs that any process can solve."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hydrofpv_env.envs.factory import EnvFactory, env_factory
from hydrofpv_env.tasks import find_task
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.baselines.cached_plans import baseline_store
from hydrofpv_policies.evaluation.episodes import runner_for
from hydrofpv_policies.evaluation.reference_runs import oracle_store
from hydrofpv_policies.registry import BASELINES, fitting_baselines
from hydrofpv_policies.solvers.rollout import Replay


class Job(NamedTuple):
    """A baseline's plans for all of a task's episodes, or the oracle's for the one at index `episode`."""

    task: str
    split: str
    name: str
    episode: int | None = None


def task_factory(task: str, split: str) -> EnvFactory:
    return env_factory(None, split, {}, find_task(task).env_id)


def default_baselines(factory: EnvFactory) -> list[str]:
    return fitting_baselines(factory.layout(), scenario=factory.scenario)


def open_jobs(task: str, split: str, names: Sequence[str]) -> Iterator[Job]:
    """What the cache lacks for the oracle and for the baselines in `names`.

    The oracle comes after its warm starts, whose plans it reuses.
    """
    factory = task_factory(task, split)
    scenario, episodes = factory.scenario, factory.episodes
    missing = []
    for baseline in BASELINES:
        if baseline.cached and baseline.name in names:
            options = runner_for(baseline.name, factory).factory.hourly_options()
            if not all(map(baseline_store(baseline, scenario, episodes, options).load, episodes)):
                missing.append(baseline)
    yield from (Job(task, split, baseline.name) for baseline in missing if baseline.warm_start)
    store = oracle_store(scenario)
    for index, episode in enumerate(episodes):
        if store.load(episode) is None:
            yield Job(task, split, "oracle", index)
    yield from (Job(task, split, baseline.name) for baseline in missing if not baseline.warm_start)


class JobSolver:
    """Solves jobs into the cache. It keeps the last task loaded, since the next job is likely to be of it."""

    def __init__(self) -> None:
        self._factory = functools.lru_cache(maxsize=1)(task_factory)

    def warm_up(self, job: Job) -> None:
        """Load a job's task and the simulator's machine code, which takes a new process some seconds."""
        runner_for("flat", self._factory(job.task, job.split)).play()

    def solve(self, job: Job) -> None:
        factory = self._factory(job.task, job.split)
        if job.episode is None:
            runner_for(job.name, factory).play()
        else:
            replay = Replay(factory.scenario, job.split, job.episode)
            oracle_store(factory.scenario).keep(replay.episode, oracle.solve(replay))
