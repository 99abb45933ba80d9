"""Tells how a record was rounded, and undoes that where a plant was evidently at one of its limits."""

import numpy as np
from numpy.typing import NDArray

from hydrofpv_env.kernel.records import Record
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.tape.operating_rules import Limits

MOST_DIGITS = 12
# With fewer distinct values than this, zeros at their ends say nothing. A spreadsheet keeps six digits.
TELLING_VALUES, USUAL_DIGITS, FEWEST_DIGITS = 20, 6, 3
# An idling turbine passes this many times the flow that counts as making nothing.
IDLING = 3.0

Mask = NDArray[np.bool_]


def _are_multiples(values: Floats, steps: Floats | float) -> bool:
    counts = values / steps
    return bool((np.abs(counts - np.round(counts)) <= 1e-14 * counts).all())


def rounding_steps(values: Floats) -> Floats:
    """The step to which each value seems rounded, by the decimals or the significant digits that all keep."""
    distinct = np.unique(values[values > 0])

    def last_digit(numbers: Floats, digits: int) -> Floats:
        return np.asarray(10.0 ** (np.floor(np.log10(np.fmax(numbers, 1e-30))) + 1 - digits))

    places = (10.0**-decimals for decimals in range(MOST_DIGITS))
    step = next((place for place in places if _are_multiples(distinct, place)), 0.0)
    counts = range(FEWEST_DIGITS if len(distinct) >= TELLING_VALUES else USUAL_DIGITS, MOST_DIGITS)
    digits = next((n for n in counts if _are_multiples(distinct, last_digit(distinct, n))), MOST_DIGITS)
    return np.maximum(step, last_digit(values, digits))


def flow_for(plant: Record, useful_m3: Floats | float) -> Floats:
    """The least release that makes as much as `useful_m3` would at the plant's best efficiency."""
    flows, useful = plant["curve_flow"][: plant["points"]], plant["curve_useful"][: plant["points"]]
    above = np.clip(np.searchsorted(np.maximum.accumulate(useful), useful_m3), 1, len(flows) - 1)
    share = (useful_m3 - useful[above - 1]) / np.maximum(useful[above] - useful[above - 1], 1e-30)
    return np.asarray(flows[above - 1] + np.clip(share, 0, 1) * (flows[above] - flows[above - 1]))


class Restored:
    """One plant's releases in one period. Each moves by no more than its `slack`, and then stays.

    Plants run at their limits for hours on end, where rounding errs the same way each time.
    """

    def __init__(self, plant: Record, recorded: Floats, slack: Floats, before: float) -> None:
        self.plant, self.recorded, self.before = plant, recorded, before
        self.slack = slack * (1 + 1e-9)
        self.releases, self.settled = recorded.copy(), np.zeros(len(recorded), bool)

    def _settle(self, hours: slice | int, value: Floats | float) -> None:
        hours = hours if isinstance(hours, slice) else slice(hours, hours + 1)
        near = ~self.settled[hours] & (np.abs(value - self.recorded[hours]) <= self.slack[hours])
        self.releases[hours] = np.where(near, value, self.releases[hours])
        self.settled[hours] |= near

    def onto_limits(self, limits: Limits, filling: Floats) -> None:
        """`limits` are this plant's, and `filling` is the release that fills its line in each hour."""
        corners = self.plant["curve_flow"][1 : self.plant["points"]]
        marks = np.array(np.broadcast_arrays(limits.low, limits.high, limits.turbine, filling, *corners))
        nearest = np.abs(marks - self.recorded).argmin(axis=0)
        self._settle(slice(None), marks[nearest, np.arange(len(nearest))])
        self._along_ramps()
        ends = np.flatnonzero(limits.day_left == 1) + 1
        for first, stop in zip([0, *ends], [*ends, len(self.recorded)], strict=True):
            if first < stop and limits.span[first] < self.plant["release_max"]:
                self._across_range(slice(first, stop), limits.span[first])
        self._along_ramps()

    def _along_ramps(self) -> None:
        change = np.diff(self.recorded, prepend=self.before)
        ramps = np.where(change > 0, self.plant["ramp_up"], -self.plant["ramp_down"])
        full = np.flatnonzero(np.abs(change - ramps) <= self.slack + np.roll(self.slack, 1)).tolist()
        for hour in full:
            if hour == 0 or self.settled[hour - 1]:
                self._settle(hour, (self.releases[hour - 1] if hour else self.before) + ramps[hour])
        for hour in reversed(full):
            if hour > 0 and self.settled[hour]:
                self._settle(hour - 1, self.releases[hour] - ramps[hour])

    def _across_range(self, day: slice, span: float) -> None:
        recorded, releases, settled = self.recorded[day], self.releases[day], self.settled[day]
        low, high = recorded.min(), recorded.max()
        if abs(high - low - span) <= 2 * self.slack[day].max():
            known = [*releases[settled & (recorded == low)], *(releases[settled & (recorded == high)] - span)]
            floor = known[0] if known else (low + high - span) / 2
            self._settle(day, floor)
            self._settle(day, floor + span)

    def without_false_starts(self, can_sell: Mask, was_running: bool) -> int:
        """Settle the hours whose digits leave open whether the turbines ran, and count the starts saved.

        Between two hours that ran, the turbines idled. Elsewhere they stood.
        """
        edge = float(flow_for(self.plant, 1e-30))
        least, idle = (float(flow_for(self.plant, n * self.plant["still_m3"])) for n in (1.0, IDLING))
        doubtful = can_sell & (self.recorded - self.slack <= least) & (self.recorded + self.slack > least)
        running = np.array([was_running, *(can_sell & (self.recorded > least)), False])
        spells = np.flatnonzero(np.diff(doubtful, prepend=False, append=False)).reshape(-1, 2)
        saved = 0
        for first, stop in spells:
            idled = bool(running[first] and running[stop + 1])
            self.releases[first:stop] = idle if idled else np.minimum(self.releases[first:stop], edge)
            self.settled[first:stop] = True
            saved += idled and not running[first + 1 : stop + 1].all()
        return saved

    def shift(self, hour: int, volume: float, since: int) -> None:
        """Release `volume` more from `since` to `hour`, if the hours that are at no limit have the slack."""
        hours = since + np.flatnonzero(~self.settled[since : hour + 1])
        ends = np.maximum(self.recorded[hours] + np.sign(volume) * self.slack[hours], 0.0)
        room = ends - self.releases[hours]
        if 0 < abs(volume) <= abs(room.sum()):
            self.releases[hours] += room * volume / room.sum()
