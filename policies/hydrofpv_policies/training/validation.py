"""The episodes on which checkpoints are compared: never those of the test split."""

from collections.abc import Sequence

import numpy as np

from hydrofpv_env.layout import Layout
from hydrofpv_env.scenario import Episode, Floats, Scenario
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.policy import HindsightPolicy
from hydrofpv_policies.registry import Policy, make_policy
from hydrofpv_policies.running import run

# Each oracle solve of a long cascade episode takes about a second.
MAX_PLANT_HOURS_OF_NETWORKS = 30_000
# An episode with almost nothing to capture counts as if it had this share of the median.
SMALLEST_STAKE = 0.1


def drawn_episodes(scenario: Scenario, count: int, seed: int | Sequence[int]) -> Scenario:
    """`scenario` with `count` random training windows as its only episodes."""
    windows, rng = scenario.training_windows(), np.random.default_rng(seed)
    episodes = []
    for row in rng.integers(len(windows.start), size=count):
        low, high = windows.due_low_m3[row], windows.due_high_m3[row]
        terms = tuple(windows.storage_m3[row]), tuple(low + rng.random() * (high - low))
        episodes.append(
            Episode(f"window {row}", "train", int(windows.start[row]), int(windows.hours[row]), *terms)
        )
    return scenario.replace(episodes=tuple(episodes))


class Validation:
    """Fixed episodes, the same for every seed, with what `flat` and the oracle earn on them.

    They are those that the scenario keeps out of training for the purpose, or else `count` training windows.
    """

    def __init__(self, scenario: Scenario, layout: Layout, count: int) -> None:
        site = scenario.site
        if len(site.plants) > 1:
            count = min(count, max(1, MAX_PLANT_HOURS_OF_NETWORKS // (len(site.plants) * site.horizon_hours)))
        held_out = any(episode.split == "validation" for episode in scenario.episodes)
        self.scenario = scenario if held_out else drawn_episodes(scenario, count, 0)
        self.split, self.layout = "validation" if held_out else "train", layout
        self.flat = self._net_revenue(make_policy("flat", layout))
        stake = self._net_revenue(HindsightPolicy(oracle.quick_plan)) - self.flat
        self.stake = np.maximum(stake, max(SMALLEST_STAKE * np.median(stake), 1e-9))

    def _net_revenue(self, policy: Policy) -> Floats:
        runs = run(policy, self.scenario, self.split, price_lookahead=self.layout.lookahead)
        return np.array([each.net_revenue for each in runs])

    def score(self, policy: Policy) -> dict[str, float]:
        """Net revenue, and the mean of each episode's capture, in which no one crisis month decides."""
        net_revenue = self._net_revenue(policy)
        return {
            "net_revenue": float(net_revenue.sum()),
            "capture": float(np.mean((net_revenue - self.flat) / self.stake)),
        }
