"""The publishers of ready-made PV output."""

import numpy as np
import pandas as pd

from hydrofpv_env.readers.notes import Notes
from hydrofpv_env.readers.publishers.facts import Publisher
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.weather import TYPICAL_YEAR


def _pvwatts_year(table: Table, notes: Notes) -> Table:
    """PVWatts gives a typical year, by month, day and hour or by a count of hours."""
    if table.matching("hour of year"):
        hours = pd.date_range(str(TYPICAL_YEAR), periods=len(table.cells), freq="h").astype(str)
        return table.with_cells(table.cells.drop(columns="hour of year").assign(time=hours.to_numpy(object)))
    if table.matching("year"):
        return table
    return table.with_cells(table.cells.assign(year=np.full(len(table.cells), str(TYPICAL_YEAR), object)))


def _ninja_utc_only(table: Table, notes: Notes) -> Table:
    """The header names two zones, one for each column of times."""
    cells = table.cells.drop(columns=table.matching("local_time"))
    return table.with_cells(cells.rename(columns={"time": "time (UTC)"}))


# fmt: off
SOLAR = (
    Publisher("PVGIS", "power", (r"time.*", r"h_sun.*"), value=r"p( \(w\))?", unit="W", zones=("UTC",),
              needs="PV power (column P, which the export's PV option adds)",
              rating="nominal power of the pv system|peak_power"),
    Publisher("PVWatts", "power", ("month", "day", "hour", "ac system output.*"), value="ac system output.*",
              rating="dc system size", standard_time=True, tidy=_pvwatts_year),
    Publisher("PVWatts", "power", ("hour of year", "ac"), value="ac", unit="W", rating="system_capacity",
              standard_time=True, tidy=_pvwatts_year),
    Publisher("Renewables.ninja", "power", ("time", "electricity"), preamble=r"renewables\.ninja",
              value="electricity", unit="kW", tidy=_ninja_utc_only),
)
# fmt: on
