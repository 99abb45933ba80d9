"""A reading must fit the whole file: its stamps, its numbered columns, its summaries and its codes."""

# ruff: noqa: E501 - each case reads best on one line

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.readers import read_series


def across(cells):
    return ",".join(map(str, cells))


def hourly(pattern, start="2024-02-01", count=72):
    return [
        f"{time:{pattern}},{10 + n}" for n, time in enumerate(pd.date_range(start, periods=count, freq="h"))
    ]


def values_of(path, kind="price", **options):
    return read_series(path, kind, **options).values.tolist()


@pytest.mark.parametrize("rows", [hourly("%Y-%m-%d %H:%M"), ["2024-02-14,5", "2024-02-15,6"]])
def test_assuming_utc_is_a_warning(write, rows):
    with pytest.warns(DataWarning, match="UTC was assumed.*--timezone"):
        read_series(write("time,price", *rows), "price")


@pytest.mark.parametrize(
    ("above", "below", "offset"),
    [
        (["Dates: 2024-02-01 to 2024-02-03 in UTC+3"], [], "+03:00"),
        (["Day-ahead prices (CET)"], [], "+01:00"),
        (["UTC offset: -5"], [], "-05:00"),
        ([], ["All times are in Asia/Tokyo"], "+09:00"),
        (["Date of export: 2024-06-01 12:00 EST", "Times at WET CREEK"], [], "-03:00"),
    ],
)
def test_a_clock_around_the_table_is_obeyed_unless_it_is_that_of_the_export(write, above, below, offset):
    path = write(*above, "time,price", *hourly("%Y-%m-%d %H:%M"), *below)
    first = read_series(path, "price", default_timezone="UTC-3").values.index[0]
    assert first == pd.Timestamp(f"2024-02-01T00:00{offset}")


def test_a_unit_under_the_table_is_obeyed(write):
    assert values_of(write("time,price", *hourly("%Y-%m-%d %H:%M"), "Prices in ct/kWh"))[0] == 100


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_the_only_order_that_gives_a_regular_series_is_taken_with_a_warning(write, pattern):
    with pytest.warns(DataWarning, match="only that gives a regular series"):
        values = read_series(write("time,price", *hourly(pattern)), "price").values
    assert (values.tolist(), values.index[0].month) == (list(range(10, 82)), 2)


def test_a_daily_table_is_not_timed_by_a_column_that_only_looks_like_a_time(write):
    for name, cells in (
        ("reach", ["12-13"] * 5),
        ("time of peak", ["07:15", "23:00", "01:30", "12:00", "18:45"]),
    ):
        rows = [f"2024-02-0{day + 1},{cell},{10 + day}" for day, cell in enumerate(cells)]
        assert (
            values_of(write(f"date,{name},flow (m3/s)", *rows), "flow")
            == np.repeat(range(10, 15), 24).tolist()
        )


def test_two_columns_of_times_that_disagree_are_asked_about(write):
    rows = [f"{t - pd.Timedelta('1D')},{t},5" for t in pd.date_range("2024-02-02", periods=24, freq="h")]
    with pytest.raises(InputError, match=r"'made' and 'valid'.*24 hours apart.*--time-column"):
        read_series(write("made,valid,price", *rows), "price")
    assert (
        read_series(write("made,valid,price", *rows), "price", time_column="valid").values.index[0].day == 2
    )
    assert read_series(write("trade time,delivery time,price", *rows), "price").values.index[0].day == 2


def test_a_quarter_divides_the_hour_only_if_it_changes_within_the_day(write):
    rows = [
        f"2024-11-01,{hour},{quarter},{hour + quarter + 6.5}"
        for hour in range(1, 25)
        for quarter in range(1, 5)
    ]
    assert values_of(write("date,hour,quarter,price", *rows)) == list(range(10, 34))
    rows = [
        f"{time:%Y-%m-%d,%H},{time.quarter},5" for time in pd.date_range("2023-12-31", periods=48, freq="h")
    ]
    assert values_of(write("date,hour,quarter,price", *rows)) == [5] * 48


def test_hours_numbered_in_threes_are_held(write):
    rows = [f"2024-02-01,{hour},{10 + hour}" for hour in range(0, 24, 3)]
    assert values_of(write("date,hour,price", *rows)) == np.repeat(range(10, 34, 3), 3).tolist()


