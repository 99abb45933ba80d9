"""The runs of several policies on one split, and their scores against `flat` and the oracle."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.metrics import statistics
from hydrofpv_policies.metrics.accounts import earnings, revenue_parts
from hydrofpv_policies.metrics.advice import advice
from hydrofpv_policies.metrics.bootstrap import NEGLIGIBLE, ratio
from hydrofpv_policies.metrics.breaches import BREACH_KEYS, Breaches
from hydrofpv_policies.metrics.caveats import contract_errors, gap_caveat, oracle_gap, penalty_caveat
from hydrofpv_policies.metrics.rule_text import rules_of
from hydrofpv_policies.provenance import Provenance, in_sample_caveat, provenance_keys, water_value_saw
from hydrofpv_policies.record.findings import Findings
from hydrofpv_policies.registry import baseline_named
from hydrofpv_policies.solvers.rollout import Trajectory

FORMAT_VERSION = 1
REFERENCES = ("flat", "oracle", "lagrangian")


@dataclass(frozen=True)
class Result:
    """One policy's trajectories, by seed and then by episode. `sources` has what each seed was made from.

    `conditions` has the id, the options and the wrappers under which it played. A record of what was
    really released is neither causal nor hindsight. It has no `provenance`, nor has a baseline that
    learned nothing.
    """

    hindsight: bool
    runs: list[list[Trajectory]]
    sources: list[Any]
    conditions: dict[str, Any] = field(default_factory=dict)
    caveats: tuple[str, ...] = ()
    is_record: bool = False
    planner_inside: bool = False
    provenance: Provenance | None = None

    @property
    def is_baseline(self) -> bool:
        return all(baseline_named(source) for source in self.sources)

    @property
    def net_revenue(self) -> Floats:
        return np.array([[each.net_revenue for each in seed] for seed in self.runs])

    def totals(self, key: str) -> Floats:
        """Seed × episode (× plant): a key of `info`, summed over the hours."""
        return np.array([[each[key].sum(axis=0) for each in seed] for seed in self.runs])


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns. `frame` and `to_dict` give its scores.

    Attributes:
        scenario: what was played. With a record, it holds the periods that the record covers. The record's
            water is then their obligations.
        split: the name of the split.
        results: each policy's result, by name. Its `net_revenue` is seed × episode, in the site's currency.
            Its `runs` have every hour, by seed and then by episode.
        references: the results of `flat`, the oracle and `lagrangian`.
        bounds: each episode's upper bound on net revenue, or None where none is proven.
        left_out: the baselines that a default table lacks, since they miss obligations that `flat` meets.
        conditions: the package's version, the id, the options, the data's digest and the seed.
        against: the rival's name.
        rival: the result over which leads are measured. With None, it is that of `lagrangian`.
        record: a record's terms, notes and breaches, or None if no record was scored.
        before_m3s: with a record, the release before each period, episode × plant.
    """

    scenario: Scenario
    split: str
    results: dict[str, Result]
    references: dict[str, Result]
    bounds: list[float | None] = field(default_factory=lambda: [None])
    left_out: tuple[str, ...] = ()
    conditions: dict[str, Any] = field(default_factory=dict)
    against: str = "lagrangian"
    rival: Result | None = None
    record: Findings | None = None
    before_m3s: Floats | None = None

    @property
    def episodes(self) -> tuple[Episode, ...]:
        return self.scenario.split(self.split)

    @cached_property
    def _breaches(self) -> Breaches:
        return Breaches(self.scenario)

    @property
    def oracle_gap(self) -> float | None:
        """The most by which the oracle can fall short of the optimum, as a share of what is at stake."""
        flat, best = (self.references[name].net_revenue[0] for name in ("flat", "oracle"))
        return oracle_gap(flat, best, self.bounds)

    @property
    def _played(self) -> dict[str, Result]:
        return self.results | ({self.against: self.rival} if self.rival else {})

    def in_sample(self) -> list[str]:
        """A sentence for each policy that was trained on some of the scored episodes."""
        sentences = (
            in_sample_caveat(name, self._provenance(result), len(self.episodes))
            for name, result in self._played.items()
        )
        return [sentence for sentence in sentences if sentence]

    def _provenance(self, result: Result) -> dict[str, Any]:
        return provenance_keys(result.planner_inside, result.provenance, self.scenario, self.episodes)

    def caveats(self) -> list[str]:
        """What a reader must know before trusting the captures."""
        flat, oracle = self.references["flat"], self.references["oracle"]
        found = [
            gap_caveat(self.oracle_gap, self.scenario.site),
            penalty_caveat(self.scenario, self.split, oracle.runs[0], flat.runs[0]),
        ]
        best = oracle.net_revenue + 1e-5 * np.abs(oracle.totals("revenue")) + 1e-9
        found += [
            f"{name} beats the oracle in an episode whose optimum is not proven, so captures are too high."
            for name, result in self.results.items()
            if (result.net_revenue > best).any() and not result.is_record
        ]
        played = self._played
        found += [f"{name}: {caveat}" for name, result in played.items() for caveat in result.caveats]
        return [caveat for caveat in (*found, _lookahead_caveat(played)) if caveat]

    def to_dict(self) -> dict[str, Any]:
        """What `hydrofpv evaluate --json` writes."""
        document: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "scenario": self.scenario.title,
            "synthetic": self.scenario.synthetic,
            "split": self.split,
            "currency": self.scenario.site.currency,
            "conditions": self.conditions,
            "against": self.against,
            "oracle_gap": self.oracle_gap,
            "left_out": list(self.left_out),
            "water_value_in_sample": water_value_saw(self.scenario, self.episodes),
            "policies": {name: self._score(result) for name, result in self.results.items()},
        }
        if rules := rules_of(self.scenario, self.episodes):
            document["rules"] = rules
            document["has_obligations"] = not all(plant.owes_nothing for plant in self.scenario.site.plants)
        return document | ({"record": self.record.to_dict()} if self.record else {})

    def _parts(self, result: Result) -> dict[str, Floats]:
        """Each of the site's `revenue_parts` by episode, as a mean over seeds."""
        site = self.scenario.site
        totals = {key: np.zeros(len(self.episodes)) for key in revenue_parts(site)}
        for runs in result.runs if totals else ():
            for at, (episode, run) in enumerate(zip(self.episodes, runs, strict=True)):
                earned = earnings(
                    site, episode, run, None if self.before_m3s is None else self.before_m3s[at]
                )
                for key, total in totals.items():
                    total[at] += earned[key].sum() / len(result.runs)
        return totals

    def _score(self, result: Result) -> dict[str, Any]:
        flat, oracle, lagrangian = (self.references[name].net_revenue[0] for name in REFERENCES)
        net, due_m3 = result.net_revenue, np.array([episode.due_m3 for episode in self.episodes])
        # A float32 action leaves a trace of penalty, which is not something to capture.
        trace = NEGLIGIBLE * self.scenario.site.penalty_per_m3 * due_m3.sum(axis=1)
        flat = np.where(oracle - flat > trace, flat, oracle)
        error = np.max(
            [contract_errors(self.scenario, self.split, runs) for runs in result.runs], axis=(0, 2)
        )
        columns = {
            "net_revenue": net.mean(axis=0),
            "revenue": result.totals("revenue").mean(axis=0),
            "penalty": result.totals("penalty").mean(axis=0),
            "capture": ratio(net.mean(axis=0) - flat, oracle - flat, oracle),
            "contract_error": error,
            **(parts := self._parts(result)),
        }
        rival = (self.rival or self.references["lagrangian"]).net_revenue
        score = {
            "hindsight": result.hindsight,
            **({"record": result.is_record} if self.record else {}),
            **self._provenance(result),
            "seeds": len(net),
            **statistics.summarise(net, flat, oracle, lagrangian),
            **statistics.lead(net, rival, flat, oracle),
            **{key: float(columns[key].sum()) for key in ("revenue", "penalty", *parts)},
            "max_contract_error": float(error.max()),
            # A record's breaches are listed one by one, with allowance for its rounding.
            **(
                {} if result.is_record else self._breaches.totals(self.episodes, result.runs, self.before_m3s)
            ),
            "conditions": result.conditions,
            "episodes": [
                {"label": episode.label, **{key: statistics.number(row[at]) for key, row in columns.items()}}
                for at, episode in enumerate(self.episodes)
            ],
        }
        even, best = (self.references[name].runs[0] for name in ("flat", "oracle"))
        beyond_flat = {
            key: float(parts[key].sum() - own.sum())
            for key, own in self._parts(self.references["flat"]).items()
        }
        said = advice(score, result.runs, even, best, self.scenario.site, result.is_baseline, beyond_flat)
        return score | {"advice": said}

    def frame(self, per_episode: bool = False) -> pd.DataFrame:
        """The table of scores, with a row per policy. With `per_episode`, a row per policy and episode."""
        return frame_of(self.to_dict(), per_episode)


