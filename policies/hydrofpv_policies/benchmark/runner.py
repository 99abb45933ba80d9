"""Plays each policy on each task that it fits, and gathers the scores in one document."""

import itertools
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydrofpv_env.envs.factory import EnvFactory
from hydrofpv_env.errors import DataWarning, InputError, unknown
from hydrofpv_env.scenarios.builtin.markets import MarketScenario
from hydrofpv_env.scenarios.download import how_to_get
from hydrofpv_env.scenarios.markets import MARKETS, market_of, month_of
from hydrofpv_env.simulator import Simulator
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tasks import TASKS, Task, find_task
from hydrofpv_policies.baselines.baseline import Baseline
from hydrofpv_policies.benchmark.jobs import default_baselines, task_factory
from hydrofpv_policies.benchmark.rows import Row, Scale, as_references, rows_of
from hydrofpv_policies.benchmark.shipped import Shipped, shipped_for
from hydrofpv_policies.benchmark.solving import solved_tasks
from hydrofpv_policies.benchmark.task_scores import Stakes
from hydrofpv_policies.comparison import REFERENCES
from hydrofpv_policies.evaluation.compare import References, compare, conditions_of
from hydrofpv_policies.evaluation.episodes import runner_for
from hydrofpv_policies.external.policy import ExternalPolicy
from hydrofpv_policies.external.wrapping import Wrap
from hydrofpv_policies.metrics.caveats import oracle_gap
from hydrofpv_policies.metrics.statistics import number
from hydrofpv_policies.progress import Tick, progress
from hydrofpv_policies.provenance import in_sample_caveat, provenance_keys, water_value_saw
from hydrofpv_policies.registry import (
    baseline_named,
    by_name,
    layout_for,
    make_policy,
    opened,
    seeds_of,
    sight_beyond,
)

FORMAT_VERSION = 1
SPLITS = ("test", "validation")
DEFAULT_RIVAL = "mpc-week"
TASK_MARK = "{task}"
# How the loaders and the environment refuse a policy that was made for another site.
MISFIT = re.compile("observation layout|action has shape|(observation|action) space|does not fit this site")


class Entrant(NamedTuple):
    """A policy, and the arguments with which `compare` plays it on one task."""

    policy: Any
    arguments: dict[str, Any]

    @property
    def baseline(self) -> Baseline | None:
        """The baseline that it names, alone or as its only seed."""
        (first, *others) = seeds_of(self.policy) or [None]
        return None if others else baseline_named(first)


