"""Variants of a scenario that are cheap to build and to run by the hundred."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hydrofpv_env.observation import water_value
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.support.arrays import Floats

# Observations look back a season, so a scenario cut with this much history shows policies the same.
HISTORY_HOURS = water_value.HISTORY_HOURS + 7 * 24


def cut_to(scenario: Scenario, episodes: Sequence[Episode]) -> Scenario:
    """`scenario` with only these episodes and their recent past, which makes a variant cheap to build."""
    # Whole days are dropped, so that the observation's summaries are renewed in the same hours.
    first = max(min(episode.start for episode in episodes) - HISTORY_HOURS, 0) // 24 * 24
    rows = slice(first, max(episode.rows.stop for episode in episodes) + scenario.site.price_lookahead)
    return scenario.replace(
        hours=scenario.hours[rows],
        episodes=tuple(dataclasses.replace(episode, start=episode.start - first) for episode in episodes),
        windows=None,
        **{name: series[rows] for name, series in scenario.series().items()},
    )


def end_to_end(copies: Sequence[Scenario]) -> Scenario:
    """Variants of one scenario as a single one, whose episodes a policy can run as one batch.

    Hours without data come before every copy, so that all start alike and none has another for its past.
    """
    first = copies[0]
    hours = len(first.hours)
    stride = -(-(HISTORY_HOURS + hours) // 24) * 24
    margins = (HISTORY_HOURS, stride - HISTORY_HOURS - hours)

    def padded(series: Floats) -> Floats:
        return np.pad(series, [margins, (0, 0)][: series.ndim], constant_values=np.nan)

    return first.replace(
        hours=first.hours[np.tile(np.pad(np.arange(hours), margins, "edge"), len(copies))],
        episodes=tuple(
            dataclasses.replace(episode, start=at * stride + HISTORY_HOURS + episode.start)
            for at in range(len(copies))
            for episode in first.episodes
        ),
        windows=None,
        **{name: np.concatenate([padded(each.series()[name]) for each in copies]) for name in first.series()},
    )
