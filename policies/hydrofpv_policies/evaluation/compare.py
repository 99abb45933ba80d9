"""Runs policies as they were trained, beside `flat` and the oracle."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hydrofpv_env import __version__
from hydrofpv_env.envs.factory import EnvFactory, env_factory, released_spec
from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios.digest import scenario_digest
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.comparison import Comparison, Result, frame_of
from hydrofpv_policies.evaluation.beside_record import beside_record
from hydrofpv_policies.evaluation.episodes import runner_for
from hydrofpv_policies.evaluation.reference_runs import oracle_runs
from hydrofpv_policies.external.origin import Origin
from hydrofpv_policies.external.policy import ExternalPolicy
from hydrofpv_policies.external.wrapping import Wrap
from hydrofpv_policies.metrics.caveats import MET, contract_errors
from hydrofpv_policies.provenance import Provenance
from hydrofpv_policies.record.source import Record, as_record
from hydrofpv_policies.registry import (
    baseline_named,
    by_name,
    fitting_baselines,
    opened,
    seeds_of,
)

# These options of a scenario change only what training draws from.
TRAINING_OPTIONS = ("synthetic_years", "history_seed", "market_variety", "final_fit")


class References(NamedTuple):
    """Results of `flat`, `lagrangian` or the oracle that need no playing, and the oracle's bounds."""

    results: dict[str, Result]
    bounds: list[float | None]


def _named(policies: Any) -> dict[str, Any]:
    """`by_name`, with each table as a `Record`."""
    if isinstance(policies, Mapping):
        return by_name({name: as_record(policy) or policy for name, policy in policies.items()})
    listed = policies if isinstance(policies, list | tuple) else [policies]
    return by_name([as_record(policy) or policy for policy in listed], objects=True)


@dataclass(frozen=True)
class _Entry:
    """One row of the table: what each seed was made from, and the seeds themselves."""

    sources: list[Any]
    seeds: list[Any]

    @property
    def baseline(self) -> str | None:
        (source, *others) = self.sources
        return source if baseline_named(source) and not others else None

    @property
    def externals(self) -> list[ExternalPolicy]:
        return [seed for seed in self.seeds if isinstance(seed, ExternalPolicy)]


def _entry(name: str, policy: Any, allow_pickle: bool) -> _Entry:
    sources = seeds_of(policy)
    if not sources:
        raise InputError(f"The list of seeds for {name!r} is empty.")
    return _Entry(sources, [opened(source, allow_pickle) for source in sources])


def _prepared(entry: _Entry, factory: EnvFactory, wrap: Wrap | None, seed: int) -> _Entry:
    """The entry with each seed ready to play, so that whatever is refused is refused before any solving."""
    return replace(entry, seeds=[runner_for(source, factory, seed, wrap) for source in entry.seeds])


def _played(entry: _Entry, seed: int) -> Result:
    runs = [runner.play(seed) for runner in entry.seeds]
    conditions = [runner.factory.conditions() | {"wrappers": runner.wrappers} for runner in entry.seeds]
    caveats = [caveat for runner in entry.seeds for caveat in runner.caveats()]
    if any(each != conditions[0] for each in conditions):
        caveats.append(
            "Its seeds differ in their id, options or wrappers. The conditions are the first one's."
        )
    hindsight = any(runner.hindsight for runner in entry.seeds)
    learned = [runner.provenance for runner in entry.seeds if runner.provenance is not None]
    return Result(
        hindsight,
        runs,
        entry.sources,
        conditions[0],
        tuple(dict.fromkeys(caveats)),
        planner_inside=any(runner.planner_inside for runner in entry.seeds),
        provenance=Provenance.joined(learned) if learned else None,
    )


def _rival_name(against: Any, named: dict[str, Any]) -> str:
    """The row that `against` names or is, or else a name that no row has."""
    for name, policy in named.items():
        given = policy.releases if isinstance(policy, Record) else policy
        if str(against) == name if isinstance(against, str | Path) else policy is against or given is against:
            return name
    (name,) = _named([against])
    return f"{name} (rival)" if name in named else name


def _record_among(policies: dict[str, Any]) -> tuple[str, Record] | None:
    records = [(name, record) for name, policy in policies.items() if (record := as_record(policy))]
    if len(records) > 1:
        raise InputError(
            f"Score one record at a time, since each sets the water of every row: {records[0][0]!r} and "
            f"{records[1][0]!r} are both records. Give several plants as the columns of one table, and "
            "several files of one record as a pattern, such as 'releases-*.csv'."
        )
    return records[0] if records else None


