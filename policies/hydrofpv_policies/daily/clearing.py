"""What the bids of earlier plans have sold, now that their prices are published."""

import warnings
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hydrofpv_env.errors import DataWarning, InputError, unknown
from hydrofpv_env.forecast import minutes_of
from hydrofpv_env.readers.notes import listing, naming
from hydrofpv_env.scenarios.as_of import Present
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import SECONDS_PER_HOUR

COLUMNS = ("time", "plant", "price", "mw", "release_m3s", "expected")
# A departure from the energy sold is warned of above this share of an hour of the plant's full output.
NOTICEABLE = 0.01


class Sold(NamedTuple):
    """Hour × plant over a plan, and NaN where no bid has cleared."""

    mwh: Floats
    release_m3: Floats


def _table(source: Any, now: Present) -> pd.DataFrame:
    """The bids that went to an auction, with the plan's `hour` and the `plant`'s index."""
    if isinstance(source, str | PathLike):
        try:
            source = pd.read_csv(source, dtype={"plant": str}, keep_default_na=False, encoding="utf-8-sig")
        except (OSError, ValueError) as error:
            raise InputError(f"{source} cannot be read: {error}") from None
    if not isinstance(source, pd.DataFrame) or not set(COLUMNS) <= set(source.columns):
        raise InputError(f"They must be a plan's bids, with the columns {listing(COLUMNS)}.")
    table = source[source["expected"].astype(str).str.lower() == "true"]
    if table.empty:
        raise InputError("None of them is for an auction. Make them with --auction (auction=True).")
    try:
        minutes = minutes_of(pd.to_datetime(table["time"], utc=True))
        numbers = table[["price", "mw", "release_m3s"]].astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"A time or a number cannot be read: {error}") from None
    if not np.isfinite(numbers.to_numpy()).all():
        raise InputError("A number is missing.")
    # A file has apostrophes wherever a spreadsheet would start to read a formula.
    names = now.scenario.site.names
    places = {name.replace("'", ""): at for at, name in enumerate(names)}
    places |= {name: at for at, name in enumerate(names)}
    plant = table["plant"].map(lambda name: places.get(name, places.get(str(name).replace("'", ""))))
    for name in table["plant"][plant.isna()][:1]:
        raise unknown("plant", name, names)
    first = minutes_of(now.scenario.hours[now.row :][:1])[0]
    return numbers.assign(hour=(minutes - first) // 60, plant=plant.to_numpy(np.int64))


def cleared(submitted: Any, now: Present) -> Sold:
    """Clear `plan`'s argument of that name. Of two curves for one hour, the later table's holds."""
    sold = Sold(*np.full((2, now.planned, len(now.scenario.site.plants)), np.nan))
    sources = list(submitted) if isinstance(submitted, list | tuple) else [submitted]
    for source in sources if submitted is not None else ():
        with naming("The submitted bids"):
            table = _table(source, now)
        table = table[table["hour"].between(0, now.published - 1)].sort_values("price", kind="stable")
        is_taken = table["price"].to_numpy() <= now.scenario.price[now.row + table["hour"].to_numpy()]
        # Below a curve's first price, its first row holds.
        is_first = ~table.duplicated(["hour", "plant"]).to_numpy()
        taken = table[is_taken | is_first].drop_duplicates(["hour", "plant"], keep="last")
        place = taken["hour"].to_numpy(), taken["plant"].to_numpy()
        sold.mwh[place], sold.release_m3[place] = taken["mw"], SECONDS_PER_HOUR * taken["release_m3s"]
    if submitted is not None and sources and np.isnan(sold.mwh).all():
        message = "None of the submitted bids is for a published hour of this plan."
        warnings.warn(message, DataWarning, stacklevel=3)
    return sold


def warn_of_departures(now: Present, sold: Sold, output_mwh: Floats) -> None:
    """Say where a schedule with this output, hour × plant, does not make what was sold."""
    departure_mwh = np.nan_to_num(output_mwh - sold.mwh)
    for plant, departures in zip(now.scenario.site.plants, departure_mwh.T, strict=True):
        if (hours := np.flatnonzero(np.abs(departures) > NOTICEABLE * plant.export_mw)).size:
            short_mwh, surplus_mwh = (np.maximum(side * departures, 0.0).sum() for side in (-1, 1))
            warnings.warn(
                f"Plant {plant.name!r} makes {short_mwh:,.1f} MWh less and {surplus_mwh:,.1f} MWh more than "
                f"it has sold, first at {now.scenario.hours[now.row + hours[0]]:%Y-%m-%d %H:%M}.",
                DataWarning,
                stacklevel=4,
            )
