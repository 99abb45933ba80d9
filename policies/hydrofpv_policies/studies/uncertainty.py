"""Revenue when price, sun and inflow differ from what θ was fitted to: Cohn et al., Fig. 4."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hydrofpv_env.errors import InputError
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios import load_scenario
from hydrofpv_env.simulator import Simulator
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.baselines.lagrangian import water_price
from hydrofpv_policies.evaluation import episodes
from hydrofpv_policies.figures import panels
from hydrofpv_policies.figures.palette import policy_colours
from hydrofpv_policies.figures.panels import Canvas
from hydrofpv_policies.policy import CausalPolicy, HindsightPolicy
from hydrofpv_policies.progress import progress
from hydrofpv_policies.registry import Policy, by_name, layout_for, make_policy
from hydrofpv_policies.solvers.rollout import Replay, Trajectory
from hydrofpv_policies.studies import arguments, formats, noise, variants
from hydrofpv_policies.studies.result import Result, frame, share

MAPES = (0.0, 0.05, 0.10, 0.15, 0.20)
FIXED_THETA = "fixed θ"
# A policy's step costs little more for hundreds of episodes than for one, so runs go in batches this large.
BATCH_PLANT_HOURS = 400_000


@dataclass(frozen=True)
class Outcome:
    """One policy at one level. `net_revenue` has each run's total; changes are from the noiseless one."""

    hindsight: bool
    net_revenue: list[float]
    mean_change: float | None
    largest_change: float | None
    max_contract_error: float
    planner_inside: bool = False


@dataclass(frozen=True)
class Level:
    mape: float
    achieved_mape: dict[str, float | None]
    policies: dict[str, Outcome]


@dataclass(frozen=True)
class Study(Result):
    """The results at each level of noise. The first level has none."""

    scenario: str
    split: str
    currency: str
    runs: int
    seed: int
    autocorrelation: float
    levels: list[Level]

    @property
    def title(self) -> str:
        return f"Noise, {self.runs} runs a level: {self.scenario}, {self.split} split"

    def tables(self) -> dict[str, pd.DataFrame]:
        """`levels` has a row per policy and level of noise, and `runs` has the net revenue of each run."""
        cases = [
            (name, level, level.policies[name]) for name in self.levels[0].policies for level in self.levels
        ]
        return {
            "levels": frame(
                {
                    "policy": name,
                    "hindsight": outcome.hindsight,
                    "mape": level.mape,
                    **{f"{series}_mape": value for series, value in level.achieved_mape.items()},
                    "mean_net_revenue": np.mean(outcome.net_revenue),
                    "mean_change": outcome.mean_change,
                    "largest_change": outcome.largest_change,
                    "max_contract_error": outcome.max_contract_error,
                    "planner_inside": outcome.planner_inside,
                }
                for name, level, outcome in cases
            ),
            "runs": frame(
                {"policy": name, "mape": level.mape, "run": count, "net_revenue": net_revenue}
                for name, level, outcome in cases
                for count, net_revenue in enumerate(outcome.net_revenue)
            ),
        }

    def figure(self) -> Figure:
        figure = Figure(figsize=(12.0, 4.4), layout="constrained")
        draw(figure, self)
        return figure


def causal_policies(site: Site) -> list[str]:
    """The default policies. Between storage limits `mpc` solves a program an hour, too slow for 400 runs."""
    names = ["flat", "lagrangian-online"]
    if any(plant.storage_due_m3 is not None for plant in site.plants):
        names.append("cascade")
    return names if any(plant.storage_max_m3 for plant in site.plants) else [*names, "mpc"]


def _trials(copies: Sequence[Scenario], thetas: list[Floats], policies: dict[str, Policy]) -> Floats:
    """Copy × policy × (net revenue, the worst episode's deviation over what it owed), fixed θ first."""
    joined = variants.end_to_end(copies)
    replay, shape = Replay(joined), (len(copies), len(thetas))
    due_m3 = np.array([sum(episode.due_m3) or np.inf for episode in copies[0].episodes])

    def totals(runs: Sequence[Trajectory]) -> Floats:
        net_revenue = np.reshape([run.net_revenue for run in runs], shape)
        errors = np.reshape([run["deviation_m3"].sum() for run in runs], shape) / due_m3
        return np.column_stack([net_revenue.sum(axis=1), errors.max(axis=1)])

    fixed = [replay.at(at).at_water_price(theta, guard=True) for at, theta in enumerate(thetas * len(copies))]
    others = [
        totals(episodes.run(policy, joined, "all", contract_guard=True)) for policy in policies.values()
    ]
    return np.stack([totals(fixed), *others], axis=1)


def _outcome(hindsight: bool, policy: Policy | None, trials: Floats, calm: float) -> Outcome:
    net_revenue, errors = trials.T
    change = net_revenue - calm
    return Outcome(
        hindsight=hindsight,
        net_revenue=net_revenue.tolist(),
        mean_change=share(change.mean(), abs(calm)),
        largest_change=share(change[np.abs(change).argmax()], abs(calm)),
        max_contract_error=float(errors.max()),
        planner_inside=isinstance(policy, CausalPolicy) and policy.planner_inside,
    )


