"""The water price and the revenue under larger and smaller lines: Cohn et al., Figs. 2 and 3."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from hydrofpv_env.fpv.quantities import require_range
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios import load_scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.baselines.lagrangian import water_price
from hydrofpv_policies.figures import panels
from hydrofpv_policies.figures.panels import Canvas
from hydrofpv_policies.solvers.rollout import Replay
from hydrofpv_policies.studies import arguments, formats, variants
from hydrofpv_policies.studies.formats import megawatts
from hydrofpv_policies.studies.result import Result, frame, share

# The paper's lines. Another site gets them in proportion to its own line, as these are to 1,300 MW.
PAPER_LINES_MW = (500.0, 1000.0, 1300.0, 2000.0, 3000.0)
PAPER_LINE_MW = 1300.0
# Bisection never quite reaches zero. Below this share of the dearest hour's value, θ is zero.
ZERO_THETA = 1e-5
# A step in the total release is smaller than this share of a month's contract.
SHORT = 0.01


@dataclass(frozen=True)
class Line:
    """Results by episode. θ, per m³, and its correlation with the mean price have a row per plant.

    `revenue` is that of the published policy, which leaves `shortfall` of the water owed unreleased.
    """

    line_mw: float
    theta: list[list[float]]
    correlation: list[float | None]
    revenue: list[float]
    shortfall: list[float]
    revenue_contract_met: list[float]

    @property
    def short_episodes(self) -> int:
        return sum(each > SHORT for each in self.shortfall)


@dataclass(frozen=True)
class Study(Result):
    """The results under each line, from the smallest up."""

    scenario: str
    split: str
    currency: str
    plants: list[str]
    episodes: list[str]
    mean_price: list[float]
    lines: list[Line]

    def tables(self) -> dict[str, pd.DataFrame]:
        """`lines` has a row per line, and `plants` and `episodes` split it. `theta` splits it by both."""
        return {
            "lines": frame(
                {
                    "line_mw": line.line_mw,
                    "revenue": sum(line.revenue),
                    "short_episodes": line.short_episodes,
                    "largest_shortfall": max(line.shortfall),
                    "revenue_contract_met": sum(line.revenue_contract_met),
                }
                for line in self.lines
            ),
            "plants": frame(
                {"line_mw": line.line_mw, "plant": plant, "mean_theta": np.mean(theta), "correlation": found}
                for line in self.lines
                for plant, theta, found in zip(self.plants, line.theta, line.correlation, strict=True)
            ),
            "episodes": frame(
                {
                    "line_mw": line.line_mw,
                    "episode": label,
                    "mean_price": self.mean_price[at],
                    "revenue": line.revenue[at],
                    "shortfall": line.shortfall[at],
                    "revenue_contract_met": line.revenue_contract_met[at],
                }
                for line in self.lines
                for at, label in enumerate(self.episodes)
            ),
            "theta": frame(
                {"line_mw": line.line_mw, "plant": plant, "episode": label, "theta": theta}
                for line in self.lines
                for plant, thetas in zip(self.plants, line.theta, strict=True)
                for label, theta in zip(self.episodes, thetas, strict=True)
            ),
        }

    def figure(self) -> Figure:
        figure = Figure(figsize=(13.5, 4.4), layout="constrained")
        draw(figure, self)
        return figure


def correlation(first: Floats, second: Floats) -> float | None:
    """Pearson's coefficient, or None if a series is constant or has too few points to tell anything."""
    if len(first) < 3 or any(np.allclose(each, each[0], rtol=1e-9, atol=0) for each in (first, second)):
        return None
    return float(np.corrcoef(first, second)[0, 1])


