"""Known series in every spelling of dates and times, from every day of the month, long and wide.

Each is read exactly. The one refusal allowed is that of dates which another order also fits, as judged by
`strptime`, and then the option that the refusal names must lead to the exact series.
"""

import datetime as dt
import itertools
import random
import warnings

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers import read_series

# "%e" and "%k" stand for a day and a month with no leading zero.
DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y/%k/%e", "%Y年%k月%e日", "%Y-%b-%d", "%y-%m-%d"),
    *("%d-%m-%Y", "%d/%m/%Y", "%d.%m.%Y", "%e.%k.%Y", "%e. %k. %Y", "%d-%m-%y", "%d/%m/%y", "%d.%m.%y"),
    *("%m-%d-%Y", "%m/%d/%Y", "%k/%e/%Y", "%k/%e/%y", "%m-%d-%y"),
    *("%d %b %Y", "%d-%b-%y", "%d%b%Y", "%e %B %Y", "%b %e, %Y", "%a, %d %b %Y"),
)
ZONES = ("UTC", "Europe/Oslo", "America/Chicago", "Australia/Sydney", "Asia/Kolkata")
SHORT, LONG = (1, 1, 2, 2, 3, 7, 12, 20, 45), (366, 800, 1100)
DAY = pd.Timedelta(days=1)


def spell(times, pattern):
    days = times.tz_localize(None).normalize()
    texts = {
        day: day.strftime(pattern.replace("%e", str(day.day)).replace("%k", str(day.month)))
        for day in days.unique()
    }
    return [texts[day] for day in days]


def clock(times, pattern):
    return list(times.strftime(pattern))


def joined(*parts):
    return [
        "".join(cells)
        for cells in zip(*(itertools.repeat(p) if isinstance(p, str) else p for p in parts), strict=False)
    ]


def long_times(starts, step, date):
    """Each way to write the times of rows that are shorter than a day, as columns."""
    ends, day = starts + step, spell(starts, date)
    wall = starts.tz_localize(None)
    minutes = (wall - wall.normalize() + step) // pd.Timedelta("1min")
    count = list(pd.Series(0, starts).groupby(starts.date).cumcount() + 1)
    utc = starts.tz_convert("UTC")
    ways = [
        lambda: {"time": joined(day, " ", clock(starts, "%H:%M"))},
        lambda: {"time": joined(day, " ", clock(starts, "%H:%M:%S.000"))},
        lambda: {"time": joined(day, "T", clock(starts, "%H:%M:%S%z"))},
        lambda: {"time": joined(day, " ", [start.isoformat()[11:] for start in starts])},
        lambda: {"time": joined(spell(utc, date), " ", clock(utc, "%H:%MZ"))},
        lambda: {"time": joined(day, " ", clock(starts, "%I:%M %p"))},
        lambda: {"time": joined(day, " ", clock(starts, "%H%M"))},
        lambda: {"Interval end": joined(spell(ends, date), " ", clock(ends, "%H:%M"))},
        lambda: {"MTU": joined(day, clock(starts, " %H:%M - "), spell(ends, date), clock(ends, " %H:%M"))},
        lambda: {"time": joined(day, clock(starts, " %H:%M-"), clock(ends, "%H:%M"))},
        lambda: {
            "From": joined(day, clock(starts, " %H:%M")),
            "To": joined(spell(ends, date), clock(ends, " %H:%M")),
        },
        lambda: {"Date": day, "Time": clock(starts, "%H:%M")},
        lambda: {"Time": clock(starts, "%H:%M:%S"), "Date": day},
        lambda: {"Date": day, "Time": clock(starts, "%I:%M %p")},
        lambda: {"Date": day, "Heure": clock(starts, "%Hh%M")},
        lambda: {"Date": day, "Time": [f"{m // 60:02}:{m % 60:02}" for m in minutes]},
        lambda: {"Date": day, "Block": joined(clock(starts, "%H:%M - "), clock(ends, "%H:%M"))},
        lambda: {"Date": day, "Period": count},
        lambda: {"Date": day, "Hour": starts.hour, "Minute": starts.minute},
        lambda: {"Date": day, "hhmm": clock(starts, "%H%M")},
    ]
    hourly = [
        lambda: {"Date": day, "Hours": joined(clock(starts, "%H - "), clock(ends, "%H"))},
        lambda: {"Date": day, "Hours": joined(clock(starts, "%H-"), clock(ends, "%H"))},
        lambda: {"Date": day, "Hour": starts.hour},
        lambda: {"Date": day, "Hour ending": starts.hour + 1},
    ]
    return ways + hourly * (step == pd.Timedelta("1h"))


