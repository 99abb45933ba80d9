"""The names, order and bounds of the observation's entries."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from hydrofpv_env.kernel.observation import DECISION_BOUND, INFLOW_BOUND, OWED_BOUNDS
from hydrofpv_env.kernel.records import CURVE_POINTS, PAST_DAYS, PAST_WEEKS, PRICE_BOUND
from hydrofpv_env.site import Site

# The solar forecast repeats earlier days, so it cannot reach past one day without reading the future.
MAX_SOLAR_HOURS = 24
MAX_MARGIN_HOURS = 8

_UNIT, _SIGNED, _PRICE, _FLOW = (0.0, 1.0), (-1.0, 1.0), (-PRICE_BOUND, PRICE_BOUND), (0.0, INFLOW_BOUND)


@dataclass(frozen=True)
class Field:
    """A run of entries with one meaning. `plant` is None for those of the whole site."""

    name: str
    plant: int | None
    columns: slice
    low: float
    high: float

    @property
    def key(self) -> str:
        """The name within the whole observation, such as "price" or "plant0.release"."""
        return self.name if self.plant is None else f"plant{self.plant}.{self.name}"


@dataclass(frozen=True)
class Layout:
    """Which entries a site's observation has. Those of `version` 1 are those of 0, and more after them."""

    site: Site
    lookahead: int
    has_inflow_forecast: bool
    version: int = 0

    @cached_property
    def solar_hours(self) -> int:
        # Every single plant has these entries, so that one agent fits them all.
        shown = len(self.site.plants) == 1 or any(plant.fpv for plant in self.site.plants)
        return min(self.lookahead, MAX_SOLAR_HOURS) if shown else 0

    @property
    def inflow_hours(self) -> int:
        return self.lookahead if self.has_inflow_forecast else 0

    @property
    def margin_hours(self) -> int:
        return min(self.lookahead, MAX_MARGIN_HOURS) if self.version else 0

    @cached_property
    def fields(self) -> dict[str, Field]:
        """The fields by key, in the observation's order."""
        shared = [
            ("clock_sin", 1, _SIGNED),
            ("clock_cos", 1, _SIGNED),
            ("weekday", 1, _UNIT),
            ("price_surprise", 1, _PRICE),
            ("price_zero", 1, _PRICE),
            ("price_last_day", 1, _PRICE),
            ("price_last_month", 1, _PRICE),
            ("time_left", 1, _UNIT),
            ("last_hours", 1, _UNIT),
            ("price", self.lookahead, _PRICE),
        ]
        own = [
            ("release", 1, _UNIT),
            ("storage", 1, _UNIT),
            ("owed", 1, OWED_BOUNDS),
            ("owed_rate", 1, OWED_BOUNDS),
            ("inflow", 1, _FLOW),
            ("solar_error", 1, _SIGNED),
            ("water_price", 1, _PRICE),
            ("usable_rate", 1, _UNIT),
            ("price_curve", CURVE_POINTS, _PRICE),
            ("solar", self.solar_hours, _UNIT),
            ("inflow_forecast", self.inflow_hours, _FLOW),
        ]
        groups: list[tuple[int | None, list[tuple[str, int, tuple[float, float]]]]] = [(None, shared)]
        groups += [
            (at, [*own, ("transit", plant.delay_h, _FLOW)]) for at, plant in enumerate(self.site.plants)
        ]
        if self.version:
            past = [
                ("price_days", PAST_DAYS, _PRICE),
                ("price_weeks", PAST_WEEKS, _PRICE),
                ("price_season", 1, _PRICE),
            ]
            value = [
                ("water_value", 1, _PRICE),
                ("value_usable_rate", 1, _UNIT),
                ("to_fill", 1, (-DECISION_BOUND, DECISION_BOUND)),
                ("value_curve", CURVE_POINTS, _PRICE),
                ("margin", self.margin_hours, (-DECISION_BOUND, DECISION_BOUND)),
            ]
            groups += [(None, past), *((at, value) for at in range(len(self.site.plants)))]
        fields, column = {}, 0
        for at, entries in groups:
            for name, width, (low, high) in entries:
                if width:
                    field = Field(name, at, slice(column, column + width), low, high)
                    fields[field.key] = field
                    column += width
        return fields

    @cached_property
    def names(self) -> tuple[str, ...]:
        """One name per entry, such as "price[3]"."""
        names: list[str] = []
        for key, field in self.fields.items():
            width = field.columns.stop - field.columns.start
            names += [key] if width == 1 else [f"{key}[{k}]" for k in range(width)]
        return tuple(names)

    def space(self) -> Any:
        low, high = np.empty((2, len(self.names)), np.float32)
        for field in self.fields.values():
            low[field.columns], high[field.columns] = field.low, field.high
        return Box(low, high, dtype=np.float32)
