"""Cuts a run of hours into contract periods on the site's clock, and splits them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.notes import Notes, listing
from hydrofpv_env.scenarios.custom.alignment import HOUR
from hydrofpv_env.site import Site
from hydrofpv_env.support.arrays import Floats

DEFAULT_TEST_SHARE = 0.25
# A month that misses no more than this at the edge of the data is likely one that its owner counts on.
NEARLY_WHOLE_HOURS = 24


class Period(NamedTuple):
    label: str
    start: int
    hours: int

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + self.hours)


def whole_periods(hours: pd.DatetimeIndex, covered: slice, site: Site, notes: Notes) -> list[Period]:
    """The periods that lie within the `covered` rows of `hours`.

    Years, months and multiples of 24 hours, start at local midnight whatever the clocks do. The latter never
    overlap: one is an hour short when the clocks go forward, and ends an hour early when they go back.
    """
    # The margin shows whether the data start and end at midnight, and how far from it if not.
    margin = NEARLY_WHOLE_HOURS + 1
    first_row, count = covered.start - margin, covered.stop - covered.start + 2 * margin
    clock = pd.date_range(hours[covered.start] - margin * HOUR, periods=count, freq="h").tz_localize(None)
    calendar = getattr(clock, site.episode if isinstance(site.episode, str) else "day")
    edges = first_row + 1 + np.flatnonzero(np.diff(calendar.to_numpy()))
    if isinstance(site.episode, str):
        form = "%Y-%m" if site.episode == "month" else "%Y"
    elif site.episode % 24 == 0:
        form, edges = "%Y-%m-%d", edges[edges >= covered.start][:: site.episode // 24]
    else:
        form = "%Y-%m-%d %H:%M"
        edges = np.arange(edges[edges >= covered.start][0], covered.stop + 1, site.episode)
    labels = clock[edges[:-1] - first_row].strftime(form)
    lengths = np.minimum(np.diff(edges), site.horizon_hours)
    periods = []
    for period in map(Period, labels, edges[:-1].tolist(), lengths.tolist()):
        short = max(covered.start - period.start, 0) + max(period.rows.stop - covered.stop, 0)
        if not short:
            periods.append(period)
        elif isinstance(site.episode, str):
            notes.caveat(
                f"{period.label} is left out: on the clock of {site.timezone}, {short} of its hours lie "
                f"beyond the data. If the files hold whole {site.episode}s, check `timezone`."
            )
    return periods


def without_gaps(periods: list[Period], series: Mapping[str, Floats], notes: Notes) -> list[Period]:
    """The periods in which every series has all of its values."""
    start = np.array([period.start for period in periods])
    stop = start + [period.hours for period in periods]
    broken, culprits = np.zeros(len(periods), bool), []
    for name, values in series.items():
        missing = np.append(0, np.cumsum(np.isnan(values)))
        if (lacking := missing[stop] > missing[start]).any():
            broken |= lacking
            culprits.append(name)
    cause = f"long gaps in {', '.join(culprits[:12])}"
    if broken.all():
        raise InputError(f"Every episode has {cause}. `hydrofpv data inspect` lists a file's gaps.")
    if broken.any():
        labels = listing(periods[at].label for at in np.flatnonzero(broken))
        notes.caveat(f"{broken.sum():,} of {len(periods):,} episodes are left out for {cause}: {labels}.")
    return [period for period, lost in zip(periods, broken, strict=True) if not lost]


def count_training(
    periods: list[Period], hours: pd.DatetimeIndex, test_from: pd.Timestamp | None, notes: Notes
) -> int:
    """How many periods start before `test_from`. Without it, the last quarter tests, and at least one."""
    if test_from is None:
        return len(periods) - max(1, int(len(periods) * DEFAULT_TEST_SHARE))
    starts = hours[[period.start for period in periods]]
    count = int(((starts if test_from.tz else starts.tz_localize(None)) < test_from).sum())
    if count in (0, len(periods)):
        notes.caveat(
            f"test_from = {test_from:%Y-%m-%d} leaves no {'test' if count else 'training'} episode: "
            f"the episodes run from {periods[0].label} to {periods[-1].label}."
        )
    return count