def undated_times(starts, step):
    """The ways that spell no date."""
    parts = {part: getattr(starts, part) for part in ("year", "month", "day")}
    within = {"hour": starts.hour, "minute": starts.minute} if step < DAY else {}
    serial = (starts.tz_localize(None) - pd.Timestamp("1899-12-30")) / DAY
    unix = (starts - pd.Timestamp(0, tz="UTC")) // pd.Timedelta("1s")
    ways = [
        {**parts, **within},
        {**parts, "month": clock(starts, "%b"), **within},
        {"year": starts.year, "doy": starts.day_of_year, **within},
        {"yyyymm": clock(starts, "%Y%m"), "day": starts.day, **within},
        {"date": [f"{number:.6f}" for number in serial]},
    ]
    return ways + [{"unix time": unix}, {"timestamp": 1000 * unix}] * (step < DAY)


def grid(rows, columns, values):
    """A table with each value under its row and its column, both in the order of their first use."""
    cells = pd.Series(values, pd.MultiIndex.from_arrays([rows, columns])).unstack()
    return cells.reindex(index=list(dict.fromkeys(rows)), columns=sorted(set(columns)))


def across_the_day(rng, starts, step, date, values):
    """A row a day. On the day of a clock change, periods are counted from midnight."""
    count = pd.Series(0, starts).groupby(starts.date).cumcount()
    table = grid(spell(starts, date), list(count), values)
    per_hour = pd.Timedelta("1h") // step
    names = [
        lambda n: n + 1,
        lambda n: f"Period {n + 1}",
        lambda n: f"Pris{n + 1:02}",
        lambda n: f"Unit price_{n + 1}_net",
    ]
    if per_hour == 1:
        names += [
            lambda n: f"HE {n + 1}",
            lambda n: f"{n + 1}時",
            lambda n: f"{n + 1}. Stunde",
            lambda n: f"h{n}",
        ]
    if per_hour == 4:
        names += [lambda n: f"H{n // 4 + 1}Q{n % 4 + 1}", lambda n: f"Hour {n // 4 + 1} Q{n % 4 + 1}"]
    if len({start.utcoffset() for start in (*starts[:: 24 * per_hour], starts[-1])}) == 1:
        names += [
            lambda n: f"{n // per_hour:02}:{n % per_hour * 60 // per_hour:02}",
            lambda n: f"{n // per_hour:02}{n % per_hour * 60 // per_hour:02}",
            lambda n: f"{pd.Timestamp(0) + n * step:%H:%M}-{pd.Timestamp(0) + (n + 1) * step:%H:%M}",
            lambda n: f"Price at {pd.Timestamp(0) + n * step:%I:%M %p}",
        ]
    return table.rename(columns=rng.choice(names)).rename_axis("Date").reset_index()


def across_the_month(rng, starts, date, values):
    months = starts.tz_localize(None).to_period("M").to_timestamp()
    table = grid(spell(months, date), list(starts.day), values)
    name = rng.choice(["{}", "Day {}", "Valor{:02}", "{}日", "d{}_mean"])
    return table.reindex(columns=range(1, 32)).rename(columns=name.format).rename_axis("Date").reset_index()


