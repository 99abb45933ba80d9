"""Time zones, clock changes and what a stamp marks."""

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.readers import fill_short_gaps, read_series, to_hourly


def local_rows(start, count, zone=None, step="h"):
    stamps = pd.date_range(start, periods=count, freq=step, tz=zone)
    return [f"{stamp:%Y-%m-%d %H:%M},{10 + number}" for number, stamp in enumerate(stamps)]


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Oslo", "2023-03-25"),
        ("Europe/Oslo", "2023-10-28"),
        ("Europe/Lisbon", "2023-10-28"),
        ("America/Denver", "2023-03-11"),
        ("America/Denver", "2023-11-04"),
        ("Australia/Hobart", "2023-04-01"),
    ],
)
def test_clock_changes_give_the_right_hours_with_no_zone_named(write, zone, start):
    with pytest.warns(DataWarning, match="clock changes fit"):
        reading = read_series(write("time,price", *local_rows(start, 72, zone)), "price")
    assert reading.values.tolist() == list(range(10, 82))


@pytest.mark.parametrize(
    ("header", "options", "start"),
    [
        ("time", {}, "2024-07-01T00:00Z"),
        ("time", {"default_timezone": "Europe/Oslo"}, "2024-07-01T00:00+02:00"),
        ("time (UTC)", {"default_timezone": "Europe/Oslo"}, "2024-07-01T00:00Z"),
        ("time (UTC+5:30)", {}, "2024-07-01T00:00+05:30"),
        ("time", {"timezone": "utc-3", "default_timezone": "Europe/Oslo"}, "2024-07-01T00:00-03:00"),
        ("time", {"stamp": "end"}, "2024-06-30T23:00Z"),
    ],
)
def test_the_option_comes_before_the_file_and_the_file_before_the_default(write, header, options, start):
    values = read_series(write(f"{header},price", *local_rows("2024-07-01", 5)), "price", **options).values
    assert values.index[0] == pd.Timestamp(start)


def test_an_option_that_contradicts_the_header_wins_with_a_warning(write):
    with pytest.warns(DataWarning, match="seems to be UTC"):
        reading = read_series(
            write("time_utc,price", *local_rows("2024-07-01", 5)), "price", timezone="UTC+2"
        )
    assert reading.values.index[0] == pd.Timestamp("2024-07-01T00:00+02:00")


def test_cet_in_a_header_is_standard_time_if_the_stamps_never_change(write):
    reading = read_series(write("time (CET),price", *local_rows("2023-03-25", 72)), "price")
    assert (reading.timezone, reading.values.count()) == ("UTC+01:00", 72)


def test_an_hour_that_the_default_zone_skips_is_reported(write):
    path = write("time,price", *local_rows("2023-03-25", 72))
    with pytest.warns(DataWarning, match="clocks skip.*line 28.*--timezone"):
        assert read_series(path, "price", default_timezone="Europe/Oslo").values.count() == 71


def test_a_repeated_hour_on_a_clock_that_has_none_is_refused(write):
    with pytest.raises(InputError, match="--timezone"):
        read_series(write("time,price", *local_rows("2023-10-28", 72, "CET")), "price", timezone="UTC")
    with pytest.raises(InputError, match="25th hour"):
        read_series(write("date,hour,price", *(f"2023-06-01,{h},50" for h in range(1, 26))), "price")


def test_stamps_from_one_to_midnight_are_ends(write):
    with pytest.warns(DataWarning, match="ends of their intervals"):
        values = read_series(write("time,price", *local_rows("2024-07-01 01:00", 48)), "price").values
    assert values.index[0] == pd.Timestamp("2024-07-01T00:00Z")


def test_a_midnight_listed_last_in_its_day_closes_that_day(write):
    rows = [f"2024-07-0{1 + n // 24},{(n + 1) % 24:02}:00,{10 + n}" for n in range(48)]
    values = read_series(write("date,time,price", *rows), "price").values
    assert (values.tolist(), values.index[0].hour) == (list(range(10, 58)), 0)


def test_an_hour_column_is_found_under_any_name(write):
    rows = [f"2024-07-01,{hour},{100 + hour}" for hour in range(1, 25)]
    assert read_series(write("dátum,óra,ár", *rows), "price").values.tolist() == list(range(101, 125))


def test_a_change_of_step_within_a_file_keeps_every_hour(write):
    halves = pd.date_range("2021-09-21 00:30", "2021-10-01", freq="30min")
    ends = halves.append(pd.date_range("2021-10-01 00:05", "2021-10-02", freq="5min"))
    rows = [f"{end},{10 + (end - pd.Timedelta('1s')).hour}" for end in ends]
    assert read_series(write("interval end,price", *rows), "price").values.tolist() == [*range(10, 34)] * 11


def test_days_of_hours_and_days_of_quarters_may_share_a_file(write):
    days = {"2025-09-29": 1, "2025-09-30": 1, "2025-10-01": 4}
    rows = [f"{day},{n + 1},{10 + n // per}" for day, per in days.items() for n in range(24 * per)]
    assert read_series(write("date,period,price", *rows), "price").values.tolist() == [*range(10, 34)] * 3


def test_to_hourly_holds_a_day_over_its_own_hours():
    daily = pd.Series([1.0, 2.0, 3.0], pd.date_range("2023-10-28", periods=3))
    for series in (daily, daily.tz_localize("Europe/Oslo"), daily.to_period("D")):
        assert to_hourly(series, "Europe/Oslo").value_counts().to_dict() == {1: 24, 2: 25, 3: 24}
    assert len(to_hourly(daily.tz_localize("Europe/Oslo")[:2], "Europe/Oslo")) == 49


def test_to_hourly_holds_a_month_whichever_day_stamps_it():
    for step in ("MS", "ME"):
        monthly = pd.Series([1, 2, 3], pd.date_range("2024-01-01", periods=3, freq=step))
        assert to_hourly(monthly, "UTC").value_counts().to_dict() == {1: 744, 2: 696, 3: 744}


def test_to_hourly_averages_within_the_hours_of_a_half_hour_zone():
    quarters = pd.Series(np.arange(8.0), pd.date_range("2024-01-01 00:30", periods=8, freq="15min", tz="UTC"))
    hours = to_hourly(quarters, "Asia/Kolkata")
    assert (hours.tolist(), hours.index[0].isoformat()) == ([1.5, 5.5], "2024-01-01T06:00:00+05:30")


@pytest.mark.parametrize(
    "series",
    [
        pd.Series([1.0, 2.0]),
        pd.Series(["a"], pd.to_datetime(["2024-01-01"])),
        pd.Series([np.inf], pd.to_datetime(["2024-01-01"])),
        pd.Series([1.0, 2.0], pd.to_datetime(["2024-01-01", "2024-01-01"])),
        [1.0],
    ],
)
def test_to_hourly_refuses_what_is_not_a_series_of_numbers_in_time(series):
    with pytest.raises(InputError):
        to_hourly(series, "UTC")


@pytest.mark.parametrize(("kind", "limit"), [("price", 3), ("flow", 72)])
def test_short_gaps_take_the_last_value_and_long_ones_stay_whole(kind, limit):
    values = pd.Series([np.nan, 1, *[np.nan] * limit, 2, *[np.nan] * (limit + 1), 3])
    expected = [np.nan, *[1] * (limit + 1), 2, *[np.nan] * (limit + 1), 3]
    np.testing.assert_array_equal(fill_short_gaps(values, kind), expected)
