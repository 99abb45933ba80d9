"""Scores policies against `flat` and the oracle."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.scenario import Episode, Floats, Scenario
from hydrofpv_env.simulator import Simulator
from hydrofpv_policies import statistics
from hydrofpv_policies.policy import HindsightPolicy
from hydrofpv_policies.references import (
    MET,
    contract_errors,
    gap_caveat,
    mpc_runs,
    oracle_gap,
    oracle_runs,
    penalty_caveat,
)
from hydrofpv_policies.registry import FALLIBLE, fitting_baselines, make_policy, seeds_of
from hydrofpv_policies.running import run
from hydrofpv_policies.solvers.rollout import Trajectory

FORMAT_VERSION = 1
REFERENCES = ("flat", "oracle", "lagrangian")


@dataclass(frozen=True)
class Result:
    """One policy's trajectories, by seed and then by episode. `sources` has what each seed was made from."""

    hindsight: bool
    runs: list[list[Trajectory]]
    sources: list[Any]

    @property
    def net_revenue(self) -> Floats:
        return np.array([[each.net_revenue for each in seed] for seed in self.runs])

    def totals(self, key: str) -> Floats:
        """Seed × episode (× plant): a key of `info`, summed over the hours."""
        return np.array([[each[key].sum(axis=0) for each in seed] for seed in self.runs])


@dataclass(frozen=True)
class Comparison:
    """The results of the policies asked for, and of the `REFERENCES`.

    `bounds` has each episode's proven bound on net revenue. `left_out` names the baselines that a default
    table lacks, since they miss obligations that `flat` meets.
    """

    scenario: Scenario
    split: str
    results: dict[str, Result]
    references: dict[str, Result]
    bounds: list[float | None] = field(default_factory=lambda: [None])
    left_out: tuple[str, ...] = ()

    @property
    def episodes(self) -> tuple[Episode, ...]:
        return self.scenario.split(self.split)

    @property
    def oracle_gap(self) -> float | None:
        """The most by which the oracle can fall short of the optimum, as a share of what is at stake."""
        flat, best = (self.references[name].net_revenue[0] for name in ("flat", "oracle"))
        return oracle_gap(flat, best, self.bounds)

    def caveats(self) -> list[str]:
        """What a reader must know before trusting the captures."""
        flat, oracle = self.references["flat"], self.references["oracle"]
        found = [
            gap_caveat(self.oracle_gap),
            penalty_caveat(self.scenario, self.split, oracle.runs[0], flat.runs[0]),
        ]
        best = oracle.net_revenue + 1e-5 * oracle.totals("revenue") + 1e-9
        found += [
            f"{name} beats the oracle in an episode whose optimum is not proven, so captures are too high."
            for name, result in self.results.items()
            if (result.net_revenue > best).any()
        ]
        return [caveat for caveat in found if caveat]

    def to_dict(self) -> dict[str, Any]:
        """What `hydrofpv evaluate --json` writes."""
        return {
            "format_version": FORMAT_VERSION,
            "scenario": self.scenario.title,
            "synthetic": self.scenario.synthetic,
            "split": self.split,
            "currency": self.scenario.site.currency,
            "oracle_gap": self.oracle_gap,
            "left_out": list(self.left_out),
            "policies": {name: self._score(result) for name, result in self.results.items()},
        }

    def _score(self, result: Result) -> dict[str, Any]:
        flat, oracle, lagrangian = (self.references[name].net_revenue[0] for name in REFERENCES)
        net, due_m3 = result.net_revenue, np.array([episode.due_m3 for episode in self.episodes])
        # A float32 action leaves a trace of penalty, which is not something to capture.
        trace = statistics.NEGLIGIBLE * self.scenario.site.penalty_per_m3 * due_m3.sum(axis=1)
        flat = np.where(oracle - flat > trace, flat, oracle)
        error = np.max(
            [contract_errors(self.scenario, self.split, runs) for runs in result.runs], axis=(0, 2)
        )
        columns = {
            "net_revenue": net.mean(axis=0),
            "revenue": result.totals("revenue").mean(axis=0),
            "penalty": result.totals("penalty").mean(axis=0),
            "capture": statistics.ratio(net.mean(axis=0) - flat, oracle - flat, oracle),
            "contract_error": error,
        }
        return {
            "hindsight": result.hindsight,
            "seeds": len(net),
            **statistics.summarise(net, flat, oracle, lagrangian),
            **{key: float(columns[key].sum()) for key in ("revenue", "penalty")},
            "max_contract_error": float(error.max()),
            "episodes": [
                {"label": episode.label, **{key: statistics.number(row[at]) for key, row in columns.items()}}
                for at, episode in enumerate(self.episodes)
            ],
        }

    def frame(self, per_episode: bool = False) -> pd.DataFrame:
        """A row per policy, or per policy and episode."""
        scores = self.to_dict()["policies"]
        if per_episode:
            rows = [{"policy": name, **row} for name, score in scores.items() for row in score["episodes"]]
            return pd.DataFrame(rows)
        table = pd.DataFrame([{"policy": name, **score} for name, score in scores.items()])
        table["oracle_gap"] = self.oracle_gap
        return table.drop(columns="episodes").set_index("policy", drop=False).rename_axis(None)