def _line(scenario: Scenario, line_mw: float, mean_price: Floats) -> Line:
    """`line_mw` is the whole site's, shared between the plants as their own lines are."""
    site = scenario.site
    own_mw = sum(plant.export_mw for plant in site.plants)
    plants = tuple(plant.replace(line_mw=line_mw * (plant.export_mw / own_mw)) for plant in site.plants)
    replay = Replay(scenario.replace(site=site.replace(plants=plants)))
    mwh_per_m3 = max(plant.mwh_per_m3 for plant in plants)
    thetas, revenue, shortfall, met = [], [], [], []
    for index in range(len(replay.episodes)):
        theta = water_price(replay.at(index))
        published = replay.at_water_price(theta)
        left_m3 = np.maximum(replay.owed_m3 - published["release_m3"].sum(axis=0), 0.0).sum()
        thetas.append(np.where(theta > ZERO_THETA * mwh_per_m3 * max(replay.price.max(), 1e-9), theta, 0.0))
        revenue.append(float(published["revenue"].sum()))
        shortfall.append(share(left_m3, np.maximum(replay.owed_m3, 0.0).sum()) or 0.0)
        met.append(float(replay.at_water_price(theta, guard=True)["revenue"].sum()))
    by_plant = np.array(thetas).T
    correlations = [correlation(theta, mean_price) for theta in by_plant]
    return Line(line_mw, by_plant.tolist(), correlations, revenue, shortfall, met)


def run(
    scenario: str | Path | Scenario = "colorado", split: str = "all", line_mw: arguments.Capacities = None
) -> Study:
    """Bisect the price of water θ under each of several lines, as `hydrofpv study transmission` does.

    Args:
        scenario: a built-in scenario's name, a scenario file or a `Scenario`.
        split: "train", "fit", "validation", "test" or "all".
        line_mw: one or more capacities for the whole site. The default is the paper's five, scaled by the
            site's own line over the paper's 1,300 MW.

    Returns:
        A `Result` with the tables `lines`, `plants`, `episodes` and `theta`. θ is per m³.

    Example:
        >>> from hydrofpv_policies import studies
        >>> study = studies.transmission.run("synthetic", "train", line_mw=[1000, 2000])
        >>> revenue = study.tables()["lines"].set_index("line_mw")["revenue"]
        >>> print(revenue.idxmax())
        2000.0
    """
    scenario = load_scenario(scenario)
    own_mw = sum(plant.export_mw for plant in scenario.site.plants)
    lines_mw = arguments.capacities(line_mw) or [each * (own_mw / PAPER_LINE_MW) for each in PAPER_LINES_MW]
    for each in lines_mw:
        require_range("--line-mw", each, 0, math.inf, above=True)
    scenario = variants.cut_to(scenario, scenario.split(split))
    mean_price = np.array([scenario.price[episode.rows].mean() for episode in scenario.episodes])
    return Study(
        scenario=scenario.title,
        split=split,
        currency=scenario.site.currency,
        plants=scenario.site.names,
        episodes=[episode.label for episode in scenario.episodes],
        mean_price=mean_price.tolist(),
        lines=[_line(scenario, float(each), mean_price) for each in sorted(set(lines_mw))],
    )


def capacity(line_mw: float) -> str:
    return f"{megawatts(line_mw)} MW"


def draw(canvas: Canvas, study: Study) -> None:
    over_time, against_price, revenue = canvas.subplots(1, 3, width_ratios=(1.3, 1, 1.3))
    size, unit = formats.money_unit(sum(study.lines[-1].revenue), study.currency)
    colours = colormaps["viridis"](np.linspace(0.85, 0.0, len(study.lines)))
    for line, colour in zip(study.lines, colours, strict=True):
        theta, found = 1e3 * np.array(line.theta[0]), line.correlation[0]
        label = capacity(line.line_mw) + ("" if found is None else f" (r = {found:.2f})")
        over_time.plot(theta, ".-", color=colour, linewidth=1.3, markersize=4, label=label)
        against_price.plot(study.mean_price, theta, "o", color=colour, markersize=4, alpha=0.8)
        revenue.plot(np.array(line.revenue) / size, ".-", color=colour, linewidth=1.3, markersize=4)
    whose = f" at {study.plants[0]}" if len(study.plants) > 1 else ""
    panels.tidy(over_time, f"{study.currency} per 1,000 m³", f"Water price θ{whose}")
    panels.tidy(against_price, "", "θ against the episode's mean price")
    panels.tidy(revenue, unit, "Revenue as published")
    against_price.sharey(over_time)
    against_price.set_xlabel(f"{study.currency}/MWh", parse_math=False)
    for axes in (over_time, revenue):
        panels.label_episodes(axes, study.episodes)
    canvas.suptitle(f"The capacity of the line: {study.scenario}", parse_math=False)
    panels.key_below(canvas, over_time)