def compare(
    policies: Mapping[str, Any] | Sequence[Any] | Any = None,
    scenario: str | Path | Scenario | None = None,
    split: str = "test",
    seed: int = 0,
    allow_pickle: bool = False,
    *,
    env_id: str | None = None,
    wrap: Wrap | None = None,
    against: Any = "lagrangian",
    known: References | None = None,
    **options: Any,
) -> Comparison:
    """Play policies through every episode of a split, beside `flat` and the oracle.

    A record is what the site really released, as a table's path, a pandas object or a `Record`. With one
    among the policies, all rows are scored in the periods that it covers. They then owe its water. A record
    alone gets the default baselines beside it.

    Each of the comparison's `caveats` is given as a `DataWarning`. So is a policy that was trained on
    scored episodes.

    Args:
        policies: one policy, a list of them or a dictionary by name; by default, the baselines that fit the
            site. `evaluate` lists the kinds. A list under one name is the seeds of one policy.
        scenario: a built-in scenario's name, a scenario file or a `Scenario`. The default is that of
            `env_id`, or else of the id that a model carries, or else "synthetic".
        split: "test", "validation", "fit", "train" or "all".
        seed: the seed of the baselines that draw at random. It changes no episode.
        allow_pickle: lets a policy be a Stable-Baselines3 file. Loading one can run any code.
        env_id: the Gymnasium id to play in. Without it, a model that carries its environment plays in that
            one. A function then gets the `-v0` observation, and a baseline the best that it can read.
        wrap: a function that puts wrappers around the environment of each agent from outside the project.
        against: the rival over which every row gets its lead. It is a row's name or any policy.
        known: for the benchmark, which has the references of these episodes already.
        **options: those of `HydroEnv` and of the scenario. `contract_guard=True` puts the guard on all but
            the references `flat`, `lagrangian` and the oracle.

    Returns:
        A `Comparison`, with every hour of every run. Its `frame()` is the table of scores.

    Raises:
        InputError: if a policy is unknown, does not fit the site, or cannot be played as it was trained.

    Example:
        >>> from hydrofpv_policies import compare
        >>> comparison = compare(["flat", "oracle"], "synthetic", split="validation")
        >>> comparison.frame()["capture"].round(2).to_dict()
        {'flat': 0.0, 'oracle': 1.0}
        >>> comparison.results["oracle"].net_revenue.shape == (1, len(comparison.episodes))
        True
    """
    named = {} if policies is None else _named(policies)
    if policies is not None and not named:
        raise InputError("Give at least one policy.")
    against = "lagrangian" if against is None else against
    rival = _rival_name(against, named)
    rows = named | {rival: named.get(rival, against)}
    recorded = _record_among(rows)
    entries = {name: _entry(name, each, allow_pickle) for name, each in rows.items() if not as_record(each)}
    with_baselines = all(map(as_record, named.values()))
    externals = [each for entry in entries.values() for each in entry.externals]
    homes = [each.origin.spec or released_spec(2) for each in externals if each.origin.spec or each.sight]
    factory = env_factory(scenario, split, options, env_id, homes)
    layout = factory.layout()
    if len(named) > 1 and isinstance(policies, Mapping) and set(named) == set(layout.site.names):
        arguments = {"env_id": env_id, "wrap": wrap, "against": against, **options}
        return compare({"plants": policies}, scenario, split, seed, allow_pickle, **arguments)
    if wrap is not None and not externals:
        raise InputError("wrap is for agents from outside. Baselines and trained folders need no wrappers.")
    if with_baselines:
        baselines = _named(fitting_baselines(layout, factory.has_version, factory.scenario))
        entries |= {name: _entry(name, name, False) for name in baselines if name not in named}
        named = baselines | named

    def score(played: Scenario) -> Comparison:
        return _scored(entries, replace(factory, scenario=played, split="test"), wrap, seed)

    if recorded is None:
        comparison, doubts = _scored(entries, factory, wrap, seed, known), list[str]()
    else:
        comparison, doubts = beside_record(*recorded, factory.scenario, split, score)
    comparison = replace(
        comparison,
        results={name: comparison.results[name] for name in named},
        conditions=conditions_of(factory, comparison.scenario, seed),
        against=rival,
        rival=comparison.results[rival],
    )
    if with_baselines:
        comparison = without_failing_baselines(comparison)
    chosen = scenario is not None or env_id is not None
    notes = {_elsewhere(each.origin, factory) for each in externals if not chosen} - {""}
    for caveat in (*doubts, *comparison.caveats(), *comparison.in_sample(), *sorted(notes)):
        warnings.warn(caveat, DataWarning, stacklevel=2)
    return comparison


