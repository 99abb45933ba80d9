"""The dispatch paper's claims, each judged on the results of its three studies."""

import itertools
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios import load_scenario
from hydrofpv_policies.studies import arguments, optimality, transmission, uncertainty
from hydrofpv_policies.studies.formats import percent
from hydrofpv_policies.studies.result import Result, frame, share

# Section IV.B, for 1–7 January 2022: revenue in million dollars, and the rest as printed.
WEEK_REVENUE = {
    ("nonlinear", "oracle"): 10.013,
    ("nonlinear", "lagrangian-paper"): 10.012,
    ("linear", "oracle"): 10.29,
    ("linear", "lagrangian-paper"): 10.10,
}
WEEK_RELEASE_M3 = 1.696e8
WEEK_CPU_MS = {"oracle": 5039.1, "lagrangian-paper": 17.6}
GAP = 0.001
CORRELATION = (0.86, 0.98)
NOISE_CHANGE = 0.01
# What the paper leaves to the eye: when an amount matches, and when two are "nearly the same".
MATCHES = 0.005
NEARLY = 0.05


@dataclass(frozen=True)
class Claim:
    """`holds` is None where the scenario cannot test the claim."""

    section: str
    claim: str
    published: str
    ours: str
    holds: bool | None


@dataclass(frozen=True)
class Study(Result):
    """The verdicts, and the three studies that they rest on."""

    claims: list[Claim]
    optimality: optimality.Study
    transmission: transmission.Study
    uncertainty: uncertainty.Study

    def tables(self) -> dict[str, pd.DataFrame]:
        """`claims`, and each study's own tables under names such as `optimality_totals`."""
        tables = {"claims": frame(map(asdict, self.claims)).astype({"holds": "boolean"})}
        for part in ("optimality", "transmission", "uncertainty"):
            tables |= {f"{part}_{name}": table for name, table in getattr(self, part).tables().items()}
        return tables

    def figure(self) -> Figure:
        figure = Figure(figsize=(13.5, 13.2), layout="constrained")
        top, middle, bottom = np.ravel(np.asarray(figure.subfigures(3, 1, hspace=0.04)))
        optimality.draw(top, self.optimality)
        transmission.draw(middle, self.transmission)
        uncertainty.draw(bottom, self.uncertainty)
        return figure


def _within(value: float | None, limit: float) -> bool | None:
    return None if value is None else abs(value) <= limit


def _week_claims(study: optimality.Study) -> Iterator[Claim]:
    weeks = {head: case.week.methods for head, case in study.heads.items() if case.week}
    for (head, name), published in WEEK_REVENUE.items():
        ours = weeks[head][name].revenue / 1e6
        claim = f"Week's revenue, {optimality.TITLES[name]}, {head} head"
        yield Claim(
            "IV.B", claim, f"{published:g} M$", f"{ours:.3f} M$", _within(ours / published - 1, MATCHES)
        )
    ours = weeks["nonlinear"]["oracle"].release_m3
    theirs, mine = (f"{each / 1e6:.1f} million m³" for each in (WEEK_RELEASE_M3, ours))
    yield Claim("IV.B", "Week's release, M1", theirs, mine, _within(ours / WEEK_RELEASE_M3 - 1, MATCHES))


def optimality_claims(study: optimality.Study) -> Iterator[Claim]:
    case = study.heads["nonlinear"]
    gap = case.week.methods["lagrangian-paper"].gap if case.week else None
    yield Claim(
        "IV.B", "M2 as published is near M1 in the week", f"gap {GAP:.1%}", percent(gap), _within(gap, GAP)
    )
    gap = case.total.methods["lagrangian"].gap
    worst = max(period.methods["lagrangian"].gap or 0.0 for period in case.episodes)
    ours = f"{percent(gap)}; worst episode {percent(worst)}"
    yield Claim("V", "M2, contract met, is near M1 overall", f"gap under {GAP:.1%}", ours, _within(gap, GAP))
    errors = [period.methods["lagrangian-paper"].contract_error or 0.0 for period in case.episodes]
    missed = sum(error > transmission.SHORT for error in errors)
    ours = f"over {transmission.SHORT:.0%} off in {missed} of {len(errors)}, by up to {max(errors):.1%}"
    yield Claim("III.A", "Bisection meets the contract", "exactly", ours, missed == 0)
    m1_ms, m2_ms = ((case.week or case.total).methods[name].cpu_ms for name in WEEK_CPU_MS)
    published = "{1:,.1f} ms against {0:,.1f}".format(*WEEK_CPU_MS.values())
    yield Claim(
        "IV.B", "M2 is faster than M1", published, f"{m2_ms:,.1f} ms against {m1_ms:,.1f}", m2_ms < m1_ms
    )
    # An episode is tractable if it takes no longer than the paper's M1 took for one week.
    slowest_ms = max(period.methods["oracle"].cpu_ms for period in case.episodes)
    yield Claim(
        "IV.B",
        "M1 is intractable for a whole episode",
        "beyond two weeks",
        f"slowest episode {slowest_ms:,.1f} ms",
        slowest_ms > WEEK_CPU_MS["oracle"] if case.week else None,
    )


