"""Random series, written in random dialects across clock changes, come back equal from every reader."""

import csv
import io
import random
import warnings
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hydrofpv_env.errors import DataWarning
from hydrofpv_env.forecast import minutes_of
from hydrofpv_env.readers import read_series
from hydrofpv_env.readers.notes import Notes
from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.scenarios.custom.forecasts import forecast_of
from hydrofpv_env.site import Plant, Site
from hydrofpv_policies import Record
from hydrofpv_policies.record.reading import read_record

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


def written(path, seed, kind=None, issues=0):
    """Saves a random series. With `issues` it is given that often, a day apart, each time greater by one."""
    warnings.filterwarnings("ignore", ".*above any market's cap")  # the same numbers serve for every unit
    rng = random.Random(seed)
    zone, kind = rng.choice(list(ZONES)), kind or rng.choice(list(UNITS))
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
    versions = np.concatenate([values + issue for issue in range(issues or 1)])
    columns = {key: cells * (issues or 1) for key, cells in columns.items()}
    columns[name] = [blank if np.isnan(value) else f"{value:,.2f}".translate(style) for value in versions]
    columns["Node"] = ["Zürich"] * len(versions)
    issued = pd.date_range(first - pd.Timedelta(days=20), periods=issues, freq="D", tz=zone)
    if issues:
        key = rng.choice(["issued", "Issue time", "as_of", "published_at"])
        columns[key] = [time.isoformat() for time in issued for _ in starts]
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
        path,
        rng.choice([",", ",", ";", ";", "\t", "|", "xlsx"]),
    )
    means = [(values + issue).reshape(-1, per_hour).mean(axis=1) for issue in range(issues or 1)]
    return SimpleNamespace(
        zone=zone,
        kind=kind,
        node=node,
        hours=starts[::per_hour],
        issued=issued,
        has_dated_title=any("Exported" in row for row in title),
        means=factor * np.array(means),
    )


@pytest.mark.parametrize("seed", range(100))
def test_random_series_in_a_random_dialect_reads_back_equal(tmp_path, seed):
    truth = written(tmp_path / "series", seed)
    read = read_series(tmp_path / "series", truth.kind, node=truth.node, default_timezone=truth.zone).values
    assert read.index.tolist() == truth.hours.tolist()
    np.testing.assert_allclose(read, truth.means[0], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("seed", range(100, 118))
def test_random_forecast_in_a_random_dialect_reads_back_equal_issue_by_issue(tmp_path, seed):
    truth = written(tmp_path / "series", seed, issues=seed % 3)
    source = {"file": tmp_path / "series", "node": truth.node}
    warnings.filterwarnings("ignore", ".*were averaged to hours")  # as many of these dialects are
    may_date_issue = truth.has_dated_title and seed % 3 == 0
    with pytest.warns(DataWarning, match="'Exported") if may_date_issue else nullcontext():
        forecast = forecast_of("price" if truth.kind == "price" else "inflow", 0, source, truth.zone)
    first = minutes_of(truth.hours)[0]
    for minute, means in zip(minutes_of(truth.issued) if seed % 3 else [first], truth.means, strict=True):
        read = forecast.known_by(minute).values_at(first, len(means) + 1)
        np.testing.assert_allclose(read, [*means, np.nan], rtol=1e-9, atol=1e-9)
    assert seed % 3 == 0 or len(forecast.known_by(minutes_of(truth.issued)[0] - 1).value) == 0


@pytest.mark.parametrize("seed", range(200, 212))
def test_random_record_in_a_random_dialect_reads_back_equal(tmp_path, seed):
    truth = written(tmp_path / "series", seed, kind="flow")
    plant = Plant(
        name="dam", release_max_m3s=9, efficiency=0.9, head_m=9, storage_initial_m3=9, contract_mean_m3s=1
    )
    site, ones = Site(name="river", timezone=truth.zone, plants=(plant,)), np.ones((len(truth.hours), 1))
    scenario = Scenario(
        site, truth.hours, ones[:, 0], ones, ones, (Episode("day", "test", 0, 24, (9,), (9,)),)
    )
    releases = read_record(Record(tmp_path / "series", node=truth.node), scenario, Notes())
    np.testing.assert_allclose(releases.release_m3[:, 0] / 3600, truth.means[0], rtol=1e-9, atol=1e-9)
