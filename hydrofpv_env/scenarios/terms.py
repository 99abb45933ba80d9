"""The contract periods that a plan must mind, and what falls due at the end of each."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hydrofpv_env.readers.notes import Notes
from hydrofpv_env.readers.zones import get_zone
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.scenarios.custom.alignment import HOUR, hourly
from hydrofpv_env.scenarios.custom.periods import whole_periods
from hydrofpv_env.scenarios.custom.schema import Outline, is_number
from hydrofpv_env.scenarios.expected import STAMP, warn
from hydrofpv_env.site import Site
from hydrofpv_env.units import SECONDS_PER_HOUR

# By plant index.
Contracts = Mapping[int, "float | pd.Series[float]"]

# Where a lake may keep water for the next period, that period counts from this long before a plan reaches
# it, or from this share of a period if that is less.
NOTICE_HOURS, NOTICE_SHARE = 48, 0.25
# Short periods are added until this many hours follow the plan.
BEYOND_HOURS = 72
# All periods together exceed one period's length by less than this.
MOST_EXTRA_HOURS = 240


def stated_contracts(outline: Outline, site: Site) -> Contracts:
    """The volume contracts in m³/s, each a number or an hourly series."""
    contracts: dict[int, float | pd.Series[float]] = {}
    for at, keys in enumerate(outline.plants):
        if (given := keys.get("contract_mean_m3s")) is not None:
            name = f"contract_mean_m3s of {site.names[at]!r}"
            contracts[at] = given if is_number(given) else hourly(name, given, get_zone(site.timezone))
    return contracts


class Calendar:
    """A scenario's periods from `now` on: its episodes, and where it lists none, those of its site's rule."""

    def __init__(self, scenario: Scenario, contracts_m3s: Contracts, now: pd.Timestamp) -> None:
        self._scenario, self._contracts_m3s, self._now = scenario, contracts_m3s, now
        self._row = int(scenario.hours.searchsorted(now))

    def _time(self, row: int) -> pd.Timestamp:
        return self._now + (row - self._row) * HOUR

    def _listed(self, row: int) -> Episode | None:
        holding = (each for each in self._scenario.episodes if each.start <= row < each.rows.stop)
        return next((episode for episode in holding if episode.label), None)

    def _hours_left(self, row: int) -> int:
        """By the site's rule. Periods of a number of hours count from the first episode's midnight."""
        site, time = self._scenario.site, self._time(row)
        first = self._scenario.hours[min(episode.start for episode in self._scenario.episodes)]
        start = time - (site.horizon_hours + 48) * HOUR if isinstance(site.episode, str) else min(first, time)
        hours = pd.date_range(start, time + (2 * site.horizon_hours + 48) * HOUR, freq="h")
        periods, place = whole_periods(hours, slice(0, len(hours)), site, Notes()), (time - start) // HOUR
        # When the clocks go back, an hour is left between two periods of whole days. It stands alone.
        edges = (edge for period in periods for edge in (period.start, period.rows.stop))
        return min(next(edge for edge in edges if edge > place) - place, site.horizon_hours)

    def _contract_m3(self, at: int, row: int, hours: int) -> float:
        plant, start = self._scenario.site.plants[at], self._time(row)
        rate_m3s = self._contracts_m3s.get(at)
        if isinstance(rate_m3s, pd.Series):
            stated = rate_m3s.reindex(pd.date_range(start, periods=hours, freq="h"))
            if stated.notna().all():
                return SECONDS_PER_HOUR * float(stated.clip(lower=0).sum())
            earlier = rate_m3s[rate_m3s.index < start + hours * HOUR].dropna()
            rate_m3s = float(earlier.iloc[-1] if len(earlier) else rate_m3s.iloc[0])
        elif rate_m3s is not None:
            return SECONDS_PER_HOUR * hours * rate_m3s
        else:
            rate_m3s = plant.contract_mean_m3s or 0.0
            rates = [each.due_m3[at] / (SECONDS_PER_HOUR * each.hours) for each in self._scenario.episodes]
            if np.allclose(rates, rate_m3s):
                return SECONDS_PER_HOUR * hours * rate_m3s
        warn(
            f"The contract of plant {plant.name!r} is not known for the period from {start:{STAMP}}. "
            f"The plan takes a mean of {rate_m3s:,.4g} m³/s."
        )
        return SECONDS_PER_HOUR * hours * max(rate_m3s, 0.0)

    def period_at(self, row: int) -> Episode:
        """The rest of the period that holds `row`. The caller of a plan knows the current one's contracts."""
        plants = self._scenario.site.plants
        storage_m3 = tuple(plant.storage_initial_m3 for plant in plants)
        if listed := self._listed(row):
            return Episode("plan", "test", row, listed.rows.stop - row, storage_m3, listed.due_m3)
        hours = self._hours_left(row)
        due_m3 = [plant.storage_due_m3 or 0.0 for plant in plants]
        for at, plant in enumerate(plants):
            if plant.storage_due_m3 is None and row > self._row:
                due_m3[at] = self._contract_m3(at, row, hours)
        return Episode("plan", "test", row, hours, storage_m3, tuple(due_m3))

    def periods_for(self, planned: int) -> list[Episode]:
        """The current period, and the next ones if a plan of this many hours comes near its end."""
        site, periods = self._scenario.site, [self.period_at(self._row)]
        keeps_water = any(
            plant.owes_nothing or plant.storage_final_min_m3 is not None for plant in site.plants
        )
        notice = min(NOTICE_HOURS, NOTICE_SHARE * site.horizon_hours) if keeps_water else 0
        if periods[0].hours > planned + notice:
            return periods
        while periods[-1].rows.stop < self._row + planned + BEYOND_HOURS:
            periods.append(self.period_at(periods[-1].rows.stop))
        return periods
