"""The episodes on which checkpoints are compared: never those of the test split."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.options import OBSERVATION, EnvOptions
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.agents.stored_runs import SEEN_VALIDATION, TRAINING_WINDOWS, VALIDATION_SPLIT
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.cache import Plan, PlanStore
from hydrofpv_policies.evaluation.episodes import run
from hydrofpv_policies.policy import HindsightPolicy
from hydrofpv_policies.registry import Policy, make_policy
from hydrofpv_policies.solvers.rollout import Replay

# Each oracle solve of a long cascade episode takes about a second.
MAX_PLANT_HOURS_OF_NETWORKS = 30_000
# An episode with almost nothing to capture counts as if it had this share of the median.
SMALLEST_STAKE = 0.1


def _drawn(
    scenario: Scenario, count: int, seed: int | Sequence[int], split: Literal["train", "validation"]
) -> tuple[Episode, ...]:
    windows, rng = scenario.training_windows(), np.random.default_rng(seed)
    episodes = []
    for row in rng.integers(len(windows.start), size=count):
        low, high = windows.due_low_m3[row], windows.due_high_m3[row]
        terms = tuple(windows.storage_m3[row]), tuple(low + rng.random() * (high - low))
        episodes.append(
            Episode(f"window {row}", split, int(windows.start[row]), int(windows.hours[row]), *terms)
        )
    return tuple(episodes)


def drawn_episodes(scenario: Scenario, count: int, seed: int | Sequence[int]) -> Scenario:
    """`scenario` with `count` random training windows as its only episodes."""
    return scenario.replace(episodes=_drawn(scenario, count, seed, "train"))


def _keeps_some_out(scenario: Scenario) -> bool:
    return any(episode.split == "validation" for episode in scenario.episodes)


def scored_on(scenario: Scenario) -> str:
    """Which episodes a run on this scenario compares its checkpoints on."""
    if _keeps_some_out(scenario):
        return VALIDATION_SPLIT
    # A final fit trains on the validation year, which still comes before any drawn window.
    first = with_validation(scenario, 1).split("validation")[0]
    return SEEN_VALIDATION if first.split == "train" else TRAINING_WINDOWS


def with_validation(scenario: Scenario, count: int) -> Scenario:
    """`scenario` with the episodes for its checkpoints marked "validation". Every seed gets the same.

    They are those that it keeps out of training for the purpose, or else `count` training windows.
    Training runs on the same copy, so that the two share a tape.
    """
    if _keeps_some_out(scenario):
        return scenario
    site = scenario.site
    if len(site.plants) > 1:
        count = min(count, max(1, MAX_PLANT_HOURS_OF_NETWORKS // (len(site.plants) * site.horizon_hours)))
    return scenario.replace(episodes=scenario.episodes + _drawn(scenario, count, 0, "validation"))


def _kept_plan(replay: Replay) -> Floats:
    store, episode = PlanStore(replay.scenario, ["quick oracle"]), replay.episode
    return (store.load(episode) or store.keep(episode, Plan(oracle.quick_plan(replay)))).releases


class Validation:
    """The episodes that `with_validation` marks, with what `flat` and the oracle earn on them."""

    def __init__(self, scenario: Scenario, layout: Layout, options: dict[str, Any]) -> None:
        self.scenario, self._options = scenario, EnvOptions.showing(layout).arguments(OBSERVATION) | options
        self.flat = self._net_revenue(make_policy("flat", layout))
        # Under operating rules a plan takes up to a second, so later runs read it from disk.
        stake = (
            self._net_revenue(HindsightPolicy(_kept_plan if layout.ruled else oracle.quick_plan)) - self.flat
        )
        self.stake = np.maximum(stake, max(SMALLEST_STAKE * np.median(stake), 1e-9))

    def _net_revenue(self, policy: Policy) -> Floats:
        runs = run(policy, self.scenario, "validation", **self._options)
        return np.array([each.net_revenue for each in runs])

    def score(self, policy: Policy) -> dict[str, float]:
        """Net revenue, and the mean of each episode's capture, in which no one crisis month decides."""
        net_revenue = self._net_revenue(policy)
        return {
            "net_revenue": float(net_revenue.sum()),
            "capture": float(np.mean((net_revenue - self.flat) / self.stake)),
        }
