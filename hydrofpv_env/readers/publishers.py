"""What publishers leave unsaid in their exports: the clock, the unit and the meaning of a stamp.

The general reader does the reading. A new publisher is one more row here.
"""

import re
from dataclasses import dataclass, replace

from hydrofpv_env.readers.files.grid import Grid
from hydrofpv_env.readers.tables.table import Table


@dataclass(frozen=True)
class Publisher:
    """A layout, known by `columns` and `preamble`. Patterns ignore letter case.

    The user's options come before these facts, and so does what the file itself says.
    """

    name: str
    kind: str | None = None
    columns: tuple[str, ...] = ()  # each matches some column's whole name
    preamble: str = ""  # found in the text above the table
    value: str | None = None  # matches the value column's whole name
    unit: str | None = None
    zones: tuple[str, ...] = ()  # the stamps decide between several
    stamp: str | None = None
    date_order: str | None = None
    calendar: str | None = None  # whose days a daily value covers, where the stamp is not their start


GENERAL = Publisher("general table")
_PACIFIC = ("America/Los_Angeles", "UTC-8")
_EASTERN = ("America/New_York",)

# fmt: off
PUBLISHERS = (
    Publisher("CAISO OASIS", "price", ("opr_dt", "opr_hr|he0?1"), value="mw|value|prc", unit="USD/MWh",
              zones=_PACIFIC[:1], date_order="mdy"),
    Publisher("ENTSO-E", "price", (r"mtu \(.*\)", "day-ahead price.*"), value="day-ahead price.*",
              date_order="dmy"),
    Publisher("PSE", "price", ("dtime", "rce_pln"), value="rce_pln", unit="PLN/MWh",
              zones=("Europe/Warsaw",), stamp="end"),
    Publisher("PSE", "price", ("data|doba.*", "rce( .*)?"), value="rce( .*)?", unit="PLN/MWh",
              zones=("Europe/Warsaw",), date_order="dmy"),
    Publisher("TGE", "price", ("fixing_i+_price",), unit="PLN/MWh", zones=("Europe/Warsaw",)),
    Publisher("AEMO", "price", ("settlementdate", "rrp"), value="rrp", unit="AUD/MWh", zones=("UTC+10",),
              stamp="end", date_order="dmy"),
    Publisher("ERCOT", "price", ("delivery ?date", "settlement ?point ?price|lmp", ".*flag"),
              value="settlement ?point ?price|lmp", unit="USD/MWh", zones=("America/Chicago",),
              date_order="mdy"),
    Publisher("PJM", "price", ("datetime_beginning_(utc|ept)",), value="total_lmp_(da|rt)", unit="USD/MWh",
              date_order="mdy"),
    Publisher("NYISO", "price", ("time stamp", "ptid"), value="lbmp.*", unit="USD/MWh", zones=_EASTERN,
              date_order="mdy"),
    Publisher("ISO New England", "price", ("date", "hour ending", "locational marginal price"),
              value="locational marginal price", unit="USD/MWh", zones=_EASTERN, date_order="mdy"),
    Publisher("MISO", "price", ("node", "type", "value", "he 1"), unit="USD/MWh", zones=("UTC-5",),
              date_order="mdy"),
    Publisher("IESO", "price", ("date", "hour", "hoep"), value="hoep", unit="CAD/MWh", zones=("UTC-5",)),
    Publisher("SMARD", "price", ("datum von|start date", r".*\[€/MWh\].*"), zones=("Europe/Berlin",)),
    Publisher("SMARD", "price", ("datum", "anfang", r".*\[€/MWh\].*"), zones=("Europe/Berlin",)),
    Publisher("Elexon", "price", ("settlement ?date", "settlement ?period"), unit="GBP/MWh",
              zones=("Europe/London",), date_order="dmy"),
    Publisher("JEPX", "price", ("時刻コード",), zones=("Asia/Tokyo",)),
    Publisher("OMIE", "price", preamble="^marginalpdbc", unit="EUR/MWh", zones=("Europe/Madrid",)),
    Publisher("OMIE", "price", preamble="^omie - ", zones=("Europe/Madrid",), date_order="dmy"),
    Publisher("Nord Pool", "price", preamble="elspot prices", zones=("CET",), date_order="dmy"),
    Publisher("USGS RDB", "flow", ("agency_cd", "site_no"), value=r"(.*_)?00060(_00003)?", unit="ft3/s",
              date_order="mdy"),
    Publisher("Reclamation", "flow", ("location", "result", "units"), value="result", date_order="mdy"),
    Publisher("CDEC", "flow", ("station_id", "sensor_type"), value="value", zones=_PACIFIC, date_order="mdy"),
    Publisher("Water Survey of Canada", "flow", ("id", "param"), value="value|flow", unit="m3/s"),
    Publisher("UK NRFA", "flow", preamble=r"^datatype,id,[gn][dm]f", unit="m3/s", date_order="dmy"),
    Publisher("GRDC", "flow", ("yyyy-mm-dd", "hh:mm"), value="value", unit="m3/s"),
    Publisher("Hub'Eau", "flow", ("resultat_obs(_elab)?",), value="resultat_obs(_elab)?", unit="l/s"),
    Publisher("NVE", "flow", ("tidspunkt", "korrigert"), calendar="UTC+1"),
)
# fmt: on


def identify(table: Table) -> Publisher:
    """The first publisher whose marks the table bears."""
    for publisher in PUBLISHERS:
        marked = re.search(publisher.preamble, table.preamble, re.IGNORECASE | re.MULTILINE)
        if marked and all(map(table.matching, publisher.columns)):
            return publisher
    return GENERAL


def with_header(grid: Grid) -> Grid:
    """Give OMIE's files the header row that they lack."""
    if len(grid.rows[0]) > 1 or not grid.rows[0][0].upper().startswith("MARGINALPDBC"):
        return grid
    header = ("year", "month", "day", "period", "Portugal price", "Spain price")
    return replace(grid, rows=[grid.rows[0], header, *grid.rows[1:]], lines=[grid.lines[0], *grid.lines])
