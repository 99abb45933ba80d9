"""Keeps and draws the episode so far, for `render_mode="rgb_array"`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.kernel import records as r
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.simulator import Simulator

RENDER_METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 12}


class Recording:
    """The hours of one environment's current episode."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.hours: list[dict[str, Any]] = []

    def clear(self) -> None:
        self.hours = []

    def add(self, info: dict[str, Any]) -> None:
        self.hours.append({key: np.array(value) for key, value in info.items()})

    def draw(self) -> NDArray[np.uint8]:
        from hydrofpv_env.envs.picture import dispatch_figure, pixels

        plants = len(self.scenario.site.plants)
        series = {key: np.reshape([hour[key] for hour in self.hours], (-1, plants)) for key in r.PLANT_KEYS}
        series["price"] = np.array([hour["price"] for hour in self.hours])
        return pixels(dispatch_figure(self.scenario, series))


def recordings(simulator: Simulator, render_mode: str | None) -> list[Recording]:
    """One recording per environment, or none without a render mode."""
    if render_mode is None:
        return []
    if render_mode not in RENDER_METADATA["render_modes"]:
        raise unknown("render_mode", render_mode, RENDER_METADATA["render_modes"])
    if simulator.planned_m3.size:
        raise InputError(
            "Only an environment that steps by the hour is drawn. `evaluate` reports on this one."
        )
    return [Recording(simulator.scenario) for _ in range(simulator.num_envs)]
