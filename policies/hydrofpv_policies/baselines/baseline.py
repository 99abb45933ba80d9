"""The record that tells the rest of the project all that it needs to know of a baseline."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Scenario
from hydrofpv_policies.policy import CausalPolicy, HindsightPolicy

# It takes the layout, a seed, and the scenario if that is known.
Builder = Callable[[Layout, int, Scenario | None], CausalPolicy | HindsightPolicy]


def as_offered(layout: Layout, chosen: bool) -> int:
    """The version of the observation that the environment has."""
    return layout.version


def v1_unless_chosen(layout: Layout, chosen: bool) -> int:
    return layout.version if chosen else 1


def v1_for_later_hours(layout: Layout, chosen: bool) -> int:
    """The fitted value of water is that of hours not yet published, of which some sites have none."""
    has_later_hours = layout.lookahead < layout.site.horizon_hours
    return v1_unless_chosen(layout, chosen) if has_later_hours else layout.version


@dataclass(frozen=True)
class Baseline:
    """A policy that has a name. Calling the record builds it.

    Attributes:
        build: raises `InputError` on a site that the policy cannot run.
        colour: its colour in figures and reports.
        is_default: whether it is in a site's default table, provided that it can run the site.
        version: the observation that it reads, from the one on offer and whether the caller chose that.
        limits_ahead: it plans for all known limits, so it is shown them where they come as a series.
        fallible: it sets out to meet every obligation, but leaves storage limits to the guard. A default
            table drops it where it misses what `flat` meets.
        cached: it may solve a program in every hour, so its plans are kept on disk.
        warm_start: the oracle starts from its plan, and so is never worse. It plans alike in any batch.
        agent_folder: where its trained network is, if it has one.
    """

    name: str
    build: Builder
    _: KW_ONLY
    colour: str | None = None
    is_default: Callable[[Layout], bool] = lambda layout: True
    version: Callable[[Layout, bool], int] = as_offered
    limits_ahead: bool = False
    fallible: bool = False
    cached: bool = False
    warm_start: bool = False
    agent_folder: Callable[[Layout], Path] | None = None

    def __call__(
        self, layout: Layout, seed: int = 0, scenario: Scenario | None = None
    ) -> CausalPolicy | HindsightPolicy:
        return self.build(layout, seed, scenario)

    def observation(self, layout: Layout, chosen: bool) -> dict[str, Any]:
        """The options of the observation that it wants, where `layout` is on offer."""
        options: dict[str, Any] = {"version": self.version(layout, chosen)}
        if self.limits_ahead and layout.has_limit_series:
            options["limits_ahead"] = True
        return options
