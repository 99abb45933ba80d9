"""The publishers of river flows."""

import re
from dataclasses import replace

import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.files.grid import Grid
from hydrofpv_env.readers.notes import NoSeriesError, Notes
from hydrofpv_env.readers.publishers.facts import Publisher
from hydrofpv_env.readers.tables.table import Table

# Station, name, river, hydrological year, its month, and the day.
_IMGW_ROW = re.compile(r"\d{9}\t[^\t]*\t[^\t]*\t(\d{4})\t(0?[1-9]|1[0-2])\t(\d\d?)")


def _imgw_month(index: str) -> int:
    """The hydrological year starts in the November before the year that it names."""
    return (int(index) + 9) % 12 + 1


def _imgw_dates(grid: Grid) -> Grid:
    """IMGW's files have no header. Some years put the flow before the level, which has no decimals."""
    first = next((row for row in grid.rows[:20] if _IMGW_ROW.fullmatch("\t".join(row[:6]))), ())
    if not 8 <= len(first) <= 10:
        return grid
    # Any title, header or total that someone has added opens with something other than a station.
    body = [
        (row, line) for row, line in zip(grid.rows, grid.lines, strict=True) if re.match(r"\d{9}", row[0])
    ]
    decimals = [any(re.search("[.,]", "".join(row[at : at + 1])) for row, _ in body) for at in (6, 7)]
    if not (first[9].lstrip("0") == str(_imgw_month(first[4])) if len(first) == 10 else any(decimals)):
        return grid
    # In the monthly files, the day's place is taken by 1, 2 and 3 for the least, the mean and the most.
    monthly = {row[5:6] for row, _ in body} <= {("1",), ("2",), ("3",)} and len(body) > 3
    values = ["water level, cm", "flow, m3/s"][:: -1 if decimals == [True, False] else 1]
    names = [f"column {at} ({what})" for at, what in enumerate([*values, "temperature"], start=7)]
    rows: list[tuple[str, ...]] = [("station code", "station name", "river", "date", *names)]
    lines = [0]
    for row, line in body:
        if not (match := _IMGW_ROW.fullmatch("\t".join(row[:6]))):
            raise InputError(f"Line {line} has no station, year, month and day, as IMGW's other lines do.")
        month = _imgw_month(match[2])
        if not monthly or match[3] == "2":
            date = f"{int(match[1]) - (month > 10)}-{month:02}" + ("" if monthly else f"-{match[3]}")
            rows.append((*row[:3], date, *row[6:9]))
            lines.append(line)
    return Grid(rows, lines, grid.separator, header_at=0)


def _ana_best_rows(table: Table, notes: Notes) -> Table:
    """A month may be listed as raw and as reviewed, and as readings at set hours beside the daily means."""
    cells = table.cells.drop(columns=table.matching("hora"))
    for name in table.matching("mediadiaria") + table.matching("nivelconsistencia"):
        month = [cells[key].str[:10] for key in table.matching("estacaocodigo|data(hora)?")]
        level = pd.to_numeric(cells[name], errors="coerce").fillna(0)
        if month and not (best := level == level.groupby(month).transform("max")).all():
            notes.add(f"Where a month has several rows, that with the highest {name!r} was read.")
            cells = cells[best]
    return table.with_cells(cells)


def _mlit_months(grid: Grid) -> Grid:
    """The yearly tables give the year on a line of its own, and then a row for each month."""
    if not any(re.match("日(流量|水位)年表", row[0]) for row in grid.rows[:20]):
        return grid
    rows, lines, year = [], [], ""
    for row, line in zip(grid.rows, grid.lines, strict=True):
        if re.fullmatch(r"\d{4}年", row[0]):
            year = row[0][:4]
            continue
        rows.append((f"{year}-{row[0][:-1]}", *row[1:]) if re.fullmatch(r"\d\d?月", row[0]) else row)
        lines.append(line)
    return replace(grid, rows=rows, lines=lines)


def _mlit_flags(table: Table, notes: Notes) -> Table:
    """The flag after a value says if it is missing ($), the station closed (#) or nothing entered (-)."""
    if not re.search("流量[月年]表", table.preamble):
        raise NoSeriesError("This MLIT file holds water levels (水位), not flows (流量).")
    cells = table.cells.copy()
    for name, flag in zip(table.names[1::2], table.names[2::2], strict=False):
        cells[name] = cells[name].mask(cells[flag].isin(["$", "#", "-"]), "")
    return table.with_cells(cells)


# fmt: off
GAUGES = (
    Publisher("USGS RDB", "flow", ("agency_cd", "site_no"), value=r"(.*_)?00060(_00003)?", unit="ft3/s",
              date_order="mdy", needs="discharge (parameter 00060)"),
    Publisher("Reclamation", "flow", ("location", "result", "units"), value="result", date_order="mdy"),
    Publisher("CDEC", "flow", ("station_id", "sensor_type"), value="value",
              zones=("America/Los_Angeles", "UTC-8"), date_order="mdy"),
    Publisher("Water Survey of Canada", "flow", ("id", "param"), value="value|flow", unit="m3/s",
              main_rows=(("param", "1"),)),
    Publisher("UK NRFA", "flow", preamble=r"^datatype,id,[gn][dm]f", unit="m3/s", date_order="dmy"),
    Publisher("GRDC", "flow", ("yyyy-mm-dd", "hh:mm"), value="value", unit="m3/s"),
    Publisher("Hub'Eau", "flow", ("resultat_obs(_elab)?",), value="resultat_obs(_elab)?", unit="l/s",
              main_rows=(("grandeur_hydro(_elab)?", "q|qmn?j|qmm"),)),
    Publisher("NVE", "flow", ("tidspunkt", "korrigert"), calendar="UTC+1"),
    Publisher("NVE", "flow", ("time", "value", "correction", "quality"), value="value", calendar="UTC+1"),
    Publisher("IMGW", "flow", ("station code", r"column \d \(flow, m3/s\)"), value=r"column \d \(flow.*",
              zones=("Europe/Warsaw",), repair=_imgw_dates),
    Publisher("ANA", "flow", ("vazao_?01",), unit="m3/s", tidy=_ana_best_rows),
    Publisher("MLIT", "flow", preamble="(流量|水位)[月年]表", unit="m3/s", zones=("Asia/Tokyo",),
              repair=_mlit_months, tidy=_mlit_flags),
)
# fmt: on
