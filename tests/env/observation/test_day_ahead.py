"""The entries on the hours ahead, against the manual's words worked out one hour at a time."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.envs.vector import HydroVectorEnv
from rivers import HISTORY, random_scenario


def published_by_the_calendar(hours, now):
    last_day = hours[now].date() + pd.Timedelta(days=int(hours[now].hour >= 13))
    return sum(stamp.date() <= last_day for stamp in hours[now : now + 40])


def expected_entries(envs, now, left):
    layout, scenario, tape = envs.layout, envs.scenario, envs.simulator.tape
    span = layout.ahead_hours
    count = min(left, span)
    known = min(max(published_by_the_calendar(scenario.hours, now), layout.lookahead), count)
    # The scale stands still once the episode's last price is within the lookahead.
    week = tape.weeks[min(now, now + left - layout.lookahead) // 4]
    prices = np.arcsinh((scenario.price[now : now + known] - week["mean"]) * week["per_spread"])
    entries = [known / span, known / span, *np.clip(prices, -10, 10), *[0] * (span - known)]
    for at in range(len(scenario.site.plants) if any(plant.fpv for plant in scenario.site.plants) else 0):
        entries += [tape.solar_outlook[at, now + k % 24] if k < count else 0 for k in range(span)]
    return np.array(entries, np.float32)


@pytest.mark.parametrize(
    ("seed", "plants", "hours", "lookahead", "start"),
    [
        (0, 1, 110, 12, "2024-10-22"),  # the clocks go back
        (1, 3, 110, 1, "2024-03-26"),  # and forward
        (2, 2, 24, 24, "2024-05-01"),
        (3, 1, 3, 12, "2024-05-01 05:00"),
        (4, 1, 745, 5, "2024-01-01 01:00"),
    ],
)
def test_a_batch_shows_exactly_what_is_published_through_restarts(seed, plants, hours, lookahead, start):
    scenario = random_scenario(seed, plants, tight=True, hours=hours)
    whole = scenario.episodes[0]
    later = dataclasses.replace(whole, label="later", start=HISTORY + 1, hours=hours - 2)
    price = scenario.price.copy()
    price[HISTORY + 2] = 1e9
    clock = pd.date_range(start, periods=len(price), freq="h", tz="Europe/Berlin")
    scenario = scenario.replace(hours=clock, price=price, episodes=[whole, later])
    options = {"split": "test", "price_lookahead": lookahead, "version": seed % 2, "threads": 2}
    envs, plain = (HydroVectorEnv(70, scenario, day_ahead=ahead, **options) for ahead in (True, False))
    obs, usual = envs.reset(seed=0)[0], plain.reset(seed=0)[0]
    for step in range(hours + 5):
        assert np.array_equal(obs[:, : usual.shape[1]], usual)
        env = (0, 69)[step // 2 % 2]
        episode, left = envs.episodes[envs.simulator.episode_indices[env]], envs.simulator.hours_left[env]
        expected = expected_entries(envs, episode.rows.stop - left, left)
        np.testing.assert_array_equal(obs[env, usual.shape[1] :], expected)
        obs, usual = (batch.step(np.zeros((70, plants)))[0] for batch in (envs, plain))
