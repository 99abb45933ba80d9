"""Reads observations back into physical units. This is all that a causal policy knows."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel.jit import call
from hydrofpv_env.observation.layout import MAX_SOLAR_HOURS, Layout
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.build import plant_records
from hydrofpv_env.tape.formulas import line_room_mwh, mwh_per_m3_at
from hydrofpv_policies.steering import fed_by_plan

# Late water may make up this share of a storage target. The rest leaves the pond some play.
LATE_WATER_SHARE = 0.9
SOLAR = ("solar", "solar_later")


class Reader:
    """A site's constants, and where its observation keeps each field."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.plants = plant_records(layout)
        self.confined = layout.confined
        columns = np.arange(len(layout.names))
        by_name: dict[str, list[NDArray[np.int64]]] = {}
        for field in layout.fields.values():
            if field.name != "transit":
                by_name.setdefault(field.name, []).append(columns[field.columns])
        self.columns = {name: np.array(each) for name, each in by_name.items()}

    def view(self, observation: ArrayLike) -> "View":
        obs, size = np.asarray(observation), len(self.layout.names)
        if obs.ndim not in (1, 2) or obs.shape[-1] != size:
            raise InputError(f"The observation has shape {obs.shape}; this policy reads {size} entries.")
        if obs.dtype.kind not in "fiu" or not np.isfinite(obs).all():
            raise InputError("The observation must be finite numbers.")
        return View(self, np.atleast_2d(obs))


