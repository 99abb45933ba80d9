"""`prosumer-cascade` cut to its first few days, for tests that run whole commands many times."""

import dataclasses
import functools

from hydrofpv_env.scenarios.builtin import prosumer

_load_whole = prosumer.load
TRAIN_DAYS, TEST_DAYS = 3, 4


@functools.cache
def load(forecast_error=0.0):
    """Stands in for `prosumer.load`."""
    whole = _load_whole(forecast_error)
    days = sorted(whole.episodes, key=lambda day: day.start)[: TRAIN_DAYS + TEST_DAYS]
    splits = TRAIN_DAYS * ["train"] + TEST_DAYS * ["test"]
    episodes = [dataclasses.replace(day, split=split) for day, split in zip(days, splits, strict=True)]
    rows = slice(days[-1].rows.stop)
    series = {name: values[rows] for name, values in whole.series().items()}
    return whole.replace(hours=whole.hours[rows], episodes=episodes, windows=None, **series)