def _scored(
    entries: dict[str, _Entry],
    factory: EnvFactory,
    wrap: Wrap | None,
    seed: int,
    known: References | None = None,
) -> Comparison:
    """Every entry's result, beside the references."""
    entries = {name: _prepared(entry, factory, wrap, seed) for name, entry in entries.items()}

    unguarded = replace(factory, given=factory.given | {"contract_guard": False})
    given, bounds = known or References({}, [])
    references = given | {
        name: _played(_prepared(_entry(name, name, False), unguarded, None, 0), 0)
        for name in ("flat", "lagrangian")
        if name not in given
    }
    results = {
        name: _played(entry, seed)
        for name, entry in entries.items()
        if entry.baseline not in (*references, "oracle")
    }
    if "oracle" not in given:
        best, bounds = oracle_runs(factory.scenario, factory.split)
        references["oracle"] = Result(True, [best], ["oracle"], references["flat"].conditions)
    results = {name: results.get(name) or references[str(entry.baseline)] for name, entry in entries.items()}
    return Comparison(factory.scenario, factory.split, results, references, bounds)


def _elsewhere(origin: Origin, factory: EnvFactory) -> str:
    """Says so if the default scenario is not the one that an agent was trained on."""
    options = origin.scenario_options
    lost = [key for key in options if key not in (*factory.scenario_options, *TRAINING_OPTIONS)]
    if origin.scenario in (None, factory.scenario.name) and not lost:
        return ""
    detail = " with " + ", ".join(f"{key}={options[key]}" for key in lost) if lost else ""
    return (
        f"An agent was trained on {origin.scenario!r}{detail}, and is scored on {factory.scenario.name!r}"
        f"{' without' if lost else ''}. Name the scenario and its options to choose."
    )


def conditions_of(factory: EnvFactory, scored: Scenario, seed: int) -> dict[str, Any]:
    return {
        "version": __version__,
        **factory.conditions(),
        "data_digest": scenario_digest(scored),
        "seed": int(seed),
    }


def without_failing_baselines(comparison: Comparison) -> Comparison:
    """The comparison without those fallible baselines that miss an obligation which `flat` meets."""

    def errors(result: Result) -> Floats:
        return contract_errors(comparison.scenario, comparison.split, result.runs[0])

    met, results = errors(comparison.references["flat"]) <= MET, comparison.results
    fallible = [name for name in results if (baseline := baseline_named(name)) and baseline.fallible]
    failing = tuple(name for name in fallible if (errors(results[name])[met] > 10 * MET).any())
    kept = {name: result for name, result in results.items() if name not in failing}
    return replace(comparison, results=kept, left_out=failing)


def evaluate(
    policy: Any,
    scenario: str | Path | Scenario | None = None,
    split: str = "test",
    per_episode: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Score a policy, or several, on every episode of a split.

    The advice for any policy but a baseline is also given as a `DataWarning`.

    Args:
        policy: a baseline's name, a trained agent's folder, a function from an observation to an action,
            a torch module, an object with `predict`, `PerPlant`, or a record of releases. Give several as a
            list, or as a dictionary by name.
        scenario, split: as for `compare`.
        per_episode: True gives a row for each policy and episode.
        **options: the other arguments of `compare`, such as `env_id`, `against` and `contract_guard`.

    Returns:
        A DataFrame with a row per policy, indexed by name. `capture` is 0 for `flat` and 1 for the oracle.
        Money is in the site's currency, summed over the split. For all columns, see
        docs/scoring-reference.md.

    Raises:
        InputError: if a policy is unknown, does not fit the site, or cannot be played as it was trained.

    Example:
        >>> from hydrofpv_policies import evaluate
        >>> scores = evaluate("lagrangian-online", "synthetic", split="validation")
        >>> print(0.5 < scores.loc["lagrangian-online", "capture"] < 1)
        True
    """
    comparison = compare(policy, scenario, split, **options)
    document = comparison.to_dict()
    for name, score in document["policies"].items():
        if score["advice"] and not comparison.results[name].is_baseline:
            warnings.warn(f"{name}: {score['advice']}", DataWarning, stacklevel=2)
    return frame_of(document, per_episode)