def run(
    scenario: str | Path | Scenario = "colorado",
    split: str = "all",
    policies: arguments.Policies | None = None,
    *,
    runs: int = 100,
    seed: int = 0,
    autocorrelation: float = 0.8,
) -> Study:
    """Add noise to price, sun and inflow, as `hydrofpv study uncertainty` does.

    The study bisects the price of water θ on the series as they are. It then runs that θ on noisy copies,
    whose mean absolute error is 5, 10, 15 and 20%.

    Args:
        scenario: a built-in scenario's name, a scenario file or a `Scenario`.
        split: "train", "fit", "validation", "test" or "all".
        policies: those to run beside θ. Give names or agents' folders, or a dictionary such as
            `{"mine": model}`. The default is the fast causal baselines.
        runs: the number of noisy copies at each level.
        seed: picks the noise, and seeds a baseline that draws at random.
        autocorrelation: that of the noise from one hour to the next, above -1 and below 1.

    Returns:
        A `Result` with the tables `levels` and `runs`.
    """
    runs, seed = arguments.whole("runs", runs, least=1), arguments.whole("seed", seed, least=0)
    if not -1 < autocorrelation < 1:
        raise InputError(f"--autocorrelation must be above -1 and below 1, not {autocorrelation:g}.")
    scenario = load_scenario(scenario)
    scenario = variants.cut_to(scenario, scenario.split(split))
    layout = Simulator(1, scenario, "all").layout
    named = by_name(causal_policies(scenario.site) if policies is None else policies)
    if FIXED_THETA in named:
        raise InputError(f"{FIXED_THETA!r} is the study's own policy. Give yours another name.")
    built = {
        name: make_policy(policy, layout_for(policy, layout, chosen=False), seed)
        for name, policy in named.items()
    }
    # The fixed θ knows the series without their noise, and so more than any causal policy does.
    hindsight = {FIXED_THETA: True} | {
        name: isinstance(each, HindsightPolicy) for name, each in built.items()
    }
    replay = Replay(scenario)
    thetas = [water_price(replay.at(index)) for index in range(len(replay.episodes))]
    batch = max(1, BATCH_PLANT_HOURS // (scenario.inflow_m3.size + variants.HISTORY_HOURS))
    levels: list[Level] = []
    with progress("Noisy runs", 1 + runs * (len(MAPES) - 1), "run") as tick:
        for mape in MAPES:
            trials, achieved, counts = [], [], range(runs if mape else 1)
            for start in counts[::batch]:
                # A run has the same draws at every level, so that levels differ by the noise's size alone.
                generators = [np.random.default_rng([seed, count]) for count in counts[start : start + batch]]
                copies = [noise.disturbed(scenario, mape, autocorrelation, rng) for rng in generators]
                trials.append(_trials(copies, thetas, built))
                achieved += [noise.achieved_mape(scenario, copy) for copy in copies]
                tick(done=len(copies))
            results = np.concatenate(trials)
            if not levels:
                calm = results[0, :, 0]
            outcomes = {
                name: _outcome(hindsight[name], built.get(name), results[:, at], calm[at])
                for at, name in enumerate(hindsight)
            }
            mean_mapes = {
                name: None if first is None else float(np.mean([each[name] or 0.0 for each in achieved]))
                for name, first in achieved[0].items()
            }
            levels.append(Level(mape, mean_mapes, outcomes))
    return Study(scenario.title, split, scenario.site.currency, runs, seed, autocorrelation, levels)


def draw(canvas: Canvas, study: Study) -> None:
    totals, changes = canvas.subplots(1, 2, width_ratios=(1, 1.4))
    size, unit = formats.money_unit(study.levels[0].policies[FIXED_THETA].net_revenue[0], study.currency)
    names = list(study.levels[0].policies)
    colours = policy_colours(names) | {FIXED_THETA: policy_colours(["lagrangian"])["lagrangian"]}
    places, width = 100 * np.array(MAPES), 3.6 / len(names)
    for at, name in enumerate(names):
        runs = [np.array(level.policies[name].net_revenue) for level in study.levels]
        low, high = np.array([(each.min(), each.max()) for each in runs]).T / size
        label = name + (" (hindsight)" if study.levels[0].policies[name].hindsight else "")
        if study.levels[0].policies[name].planner_inside:
            label += " (planner inside)"
        totals.plot(places, [each.mean() / size for each in runs], "o-", color=colours[name], label=label)
        totals.fill_between(places, low, high, color=colours[name], alpha=0.15, linewidth=0)
        changes.boxplot(
            [100 * (each - runs[0]) / (abs(runs[0][0]) or np.nan) for each in runs],
            positions=places + (at - (len(names) - 1) / 2) * width,
            widths=0.8 * width,
            whis=(0, 100),
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": colours[name], "linewidth": 0.8},
            medianprops={"color": "0.1"},
        )
    panels.tidy(totals, unit, "Net revenue: mean and range")
    panels.tidy(changes, "%", "Change from no noise: quartiles and range")
    for axes in (totals, changes):
        axes.set(xticks=places, xlabel="MAPE of price, sun and inflow, %")
    canvas.suptitle(study.title, parse_math=False)
    panels.key_below(canvas, totals)
