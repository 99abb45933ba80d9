"""Time and memory of `read_series` as a file grows tenfold. Run: python benchmarks/readers.py [KIND...]

Exits with status 1 if either grows by more than 12 times. Memory is what Python and NumPy allocate, which
leaves out the copy of a sheet that calamine holds, and pyarrow's batch of rows.
"""

import json
import sys
import tempfile
import time
import tracemalloc
import zipfile
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import xlwt

from hydrofpv_env.readers import read_series

ZONE = "Europe/Berlin"
WORST_GROWTH = 12


def prices(count: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(-50, 500, count).round(2)


def quarter_hours(path: Path, rows: int) -> dict[str, str]:
    """Local stamps across clock changes, day first, with decimal commas."""
    stamps = pd.date_range("2010-01-01", periods=rows, freq="15min", tz=ZONE).tz_localize(None)
    table = pd.DataFrame({"Zeit": stamps, "Preis [EUR/MWh]": prices(rows)})
    table.to_csv(path, index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    return {"timezone": ZONE}


def ten_nodes(path: Path, rows: int) -> dict[str, str]:
    """Dates and numbered hours, in a long table of ten nodes, shuffled."""
    stamps = pd.date_range("2010-01-01", periods=rows // 10, freq="h", tz=ZONE)
    hours = pd.DataFrame({"date": stamps.date})
    hours["hour"] = hours.groupby("date").cumcount() + 1
    table = hours.merge(pd.DataFrame({"node": [f"N{n}" for n in range(10)]}), how="cross")
    table.assign(price=prices(rows)).sample(frac=1, random_state=0).to_csv(path, index=False)
    return {"timezone": ZONE, "node": "N3"}


def hourly(rows: int) -> pd.DataFrame:
    return pd.DataFrame(
        {"time (UTC)": pd.date_range("2010-01-01", periods=rows, freq="h"), "price": prices(rows)}
    )


def hours_across(path: Path, rows: int) -> dict[str, str]:
    """A row a day and a column an hour. `rows` counts the values."""
    days = pd.date_range("1980-01-01", periods=rows // 24, name="date")
    table = pd.DataFrame(prices(24 * len(days)).reshape(-1, 24), days, [f"HE{hour}" for hour in range(1, 25)])
    table.to_csv(path)
    return {"timezone": "UTC"}


def xlsx(path: Path, rows: int, engine: Literal["openpyxl", "odf"] = "openpyxl") -> dict[str, str]:
    with path.open("wb") as stream:
        hourly(rows).to_excel(stream, index=False, engine=engine)
    return {}


def ods(path: Path, rows: int) -> dict[str, str]:
    return xlsx(path, rows, "odf")


def xls(path: Path, rows: int) -> dict[str, str]:
    book, table = xlwt.Workbook(), hourly(rows)
    sheet, dated = book.add_sheet("prices"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for column, name in enumerate(table):
        sheet.write(0, column, name)
    for row, (stamp, price) in enumerate(table.itertuples(index=False), start=1):
        sheet.write(row, 0, stamp, dated)
        sheet.write(row, 1, price)
    book.save(path)
    return {}


def json_records(path: Path, rows: int) -> dict[str, str]:
    hourly(rows).to_json(path, orient="records", date_format="iso")
    return {}


def json_arrays(path: Path, rows: int) -> dict[str, str]:
    path.write_text(json.dumps({"hourly": hourly(rows).astype({"time (UTC)": str}).to_dict("list")}))
    return {}


def parquet(path: Path, rows: int) -> dict[str, str]:
    hourly(rows).to_parquet(path)
    return {}


def xml_records(path: Path, rows: int) -> dict[str, str]:
    records = (
        f"<row><time>{stamp:%Y-%m-%dT%H:%M}Z</time><price>{price}</price></row>"
        for stamp, price in hourly(rows).itertuples(index=False)
    )
    path.write_text(f"<rows>{''.join(records)}</rows>")
    return {}


def entsoe_xml(path: Path, rows: int) -> dict[str, str]:
    """A period of 96 numbered points for each day."""
    days, periods = pd.date_range("2010-01-01", periods=rows // 96 + 1).strftime("%Y-%m-%dT%H:%MZ"), []
    for (start, end), day in zip(pairwise(days), prices(rows // 96 * 96).reshape(-1, 96), strict=True):
        points = "".join(
            f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
            for position, price in enumerate(day, start=1)
        )
        periods.append(
            "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><curveType>A03</curveType><Period>"
            f"<timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
            f"<resolution>PT15M</resolution>{points}</Period></TimeSeries>"
        )
    path.write_text(f"<Publication_MarketDocument>{''.join(periods)}</Publication_MarketDocument>")
    return {}


def zip_of_days(path: Path, rows: int) -> dict[str, str]:
    """A file for each day, so ten times the rows are ten times the files."""
    table = hourly(rows)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for first in range(0, rows, 24):
            archive.writestr(f"{first:06}.csv", table[first : first + 24].to_csv(index=False))
    return {}


# Each kind of file, and the rows of its smaller size.
FILES = {
    **{quarter_hours: 35_000, ten_nodes: 35_000, hours_across: 24_000, xlsx: 5_000, xls: 5_000, ods: 5_000},
    **{json_records: 20_000, json_arrays: 20_000, zip_of_days: 720},
    **{parquet: 10_000, xml_records: 10_000, entsoe_xml: 9_600},
}


def measure(write: Callable[[Path, int], dict[str, str]], rows: int, path: Path) -> tuple[float, float]:
    """The least processor time of three runs, in seconds, and the peak of allocated memory in MB."""
    options = write(path, rows)
    seconds = []
    for _ in range(3):
        start = time.process_time()
        read_series(path, "price", **options)
        seconds.append(time.process_time() - start)
    tracemalloc.start()  # in a run of its own, since tracing slows everything down
    read_series(path, "price", **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def main() -> int:
    worst = 0.0
    print(f"{'file':<15}{'rows':>9}{'seconds':>9}{'MB':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for write, rows in FILES.items():
            if sys.argv[1:] and write.__name__ not in sys.argv[1:]:
                continue
            results = [measure(write, count, Path(folder, "prices")) for count in (rows, 10 * rows)]
            for count, (seconds, megabytes) in zip((rows, 10 * rows), results, strict=True):
                print(f"{write.__name__:<15}{count:>9,}{seconds:>9.2f}{megabytes:>8.1f}")
            growth = np.divide(results[1], results[0])
            print(f"{'':<15}{'growth':>9}{growth[0]:>8.1f}x{growth[1]:>7.1f}x")
            worst = max(worst, *growth)
    return int(worst > WORST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