def across_the_year(starts, values):
    table = grid(list(10_000 * starts.year + starts.day), list(starts.month), values).reindex(
        columns=range(1, 13)
    )
    table.columns = [f"{dt.date(2000, month, 1):%b}" for month in table.columns]
    return table.assign(Year=table.index // 10_000, Day=table.index % 10_000)


def days_across(starts, date, values):
    count = pd.Series(0, starts).groupby(starts.date).cumcount() + 1
    return grid(spell(starts, date), list(count), values).T.rename_axis("Hour").reset_index()


def write_case(rng, date, first_day, days):
    """A table, the starts of its intervals, their step, and their values."""
    month = rng.choice(
        [month for month in range(1, 13) if first_day <= pd.Period(f"2019-{month}").days_in_month]
    )
    first = pd.Timestamp(rng.randint(1996, 2022), month, first_day)
    step = pd.Timedelta(rng.choice(["1D", "1D", "1h"] if days > 7 else ["1D", "1h", "1h", "30min", "15min"]))
    zone = rng.choice(ZONES)
    starts = pd.date_range(
        first, first + days * DAY, freq="D" if step == DAY else step, tz=zone, inclusive="left"
    )
    values = np.random.default_rng(rng.getrandbits(32)).uniform(5, 900, len(starts)).round(2)
    if date is None:
        shapes = [lambda: pd.DataFrame({**rng.choice(undated_times(starts, step)), "price": values})]
        shapes += [lambda: across_the_year(starts, values)] * (step == DAY and days > 31)
    elif step == DAY:
        shapes = [lambda: pd.DataFrame({"Date": spell(starts, date), "price": values})] * 2
        shapes += [lambda: across_the_month(rng, starts, date, values)]
    else:
        shapes = [lambda: pd.DataFrame({**rng.choice(long_times(starts, step, date))(), "price": values})] * 3
        shapes += [lambda: across_the_day(rng, starts, step, date, values)]
        if step == pd.Timedelta("1h") and 3 <= days <= 45:
            shapes += [lambda: days_across(starts, date, values)]
    return rng.choice(shapes)(), starts, step, values


def another_order_fits(starts, date):
    pattern = date.replace("%e", "%d").replace("%k", "%m")
    fields = [field for field in ("%d", "%m", "%b", "%y") if field in pattern]
    frame = pattern.translate(str.maketrans("dmby", "0123"))
    texts = set(spell(starts, date))
    for swapped in itertools.permutations(fields):
        other = frame
        for field, replacement in zip(fields, swapped, strict=True):
            other = other.replace(f"%{'dmby'.index(field[1])}", replacement)
        if other != pattern and pd.to_datetime(list(texts), format=other, errors="coerce").notna().all():
            return True
    return False


def check(path, rng, date, first_day, days):
    table, starts, step, values = write_case(rng, date, first_day, days)
    table.to_csv(path, index=False, sep=rng.choice(",;\t"))
    options = {"default_timezone": str(starts.tz), "unit": "EUR/MWh"}
    case = f"{days} days from {starts[0]} in {starts.tz}:\n{path.read_text('utf-8')[:400]}"
    try:
        read = read_series(path, "price", **options).values
    except InputError as error:
        assert "--date-order" in str(error), case
        assert another_order_fits(starts, date), case
        letters = date.lower().translate(str.maketrans("ekb", "dmm"))
        order = "".join(sorted("dmy", key=letters.index))
        read = read_series(path, "price", date_order=order, **options).values
    end = (starts[0].tz_localize(None) + days * DAY).tz_localize(starts.tz)
    hours = pd.date_range(starts[0], end, freq="h", inclusive="left")
    known = pd.Series(values, starts)
    expected = (
        known.reindex(hours, method="ffill")
        if step == DAY
        else known.groupby(hours.searchsorted(starts, "right")).mean()
    )
    assert read.dropna().index.equals(hours), case
    np.testing.assert_allclose(read.dropna(), expected, rtol=1e-12, err_msg=case)


@pytest.mark.parametrize("date", [*DATES, None])
def test_a_series_from_any_day_of_the_month_is_read_exactly_or_asked_about(tmp_path, date):
    # These say what a reading rests on. It must still be exact.
    warnings.filterwarnings("ignore", ".*(a regular series|read as periods of time|ends of their intervals)")
    rng = random.Random(str(date))
    lengths = [rng.choice(LONG), *rng.choices(SHORT, k=30)]
    rng.shuffle(lengths)
    for day, days in enumerate(lengths, start=1):
        check(tmp_path / "series.csv", rng, date, day, days)
