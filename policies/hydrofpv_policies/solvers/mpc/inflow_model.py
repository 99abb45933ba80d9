"""How a river's inflow departs from what the observation shows, fitted to training hours.

The observation offers the last inflow, or a forecast, for all hours to come. For each lead, the inflow's sum
up to that lead is regressed on the offer's, in logarithms. The fit is by least absolute deviations, so a few
floods do not move it, and a gauge that holds its value for a day is expected to hold it.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydrofpv_env.errors import InputError
from hydrofpv_env.forecast import minutes_of
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.support.arrays import Floats, Indices
from hydrofpv_env.units import SECONDS_PER_HOUR

# In hours. A lead is fitted if the training hours hold it this many times over, without overlap.
LEADS, LEAST_REPEATS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 36, 48, 72, 120, 168, 336, 672]), 6
# The hours from which leads are measured. Forecasts are slower to look up.
MOST_ORIGINS, MOST_FORECAST_ORIGINS = 2000, 500
# The shares of the way to the usual inflow that the fit tries.
RECESSIONS = np.append(0.0, np.geomspace(0.002, 1.0, 28))
# This share of the mean inflow is added before taking logarithms, since a river may run dry.
BASE_SHARE = 0.05
# A relative error below this is rounding.
ROUNDING = 1e-6
# An assumed river, for lack of training hours: its logarithm takes a random step of this size each hour.
# Its spreads end at the second number, and count for less the nearer the hours come to the third.
ASSUMED_STEP, MOST_ASSUMED, ENOUGH_HOURS = 0.03, 0.5, 8 * 168
# A daily gauge may hold its value for this many hours, so fewer do not show that an inflow is steady.
TELLING_HOURS = 48


@dataclass(frozen=True)
class InflowModel:
    """The tables are plant × hour of lead, in logarithms of the mean inflow up to that lead.

    Attributes:
        base_m3: per plant, what is added to each hour's inflow before taking logarithms.
        usual: per plant, the mean of that logarithm.
        drift: the typical change from the usual inflow.
        recession: the share of a departure from the usual that is gone.
        dry_spread: the root mean square of the surprises below the expected inflow.
        wet_spread: that of those above it.
        penalty_mwh_per_m3: the site's penalty, in energy at the training hours' mean price.
    """

    base_m3: Floats
    usual: Floats
    drift: Floats
    recession: Floats
    dry_spread: Floats
    wet_spread: Floats
    penalty_mwh_per_m3: float

    def inflow_m3(self, offered_m3: Floats, surprises: Sequence[float]) -> Floats:
        """Surprise × environment × plant × hour: inflows that many spreads wetter than expected."""
        hours, base_m3 = offered_m3.shape[-1], self.base_m3[:, None]
        total_m3 = np.cumsum(offered_m3 + base_m3, axis=-1)
        departure = np.log(total_m3 / np.arange(1, hours + 1)) - self.usual[:, None]
        shifts = [size * (self.wet_spread if size > 0 else self.dry_spread)[:, :hours] for size in surprises]
        change = np.array(shifts)[:, None] + self.drift[:, :hours] - self.recession[:, :hours] * departure
        gained_m3 = np.diff(total_m3 * np.expm1(change), axis=-1, prepend=0.0)
        return np.asarray(np.maximum(offered_m3 + gained_m3, 0.0))


def fit(scenario: Scenario, lookahead: int) -> InflowModel | None:
    """The model for an observation with this lookahead. None if there is nothing to hedge."""
    if not _inflow_matters(scenario):
        return None
    spans, plants = _training_spans(scenario), range(len(scenario.site.plants))
    rows = np.concatenate([np.arange(start, stop) for start, stop in spans])
    ends = np.repeat(spans[:, 1], spans[:, 1] - spans[:, 0])
    inflow_m3 = scenario.inflow_m3[rows] if len(rows) else np.zeros((1, len(plants)))
    base_m3 = np.maximum(BASE_SHARE * inflow_m3.mean(axis=0), 1e-9)
    usual = np.log(inflow_m3 + base_m3).mean(axis=0)
    repeats = ((spans[:, 1:] - spans[:, :1]) // LEADS).sum(axis=0)
    leads = LEADS[(repeats >= LEAST_REPEATS) & (scenario.site.horizon_hours >= LEADS)]

    hours = np.arange(1, scenario.site.horizon_hours + 1)
    tables = np.zeros((4, len(plants), len(hours)))
    for at in plants if len(leads) else ():
        origins, offered_m3, came_m3 = _offers(scenario, lookahead, at, rows, leads)
        offered, came = np.log(offered_m3 + base_m3[at]), np.log(came_m3 + base_m3[at])
        usable = (rows[origins, None] + leads <= ends[origins, None]) & ~np.isnan(offered)
        fitted = np.flatnonzero(usable.sum(axis=0) >= LEAST_REPEATS)
        if len(fitted):
            samples = (
                (offered[usable[:, k], k] - usual[at], came[usable[:, k], k] - usual[at]) for k in fitted
            )
            by_lead = np.transpose([_regression(*sample) for sample in samples])
            tables[:, at] = [np.interp(hours, leads[fitted], values) for values in by_lead]
    # The next hour keeps its offer, as it does for the guard. Noise in its fit would cost an exact target.
    tables[:2, :, 0] = 0.0
    # A fit to few repeats takes some of their surprises for the rule.
    longest = leads.max(initial=1)
    tables[2:] *= np.sqrt(1 + 3 * np.minimum(hours, longest) / max(len(rows), 1))
    tables[2:] = np.maximum(tables[2:], _assumed_spreads(scenario, rows, hours))
    if np.abs(tables).max() < ROUNDING:
        return None
    if scenario.site.episode == "year":
        # Its observation already recedes to the season's usual inflow, which beats the longer leads' fit.
        tables[:2] = 0.0
        tables[2:] *= np.minimum(longest / hours, 1.0)
    drift, recession, dry, wet = tables
    return InflowModel(base_m3, usual, drift, recession, dry, wet, _penalty_mwh_per_m3(scenario, rows))


def _assumed_spreads(scenario: Scenario, rows: Indices, hours: Indices) -> Floats:
    """Plant × hour: the least spreads. A few weeks may pass without a storm, and so understate a river.

    They are for an inflow that changes and has no forecast. Where the training hours are too few to tell,
    an inflow is taken to change unless it starts at the constant that its plant states.
    """
    seen_m3 = scenario.inflow_m3[rows]
    if len(rows) < TELLING_HOURS:
        stated_m3 = [SECONDS_PER_HOUR * plant.inflow_m3s for plant in scenario.site.plants]
        seen_m3 = np.vstack([stated_m3, scenario.inflow_m3[0], seen_m3])
    is_unsure = np.fmax.reduce(seen_m3) > np.fmin.reduce(seen_m3)
    is_unsure &= scenario.inflow_forecast_m3 is None
    is_unsure[[forecast.plant for forecast in scenario.forecasts if forecast.kind == "inflow"]] = False
    # The deviation of a random walk's mean over these hours.
    spreads = np.minimum(ASSUMED_STEP * np.sqrt((hours + 1) * (2 * hours + 1) / (6 * hours)), MOST_ASSUMED)
    return np.outer(is_unsure, spreads * max(1 - len(rows) / ENOUGH_HOURS, 0.0))


def _penalty_mwh_per_m3(scenario: Scenario, rows: Indices) -> float:
    """At the training hours' mean price. Without any, the penalty is taken to dwarf what water earns."""
    mean_price = float(np.nan_to_num(np.abs(scenario.price[rows])).sum()) / max(len(rows), 1)
    return scenario.site.penalty_per_m3 / max(mean_price, 1e-9)


