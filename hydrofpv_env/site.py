"""The fixed facts of a site: its plants, and the channels between them."""

import graphlib
from collections import Counter
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.support import size_limits
from hydrofpv_env.support.settings import AddedLater, Settings
from hydrofpv_env.units import SECONDS_PER_HOUR, hydro_energy_mwh

Positive = Annotated[float, Field(gt=0, le=1e15, strict=True)]
NonNegative = Annotated[float, Field(ge=0, le=1e15, strict=True)]

# 31 days, and the hour that an autumn clock change adds.
LONGEST_MONTH_HOURS = 745
CALENDAR_HOURS = {"month": LONGEST_MONTH_HOURS, "year": size_limits.MAX_EPISODE_HOURS}


class Head(Settings):
    """Head in m as a · V^b, for a storage V in m³ (Cohn et al., eq. 2).

    Args:
        a: the factor, above 0.
        b: the exponent, from 0 to 2. At 0 the head is constant.
    """

    a: Positive
    b: Annotated[float, Field(ge=0, le=2)]

    def at(self, storage_m3: float) -> float:
        """The head in m when the lake holds `storage_m3`."""
        return float(self.a * storage_m3**self.b)


class Fpv(Settings):
    """A floating array.

    Args:
        capacity_mw: its rated DC power.
        technology: a name in `hydrofpv_env.fpv.TECHNOLOGIES`. The default is `DEFAULT_TECHNOLOGY`.
    """

    capacity_mw: NonNegative
    technology: str | None = None


def _curve_fault(points: Any) -> str:
    if points.ndim != 2 or points.shape[1] != 2 or not 2 <= len(points) <= size_limits.MAX_CURVE_POINTS:
        return (
            f"must be 2 to {size_limits.MAX_CURVE_POINTS} pairs of [m³/s, MW], "
            "such as [[0, 0], [10, 0], [40, 30]]"
        )
    for before, after in pairwise(points[:, 0]):
        if after <= before:
            return f"is out of order: {after:g} m³/s follows {before:g}, and its flows must rise"
    return "must start at 0 MW, with the largest flow that makes no power" * bool(points[0, 1] > 0)