class View:
    """A batch of observations in physical units. A `CausalPolicy` is given one in each hour.

    Arrays have axes over environment, plant and hour, as they apply. A flow is in m³ per hour. The
    observation hides the price level, so prices here are in units of the trailing week's spread.

    Args:
        reader: the policy's `reader`, which knows the site and where each field lies.
        obs: the observations, environment × entry.
    """

    def __init__(self, reader: Reader, obs: NDArray[np.float32]) -> None:
        self.reader, self.plants, self.obs = reader, reader.plants, obs

    def entries(self, name: str) -> Floats:
        """The field `name` as it stands in the observation: environment × plant (or 1) × entry.

        For the names, such as "price" or "storage", see docs/observation.md.
        """
        return self.obs.take(self.reader.columns[name], axis=1).astype(float)

    def entry(self, name: str) -> Floats:
        """The first entry of the field `name`: environment × plant (or 1)."""
        return self.entries(name)[:, :, 0]

    @cached_property
    def hours_left(self) -> NDArray[np.int64]:
        """The hours left, the current one included. At least 1, so that rates stay finite."""
        horizon = self.reader.layout.site.horizon_hours
        return np.rint(self.entry("time_left")[:, 0] * horizon).clip(1, horizon).astype(np.int64)

    @cached_property
    def release_m3(self) -> Floats:
        """The last hour's release."""
        return np.asarray(self.entry("release") * self.plants["release_max"])

    @cached_property
    def storage_m3(self) -> Floats:
        """The storage at the start of this hour."""
        return np.asarray(self.entry("storage") / self.plants["per_storage"] + self.plants["storage_min"])

    @cached_property
    def owed_m3(self) -> Floats:
        """The release that is still owed."""
        return np.asarray(self.entry("owed_rate") * self.plants["release_max"] * self.hours_left[:, None])

    @cached_property
    def mwh_per_m3(self) -> Floats:
        """The energy from one m³ at the present head, and at the turbines' best efficiency."""
        return mwh_per_m3_at(self.plants, self.storage_m3)

    def priced(self, name: str) -> Floats:
        """The field of prices `name`, measured from a price of zero instead of the week's mean."""
        return self.entries(name) - self._zero

    @cached_property
    def _zero(self) -> Floats:
        return self.entries("price_zero")

    @cached_property
    def prices(self) -> Floats:
        """The published prices from this hour on, measured from zero, as environment × hour."""
        return self.priced("price")[:, 0]

    @cached_property
    def known_hours(self) -> NDArray[np.int64]:
        """How many of the hours left have a price that is published or forecast."""
        layout = self.reader.layout
        if not layout.ahead_hours:
            return np.minimum(self.hours_left, layout.lookahead)
        return (
            np.rint(self.entries("published")[:, 0, 1] * layout.ahead_hours)
            .clip(1, self.hours_left)
            .astype(np.int64)
        )

    @cached_property
    def known_prices(self) -> Floats:
        """`prices`, with all others that are published or forecast."""
        if not self.reader.layout.ahead_hours:
            return self.prices
        return np.asarray(
            np.sinh(self.entries("price_ahead")[:, 0, : self.known_hours.max()]) - self._zero[:, 0]
        )

    @cached_property
    def known_room_mwh(self) -> Floats:
        """`room_mwh` for the hours of `known_prices`."""
        if not self.reader.layout.ahead_hours:
            return self.room_mwh
        shape = len(self.obs), len(self.plants), self.known_prices.shape[1]
        share = (
            self.entries("solar_ahead")[:, :, : shape[2]]
            if "solar_ahead" in self.reader.columns
            else np.zeros(shape)
        )
        return self.room_beside(share)

    def room_beside(self, solar_share: Floats) -> Floats:
        """The MWh that the line has for hydro, where FPV makes `solar_share` of what a plant can export."""
        plants = self.plants[:, None]
        return line_room_mwh(plants["line_mwh"], solar_share * plants["export_mwh"])

    @cached_property
    def known_inflow_m3(self) -> Floats:
        """The inflow of each hour as far as it is forecast. The last stands for all later hours."""
        if "inflow_ahead" in self.reader.columns:
            return self.flows_m3("inflow_ahead")
        return np.dstack([self.inflow_m3, self.later_inflow_m3])

    def filling(self, room_mwh: Floats) -> Floats:
        """The release in m³ that takes up `room_mwh` on the line, or else the turbines."""
        filling = room_mwh / np.maximum(self.mwh_per_m3, 1e-30)[:, :, None]
        return np.asarray(np.minimum(filling, self.plants["turbine_max"][:, None]))

    @cached_property
    def later_prices(self) -> Floats:
        """Under operating rules, the usual prices of the 24 hours after the published ones."""
        return self.priced("price_later")[:, 0]

    @cached_property
    def solar_day(self) -> Floats:
        """Under operating rules, the FPV forecast for the next 24 hours, as a share of the line."""
        day = np.zeros((len(self.obs), len(self.plants), MAX_SOLAR_HOURS))
        shown = np.dstack(
            [day[:, :, :0], *(self.entries(each) for each in SOLAR if each in self.reader.columns)]
        )
        day[:, :, : shown.shape[2]] = shown
        return day

    def water_values(self, fitted: bool = True) -> tuple[Floats, Floats, Floats]:
        """The price of water, its curve, and the usable rate as a share of the largest release.

        With `fitted`, they are the fitted ones if the observation has those. Otherwise they are the
        trailing week's.
        """
        fitted = fitted and self.reader.layout.version > 0
        names = ("water_value", "value_curve") if fitted else ("water_price", "price_curve")
        usable = self.entry("value_usable_rate" if fitted else "usable_rate")
        return self.priced(names[0])[:, :, 0], self.priced(names[1]), usable

    @cached_property
    def room_mwh(self) -> Floats:
        """What the line can carry beside the forecast FPV output, for each published hour."""
        layout = self.reader.layout
        if not layout.solar_hours:
            return self.room_beside(np.zeros((len(self.obs), len(self.plants), layout.lookahead)))
        share = self.entries("solar")
        if layout.solar_hours < layout.lookahead:
            share = share.take(np.arange(layout.lookahead) % layout.solar_hours, axis=2)
        return self.room_beside(share)

    @cached_property
    def inflow_m3(self) -> Floats:
        """The forecast inflow for each published hour. Without a forecast, it is the last hour's."""
        layout = self.reader.layout
        inflow = self.flows_m3("inflow_forecast" if layout.has_inflow_forecast else "inflow")
        return np.broadcast_to(inflow, (*inflow.shape[:2], layout.lookahead))

    @cached_property
    def later_inflow_m3(self) -> Floats:
        """The mean inflow expected after the published hours."""
        if self.reader.layout.seasonal:
            return self.flows_m3("inflow_later")[:, :, 0]
        return self.inflow_m3[:, :, -1]

    @cached_property
    def minimum_m3(self) -> Floats:
        """The least release in each hour that is shown. The last stands for all later hours."""
        if self.reader.layout.limited:
            return self.flows_m3("limit_low")
        return np.tile(self.plants["release_min"][:, None], (len(self.obs), 1, 1))

    def flows_m3(self, name: str) -> Floats:
        """The plants' field of flows `name`: environment × plant × entry."""
        return np.asarray(self.entries(name) * self.plants["release_max"][:, None])

    @cached_property
    def spread(self) -> Floats:
        """The unit of prices, per MWh in the site's currency. It is 1 where no rule of the site needs it."""
        shown = self.reader.layout.ruled
        return np.asarray(10 ** self.entry("price_spread")[:, 0]) if shown else np.ones(len(self.obs))

    def transit_m3(self, at: int) -> Floats:
        """What plant `at` has in its channel, by the hour in which it arrives."""
        field = self.reader.layout.fields.get(f"plant{at}.transit")
        shares = self.obs[:, field.columns if field else slice(0)].astype(float)
        return np.asarray(shares * self.plants["release_max"][at])

    @cached_property
    def arrivals_m3(self) -> Floats:
        """The water in the channels, by the plant that it goes to and the hour in which it arrives."""
        plants = self.plants
        arrivals = np.zeros((len(self.obs), len(plants), max(plants["delay"].max(), 1)))
        for at in np.flatnonzero(plants["delay"]).tolist():
            arrivals[:, plants["downstream"][at], : plants["delay"][at]] += self.transit_m3(at)
        return arrivals

    @cached_property
    def expected_m3(self) -> Floats:
        """Each plant's own inflow up to the episode's end."""
        left, hours = self.hours_left[:, None], self.inflow_m3.shape[2]
        seen = np.arange(hours) < left[:, :, None]
        later = self.later_inflow_m3 * np.maximum(left - hours, 0)
        return np.asarray((self.inflow_m3 * seen).sum(axis=2) + later)

    @cached_property
    def target_m3(self) -> Floats:
        """The storage, with water in transit, that the owed release would leave at the episode's end."""
        fed = call(fed_by_plan, self.plants, self.release_m3, self.owed_m3, self.hours_left)
        coming = self.expected_m3 + self.arrivals_m3.sum(axis=2) + fed
        return np.asarray(self.storage_m3 + coming - self.owed_m3)

    @cached_property
    def filling_m3(self) -> Floats:
        """The release that fills the line in each published hour, or else the turbines."""
        return self.filling(self.room_mwh)

    @cached_property
    def overflow_m3(self) -> Floats:
        """The release below which a lake is expected to spill this hour."""
        plants, water = self.plants, self.storage_m3 + self.inflow_m3[:, :, 0]
        for at in np.flatnonzero(plants["downstream"] >= 0).tolist():
            arriving = self.transit_m3(at)[:, 0] if plants["delay"][at] else self.release_m3[:, at]
            water[:, plants["downstream"][at]] += arriving
        return np.asarray(water - plants["storage_max"])

    @cached_property
    def last_top_m3(self) -> Floats:
        """The largest release in a plant's last `delay` + 1 hours.

        The plant below cannot pass that water on any more, so it must fit within its storage target.
        """
        plants, below = self.plants, self.plants["downstream"]
        feeds = (below >= 0) & (plants["has_target"] > plants["at_least"])[below]
        most = np.bincount(below[feeds], ((plants["delay"] + 1) * plants["release_max"])[feeds], len(plants))
        room = self.target_m3 - plants["storage_min"] - self.inflow_m3.max(axis=2)
        share = np.where(feeds, (LATE_WATER_SHARE * room / np.maximum(most, 1e-30))[:, below], 1.0)
        top = np.clip(share * plants["release_max"], plants["release_min"], plants["release_max"])
        return np.ascontiguousarray(top)
