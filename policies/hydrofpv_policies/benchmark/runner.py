"""Plays each policy on each task that it fits, and gathers the scores in one document."""

import contextlib
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.scenarios.builtin.markets import MarketScenario
from hydrofpv_env.scenarios.download import how_to_get
from hydrofpv_env.scenarios.markets import MARKETS, market_of, month_of
from hydrofpv_env.simulator import Simulator
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tasks import TASKS, Task, find_task
from hydrofpv_policies.benchmark.solving import solved_tasks
from hydrofpv_policies.benchmark.task_scores import Stakes
from hydrofpv_policies.comparison import Comparison
from hydrofpv_policies.evaluation.compare import compare
from hydrofpv_policies.external.policy import ExternalPolicy
from hydrofpv_policies.external.wrapping import Wrap
from hydrofpv_policies.metrics.breaches import BREACH_KEYS
from hydrofpv_policies.metrics.caveats import oracle_gap
from hydrofpv_policies.metrics.statistics import number
from hydrofpv_policies.progress import Tick, progress
from hydrofpv_policies.registry import (
    baseline_named,
    by_name,
    layout_for,
    make_policy,
    seeds_of,
)

FORMAT_VERSION = 1
SPLITS = ("test", "validation")
TASK_MARK = "{task}"
# How the loaders and the environment refuse a policy that was made for another site.
MISFIT = re.compile("observation layout|action has shape|(observation|action) space|does not fit this site")


class Entrant(NamedTuple):
    """A policy, and the arguments with which `compare` plays it on one task."""

    policy: Any
    arguments: dict[str, Any]


def benchmark(
    policies: Mapping[str, Any] | Sequence[str | Path] | str | Path | None = None,
    tasks: Iterable[str] | str | None = None,
    split: str = "test",
    against: str | None = None,
    seed: int = 0,
    allow_pickle: bool = False,
    wrap: Wrap | None = None,
    parallel: bool = False,
) -> dict[str, Any]:
    """Score policies on tasks, and return what `hydrofpv benchmark --json` writes.

    `policies` are those of `compare`, in a dictionary unless they are names or paths. By default they are
    each task's baselines. "{task}" in a path stands for the task's name. `against` is the policy that
    leads are measured from: one of `policies`, or one more. By default all tasks run whose data is there.
    `wrap` goes to `compare` with each agent from outside the project. With `parallel`, a second process
    solves some of the baselines' plans.
    """
    if split not in SPLITS:
        raise unknown("benchmark split", split, SPLITS)
    names, skipped = _runnable(tasks)
    against = against or "mpc-week"
    named = {} if policies is None else by_name(policies)
    named.setdefault(against, against)
    # Every mistake that can be found without scoring is found now, since scoring takes minutes.
    entries = {task: _entrants(task, named, split, allow_pickle, wrap) for task in names}
    for name, policy in named.items():
        if _is_per_task(policy) and not any(Path(_for_task(policy, task)).exists() for task in TASKS):
            raise InputError(f"Policy {name!r} has no agent for any task: nothing is at {policy}.")
    scored = {}
    built_in = {
        task: [each.policy for each in entries[task][0].values() if baseline_named(each.policy)]
        for task in names
    }
    with progress("Benchmark", len(names), "task") as tick, contextlib.ExitStack() as stack:
        ready: Iterable[str] = names
        if parallel:
            ready = stack.enter_context(solved_tasks(built_in, split, policies is None, tick))
        for task in ready:
            entrants, left_out = entries[task]
            options = {"split": split, "seed": seed, "allow_pickle": allow_pickle}
            comparisons = _compare(task, entrants, left_out, policies is None, options, tick)
            scored[task] = _task_document(task, comparisons, left_out, against)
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
            seeds = [
                make_policy(each, layout_for(each, layout), allow_pickle=allow_pickle, scenario=scenario)
                for each in seeds_of(policy)
            ]
            entrants[label] = Entrant(policy, _arguments(task, seeds, layout.lookahead, wrap))
        except InputError as error:
            left_out[label] = _misfit(error)
    return entrants, left_out


def _compare(
    task: str,
    entrants: dict[str, Entrant],
    left_out: dict[str, str],
    with_baselines: bool,
    options: dict[str, Any],
    tick: Tick,
) -> list[Comparison]:
    """The baselines share one comparison. Each agent has its own, since it may prove a misfit as it runs."""
    on_task = {"env_id": TASKS[task].env_id, **options}
    baselines = {name: each.policy for name, each in entrants.items() if baseline_named(each.policy)}
    comparisons, done = [], set()
    if with_baselines or baselines:
        tick(f"{task}: the oracle and the baselines")
        comparisons.append(compare(None if with_baselines else baselines, **on_task))
        left_out |= dict.fromkeys(comparisons[0].left_out, "It misses obligations that flat meets.")
        done = set(comparisons[0].results)
    for name, (policy, arguments) in entrants.items():
        if name in done:
            continue
        tick(f"{task}: {name}")
        try:
            comparisons.append(compare({name: policy}, **arguments, **options))
            left_out.pop(name, None)
        except InputError as error:
            left_out[name] = _misfit(error)
    return comparisons or [compare("flat", **on_task)]


def _stakes(comparison: Comparison) -> Stakes:
    flat, oracle = (comparison.references[name].net_revenue[0] for name in ("flat", "oracle"))
    if isinstance(comparison.scenario, MarketScenario):
        by_year = comparison.scenario.site.episode == "year"
        labels = [
            (market_of(each), each.label if by_year else month_of(each)) for each in comparison.episodes
        ]
    else:
        labels = [("", str(at)) for at in range(len(flat))]
    return Stakes(flat, oracle, *np.array(labels).T)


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
    name: str, comparisons: list[Comparison], left_out: dict[str, str], against: str
) -> dict[str, Any]:
    task, first = TASKS[name], comparisons[0]
    stakes = _stakes(first)
    nets = {key: result.net_revenue for each in comparisons for key, result in each.results.items()}
    rows = {key: row for each in comparisons for key, row in each.to_dict()["policies"].items()}
    kept = (
        "hindsight",
        "seeds",
        "revenue",
        "penalty",
        "max_contract_error",
        "conditions",
        "advice",
        *BREACH_KEYS,
    )
    scores = stakes.summarise(nets, against)
    document = {
        "summary": task.summary,
        "synthetic": first.scenario.synthetic,
        "episodes": len(first.episodes),
        "currency": first.scenario.site.currency,
        "oracle_gap": _gap(stakes, first.bounds),
        "conditions": first.conditions | {"env_id": task.env_id, "options": task.options},
        "caveats": list(dict.fromkeys(caveat for each in comparisons for caveat in each.caveats())),
        "left_out": left_out,
        "policies": {
            policy: {**scores[policy], **{key: rows[policy][key] for key in kept if key in rows[policy]}}
            for policy in sorted(nets, key=lambda policy: -np.nan_to_num(stakes.score(nets[policy])))
        },
    }
    if isinstance(first.scenario, MarketScenario):
        document["period"] = first.scenario.site.episode
        _by_market(stakes, nets, against, document)
    return document