def benchmark(
    policies: Mapping[str, Any] | Sequence[str | Path] | str | Path | None = None,
    tasks: Iterable[str] | str | None = None,
    split: str = "test",
    against: str | None = None,
    seed: int = 0,
    allow_pickle: bool = False,
    wrap: Wrap | None = None,
    parallel: bool = False,
    solve: bool = False,
) -> dict[str, Any]:
    """Score policies on the benchmark's frozen tasks. For the protocol, see docs/benchmark.md.

    The results of `flat`, the oracle and the usual baselines come with the package, and are marked `shipped`.
    With other data than theirs, they are worked out.

    Args:
        policies: those of `compare`, in a dictionary unless they are names or paths. By default they are
            each task's baselines. "{task}" in a path stands for the task's name.
        tasks: a task's name, or several. By default all tasks run whose data is there.
        split: "test" or "validation".
        against: the policy that leads are measured from; "mpc-week" by default. It is one of `policies`,
            or one more.
        seed, allow_pickle: as for `compare`.
        wrap: goes to `compare` with each agent from outside the project.
        parallel: True lets a second process solve some of the baselines' plans.
        solve: True works the shipped results out anew.

    Returns:
        What `hydrofpv benchmark --json` writes. Under "tasks", each task has its scores in "policies", the
        best first. Its "left_out" says why a policy was not scored there. "skipped" has the tasks whose data
        is missing.

    Raises:
        InputError: if a task, a policy or the split is unknown, or a task that you name lacks its data.

    Example:
        >>> from hydrofpv_policies.benchmark import benchmark
        >>> result = benchmark(["flat", "oracle"], tasks="cascade-month", split="validation")
        >>> list(result["tasks"]["cascade-month"]["policies"])
        ['oracle', 'mpc-week', 'flat']
    """
    if split not in SPLITS:
        raise unknown("benchmark split", split, SPLITS)
    names, skipped = _runnable(tasks)
    against = against or DEFAULT_RIVAL
    named = {} if policies is None else by_name(policies)
    named.setdefault(against, against)
    # Every mistake that can be found without scoring is found now, since scoring takes minutes.
    entries = {task: _entrants(task, named, split, allow_pickle, wrap) for task in names}
    for name, policy in named.items():
        if _is_per_task(policy) and not any(Path(_for_task(policy, task)).exists() for task in TASKS):
            raise InputError(f"Policy {name!r} has no agent for any task: nothing is at {policy}.")
    factories = {task: task_factory(task, split) for task in names}
    shipped = {task: None if solve else shipped_for(task, factories[task]) for task in names}
    lineups = {
        task: (_default_entrants(factories[task]) if policies is None else {}) | entries[task][0]
        for task in names
    }
    to_divide = {
        task: [entrant.baseline.name for entrant in lineups[task].values() if entrant.baseline]
        for task in names
        if parallel and shipped[task] is None
    }
    scored, options = {}, {"split": split, "seed": seed, "allow_pickle": allow_pickle}
    with progress("Benchmark", len(names), "task") as tick, solved_tasks(to_divide, split, tick) as solved:
        for task in itertools.chain((task for task in names if task not in to_divide), solved):
            chosen, left_out = entries[task]
            scale, rows = _play(task, factories[task], lineups[task], left_out, shipped[task], options, tick)
            for name in [name for name, row in rows.items() if row.is_failing and name not in chosen]:
                del rows[name]
                left_out[name] = "It misses obligations that flat meets."
            scored[task] = _task_document(task, factories[task], scale, rows, left_out, against, seed)
            tick(done=1)
    return {
        "format_version": FORMAT_VERSION,
        "split": split,
        "against": against,
        "tasks": {task: scored[task] for task in names},
        "skipped": skipped,
    }


def _runnable(tasks: Iterable[str] | str | None) -> tuple[list[str], dict[str, str]]:
    """The tasks to run, and how to get each of the others. One that is asked for by name is never skipped."""
    if tasks is not None:
        names = list(dict.fromkeys([tasks] if isinstance(tasks, str) else tasks))
        if not names:
            raise InputError("Give at least one task.")
        return names, {}
    skipped = {
        name: f"Its data is missing. Run {commands}."
        for name, task in TASKS.items()
        if (commands := how_to_get(task.downloads))
    }
    return [name for name in TASKS if name not in skipped], skipped


def _is_per_task(policy: Any) -> bool:
    return isinstance(policy, str | Path) and TASK_MARK in str(policy)


def _for_task(policy: Any, task: str) -> Any:
    return str(policy).replace(TASK_MARK, task) if _is_per_task(policy) else policy


def _misfit(error: InputError) -> str:
    """The reason to leave a policy out of a task. Any other error is raised again."""
    if not MISFIT.search(str(error)):
        raise error
    return str(error)


def _arguments(task: Task, seeds: list[Any], lookahead: int, wrap: Wrap | None) -> dict[str, Any]:
    """What `compare` needs to play these seeds on a task. A model that carries its id plays in that one."""
    origins = [each.origin for each in seeds if isinstance(each, ExternalPolicy)]
    for hours in {origin.options.get("price_lookahead", lookahead) for origin in origins} - {lookahead}:
        raise InputError(
            f"It was trained on another observation layout, with {hours} hours of prices. "
            f"The task shows {lookahead}."
        )
    stage = task.own_options if any(origin.spec for origin in origins) else {"env_id": task.env_id}
    return {**stage, "wrap": wrap if origins else None}