WATER_YEAR = ["Oct", "Nov", "Dec", "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep"]
SWAPPED = [
    f"2023-{t.day:02}-{t.month:02},5" if t.day <= 12 else f"{t:%d/%m/%Y},5"
    for t in pd.date_range("2023-01-01", "2023-12-31")
]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["date,price", *(f"2024-{month:02}-{day:02},5" for month in (1, 2) for day in (1, 11, 21))], "no regular series"),
        (["date,hours,price", *(f"2024-02-{day},17:00-18:00,5" for day in range(10, 20))], "no regular series"),
        (["date,block,price", *(f"2024-02-{day},{block},5" for day in (10, 11) for block in range(1, 7))], "runs up to 6"),
        (["date,time,price", *(f"2024-02-{day},{hour % 24:02}:00,5" for day in (10, 11) for hour in range(6, 30))], "passes midnight"),
        (["date,hour,price", *(f"2024-02-{day},{half / 2},{half}" for day in (10, 11) for half in range(48))], "'hour' seems to tell the time"),
        (["date," + across(f"H{hour} part {part}" for hour in range(1, 25) for part in (1, 2)), "2023-02-14," + across([5.5] * 48)], "two numbers each"),
        (["date,price", *SWAPPED], "swapped day and month"),
        (["year,month,price", *(f"2024,{month},5" for month in (10, 11, 12, 1, 2))], "Line 5.*water years"),
        (["Year," + across(WATER_YEAR), "2024," + across([5.5] * 12)], 'name that column "water year"'),
        (["date," + across(f"v{day}" for day in range(1, 32)), "2023-02-01," + across([5.5] * 31)], "'5.5' on a day that its month lacks"),
        (["date," + across(f"v{day}" for day in range(1, 32)), *(f"2023-02-{day}," + across([5.5] * 31) for day in (14, 15))], "'v1' to 'v31' may be periods"),
        (["date," + across(f"Day {day}" for day in range(1, 25)), "2023-02-01," + across([5.5] * 24)], "'Day 1' to 'Day 24' may be periods"),
        (["date," + across(f"H{hour}" for hour in range(7, 23)), "2023-02-14," + across([5.5] * 16)], "'H7' to 'H22' may be periods"),
        (["time,00,15,30,45", *(f"2023-02-14 {hour:02}:00,5.5,6.5,7.5,8.5" for hour in range(24))], "'00' to '45' may be periods"),
        ([f"2023-02-{day}," + across([5.5] * 24) for day in (14, 15)], "'column 2' to 'column 25' may be periods"),
        (["date," + across(f"Volume {hour}" for hour in range(1, 25)), "2023-02-14," + across([5.5] * 24)], "do not hold a price"),
    ],
)  # fmt: skip
def test_a_reading_that_does_not_fit_is_refused_without_advising_a_column_or_node(write, lines, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_series(write(*lines), "price")
    assert not any(advice in str(refusal.value) for advice in ("--column", "--node"))


def test_a_water_year_starts_in_the_autumn_before(write):
    values = read_series(
        write("Water Year," + across(WATER_YEAR), "2024," + across(range(10, 22))), "price"
    ).values
    assert values.resample("MS").mean().tolist() == list(range(10, 22))
    assert values.index[0] == pd.Timestamp("2023-10-01", tz="UTC")


def test_one_hour_s_column_cannot_stand_for_the_day_but_the_mean_can(write):
    path = write(
        "date," + across(f"HE{hour}" for hour in range(1, 25)) + ",Mean",
        "2023-02-14," + across(range(10, 34)) + ",21.5",
    )
    with pytest.raises(InputError, match="does not apply"):
        read_series(path, "price", column="HE7")
    assert values_of(path, column="mean") == [21.5] * 24


def test_among_several_runs_of_hours_the_series_is_told_by_its_words(write):
    names = [
        f"{word} h{hour}" for hour in range(1, 25) for word in ("Buy price", "Sell price", "Volume", "Status")
    ]
    path = write(
        "date," + across(names),
        "2023-02-14," + across(cell for n in range(10, 34) for cell in (n, 7, 900, 1)),
    )
    with pytest.raises(InputError, match=r"'buy price h', 'sell price h'.*--column"):
        read_series(path, "price")
    assert values_of(path, column="buy") == list(range(10, 34))


def test_numbered_stations_are_series_and_not_hours(write):
    path = write(
        "date," + across(f"Station {n}" for n in range(1, 25)),
        *(f"2023-02-{day}," + across(range(10, 34)) for day in (14, 15)),
    )
    assert values_of(path, "flow", column="Station 3", unit="m3/s") == [12] * 48


@pytest.mark.parametrize("others", [["soil 0-7", "soil 7-14", "soil 14-21"], [f"x{n}" for n in range(1, 25)]])
def test_numbered_columns_do_not_displace_a_series_that_has_its_own(write, others):
    rows = (f"2023-02-{day},12.5," + across([3.5] * len(others)) for day in (14, 15))
    assert values_of(write("date,flow (m3/s)," + across(others), *rows), "flow") == [12.5] * 48


def test_naming_a_station_does_not_make_its_level_a_flow(write):
    path = write("ID,PARAM,Date,Value", "08XX001,2,2020/01/01,1.5", "08XX001,2,2020/01/02,1.6")
    with pytest.raises(InputError, match="'PARAM' is '2', which is not a flow"):
        read_series(path, "flow", node="08XX001")
    assert values_of(path, "flow", node="08XX001,2")[0] == 1.5


def test_a_station_is_chosen_by_its_number_in_a_column_with_no_name(write):
    rows = [
        f"{station},2023-02-{day},{flow}"
        for station, flow in ((400123, 5.5), (400124, 7.5))
        for day in (14, 15)
    ]
    assert values_of(write(*rows), "flow", column="column 3", node=400124, unit="m3/s") == [7.5] * 48


@pytest.mark.parametrize("label", ["Total (MWh)", "Avg", "Off-peak 1", "合計"])
def test_dated_summary_rows_are_left_out_wherever_they_stand(write, label):
    rows = [
        f"2024-02-{day},{label if hour == 25 else hour},{999 if hour == 25 else hour + 9}"
        for day in (14, 15)
        for hour in range(1, 26)
    ]
    assert values_of(write("date,hour,price", *rows)) == [*range(10, 34)] * 2


def test_an_unknown_word_in_place_of_the_hour_is_a_summary_with_a_warning(write):
    rows = [f"2024-02-14,{hour:02}:00,{10 + hour}" for hour in range(24)]
    with pytest.warns(DataWarning, match="'Keskiarvo'.*left out as summaries"):
        assert values_of(write("pvm,klo,hinta", *rows, "2024-02-14,Keskiarvo,21.5")) == list(range(10, 34))


def test_rows_that_are_only_labelled_peak_are_data(write):
    rows = [
        f"{'Peak' if 8 <= hour < 20 else 'Night'},2024-02-14 {hour:02}:00,{10 + hour}" for hour in range(24)
    ]
    assert values_of(write("tariff,time,price", *rows)) == list(range(10, 34))


@pytest.mark.parametrize(
    "code", ["99999.999", "9999.9", "999.999", "-99.999", "-999.000", "-9999.999", "-8888", "32767"]
)
def test_a_row_of_nines_or_another_code_is_a_missing_flow(write, code):
    with pytest.warns(DataWarning, match="code for a missing value"):
        values = values_of(
            write("date,flow (m3/s)", "2024-02-14,5.25", f"2024-02-15,{code}", "2024-02-16,6.5"), "flow"
        )
    np.testing.assert_array_equal(values[::24], [5.25, np.nan, 6.5])


def test_nines_that_may_be_real_are_kept(write):
    assert values_of(write("date,flow (m3/s)", "2024-02-14,850", "2024-02-15,999"), "flow")[-1] == 999
    assert values_of(write("date,price", "2024-02-14,50", "2024-02-15,999.99"))[-1] == 999.99


def test_values_that_cannot_be_real_do_not_pass_in_silence(write):
    with pytest.raises(InputError, match="more than any river"):
        read_series(write("date,flow", "2024-02-14,850", "2024-02-15,900"), "flow", unit="hm3/s")
    with pytest.warns(DataWarning, match="above any market's cap"):
        read_series(write("date,price", "2024-02-14,50", "2024-02-15,60"), "price", unit="EUR/kWh")


@pytest.mark.parametrize(
    ("second", "third", "kept"), [(55, 100, 100), (0, 100, 100), (100, 60, 100), (100, 0, 100)]
)
def test_of_24_rows_on_a_spring_day_the_filler_is_the_one_left_out(write, second, third, kept):
    rows = [
        f"2023-03-12,{hour},{price}" for hour, price in enumerate([10, second, third, *[20] * 21], start=1)
    ]
    with pytest.warns(DataWarning, match="clocks skip"):
        assert values_of(write("date,hour ending,price", *rows), timezone="America/New_York") == [
            10,
            kept,
            *[20] * 21,
        ]
