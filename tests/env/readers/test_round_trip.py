"""Random series, written in random dialects across clock changes, come back equal."""

import csv
import io
import random
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hydrofpv_env.readers import read_series

# A zone, and days on which its clocks change. The last two never do, and are off the whole hour.
ZONES = {
    "Europe/Warsaw": ("2023-03-26", "2023-10-29"),
    "Europe/London": ("2024-03-31", "2024-10-27"),
    "America/Los_Angeles": ("2022-03-13", "2022-11-06"),
    "America/St_Johns": ("2022-03-13", "2022-11-06"),
    "Australia/Adelaide": ("2023-04-02", "2023-10-01"),
    "Asia/Kolkata": ("2024-02-29",),
    "Asia/Kathmandu": ("2023-12-31",),
}
UNITS = {
    "price": {"price (EUR/MWh)": 1, "Preis [ct/kWh]": 10, "price_usd_per_kwh": 1000, "LMP $/MWh": 1},
    "flow": {
        "Q (m³/s)": 1,
        "discharge_cfs": 0.0283168,
        "Flow [l/s]": 1e-3,
        "inflow (af/day)": 1233.48 / 86400,
    },
}
DATES = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d")


def time_columns(rng, starts, step):
    """Columns that tell the time in one of many ways, and whether they leave no hour in doubt."""
    date = rng.choice(DATES)
    ends = starts + step
    wall = starts.tz_localize(None)
    count = pd.Series(0, starts).groupby(starts.date).cumcount() + 1
    label = ((wall - wall.normalize() + step) // pd.Timedelta("1min")).astype(int)
    ways = {
        "offset": lambda: {"time": [start.isoformat() for start in starts]},
        "utc": lambda: {"Time (UTC)": starts.tz_convert("UTC").strftime(f"{date} %H:%M")},
        "count": lambda: {"Date": starts.strftime(date), "Period": count},
        "local": lambda: {"Timestamp": starts.strftime(f"{date} %H:%M:%S")},
        "am and pm": lambda: {"date": starts.strftime(date), "time": starts.strftime("%I:%M %p")},
        "ends": lambda: {"Interval end": ends.strftime(f"{date} %H:%M")},
        "to 24:00": lambda: {
            "day": starts.strftime(date),
            "time": [f"{m // 60:02}:{m % 60:02}" for m in label],
        },
        "range": lambda: {"MTU": starts.strftime(f"{date} %H:%M - ") + ends.strftime(f"{date} %H:%M")},
        "parts": lambda: {
            part.title(): getattr(starts, part) for part in ("year", "month", "day", "hour", "minute")
        },
    }
    way = rng.choice(list(ways))
    return {name: list(map(str, cells)) for name, cells in ways[way]().items()}, way in (
        "offset",
        "utc",
        "count",
    )


def save(rng, rows, path, separator):
    if separator == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(
        text, delimiter=separator, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n"])
    ).writerows(rows)
    path.write_bytes(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


@pytest.mark.parametrize("seed", range(100))
def test_random_series_in_a_random_dialect_reads_back_equal(tmp_path, seed):
    warnings.filterwarnings("ignore", ".*above any market's cap")  # the same numbers serve for every unit
    rng = random.Random(seed)
    zone, kind = rng.choice(list(ZONES)), rng.choice(list(UNITS))
    name, factor = rng.choice(list(UNITS[kind].items()))
    per_hour = rng.choice([1, 1, 2, 4])
    step = pd.Timedelta(hours=1) / per_hour
    change = pd.Timestamp(rng.choice(ZONES[zone]))
    # Fifteen days always hold a 13th or a later day, which settles the order of day and month.
    first = change - pd.Timedelta(days=rng.randint(1, 13))
    starts = pd.date_range(first, first + pd.Timedelta(days=15), freq=step, tz=zone, inclusive="left")
    values = np.random.default_rng(seed).uniform(-150 if kind == "price" else 1, 3000, len(starts)).round(2)
    values.reshape(-1, per_hour)[rng.sample(range(len(starts) // per_hour), 4)] = np.nan

    columns, unambiguous = time_columns(rng, starts, step)
    style = str.maketrans(rng.choice([{",": ""}, {}, {",": "", ".": ","}, {",": ".", ".": ","}, {",": " "}]))
    blank = rng.choice(["", "NA", "-", "n/e", "#N/A"])
    columns[name] = [blank if np.isnan(value) else f"{value:,.2f}".translate(style) for value in values]
    columns["Node"] = ["Zürich"] * len(starts)
    order = rng.sample(list(columns), len(columns))
    rows = [list(row) for row in zip(*(columns[key] for key in order), strict=True)]
    node = rng.choice([None, "zürich"])
    if node:
        other = {"Node": "Bern", name: "7"}
        rows += [[other.get(key, cell) for key, cell in zip(order, row, strict=True)] for row in rows]
    if rng.random() < 0.5:
        rows = rng.sample(rows, len(rows)) if unambiguous else rows[::-1]
    rows.insert(rng.randrange(len(rows)), [])
    title = rng.choice([[], [["Hourly report"], []], [["Exported", "2024-06-01"], ["Rows", str(len(rows))]]])
    footer = rng.choice([[], [["Source: an agency"]]])
    header = [rng.choice([str.upper, str])(key) for key in order]
    save(
        rng,
        [*title, header, *rows, *footer],
        tmp_path / "series",
        rng.choice([",", ",", ";", ";", "\t", "|", "xlsx"]),
    )

    read = read_series(tmp_path / "series", kind, node=node, default_timezone=zone).values
    assert read.index.tolist() == starts[::per_hour].tolist()
    np.testing.assert_allclose(read, factor * values.reshape(-1, per_hour).mean(axis=1), rtol=1e-9, atol=1e-9)