def _entrants(
    name: str, named: dict[str, Any], split: str, allow_pickle: bool, wrap: Wrap | None
) -> tuple[dict[str, Entrant], dict[str, str]]:
    """The policies that load for a task, and why each of the others does not."""
    task = find_task(name)
    simulator = Simulator(1, split=split, **task.options)
    layout, scenario = simulator.layout, simulator.scenario
    entrants, left_out = {}, {}
    for label, given in named.items():
        policy = _for_task(given, name)
        if _is_per_task(given) and not Path(policy).exists():
            left_out[label] = f"There is no {policy}."
            continue
        try:
            sources = [opened(seed, allow_pickle) for seed in seeds_of(policy)]
            if more := next(filter(None, (sight_beyond(source, layout) for source in sources)), None):
                left_out[label] = f"It sees more than the task shows: {more}."
                continue
            seeds = [make_policy(source, layout_for(source, layout), scenario=scenario) for source in sources]
            entrants[label] = Entrant(policy, _arguments(task, seeds, layout.lookahead, wrap))
        except InputError as error:
            left_out[label] = _misfit(error)
    return entrants, left_out


def _default_entrants(factory: EnvFactory) -> dict[str, Entrant]:
    return {name: Entrant(name, {"env_id": factory.spec.id}) for name in default_baselines(factory)}


def _with_provenance(name: str, row: Row, baseline: Baseline, factory: EnvFactory) -> Row:
    """A shipped row, with what the files of its baseline's network tell of its training."""
    if baseline.agent_folder is None:
        return row
    runner = runner_for(baseline.name, factory)
    keys = provenance_keys(runner.planner_inside, runner.provenance, factory.scenario, factory.episodes)
    if caveat := in_sample_caveat(name, keys, len(factory.episodes)):
        warnings.warn(caveat, DataWarning, stacklevel=5)
    return replace(row, provenance=keys)


def _shipped_rows(
    entrants: dict[str, Entrant], shipped: Shipped, factory: EnvFactory, seed: int
) -> dict[str, Row]:
    """The file's rows among the entrants. Like `compare`, it warns of their caveats."""
    rows = {}
    for name, entrant in entrants.items():
        baseline = entrant.baseline
        # The file was made with seed 0. No seed reaches the references, or a baseline whose plans are stored.
        if (
            baseline
            and baseline.name in shipped.rows
            and (seed == 0 or baseline.cached or baseline.name in REFERENCES)
        ):
            rows[name] = _with_provenance(name, shipped.rows[baseline.name], baseline, factory)
    for caveat in _caveats(shipped.scale, rows):
        warnings.warn(caveat, DataWarning, stacklevel=4)
    return rows


def _play(
    task: str,
    factory: EnvFactory,
    entrants: dict[str, Entrant],
    left_out: dict[str, str],
    shipped: Shipped | None,
    options: dict[str, Any],
    tick: Tick,
) -> tuple[Scale, dict[str, Row]]:
    """The task's scale, and a row for each entrant that does not prove a misfit as it runs.

    The baselines share one comparison, so that the oracle starts from their plans. Each agent has its own.
    """
    rows = _shipped_rows(entrants, shipped, factory, options["seed"]) if shipped else {}
    baselines = {
        name: entrant.policy for name, entrant in entrants.items() if entrant.baseline and name not in rows
    }
    scale, known = None, None
    if shipped:
        scale = shipped.scale
        known = as_references(shipped.rows, scale.bounds, len(factory.scenario.site.plants))
    if baselines or scale is None:
        tick(f"{task}: the oracle and the baselines")
        comparison = compare(baselines or "flat", env_id=factory.spec.id, known=known, **options)
        rows |= rows_of(comparison) if baselines else {}
        scale, known = scale or Scale.of(comparison), References(comparison.references, comparison.bounds)
    for name, (policy, arguments) in entrants.items():
        if name in rows:
            continue
        tick(f"{task}: {name}")
        try:
            comparison = compare({name: policy}, known=known, **arguments, **options)
        except InputError as error:
            left_out[name] = _misfit(error)
        else:
            rows |= rows_of(comparison)
            known = References(comparison.references, comparison.bounds)
    if not rows:
        return _play(task, factory, {"flat": Entrant("flat", {})}, left_out, shipped, options, tick)
    return scale, {name: rows[name] for name in entrants if name in rows}


