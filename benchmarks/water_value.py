"""Fits the weights of `observation.water_value` on the markets up to 2022. Held-out parts check them.

It maximises capture on random months, by gradients through a smooth stand-in for the plant: a soft
threshold on prices that are blurred as the ramps would blur them. It needs the markets' data.
"""

from collections import Counter

import numba
import numpy as np
import pandas as pd
from scipy.optimize import minimize

from hydrofpv_env import load_scenario
from hydrofpv_env.kernel.records import CURVE_POINTS, SUMMARY_HOURS
from hydrofpv_env.observation.layout import Layout
from hydrofpv_env.observation.water_value import CUSHION, WEIGHTS, past_curves
from hydrofpv_env.scenarios.markets import market_of
from hydrofpv_env.tape.build import plant_records, solar_shares, usable_room

ROWS, MONTHS_PER_MARKET, RIDGE = 720 // SUMMARY_HOURS, 550, 0.003
# The markets' shares of the fit. The seven Nordic zones move together and have few of the benchmark's
# months, most of which come from markets driven by gas, wind and sun. Germany stands in for several of those.
# So do the two American markets, but they have only three years each.
SHARES = {"nordic": 0.18, "de": 0.22, "fr": 0.14, "es": 0.14, "ch": 0.06, "caiso": 0.13, "ercot": 0.13}
# No month weighs more than this many median months of its market and year. Otherwise one storm, in
# February 2021, would be nearly all of that year in Texas.
MOST_STAKE = 3
YEARS = ((2015, 2016, 2017), (2018, 2019, 2020), (2021,), (2022,))
FAMILIES = (("nordic",), ("de", "fr", "ch"), ("es",), ("caiso", "ercot"))


@numba.njit(fastmath=True)
def revenues(logs, level, blur, mean_room, price, room, starts, owed, weights, slopes):
    """Each month's revenue. `slopes` gains the derivative of their weighted sum by `logs`."""
    earned, tape, top = np.zeros(len(starts)), np.empty((ROWS, 6)), CURVE_POINTS - 1
    for month, start in enumerate(starts):
        water, later = owed[month], room[start : start + ROWS].sum()
        for step in range(ROWS):
            row, per_water = start + step, top / ((ROWS - step) * SUMMARY_HOURS * mean_room[start + step])
            place = min(max(water * per_water, 0.0), top - 1e-3)
            point = int(place)
            rise = logs[row, point + 1] - logs[row, point]
            cushioned = level[row] * np.exp(logs[row, point] + (place - point) * rise)
            used = sold = used_slope = sold_slope = 0.0
            for hour in range(SUMMARY_HOURS):
                margin = (price[row, hour] - cushioned + CUSHION * level[row]) / blur[row]
                soft = 1 / np.sqrt(1 + margin * margin)
                release = room[row, hour] * (1 + margin * soft) / 2
                slope = -room[row, hour] * soft**3 / 2 / blur[row] * cushioned
                used, sold = used + release, sold + release * price[row, hour]
                used_slope, sold_slope = used_slope + slope, sold_slope + slope * price[row, hour]
                later -= room[row, hour]
            guarded, mean = min(max(used, water - later), water), price[row].mean()
            earned[month] += sold + (guarded - used) * mean
            by_water = rise * per_water * (place == water * per_water)
            tape[step] = used_slope, sold_slope, by_water, 1.0 * (guarded != used), mean, place
            water -= guarded
        worth = 0.0  # Of one more unit of water owed, from this step on.
        for step in range(ROWS - 1, -1, -1):
            used_slope, sold_slope, by_water, forced, mean, place = tape[step]
            worth = mean if forced else worth
            by_log, point = sold_slope - worth * used_slope, int(place)
            worth += by_log * by_water
            slopes[start + step, point] += weights[month] * by_log * (point + 1 - place)
            slopes[start + step, point + 1] += weights[month] * by_log * (place - point)
    return earned


