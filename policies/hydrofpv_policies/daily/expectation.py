"""What a plan expects up to the end of its last period, as `mpc` would expect it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hydrofpv_env.kernel.history import WEEK_HOURS
from hydrofpv_env.kernel.observation import summary_row
from hydrofpv_env.kernel.records import DAY_HOURS
from hydrofpv_env.options import OBSERVATION, EnvOptions
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios.as_of import Present
from hydrofpv_env.support.arrays import Flags, Floats
from hydrofpv_env.tape.operating_rules import Limits, limits_of
from hydrofpv_policies.baselines.mpc import Mpc
from hydrofpv_policies.daily.state import State, environment, starting_from, state_of
from hydrofpv_policies.registry import agent_folder, layout_for, make_policy, observation_of
from hydrofpv_policies.solvers import support

# Prices that change by this share of their spread from one day or week to the next are those of a market.
UNSTEADY = 0.2
# How long a surprise in the prices lasts is measured over this many days.
PERSISTENCE_DAYS = 13 * 7


def observation_for(policy: Any, scenario: Scenario) -> Mapping[str, Any]:
    """The observation that a policy reads. An agent keeps its own, and a baseline sees all published."""
    published = EnvOptions(day_ahead=True).layout(scenario)
    folder = agent_folder(policy, layout_for(policy, published, chosen=False))
    own = observation_of(folder or policy, published, chosen=False)
    return EnvOptions.showing(published).arguments(OBSERVATION) | own if own else {}


def persistence(price: Floats, spread: float) -> float:
    """The share of an hour's surprise that the next day's mean price has kept, by least squares.

    A surprise is a price less that hour's mean over the week before. `price` ends with a day's last hour.
    """
    count = min(len(price) // DAY_HOURS, PERSISTENCE_DAYS)
    days = pd.DataFrame(price[len(price) - count * DAY_HOURS :].reshape(count, DAY_HOURS))
    usual = days.rolling(WEEK_HOURS // DAY_HOURS).mean().shift()
    surprise = (days - usual).to_numpy()
    kept = (days.shift(-1) - usual).to_numpy().mean(axis=1)
    is_known = np.isfinite(surprise.sum(axis=1) + kept)
    surprise, kept = surprise[is_known], kept[is_known]
    # One more day, whose surprise did not last, keeps a short history or a tariff's rounding from deciding.
    variation = np.square(surprise).mean(axis=1).sum() + spread**2
    return float(np.clip(surprise.mean(axis=1) @ kept / variation, 0.0, 1.0))


class Expectation:
    """The hours ahead, as seen from the plan's first. Series have the rows of `now.scenario`.

    Attributes:
        now: the scenario and its periods.
        training: what a policy may be fitted to.
        start: the scenario whose last episode starts from the reported state.
        state: the reported state, with all that it left out.
        mpc: the planner, and `view` its first observation.
        plants: the plants' constants.
        bottoms_m3: their minimum storages, which a reported storage may lie below.
        spread: the unit of the observation's prices, per MWh.
    """

    def __init__(self, now: Present, training: Scenario, state: State) -> None:
        self.now, self.training = now, training
        self.start = scenario = starting_from(now.scenario, now.periods[0], state)
        env, obs = environment(scenario, state, observation_for("mpc", scenario))
        self._tape, self.layout = env.simulator.tape, env.layout
        self.state = state_of(env.simulator)
        self.mpc: Mpc = make_policy("mpc", env, scenario=training)
        self.view, self.plants = self.mpc.reader.view(obs), self.mpc.reader.plants
        self.bottoms_m3 = np.array([plant.storage_min_m3 for plant in now.scenario.site.plants])
        week = self._tape.weeks[summary_row(now.row, now.periods[0].hours, self.layout.lookahead)]
        self.spread = float(1 / week["per_spread"])

    @property
    def crosses_periods(self) -> bool:
        return len(self.now.periods) > 1

    @cached_property
    def price(self) -> Floats:
        """Where the last week's prices stand in, they move as the fitted curve has moved from that week's."""
        price = self.now.scenario.price.copy()
        fitted, week = (
            self.spread * self.view.water_values(is_fitted)[1][0].mean(axis=0)[::-1]
            for is_fitted in (True, False)
        )
        later = price[self.now.row + self.now.priced :]
        moved = later + self._unsteadiness() * np.interp(later, week, fitted - week)
        later[:] = np.where(later > 0, np.maximum(moved, 0.0), later)
        return price

    def _unsteadiness(self) -> float:
        """1 in a market, and down to 0 under a tariff that repeats itself each day or each week."""
        known = pd.Series(self.now.scenario.price[: self.now.row + self.now.published])
        changes = [known.diff(lag).abs().tail(WEEK_HOURS).mean() for lag in (DAY_HOURS, WEEK_HOURS)]
        return float(np.nanmin([1.0, *np.divide(changes, UNSTEADY * self.spread)]))

    @cached_property
    def inflow_m3(self) -> Floats:
        """After the schedule, the inflow recedes to the usual: by season in a year, or else by the hedge."""
        now, inflow_m3 = self.now, self.now.scenario.inflow_m3.copy()
        ahead = inflow_m3[now.row :]
        receded = self._seasonal_m3() if self.layout.seasonal else self._hedged_m3(0.0)
        ahead[now.planned :] = receded[now.planned :]
        return inflow_m3

    def _seasonal_m3(self) -> Floats:
        now, operating = self.now, self._tape.operating
        ahead = now.scenario.inflow_m3[now.row :]
        usual = np.diff(operating.seasons["usual"][now.row :], axis=0)
        fading = np.exp(-np.arange(len(usual)) / operating.fading_hours)[:, None]
        seasonal = np.maximum(usual + operating.seasons["anomaly"][now.row] * fading, 0.0)
        return np.where(self._has_inflow_forecast, ahead, seasonal)

    @cached_property
    def _has_inflow_forecast(self) -> Flags:
        forecast = [own.plant for own in self.now.scenario.forecasts if own.kind == "inflow"]
        return np.array([at in forecast for at in range(len(self.plants))])

    def _hedged_m3(self, spreads: float) -> Floats:
        """The inflow of the hours ahead, this many of the hedge's spreads wetter than it expects."""
        ahead, hedge = self.now.scenario.inflow_m3[self.now.row :], self.mpc.hedge
        if hedge is None:
            return ahead
        fitted = hedge.inflow_m3(ahead[: self.layout.site.horizon_hours].T[None], [spreads])[0, 0].T
        # The hedge reaches one period ahead, and its last hour's correction stands for those beyond.
        beyond = np.maximum(ahead[len(fitted) :] + fitted[-1] - ahead[len(fitted) - 1], 0.0)
        return np.vstack([fitted, beyond])

    def inflow_error_m3(self, side: int) -> Floats:
        """Hour × plant over the schedule: what an inflow one spread wetter (1) or drier (-1) would add."""
        planned = self.now.planned
        hedged_m3 = self._hedged_m3(side)[:planned]
        error_m3 = hedged_m3 - self.inflow_m3[self.now.row :][:planned]
        return np.asarray(side * np.maximum(side * error_m3, 0.0))

    @cached_property
    def limits(self) -> Limits:
        return limits_of(self.now.scenario)

    @cached_property
    def flood_room_m3(self) -> Floats:
        """Period × plant: how far a least final storage gives way to a flood that is forecast after it.

        That storage is kept for the next period, which has no use for water that its turbines cannot pass.
        """
        now, plants = self.now, self.plants
        room_m3 = np.zeros((len(now.periods), len(plants)))
        gives_way = self._has_inflow_forecast & (plants["at_least"] == 1)
        # A lake above may hold its water back, so only a lake's own inflow is sure to come.
        excess_m3 = now.scenario.inflow_m3 - self.limits.turbine.T
        for index, period in enumerate(now.periods[:-1]):
            rise_m3 = np.cumsum(excess_m3[period.rows.stop :][:WEEK_HOURS], axis=0).max(axis=0, initial=0.0)
            highest_m3 = np.maximum(plants["storage_max"] - rise_m3, plants["storage_min"])
            room_m3[index] = np.maximum(period.due_m3 - highest_m3, 0.0) * gives_way
        return room_m3

    @cached_property
    def margin_m3(self) -> Floats:
        """Period × plant: what the schedule keeps above a least final storage, in case of a dry inflow."""
        now, plants = self.now, self.plants
        lacking_m3 = np.cumsum(
            now.scenario.inflow_m3[now.row :] - self._hedged_m3(-self.mpc.river.spreads), axis=0
        )
        ends = np.array([period.rows.stop - now.row for period in now.periods])
        due_m3 = np.array([period.due_m3 for period in now.periods])
        at_risk = (plants["at_least"] == 1) & (due_m3 > plants["storage_min"]) & (self.flood_room_m3 == 0)
        margin_m3 = np.clip(lacking_m3[ends - 1], 0.0, np.maximum(plants["storage_max"] - due_m3, 0.0))
        return np.asarray(margin_m3 * (at_risk & (ends <= now.planned)[:, None]))

    def is_roomy_lake(self) -> bool:
        """Whether this is a lone lake that no releases in the plan's hours bring to a limit or to a miss.

        One price of water then says all about it.
        """
        if (
            len(self.plants) > 1
            or self.crosses_periods
            or not support.PLANT_BY_PLANT.takes(self.layout.features)
        ):
            return False
        (plant,), period, planned = self.plants, self.now.periods[0], self.now.planned
        scenario, storage_m3 = self.now.scenario, self.state.storage.item()
        lowest_m3 = (
            storage_m3 - period.hours * plant["release_max"] - scenario.evaporation_m3[period.rows].sum()
        )
        highest_m3 = storage_m3 + scenario.inflow_m3[period.rows].sum()
        if lowest_m3 <= plant["storage_min"] or highest_m3 >= plant["storage_max"]:
            return False
        low, high = plant["release_min"], plant["release_max"]
        # The ramps may need some hours to get from one extreme to the other.
        committed = planned + (high - low) / min(plant["ramp_up"], plant["ramp_down"])
        least_m3 = committed * high + (period.hours - committed) * low
        most_m3 = committed * low + (period.hours - committed) * plant["turbine_max"]
        return bool(least_m3 <= self.view.owed_m3.item() <= most_m3)