def transmission_claims(study: transmission.Study) -> Iterator[Claim]:
    """For a study of the paper's five lines, or of their equivalents at another site."""
    lines = study.lines
    span = f"{transmission.capacity(lines[1].line_mw)} to {transmission.capacity(lines[-1].line_mw)}"
    found = [each for line in lines[1:] for each in line.correlation if each is not None]
    low, high = CORRELATION
    yield Claim(
        "IV.C",
        f"θ follows the mean price, {span}",
        f"correlation {low} to {high}",
        f"{min(found):.3f} to {max(found):.3f}" if found else "n/a",
        round(min(found), 2) >= low if found else None,
    )
    top = " to ".join(transmission.capacity(line.line_mw) for line in lines[-2:])
    for what, values in (
        ("Mean θ", [float(np.mean(line.theta)) for line in lines]),
        ("Revenue", [sum(line.revenue) for line in lines]),
    ):
        steps = [after - before for before, after in itertools.pairwise(values)]
        rises = min(steps) >= -MATCHES * values[-1] and values[-1] > values[0]
        ours = ", ".join(percent(share(value, values[-1]), ".0%") for value in values) + " of the last"
        yield Claim("IV.C", f"{what} rises with the line", "yes", ours, rises)
        change = share(steps[-1], values[-2])
        claim = f"{what} levels off from {top}"
        yield Claim("IV.C", claim, "nearly the same", percent(change, "+.1%"), _within(change, NEARLY))


def uncertainty_claims(study: uncertainty.Study) -> Iterator[Claim]:
    level = study.levels[-1]
    outcome = level.policies[uncertainty.FIXED_THETA]
    for where, change in (
        ("on average", outcome.mean_change),
        (f"in all {study.runs} runs", outcome.largest_change),
    ):
        claim = f"Revenue holds at {level.mape:.0%} MAPE, {where}"
        published = f"change under {NOISE_CHANGE:.0%}"
        yield Claim("IV.D", claim, published, percent(change, "+.2%"), _within(change, NOISE_CHANGE))


def run(
    scenario: str | Path | Scenario = "colorado",
    split: str = "all",
    policies: arguments.Policies = (),
    *,
    runs: int = 100,
    seed: int = 0,
) -> Study:
    """Run the dispatch paper's three studies and judge each claim, as `hydrofpv study paper` does.

    The paper's amounts are compared only on its own week, the first of `colorado`.

    Args:
        scenario: a built-in scenario's name, a scenario file or a `Scenario`.
        split: "train", "fit", "validation", "test" or "all".
        policies, runs, seed: as for `uncertainty.run`. By default no policy runs beside the paper's own.

    Returns:
        A `Result` with the table `claims`. It also has each study's tables, under names such as
        `optimality_totals`.
    """
    scenario = load_scenario(scenario)
    noise = uncertainty.run(scenario, split, policies, runs=runs, seed=seed)
    gaps, lines = optimality.run(scenario, split), transmission.run(scenario, split)
    own_week = optimality.is_colorado(scenario) and scenario.split(split)[0].start == 0
    claims = [
        *(_week_claims(gaps) if own_week else []),
        *optimality_claims(gaps),
        *transmission_claims(lines),
        *uncertainty_claims(noise),
    ]
    return Study(claims, gaps, lines, noise)
