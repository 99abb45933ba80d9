"""The optimum (M1) against the water-price policy (M2): Cohn et al., section IV.B."""

import dataclasses
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.scenarios import download, load_scenario
from hydrofpv_env.scenarios.builtin import colorado
from hydrofpv_env.units import M3_PER_ACRE_FOOT
from hydrofpv_policies.baselines import lagrangian, oracle
from hydrofpv_policies.figures import panels
from hydrofpv_policies.figures.palette import BASELINE_COLOURS
from hydrofpv_policies.figures.panels import Canvas
from hydrofpv_policies.solvers.rollout import Replay
from hydrofpv_policies.studies import variants
from hydrofpv_policies.studies.result import Result, frame, share

WEEK_HOURS = 168
HEADS = ("nonlinear", "linear")
PLANNERS = {
    "oracle": oracle.plan,
    "lagrangian-paper": lagrangian.plan_as_published,
    "lagrangian": lagrangian.plan,
}
TITLES = {"oracle": "M1", "lagrangian-paper": "M2 as published", "lagrangian": "M2, contract met"}


@dataclass(frozen=True)
class Outcome:
    """One method's result. `gap` is the share of M1's revenue that it lacks, before any penalty.

    `contract_error` is the deviation over what was owed: over several episodes, the worst one's.
    """

    revenue: float
    net_revenue: float
    release_m3: float
    gap: float | None
    contract_error: float | None
    cpu_ms: float


@dataclass(frozen=True)
class Period:
    label: str
    methods: dict[str, Outcome]


@dataclass(frozen=True)
class Case:
    """The results under one head model. There is no `week` where episodes are no longer than that."""

    week: Period | None
    episodes: list[Period]
    total: Period


@dataclass(frozen=True)
class Study(Result):
    """The three methods under both head models."""

    scenario: str
    split: str
    currency: str
    heads: dict[str, Case]

    def tables(self) -> dict[str, pd.DataFrame]:
        """`episodes` has a row per head, episode and method. `totals` has the week and all episodes."""
        cases = self.heads.items()
        return {
            "totals": _table(
                (head, each) for head, case in cases for each in (case.week, case.total) if each
            ),
            "episodes": _table((head, each) for head, case in cases for each in case.episodes),
        }

    def figure(self) -> Figure:
        figure = Figure(figsize=(12.0, 4.4), layout="constrained")
        draw(figure, self)
        return figure


def _table(periods: Iterable[tuple[str, Period]]) -> pd.DataFrame:
    return frame(
        {"period": period.label, "head": head, "method": name, **asdict(outcome)}
        for head, period in periods
        for name, outcome in period.methods.items()
    )


def is_colorado(scenario: Scenario) -> bool:
    """Whether this is the paper's case study, and no scenario file that merely shares its name."""
    return scenario.name == "colorado" and scenario.hours.equals(colorado.HOURS)


def first_week(scenario: Scenario, episode: Episode) -> Episode:
    """An episode's first week. It owes its share of the episode, or on the Colorado what really flowed."""
    week = dataclasses.replace(episode, label=f"first week of {episode.label}", hours=WEEK_HOURS)
    if is_colorado(scenario):
        acre_feet_a_day = colorado.daily(
            download.colorado_folder(), "lake-mead-release.csv", "Datetime", "Result"
        )
        return dataclasses.replace(
            week, due_m3=(float(acre_feet_a_day[week.rows].sum() * M3_PER_ACRE_FOOT / 24),)
        )
    targets = [plant.storage_due_m3 is not None for plant in scenario.site.plants]
    start_m3 = np.where(targets, episode.storage_m3, 0.0)
    due_m3 = start_m3 + (np.array(episode.due_m3) - start_m3) * WEEK_HOURS / episode.hours
    return dataclasses.replace(week, due_m3=tuple(due_m3.tolist()))


def _replay(scenario: Scenario, episode: Episode, head: str) -> Replay:
    """The linear model holds each head where the episode starts."""
    alone = variants.cut_to(scenario, [episode])
    if head == "linear":
        plants = tuple(
            plant.replace(head_m=plant.head.at(storage_m3 or plant.storage_initial_m3))
            for plant, storage_m3 in zip(scenario.site.plants, episode.storage_m3, strict=True)
        )
        alone = alone.replace(site=alone.site.replace(plants=plants))
    return Replay(alone)