def _named(policies: Any) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        return {str(name): policy for name, policy in policies.items()}
    named: dict[str, Any] = {}
    for policy in policies if isinstance(policies, list | tuple) else [policies]:
        name = (
            str(policy)
            if isinstance(policy, str | Path)
            else getattr(policy, "__name__", type(policy).__name__)
        )
        named[f"{name} ({len(named) + 1})" if named.get(name, policy) != policy else name] = policy
    return named


def compare(
    policies: Mapping[str, Any] | Sequence[Any] | Any = None,
    scenario: str | Path | Scenario = "synthetic",
    split: str = "test",
    seed: int = 0,
    allow_pickle: bool = False,
    **options: Any,
) -> Comparison:
    """Run one policy, a list or a dictionary of them; by default, the baselines that fit the site.

    `options` are the environment's. `contract_guard=True` puts the guard on all but `flat` and the oracle,
    which need none. Each of the comparison's `caveats` is given as a `DataWarning`.
    """
    simulator = Simulator(1, scenario, split, **{**options, "random_windows": False})
    scenario, layout = simulator.scenario, simulator.layout
    named = _named(fitting_baselines(layout) if policies is None else policies)
    if not named:
        raise InputError("Give at least one policy.")
    sources = {name: seeds_of(policy) for name, policy in named.items()}
    built = {
        name: [make_policy(each, layout, seed, allow_pickle) for each in sources[name]] for name in named
    }

    def result(seeds: list[Any], origins: list[Any], guard: bool) -> Result:
        settings = {"contract_guard": guard, "price_lookahead": layout.lookahead}
        runs = [
            mpc_runs(scenario, split, layout.lookahead, guard)
            if isinstance(origin, str) and origin == "mpc"
            else run(policy, scenario, split, **settings)
            for policy, origin in zip(seeds, origins, strict=True)
        ]
        return Result(isinstance(seeds[0], HindsightPolicy), runs, origins)

    references = {name: result([make_policy(name, layout)], [name], False) for name in ("flat", "lagrangian")}
    best, bounds = oracle_runs(scenario, split)
    references["oracle"] = Result(True, [best], ["oracle"])
    results = {
        name: references[policy]
        if isinstance(policy, str) and policy in references
        else result(built[name], sources[name], options.get("contract_guard", False))
        for name, policy in named.items()
    }
    comparison = Comparison(scenario, split, results, references, bounds)
    if policies is None:
        comparison = without_failing_baselines(comparison)
    for caveat in comparison.caveats():
        warnings.warn(caveat, DataWarning, stacklevel=2)
    return comparison


def without_failing_baselines(comparison: Comparison) -> Comparison:
    """The comparison without those of the `FALLIBLE` baselines that miss an obligation which `flat` meets."""

    def errors(result: Result) -> Floats:
        return contract_errors(comparison.scenario, comparison.split, result.runs[0])

    met, results = errors(comparison.references["flat"]) <= MET, comparison.results
    failing = tuple(
        name for name in results if name in FALLIBLE and (errors(results[name])[met] > 10 * MET).any()
    )
    kept = {name: result for name, result in results.items() if name not in failing}
    return replace(comparison, results=kept, left_out=failing)


def evaluate(
    policy: Any,
    scenario: str | Path | Scenario = "synthetic",
    split: str = "test",
    per_episode: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Score a policy, or several, and return a row for each. The arguments are those of `compare`.

    A policy is a baseline's name, a trained agent's folder, a function from an observation to an
    action, a torch module, or an object with Stable-Baselines3's `predict`.
    """
    return compare(policy, scenario, split, **options).frame(per_episode)