def _caveats(scale: Scale, rows: dict[str, Row]) -> list[str]:
    return [*scale.caveats, *(caveat for name, row in rows.items() for caveat in row.caveats_for(name))]


def _stakes(factory: EnvFactory, scale: Scale) -> Stakes:
    if isinstance(factory.scenario, MarketScenario):
        by_year = factory.scenario.site.episode == "year"
        labels = [
            (market_of(episode), episode.label if by_year else month_of(episode))
            for episode in factory.episodes
        ]
    else:
        labels = [("", str(at)) for at in range(len(scale.flat))]
    return Stakes(scale.flat, scale.oracle, *np.array(labels).T)


def _gap(stakes: Stakes, bounds: list[float | None]) -> float | None:
    """The groups' oracle gaps, weighted as their captures are."""
    total = 0.0
    for group in np.unique(stakes.groups):
        own, kept = stakes.among([group])
        gap = oracle_gap(own.flat, own.oracle, [bounds[at] for at in np.flatnonzero(kept)])
        if gap is None:
            return None
        total += gap * float(kept.mean())
    return total


def _by_market(stakes: Stakes, nets: dict[str, Floats], against: str, document: dict[str, Any]) -> None:
    """Add each market's capture, and the scores of the seen and the unseen markets, to a task's document."""
    names = [name for name in MARKETS if name in stakes.groups]
    document["markets"] = {
        name: {"episodes": int((stakes.groups == name).sum()), "seen": MARKETS[name].seen} for name in names
    }
    for key, seen in (("seen", True), ("unseen", False)):
        own, kept = stakes.among([name for name in names if MARKETS[name].seen == seen])
        parts = (
            own.summarise({name: net[:, kept] for name, net in nets.items()}, against) if any(kept) else {}
        )
        for name, row in document["policies"].items():
            row[key] = parts.get(name)
    for market in names:
        own, kept = stakes.among([market])
        for name, row in document["policies"].items():
            row.setdefault("markets", {})[market] = number(own.score(nets[name][:, kept]))


def _task_document(
    name: str,
    factory: EnvFactory,
    scale: Scale,
    rows: dict[str, Row],
    left_out: dict[str, str],
    against: str,
    seed: int,
) -> dict[str, Any]:
    task, scenario, stakes = TASKS[name], factory.scenario, _stakes(factory, scale)
    nets = {policy: row.net_revenue for policy, row in rows.items()}
    scores = stakes.summarise(nets, against)
    document = {
        "summary": task.summary,
        "synthetic": scenario.synthetic,
        "episodes": len(factory.episodes),
        "currency": scenario.site.currency,
        "oracle_gap": _gap(stakes, scale.bounds),
        "shipped": scale.is_shipped,
        "conditions": conditions_of(factory, scenario, seed)
        | {"env_id": task.env_id, "options": task.options},
        "caveats": _caveats(scale, rows),
        "left_out": left_out,
        "water_value_in_sample": water_value_saw(scenario, factory.episodes),
        "policies": {
            policy: {
                **scores[policy],
                **rows[policy].details,
                **rows[policy].provenance,
                "shipped": rows[policy].is_shipped,
            }
            for policy in sorted(nets, key=lambda policy: -np.nan_to_num(stakes.score(nets[policy])))
        },
    }
    if isinstance(scenario, MarketScenario):
        document["period"] = scenario.site.episode
        _by_market(stakes, nets, against, document)
    return document
