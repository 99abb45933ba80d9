"""The hours ahead: what a day-ahead market has published, and what is forecast."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydrofpv_env.forecast import Forecast, minutes_of
from hydrofpv_env.kernel import records as r
from hydrofpv_env.kernel.history import WEEK_HOURS
from hydrofpv_env.kernel.observation import summary_row
from hydrofpv_env.kernel.records import Tape
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR

# From this hour on, the next day's prices are known. So the next 12 hours' always are.
AUCTION_HOUR, ALWAYS_PUBLISHED = 13, 12


def published_hours(hours: pd.DatetimeIndex) -> NDArray[np.int64]:
    """For each hour, how many from it on have a price: the rest of its day, and from 13:00 the next day."""
    wall = hours.tz_localize(None)
    end = wall.normalize() + pd.to_timedelta(1 + (wall.hour >= AUCTION_HOUR), unit="D")
    end = end.tz_localize(hours.tz, ambiguous=np.ones(len(hours), bool), nonexistent="shift_forward")
    return (minutes_of(end) - minutes_of(hours)) // 60


def always_published(site: Site) -> int:
    """The longest lookahead that a day-ahead market has always shown. A daily episode is known in full."""
    return 24 if site.episode == 24 else ALWAYS_PUBLISHED


def price_pattern(price: Floats, hour: int, known: int) -> Floats:
    """The last week of prices before row `known`, turned to repeat from row `hour` on.

    An hour without a price takes the mean of that hour on the other days.
    """
    week = np.full(WEEK_HOURS, np.nan)
    rows = np.arange(max(known - WEEK_HOURS, 0), known)
    week[(rows - hour) % WEEK_HOURS] = price[rows]
    days, given = np.nan_to_num(week).reshape(7, 24), (~np.isnan(week)).reshape(7, 24)
    usual = np.where(given.any(axis=0), days.sum(axis=0) / np.maximum(given.sum(axis=0), 1), np.nanmean(week))
    return np.asarray(np.where(given, days, usual)).ravel()


def shown_prices(prices: Floats, weeks: r.Records) -> Floats:
    """Prices ahead as they are observed, by one row of the tape's `weeks` or by one each."""
    scaled = np.arcsinh((prices - weeks["mean"]) * weeks["per_spread"])
    return np.asarray(np.clip(scaled, -r.PRICE_BOUND, r.PRICE_BOUND))


class Forecasts:
    """A scenario's forecasts, which go over what the kernel has written of the hours ahead.

    What a forecast says of an hour depends on when it is asked, so it does not fit on the tape.
    """

    def __init__(self, scenario: Scenario, layout: Layout, tape: Tape, published: NDArray[np.uint16]) -> None:
        self._layout, self._tape, self._price, self._published = layout, tape, scenario.price, published
        self._minutes = minutes_of(scenario.hours)
        self._forecasts: dict[tuple[str, int | None], Forecast] = {
            (each.kind, each.plant): each for each in scenario.forecasts
        }

    def _add_prices(self, forecast: Forecast, obs: NDArray[np.float32], hour: int, left: int) -> None:
        """After the published prices, the forecast ones as far as they go without a gap."""
        layout, count = self._layout, min(left, self._layout.ahead_hours)
        published = min(int(self._published[hour]), count)
        pattern = price_pattern(self._price, hour, hour + published)
        later = forecast.prices_at(self._minutes[hour], count, pattern)[published:]
        later = later[: np.isnan(np.append(later, np.nan)).argmax()]
        week, known = self._tape.weeks[summary_row(hour, left, layout.lookahead)], published + len(later)
        obs[layout.fields["published"].columns][1] = known / layout.ahead_hours
        obs[layout.fields["price_ahead"].columns][published:known] = shown_prices(later, week)

    def _flows(self, kind: str, at: int, hour: int, count: int) -> Floats:
        forecast = self._forecasts.get((kind, at))
        return forecast.values_at(self._minutes[hour], count) if forecast else np.full(count, np.nan)

    def write(self, obs: NDArray[np.float32], hour: int, left: int) -> None:
        """Complete one environment's entries."""
        layout, tape, fields = self._layout, self._tape, self._layout.fields
        if not (count := min(left, layout.ahead_hours)):
            return

        def put(key: str, values: Floats) -> None:
            field = fields[key]
            obs[field.columns][: len(values)] = np.clip(values, field.low, field.high)

        if forecast := self._forecasts.get(("price", None)):
            self._add_prices(forecast, obs, hour, left)
        for at, plant in enumerate(tape.plants):
            if ("solar", at) in self._forecasts:
                usual = obs[fields[f"plant{at}.solar_ahead"].columns][:count]
                share = self._flows("solar", at, hour, count) / plant["export_mwh"]
                put(f"plant{at}.solar_ahead", np.where(np.isnan(share), usual, share))
            if f"plant{at}.inflow_ahead" in fields:
                share = self._flows("inflow", at, hour, count) * SECONDS_PER_HOUR * plant["per_release"]
                near = obs[
                    fields[f"plant{at}.{'inflow_forecast' if layout.inflow_hours else 'inflow'}"].columns
                ]
                share[: len(near)] = np.where(np.isnan(share[: len(near)]), near[:count], share[: len(near)])
                # The last hour that is forecast stands for those after it.
                put(
                    f"plant{at}.inflow_ahead",
                    share[np.maximum.accumulate(np.arange(count) * ~np.isnan(share))],
                )
