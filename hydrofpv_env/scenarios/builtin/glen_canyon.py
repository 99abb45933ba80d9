"""Lake Powell under Glen Canyon Dam's rules, on the Colorado prices: 2022 trains, and 2023 tests."""

import dataclasses
import functools
from pathlib import Path

import numpy as np
import pandas as pd

from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios import download
from hydrofpv_env.scenarios.builtin import colorado
from hydrofpv_env.scenarios.generated import with_generated_history
from hydrofpv_env.scenarios.site_files import read_site
from hydrofpv_env.units import M3_PER_ACRE_FOOT, SECONDS_PER_HOUR

# On this day the published storage drops by 443,000 acre-feet, nine times what the turbines could pass.
RESTATED_DAY = "2022-07-01"
# 2022 was dry, so training draws its contracts from most of what the rules allow: about 190 to 708 m³/s.
TRAINING_CONTRACT_M3S = (220.0, 650.0)


class GlenCanyonScenario(Scenario):
    """Its title says what is real and what is assumed."""

    @property
    def title(self) -> str:
        return f"{super().title} (real prices, water and lake; assumed tailwater, efficiency and solar array)"


def load(synthetic_years: int = 0, history_seed: int = 0) -> Scenario:
    """With `synthetic_years`, training draws from that many generated years instead of 2022."""
    real = _read(download.colorado_folder().resolve())
    return _with_wide_contracts(with_generated_history(real, synthetic_years, history_seed))


@functools.lru_cache(maxsize=1)
def _read(folder: Path) -> Scenario:
    """A month owes what left the lake in it: the inflow less the gain in storage, so evaporation too."""
    paper = colorado.load()
    storage_m3 = M3_PER_ACRE_FOOT * colorado.record(folder, "lake-powell-storage-daily.csv")
    gain_m3 = storage_m3.diff()
    gain_m3[RESTATED_DAY] = 0.0
    episodes = []
    for episode in paper.episodes:
        # A day's storage is taken as that at its end.
        days = paper.hours[episode.rows][::24]
        first_m3 = float(storage_m3[days[0] - pd.Timedelta(days=1)])
        due_m3 = float(paper.inflow_m3[episode.rows].sum() - gain_m3[days].sum())
        episodes.append(dataclasses.replace(episode, storage_m3=(first_m3,), due_m3=(due_m3,)))
    return GlenCanyonScenario(
        read_site("glen-canyon"),
        paper.hours,
        paper.price,
        paper.inflow_m3,
        paper.solar_factor,
        tuple(episodes),
    )


@functools.lru_cache(maxsize=4)
def _with_wide_contracts(scenario: Scenario) -> Scenario:
    windows = scenario.training_windows()
    low_m3, high_m3 = np.multiply.outer(TRAINING_CONTRACT_M3S, SECONDS_PER_HOUR * windows.hours[:, None])
    return scenario.replace(windows=dataclasses.replace(windows, due_low_m3=low_m3, due_high_m3=high_m3))
