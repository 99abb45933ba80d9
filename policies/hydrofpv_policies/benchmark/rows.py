"""All that the benchmark keeps of a task's runs, whether they were just played or come with the package."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.comparison import Comparison, Result
from hydrofpv_policies.evaluation.compare import References, without_failing_baselines
from hydrofpv_policies.metrics.breaches import BREACH_KEYS
from hydrofpv_policies.provenance import UNTRAINED
from hydrofpv_policies.solvers.rollout import Trajectory

# The keys of `evaluate`'s result that the benchmark's result repeats.
DETAILS = (
    "hindsight",
    "seeds",
    "revenue",
    "penalty",
    "max_contract_error",
    "conditions",
    "advice",
    *BREACH_KEYS,
)
# It stands for the policy's name in a row's caveats, since a user may give a baseline another.
NAME_MARK = "{policy}"


@dataclass(frozen=True)
class Row:
    """One policy's results on a task. `revenue` and `penalty` are seed × episode.

    `is_failing` marks a baseline that a default table lacks, since it misses obligations that `flat` meets.
    """

    revenue: Floats
    penalty: Floats
    details: dict[str, Any]
    caveats: list[str]
    is_failing: bool
    is_shipped: bool = False
    provenance: dict[str, Any] = field(default_factory=UNTRAINED.copy)

    @property
    def net_revenue(self) -> Floats:
        return self.revenue - self.penalty

    def caveats_for(self, name: str) -> list[str]:
        return [caveat.replace(NAME_MARK, name) for caveat in self.caveats]


@dataclass(frozen=True)
class Scale:
    """What a task's scores are measured on: the net revenue of `flat` and of the oracle in each episode.

    `bounds` are the oracle's, and `caveats` are those that hold for every row.
    """

    flat: Floats
    oracle: Floats
    bounds: list[float | None]
    caveats: list[str]
    is_shipped: bool = False

    @classmethod
    def of(cls, comparison: Comparison) -> Self:
        flat, oracle = (comparison.references[name].net_revenue[0] for name in ("flat", "oracle"))
        return cls(flat, oracle, comparison.bounds, _caveats(comparison, {}))


def _caveats(comparison: Comparison, results: dict[str, Result]) -> list[str]:
    return replace(comparison, results=results, rival=None).caveats()


def rows_of(comparison: Comparison) -> dict[str, Row]:
    scores, shared = comparison.to_dict()["policies"], _caveats(comparison, {})
    failing = without_failing_baselines(comparison).left_out
    return {
        name: Row(
            revenue=result.totals("revenue"),
            penalty=result.totals("penalty"),
            details={key: scores[name][key] for key in DETAILS if key in scores[name]},
            caveats=[caveat for caveat in _caveats(comparison, {NAME_MARK: result}) if caveat not in shared],
            is_failing=name in failing,
            provenance={key: scores[name][key] for key in UNTRAINED},
        )
        for name, result in comparison.results.items()
    }


def as_references(rows: dict[str, Row], bounds: list[float | None], plants: int) -> References:
    """Shipped rows for `compare` to set another policy beside.

    Of the oracle and `lagrangian` it needs only each episode's revenue and penalty, so a single step stands
    for the episode. It plays `flat` itself, whose hours the advice reads.
    """
    results = {}
    for name in ("oracle", "lagrangian"):
        totals = zip(rows[name].revenue[0], rows[name].penalty[0], strict=True)
        runs = [_one_step(revenue, penalty, plants) for revenue, penalty in totals]
        results[name] = Result(True, [runs], [name])
    return References(results, bounds)


def _one_step(revenue: float, penalty: float, plants: int) -> Trajectory:
    blank = Trajectory.empty(1, plants)
    run = Trajectory(np.zeros_like(blank.ledger), np.zeros_like(blank.totals))
    run["revenue"][0], run["penalty"][0] = revenue, penalty
    return run
