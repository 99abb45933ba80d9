"""The publishers of electricity prices."""

from dataclasses import replace

import numpy as np

from hydrofpv_env.readers.cells.dates import DAY_S, HOUR_S
from hydrofpv_env.readers.files.grid import Grid
from hydrofpv_env.readers.publishers.facts import Publisher
from hydrofpv_env.readers.timing.periods import Stamps

_EASTERN = ("America/New_York",)


def _caiso_repeated_hour(stamps: Stamps) -> Stamps:
    """Hour 25 is the repeated hour, and comes after hour 2."""
    if stamps.period_s != HOUR_S:
        return stamps
    extra = stamps.parts["seconds"] > DAY_S
    seconds = stamps.parts["seconds"].mask(extra, 2 * HOUR_S)
    return replace(stamps, parts=stamps.parts.assign(seconds=seconds, repeat=extra.astype(float)))


def _nyiso_real_time(stamps: Stamps) -> Stamps:
    """The stamps of five-minute prices are ends, unlike those of hourly ones."""
    return replace(stamps, label="end") if np.any(stamps.parts["seconds"] % HOUR_S) else stamps


def _isone_spring_day(stamps: Stamps) -> Stamps:
    """The yearly workbooks keep 24 rows on the spring day, and hour 02 is the filler."""
    return replace(stamps, ends_on_clock=True)


def _omie_header(grid: Grid) -> Grid:
    """The MARGINALPDBC files have no header row."""
    if len(grid.rows[0]) > 1 or not grid.rows[0][0].upper().startswith("MARGINALPDBC"):
        return grid
    header = ("year", "month", "day", "period", "Portugal price", "Spain price")
    return replace(grid, rows=[grid.rows[0], header, *grid.rows[1:]], lines=[grid.lines[0], *grid.lines])


# fmt: off
MARKETS = (
    Publisher("CAISO OASIS", "price", ("opr_dt", "opr_hr|he0?1"), value="mw|value|prc", unit="USD/MWh",
              zones=("America/Los_Angeles",), date_order="mdy", retime=_caiso_repeated_hour),
    Publisher("ENTSO-E", "price", (r"mtu \(.*\)", "day-ahead price.*"), value="day-ahead price.*",
              date_order="dmy", main_rows=(("sequence", ".*sequence 1"),)),
    Publisher("ENTSO-E", "price", (r"price\.amount", "contract", "sequence"), value=r"price\.amount",
              main_rows=(("contract", "day-ahead"), ("sequence", "sequence 1"))),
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
              date_order="mdy", retime=_nyiso_real_time),
    Publisher("ISO New England", "price", ("date", "hour ending", "locational marginal price"),
              value="locational marginal price", unit="USD/MWh", zones=_EASTERN, date_order="mdy"),
    Publisher("ISO New England", "price", ("date", "hr_end", "(da|rt)_lmp"), value="(da|rt)_lmp",
              unit="USD/MWh", zones=_EASTERN, date_order="mdy", retime=_isone_spring_day),
    Publisher("MISO", "price", ("node", "type", "value", "he 1"), unit="USD/MWh", zones=("UTC-5",),
              date_order="mdy"),
    Publisher("IESO", "price", ("date", "hour", "hoep"), value="hoep", unit="CAD/MWh", zones=("UTC-5",)),
    Publisher("SMARD", "price", ("datum von|start date", r".*\[€/MWh\].*"), zones=("Europe/Berlin",)),
    Publisher("SMARD", "price", ("datum", "anfang", r".*\[€/MWh\].*"), zones=("Europe/Berlin",)),
    Publisher("Elexon", "price", ("settlement ?date", "settlement ?period"), unit="GBP/MWh",
              zones=("Europe/London",), date_order="dmy"),
    Publisher("JEPX", "price", ("時刻コード",), zones=("Asia/Tokyo",)),
    Publisher("OMIE", "price", preamble="^marginalpdbc", unit="EUR/MWh", zones=("Europe/Madrid",),
              repair=_omie_header),
    Publisher("OMIE", "price", preamble="^omie - ", zones=("Europe/Madrid",), date_order="dmy"),
    Publisher("Nord Pool", "price", preamble="elspot prices", zones=("CET",), date_order="dmy"),
    Publisher("IEX", "price", ("date", r"mcp \(rs\.?/mwh\).*"), value="mcp.*", unit="INR/MWh",
              zones=("Asia/Kolkata",), date_order="dmy"),
)
# fmt: on