def _solve(replay: Replay) -> Period:
    methods: dict[str, Outcome] = {}
    for name, plan in PLANNERS.items():
        started_s = time.process_time()
        releases_m3 = plan(replay)
        cpu_ms = 1e3 * (time.process_time() - started_s)
        run = replay.follow(releases_m3)
        revenue = float(run["revenue"].sum())
        best = methods["oracle"].revenue if methods else revenue
        methods[name] = Outcome(
            revenue=revenue,
            net_revenue=run.net_revenue,
            release_m3=float(run["release_m3"].sum()),
            gap=share(best - revenue, best),
            contract_error=share(run["deviation_m3"].sum(), sum(replay.episode.due_m3)),
            cpu_ms=cpu_ms,
        )
    return Period(replay.episode.label, methods)


def _total(periods: Sequence[Period]) -> Period:
    best = sum(period.methods["oracle"].revenue for period in periods)
    methods = {}
    for name in PLANNERS:
        outcomes = [period.methods[name] for period in periods]
        sums = {
            key: sum(getattr(outcome, key) for outcome in outcomes)
            for key in ("revenue", "net_revenue", "release_m3", "cpu_ms")
        }
        errors = [outcome.contract_error for outcome in outcomes if outcome.contract_error is not None]
        methods[name] = Outcome(
            gap=share(best - sums["revenue"], best), contract_error=max(errors, default=None), **sums
        )
    return Period(f"all {len(periods)} episodes", methods)


def run(scenario: str | Path | Scenario = "colorado", split: str = "all") -> Study:
    """Set the water-price policy beside the optimum, as `hydrofpv study optimality` does.

    Each method solves every episode, and the first week where episodes are longer. It does so with the head
    curve and with a constant head.

    Args:
        scenario: a built-in scenario's name, a scenario file or a `Scenario`.
        split: "train", "fit", "validation", "test" or "all".

    Returns:
        A `Result` with the tables `totals` and `episodes`.
    """
    scenario = load_scenario(scenario)
    episodes = scenario.split(split)
    week = first_week(scenario, episodes[0]) if episodes[0].hours > WEEK_HOURS else None
    # The first call loads the compiled code, which is no part of any method's time.
    _solve(_replay(scenario, episodes[0], HEADS[0]))
    heads: dict[str, Case] = {}
    for head in HEADS:
        if heads and not any(plant.head.b for plant in scenario.site.plants):
            heads[head] = heads[HEADS[0]]
            continue
        periods = [_solve(_replay(scenario, episode, head)) for episode in episodes]
        heads[head] = Case(_solve(_replay(scenario, week, head)) if week else None, periods, _total(periods))
    return Study(scenario.title, split, scenario.site.currency, heads)


def draw(canvas: Canvas, study: Study) -> None:
    gaps, errors = canvas.subplots(1, 2)
    periods = study.heads["nonlinear"].episodes
    places = np.arange(len(periods))
    for shift, name in ((-0.2, "lagrangian-paper"), (0.2, "lagrangian")):
        outcomes = [period.methods[name] for period in periods]
        for axes, values in (
            (gaps, [o.gap for o in outcomes]),
            (errors, [o.contract_error for o in outcomes]),
        ):
            heights = panels.plotted(values, 100)
            axes.bar(places + shift, heights, 0.4, color=BASELINE_COLOURS[name], label=TITLES[name])
    linear = panels.plotted(
        [period.methods["lagrangian"].gap for period in study.heads["linear"].episodes], 100
    )
    gaps.plot(places + 0.2, linear, ".", color="0.1", markersize=4, label="M2, contract met, linear head")
    panels.tidy(gaps, "% of M1's revenue", "Gap to the optimum")
    panels.tidy(errors, "% of what was owed", "Contract error")
    for axes in (gaps, errors):
        panels.label_episodes(axes, [period.label for period in periods])
    canvas.suptitle(
        f"The water-price policy (M2) against the optimum (M1): {study.scenario}", parse_math=False
    )
    panels.key_below(canvas, gaps)