class Months:
    """The same number of random training windows from each market, with what is at stake in each."""

    def __init__(self):
        scenario, rng = load_scenario("markets", final_fit=True), np.random.default_rng(0)
        layout, windows = Layout(scenario.site, scenario.site.price_lookahead, False), scenario.windows
        plants = plant_records(layout)
        plant, room = plants[0], usable_room(layout, plants, solar_shares(scenario, plants)[1])[:, 0]
        self.curves = past_curves(scenario.price, room, layout.lookahead - 1)
        blurred = pd.Series(scenario.price).clip(lower=0).rolling(5, 1, center=True, win_type="triang").mean()
        self.price, self.room = (np.array(each).reshape(-1, SUMMARY_HOURS) for each in (blurred, room))

        episodes = scenario.split("train")
        within = np.searchsorted([episode.start for episode in episodes], windows.start, "right") - 1
        market = np.array([market_of(episode) for episode in episodes])[within]
        whole = windows.hours >= ROWS * SUMMARY_HOURS
        among = [np.flatnonzero(whole & (market == name)) for name in np.unique(market)]
        drawn = np.concatenate([rng.choice(each, MONTHS_PER_MARKET, replace=False) for each in among])
        self.starts = -(-windows.start[drawn] // SUMMARY_HOURS)
        self.year = scenario.hours.year.to_numpy()[windows.start[drawn] + 360]
        rate_m3 = (
            rng.uniform(windows.due_low_m3[drawn, 0], windows.due_high_m3[drawn, 0]) / windows.hours[drawn]
        )
        rates = (rate_m3 - plant["release_min"]) * plant["per_release"]
        self.owed, self.flat, stake = np.transpose(
            [self._terms(*each) for each in zip(self.starts, rates, strict=True)]
        )
        # As in the score, a month weighs by its stake within its market, here year by year.
        groups = [market[drawn], self.year]
        capped = np.minimum(stake, MOST_STAKE * pd.Series(stake).groupby(groups).transform("median"))
        self.per_stake = (capped / stake / capped.groupby(groups).transform("mean")).to_numpy()
        self.family = np.where(np.isin(market[drawn], list(SHARES)), market[drawn], "nordic")
        counts = Counter(self.family)
        self.share = np.array([SHARES[name] / counts[name] for name in self.family])

    def _terms(self, start, rate):
        price, room = (each[start : start + ROWS].ravel() for each in (self.price, self.room))
        owed, order = min(rate * len(room), 0.95 * room.sum()), np.argsort(-price)
        best = price[order] @ np.clip(owed - np.cumsum(room[order]) + room[order], 0, room[order])
        flat = price @ np.minimum(room, owed / len(room))
        return owed, flat, best - flat

    def capture(self, values, chosen, softness):
        """The capture of the `chosen` months under these weights, and its gradient."""
        curves, weights = self.curves, (self.per_stake * self.share)[chosen] / self.share[chosen].sum()
        steps = [curves.steps[name] for name in WEIGHTS]
        logs = curves.week + sum(np.float32(value) * step for value, step in zip(values, steps, strict=True))
        level, slopes = np.maximum(curves.level[:, 0], 1e-6), np.zeros_like(logs)
        blur = level * (softness * (np.exp(curves.week[:, 1]) - np.exp(curves.week[:, -2])) + 0.003)
        series = logs, level, blur, curves.room, self.price, self.room
        earned = revenues(*series, self.starts[chosen], self.owed[chosen], weights, slopes)
        return (earned - self.flat[chosen]) @ weights, np.array(
            [(step * slopes).sum() for step in steps], float
        )

    def fit(self, chosen):
        def loss(values):
            capture, gradient = self.capture(values, chosen, 0.06)
            return 100 * (RIDGE * values @ values - capture), 100 * (2 * RIDGE * values - gradient)

        return minimize(loss, np.zeros(len(WEIGHTS)), jac=True, method="L-BFGS-B", options={"maxfun": 40}).x


def main():
    months = Months()
    for fold in YEARS + FAMILIES:
        held = np.isin(months.year if fold in YEARS else months.family, fold)
        week, fitted = (
            months.capture(each, held, 0.03)[0] for each in (np.zeros(len(WEIGHTS)), months.fit(~held))
        )
        print(f"{fold} held out: the plain week {week:.1%}, the blend {fitted:.1%}", flush=True)
    print(dict(zip(WEIGHTS, months.fit(months.year > 0).round(2).tolist(), strict=True)))


if __name__ == "__main__":
    main()