def _inflow_matters(scenario: Scenario) -> bool:
    """Not if lakes without a top hold all that their contracts can take, nor in a year with nothing due."""
    site = scenario.site
    if site.episode == "year" and all(plant.owes_nothing for plant in site.plants):
        return False
    starts_m3 = [episode.storage_m3 for episode in scenario.episodes if episode.split != "test"]
    least_m3 = np.min([[plant.storage_initial_m3 for plant in site.plants], *starts_m3], axis=0)
    return any(
        plant.contract_mean_m3s is None
        or (plant.storage_max_m3, plant.downstream) != (None, None)
        or storage_m3 - plant.storage_min_m3 <= site.horizon_hours * SECONDS_PER_HOUR * plant.outlet_m3s
        for plant, storage_m3 in zip(site.plants, least_m3, strict=True)
    )


def _training_spans(scenario: Scenario) -> Indices:
    """Span × 2: the first and the last-plus-one row of each run of hours that may be fitted to.

    These are the episodes of "fit", or else of "train", or else the known hours before all episodes.
    """
    for split in ("fit", "train"):
        with contextlib.suppress(InputError):
            return np.array([(episode.start, episode.rows.stop) for episode in scenario.split(split)])
    first = min(episode.start for episode in scenario.episodes)
    gaps = np.flatnonzero(np.isnan(scenario.inflow_m3[:first]).any(axis=1))
    return np.array([(gaps.max(initial=-1) + 1, first)])