class Plant(Settings):
    """One reservoir with turbines, an optional floating array and an export line.

    It owes exactly one of `contract_mean_m3s`, `storage_target_m3` and `storage_final_min_m3`. A plant with
    a `final_value_per_m3` may owe none. A limit that is None does not bind. Money is in the site's currency.

    Args:
        name: its name, which no other plant of the site has.
        release_min_m3s: the least release. It is one number, or 24 by local hour from midnight.
        release_max_m3s: the turbines' largest flow. It too is one number or 24.
        release_initial_m3s: the release before an episode. The default is the lowest minimum.
        ramp_up_m3s_per_h, ramp_down_m3s_per_h: the most by which the release rises or falls in an hour.
        efficiency: the turbines' efficiency, above 0 and up to 1. It is required without a `power_curve`.
        head_m: a constant head, or a `Head` that follows the storage.
        storage_initial_m3: the storage at an episode's start, unless the scenario gives episodes their own.
        storage_min_m3, storage_max_m3: the lake's limits. Water above the top spills.
        area_km2: the lake's surface.
        line_mw: the capacity of the line that the turbines and the array share.
        inflow_m3s: its own inflow, without what the plants above release, unless the scenario has a series.
        contract_mean_m3s: the mean release that it owes over each episode.
        storage_target_m3: the exact storage that it owes at an episode's end, with the water on its way.
        storage_final_min_m3: the least storage that it owes then, counted in the same way.
        final_value_per_m3: what it earns for each m³ that the lake gains over an episode.
        fpv: its floating array.
        downstream: the name of the plant that its water reaches.
        delay_h: the whole hours that the water takes to get there.
        gates_max_m3s: further release, through gates that make no power. They can pass the minimum.
        daily_range_m3s: the most by which the releases of one local day may differ.
        power_curve: pairs of (m³/s, MW) at the initial head. It replaces `efficiency`.
        start_cost: what it pays each time that the output rises from zero.
        bypass: False makes the turbines generate and sell at a negative price too.

    Raises:
        InputError: if a value is out of range, or contradicts another.
    """

    name: Annotated[str, Field(min_length=1)]
    release_min_m3s: NonNegative | tuple[NonNegative, ...] = 0.0
    release_max_m3s: Positive | tuple[NonNegative, ...]
    release_initial_m3s: NonNegative | None = None
    ramp_up_m3s_per_h: Positive | None = None
    ramp_down_m3s_per_h: Positive | None = None
    efficiency: Annotated[float, Field(gt=0, le=1)] | None = None
    head_m: Positive | Head
    storage_initial_m3: NonNegative
    storage_min_m3: NonNegative = 0.0
    storage_max_m3: Positive | None = None
    area_km2: Positive | None = None
    line_mw: Positive | None = None
    inflow_m3s: NonNegative = 0.0
    contract_mean_m3s: NonNegative | None = None
    storage_target_m3: NonNegative | None = None
    fpv: Fpv | None = None
    downstream: str | None = None
    delay_h: Annotated[int, Field(ge=0, le=size_limits.MAX_DELAY_H)] = 0
    gates_max_m3s: AddedLater[NonNegative] = 0.0
    storage_final_min_m3: AddedLater[NonNegative | None] = None
    final_value_per_m3: AddedLater[NonNegative | None] = None
    daily_range_m3s: AddedLater[NonNegative | None] = None
    power_curve: AddedLater[tuple[tuple[NonNegative, NonNegative], ...] | None] = None
    start_cost: AddedLater[NonNegative] = 0.0
    bypass: AddedLater[Annotated[bool, Field(strict=True)]] = True

    @field_validator("release_min_m3s", "release_max_m3s", "power_curve", mode="before")
    @classmethod
    def _is_a_sound_list(cls, value: Any, info: ValidationInfo) -> Any:
        is_curve = info.field_name == "power_curve"
        if value is None or not (is_curve or isinstance(value, list | tuple | np.ndarray)):
            return value
        try:
            numbers = np.asarray(value)
        except ValueError:
            numbers = np.array(None)
        sound = numbers.dtype.kind in "fiu" and bool(np.isfinite(numbers).all() and (numbers >= 0).all())
        # NumPy would take true for the number 1.
        sound = sound and not any(isinstance(each, bool) for each in np.array(value, object).flat)
        if is_curve:
            fault = _curve_fault(numbers) if sound else "must be pairs of numbers from zero up"
        elif not sound or numbers.ndim != 1:
            fault = "must be one number or 24, none of them negative"
        else:
            fault = f"has {len(numbers)} numbers, and needs 24: one for each hour from midnight" * (
                len(numbers) != 24
            )
        if fault:
            raise InputError(f"Plant {info.data.get('name')!r}: {info.field_name} {fault}.")
        return numbers.tolist()

    @field_validator("daily_range_m3s", mode="before")
    @classmethod
    def _is_no_list(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, list | tuple | np.ndarray):
            raise InputError(
                f"Plant {info.data.get('name')!r}: daily_range_m3s must be one number or a source. "
                "It holds for a whole day, so it takes no list of hours."
            )
        return value

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        top_m3 = self.storage_max_m3 or float("inf")
        obligations = (self.contract_mean_m3s, self.storage_target_m3, self.storage_final_min_m3)
        crossed = np.flatnonzero(
            np.greater(self.release_min_m3s, np.add(self.release_max_m3s, self.gates_max_m3s))
        )
        when = f" at {crossed[0]:02}:00" if crossed.size and self.has_hourly_limits else ""
        outlets = "release_max_m3s plus gates_max_m3s" if self.gates_max_m3s else "release_max_m3s"
        if self.efficiency is None and self.power_curve is None:
            raise InputError(f"Plant {self.name!r} lacks efficiency, or a power_curve in its place.")
        faults = {
            f"release_min_m3s must be below {outlets}{when}": (
                crossed.size > 0 or self.least_m3s >= self.outlet_m3s
            ),
            "release_max_m3s is zero in every hour": self.turbine_m3s == 0,
            "release_initial_m3s is above release_max_m3s": self.start_m3s > self.outlet_m3s,
            "storage_min_m3 must be below storage_max_m3": self.storage_min_m3 >= top_m3,
            "storage_initial_m3 is outside storage_min_m3 to storage_max_m3": not (
                self.storage_min_m3 <= self.storage_initial_m3 <= top_m3
            ),
            "give either contract_mean_m3s or storage_target_m3 or storage_final_min_m3": (
                obligations.count(None) != 2 and not self.owes_nothing
            ),
            "delay_h needs a downstream plant": self.delay_h > 0 and self.downstream is None,
            "head_m is zero at storage_initial_m3": self.initial_head_m == 0,
            "power_curve gives no power up to release_max_m3s": (
                self.turbine_m3s > 0 and self.mwh_per_m3 == 0
            ),
        }
        for fault, found in faults.items():
            if found:
                raise InputError(f"Plant {self.name!r}: {fault}.")
        return self

    @property
    def head(self) -> Head:
        """The head curve; a constant head has b = 0."""
        return self.head_m if isinstance(self.head_m, Head) else Head(a=self.head_m, b=0.0)

    @property
    def initial_head_m(self) -> float:
        return self.head.at(self.storage_initial_m3)

    @property
    def has_hourly_limits(self) -> bool:
        return isinstance(self.release_min_m3s, tuple) or isinstance(self.release_max_m3s, tuple)

    @property
    def least_m3s(self) -> float:
        """The lowest of the hours' minimum releases."""
        return min(self.release_min_m3s) if isinstance(self.release_min_m3s, tuple) else self.release_min_m3s

    @property
    def turbine_m3s(self) -> float:
        """The turbines' largest flow in any hour."""
        return max(self.release_max_m3s) if isinstance(self.release_max_m3s, tuple) else self.release_max_m3s

    @property
    def start_m3s(self) -> float:
        """The release in the hours before an episode."""
        return self.least_m3s if self.release_initial_m3s is None else self.release_initial_m3s

    @property
    def outlet_m3s(self) -> float:
        """The largest release, through turbines and gates together."""
        return self.turbine_m3s + self.gates_max_m3s

    @property
    def owes_nothing(self) -> bool:
        """Whether a value on the water left stands in place of an obligation."""
        obligations = self.contract_mean_m3s, self.storage_target_m3, self.storage_final_min_m3
        return self.final_value_per_m3 is not None and obligations == (None, None, None)

    @property
    def storage_due_m3(self) -> float | None:
        """The storage that it must end at, or at least at. None under a volume contract."""
        if self.owes_nothing:
            return self.storage_min_m3
        return self.storage_final_min_m3 if self.storage_target_m3 is None else self.storage_target_m3

    @property
    def fpv_mw(self) -> float:
        return self.fpv.capacity_mw if self.fpv else 0.0

    @property
    def mwh_per_m3(self) -> float:
        """Energy from one m³ at the initial storage, and at the best point of a power curve."""
        if self.efficiency is not None and self.power_curve is None:
            return hydro_energy_mwh(1.0, self.initial_head_m, self.efficiency)
        return max(mw / m3s for m3s, mw in self.curve()[1:]) / SECONDS_PER_HOUR

    @property
    def best_efficiency(self) -> float:
        if self.efficiency is not None and self.power_curve is None:
            return self.efficiency
        return self.mwh_per_m3 / hydro_energy_mwh(1.0, self.initial_head_m, 1.0)

    def curve(self) -> list[tuple[float, float]]:
        """(m³/s, MW) from no flow to the turbines' largest. A power curve stays level at its end."""
        top = self.turbine_m3s
        if self.power_curve is None:
            return [(0.0, 0.0), (top, self.hydro_mw)]
        inner = [point for point in self.power_curve if 0 < point[0] < top]
        return [(0.0, 0.0), *inner, (top, float(np.interp(top, *np.transpose(self.power_curve))))]

    @property
    def hydro_mw(self) -> float:
        """Output at the turbines' largest flow, their best efficiency and the initial storage."""
        return self.mwh_per_m3 * self.turbine_m3s * SECONDS_PER_HOUR

    @property
    def export_mw(self) -> float:
        """The line's capacity, or all that the plant can make if it has no line limit."""
        return self.line_mw or self.hydro_mw + self.fpv_mw


