"""The names, order and bounds of the observation's entries."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Box

from hydrofpv_env.features import (
    CONFINED,
    LIMITED,
    NONCONVEX,
    WITHOUT_RULES,
    Features,
    scenario_keys,
    site_features,
)
from hydrofpv_env.kernel.observation import DECISION_BOUND, INFLOW_BOUND, OWED_BOUNDS
from hydrofpv_env.kernel.records import (
    CURVE_POINTS,
    DAY_HOURS,
    PAST_DAYS,
    PAST_WEEKS,
    PRICE_BOUND,
    RECENT_SPANS,
)
from hydrofpv_env.kernel.rule_entries import SPREAD_BOUND
from hydrofpv_env.scenario import LIMIT_SERIES, Scenario
from hydrofpv_env.site import Site

# The solar forecast repeats earlier days, so it cannot reach past one day without reading the future.
MAX_SOLAR_HOURS = 24
MAX_MARGIN_HOURS = 8
# From 13:00 to the end of the next day, if the clocks go back in it.
DAY_AHEAD_HOURS = 36
# What `limits_ahead` adds for each plant, in the order of `Scenario.release_limits`.
LIMITS_AHEAD = ("minimum_ahead", "turbine_ahead", "range_ahead")

_UNIT, _SIGNED, _PRICE, _FLOW = (0.0, 1.0), (-1.0, 1.0), (-PRICE_BOUND, PRICE_BOUND), (0.0, INFLOW_BOUND)

Entries = list[tuple[str, int, tuple[float, float]]]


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
    """Which entries a site's observation has. Those of `version` 1 are those of 0, and more after them.

    A site with operating rules has entries on those after all others. Then come the hours ahead, where a
    `day_ahead` market publishes them or there are `forecasts` of some kinds, and last the `limits_ahead`.
    `scenario_keys` are the features that the scenario adds to its site's.
    """

    site: Site
    lookahead: int
    has_inflow_forecast: bool
    version: int = 0
    scenario_keys: Features = frozenset()
    day_ahead: bool = False
    forecasts: frozenset[str] = frozenset()
    limits_ahead: bool = False

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        lookahead: int | None = None,
        version: int = 0,
        day_ahead: bool = False,
        limits_ahead: bool = False,
    ) -> Self:
        """A scenario's layout, by default with its site's own lookahead."""
        site, has_forecast = scenario.site, scenario.inflow_forecast_m3 is not None
        forecasts = frozenset(forecast.kind for forecast in scenario.forecasts)
        lookahead, keys = lookahead or site.price_lookahead, scenario_keys(scenario)
        return cls(site, lookahead, has_forecast, version, keys, day_ahead, forecasts, limits_ahead)

    @cached_property
    def ahead_hours(self) -> int:
        """The span of the hours ahead: a whole episode with forecasts, and otherwise what is published."""
        hours = self.site.horizon_hours
        return hours if self.forecasts else min(max(DAY_AHEAD_HOURS, self.lookahead), hours) * self.day_ahead

    @property
    def has_limit_series(self) -> bool:
        return not self.scenario_keys.isdisjoint(LIMIT_SERIES)

    @cached_property
    def limit_hours(self) -> int:
        """The span of the `limits_ahead`. Without a series, the next 24 hours tell all later ones."""
        return self.site.horizon_hours if self.limits_ahead and self.has_limit_series else 0

    @cached_property
    def plain(self) -> Self:
        """Without the prices and forecasts of the hours ahead."""
        return replace(self, day_ahead=False, forecasts=frozenset())

    @cached_property
    def features(self) -> Features:
        """All that a solver must support to run here."""
        market = {"day_ahead"} if self.day_ahead else set()
        return site_features(self.site, self.forecasts) | self.scenario_keys | market

    @cached_property
    def limited(self) -> bool:
        """Whether some plant has limits that change by the hour, or a daily range."""
        return bool(self.features & LIMITED)

    @cached_property
    def nonconvex(self) -> bool:
        """Whether some plant has a power curve or a start cost, or must generate at a negative price."""
        return bool(self.features & NONCONVEX)

    @cached_property
    def confined(self) -> bool:
        """Whether some lake has a top or a plant below it."""
        return bool(self.features & CONFINED)

    @property
    def seasonal(self) -> bool:
        return "yearly_episodes" in self.features

    @cached_property
    def ruled(self) -> bool:
        """Whether the site has any operating rule."""
        return bool(self.features - WITHOUT_RULES)

    @property
    def later_solar_hours(self) -> int:
        shown = self.ruled and any(plant.fpv for plant in self.site.plants)
        return MAX_SOLAR_HOURS - self.solar_hours if shown else 0

    def _rule_entries(self) -> tuple[Entries, Entries]:
        """Those of the site, and those of each plant."""
        shared: Entries = [
            ("price_spread", 1, (-SPREAD_BOUND, SPREAD_BOUND)),
            ("price_later", DAY_HOURS, _PRICE),
        ]
        own: Entries = [
            ("running", 1, _UNIT),
            ("start_cost", 1, (0.0, PRICE_BOUND)),
            ("final_value", 1, _PRICE),
            ("solar_later", self.later_solar_hours, _UNIT),
        ]
        if self.limited:
            shared.append(("day_left", 1, _UNIT))
            pairs = {"allowed": 2, "guarded": 2, "day_so_far": 2, "daily_range": 2, "limits_later": 2}
            hours = dict.fromkeys(("limit_low", "limit_high"), max(self.lookahead, DAY_HOURS))
            own += [(name, width, _UNIT) for name, width in (pairs | hours).items()]
        if self.seasonal:
            shared += [("season_sin", 1, _SIGNED), ("season_cos", 1, _SIGNED)]
            own += [("inflow_recent", RECENT_SPANS, _FLOW), ("inflow_later", 1, _FLOW)]
        return shared, own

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
        groups: list[tuple[int | None, Entries]] = [(None, shared)]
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
        if self.ruled:
            shared, own = self._rule_entries()
            groups += [(None, shared), *((at, own) for at in range(len(self.site.plants)))]
        if hours := self.ahead_hours:
            own = [
                ("solar_ahead", hours * any(plant.fpv for plant in self.site.plants), _UNIT),
                ("inflow_ahead", hours * ("inflow" in self.forecasts), _FLOW),
            ]
            groups.append((None, [("published", 2, _UNIT), ("price_ahead", hours, _PRICE)]))
            groups += [(at, own) for at in range(len(self.site.plants))]
        own = [(name, self.limit_hours, _UNIT) for name in LIMITS_AHEAD]
        groups += [(at, own) for at in range(len(self.site.plants))]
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