def _offers(
    scenario: Scenario, lookahead: int, at: int, rows: Indices, leads: Indices
) -> tuple[Indices, Floats, Floats]:
    """Some places in `rows`, and place × lead: the mean inflow that was offered there, and that which came.

    An offer is NaN where the plant has a forecast, but had none then.
    """
    forecast = next((own for own in scenario.forecasts if (own.kind, own.plant) == ("inflow", at)), None)
    # An odd stride that is no multiple of three passes through every hour of the day.
    stride = 6 * (len(rows) // (MOST_FORECAST_ORIGINS if forecast else MOST_ORIGINS) // 6) + 1
    places = np.arange(1, len(rows), stride)
    origins, inflow_m3 = rows[places], scenario.inflow_m3[:, at]
    # An episode's first hour may follow one that is not for training.
    last_m3 = np.where(rows[places - 1] == origins - 1, inflow_m3[origins - 1], np.nan)

    def totals(series: Floats, hours: Indices) -> Floats:
        """Origin × lead. `rows` holds each span's hours in their order."""
        sums = np.append(0.0, np.cumsum(series[rows]))
        return np.asarray(sums.take(places[:, None] + hours, mode="clip") - sums[places, None])

    if forecast is not None:
        minutes = minutes_of(scenario.hours[origins])
        shown_m3s = np.array([forecast.values_at(minute, leads[-1]) for minute in minutes])
        newest = np.maximum.accumulate(np.arange(leads[-1]) * ~np.isnan(shown_m3s), axis=1)
        sums_m3 = SECONDS_PER_HOUR * np.cumsum(np.take_along_axis(shown_m3s, newest, axis=1), axis=1)
        offered_m3 = sums_m3[:, leads - 1]
    elif (series := scenario.inflow_forecast_m3) is not None:
        shown = np.minimum(leads, lookahead)
        shown_m3 = totals(series[:, at], shown)
        offered_m3 = shown_m3 + (leads - shown) * (shown_m3 - totals(series[:, at], shown - 1))
    else:
        offered_m3 = last_m3[:, None] * leads
    return places, offered_m3 / leads, totals(inflow_m3, leads) / leads


def _regression(offered: Floats, came: Floats) -> tuple[float, float, float, float]:
    """One lead's entries of the model's tables, from departures of the logarithms from the usual."""
    changes = came - offered + RECESSIONS[:, None] * offered
    drifts = np.median(changes, axis=1)
    surprises = changes - drifts[:, None]
    # Where the offer never changed, every recession fits alike, and the least is taken.
    best = np.argmin(np.abs(surprises).mean(axis=1) + ROUNDING * RECESSIONS)
    dry, wet = (np.sqrt(2 * np.mean(np.maximum(side * surprises[best], 0.0) ** 2)) for side in (-1, 1))
    return drifts[best], RECESSIONS[best], dry, wet