def frame_of(document: dict[str, Any], per_episode: bool) -> pd.DataFrame:
    """The table of `Comparison.to_dict()`, with the conditions in its `attrs`."""
    scores = document["policies"]
    if per_episode:
        table = pd.DataFrame([{"policy": name, **row} for name in scores for row in scores[name]["episodes"]])
    else:
        table = pd.DataFrame([{"policy": name, **score} for name, score in scores.items()])
        table = table.fillna(dict.fromkeys(BREACH_KEYS, 0.0))
        table["oracle_gap"] = document["oracle_gap"]
        table = table.drop(columns="episodes").set_index("policy", drop=False).rename_axis(None)
    keys = "scenario", "split", "conditions", "against", "rules", "record"
    table.attrs = {key: document[key] for key in keys if key in document}
    return table


def _lookahead_caveat(results: dict[str, Result]) -> str | None:
    hours = {
        name: result.conditions["options"]["price_lookahead"]
        for name, result in results.items()
        if result.conditions and not result.hindsight and result.sources not in (["flat"], ["random"])
    }
    if len(set(hours.values())) < 2:
        return None
    each = ", ".join(f"{name} {count}" for name, count in hours.items())
    return (
        f"The policies see different hours of prices: {each}. Set price_lookahead to compare like with like."
    )