class Site(Settings):
    """Plants on a river network, and the rules of their market.

    Args:
        name: its name in results.
        currency: the label of all money, such as "EUR".
        timezone: its clock, such as "Europe/Oslo".
        episode: the contract period, which is "month", "year" or a number of hours.
        price_lookahead: the hours of published prices, the current one included.
        penalty_per_m3: the charge for each m³ by which a plant misses what it owes, in `currency`.
        plants: the plants, in the order of the actions and of the series' columns.

    Raises:
        InputError: if two plants share a name, a `downstream` is unknown, or the river runs in a cycle.
    """

    name: Annotated[str, Field(min_length=1)]
    currency: str = "USD"
    timezone: str = "UTC"
    episode: Literal["month", "year"] | Annotated[int, Field(ge=1, le=size_limits.MAX_EPISODE_HOURS)] = (
        "month"
    )
    price_lookahead: Annotated[int, Field(ge=1, le=size_limits.MAX_LOOKAHEAD_HOURS)] = 12
    penalty_per_m3: Positive = 1.0
    plants: tuple[Plant, ...]

    @model_validator(mode="after")
    def _is_a_river(self) -> Self:
        size_limits.whole_number("The number of plants", len(self.plants), 1, size_limits.MAX_PLANTS)
        for name, count in Counter(self.names).items():
            if count > 1:
                raise InputError(f"{count} plants are named {name!r}. Give each its own name.")
        names = set(self.names)
        for plant in self.plants:
            if plant.downstream is not None and plant.downstream not in names:
                raise InputError(
                    f"Plant {plant.name!r}: {unknown('downstream plant', plant.downstream, self.names)}"
                )
        self.upstream_first()
        return self

    @property
    def names(self) -> list[str]:
        return [plant.name for plant in self.plants]

    @property
    def horizon_hours(self) -> int:
        """The length of the longest possible episode."""
        return CALENDAR_HOURS[self.episode] if isinstance(self.episode, str) else self.episode

    def downstream_indices(self) -> list[int]:
        """For each plant, the index of the plant that its water reaches, or -1."""
        index: dict[str | None, int] = {name: at for at, name in enumerate(self.names)}
        return [index.get(plant.downstream, -1) for plant in self.plants]

    def upstream_first(self) -> list[int]:
        """Plant indices in an order in which each comes after all that feed it."""
        river: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
        for at, below in enumerate(self.downstream_indices()):
            river.add(at)
            if below >= 0:
                river.add(below, at)
        try:
            return list(river.static_order())
        except graphlib.CycleError as error:
            cycle = " → ".join(self.plants[at].name for at in error.args[1])
            raise InputError(f"The river runs in a cycle: {cycle}. Check each `downstream`.") from None
