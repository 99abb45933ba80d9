"""A reading that drops rows, folds days together or moves a stamp is right, or says so."""

import json

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.readers import read_series

ZONE = "Europe/Lisbon"


def hours_from(day, count, zone=ZONE):
    return pd.date_range(day, periods=count, freq="h", tz=zone).tolist()


@pytest.mark.parametrize("between", [",", " "])
@pytest.mark.parametrize(
    "days", [{"2024-10-27": 25}, {"2024-10-27": 25, "2024-10-28": 24}, {"2024-03-31": 23}]
)
def test_ranges_that_count_a_days_hours_keep_their_order(write, days, between):
    times = [f"{day}{between}{hour:02}:00 - {hour + 1:02}:00" for day in days for hour in range(days[day])]
    rows = [f"{time},{100 + row}" for row, time in enumerate(times)]
    values = read_series(write(f"day{between}hour,price", *rows), "price", timezone=ZONE).values
    assert values.tolist() == list(range(100, 100 + len(rows)))
    assert values.index.tolist() == hours_from(next(iter(days)), len(rows))


def test_starts_that_count_on_to_24_fill_the_long_day(write):
    rows = [f"2024-10-27,{hour:02}:00,{50 + hour}" for hour in range(25)]
    values = read_series(write("day,time,price", *rows), "price", timezone=ZONE).values
    assert (values.index.tolist(), values.tolist()) == (hours_from("2024-10-27", 25), list(range(50, 75)))


def test_an_autumn_day_without_its_repeated_hour_gets_a_warning(write):
    rows = [f"2024-10-27 {hour:02}:00,50" for hour in range(24)]
    with pytest.warns(DataWarning, match="repeat 01:00 on 2024-10-27.*--timezone"):
        assert read_series(write("time,price", *rows), "price", timezone=ZONE).values.isna().sum() == 1


@pytest.mark.parametrize("days", [2, 4, 14])
@pytest.mark.parametrize("has_hour", [True, False])
def test_a_count_that_runs_on_from_day_to_day_is_not_the_time_of_day(write, days, has_hour):
    hours = hours_from("2024-06-01", 24 * days)
    table = pd.DataFrame(
        {"month": 202406, "period": np.arange(len(hours)) + 1, "day": [t.day for t in hours]}
    )
    table = table.assign(hour=[time.hour for time in hours]) if has_hour else table
    path = write(table.assign(price=table["period"] + 50.5).to_csv(index=False))
    values = read_series(path, "price", timezone=ZONE).values
    assert (values.index.tolist(), values.tolist()) == (hours, (table["period"] + 50.5).tolist())


@pytest.mark.parametrize(
    ("time", "options", "first"),
    [
        ("07:00", {}, "2024-01-13 07:00"),
        ("07:00", {"stamp": "end"}, "2024-01-12 07:00"),
        ("09:00+10:00", {}, "2024-01-12 23:00"),
        ("05:30+05:30", {}, "2024-01-13 00:00"),
        ("12:00", {}, "2024-01-13 00:00"),
        ("12:00", {"stamp": "start"}, "2024-01-13 12:00"),
        ("23:59", {}, "2024-01-13 00:00"),
        ("24:00", {}, "2024-01-13 00:00"),
        ("24:00", {"stamp": "end"}, "2024-01-13 00:00"),
    ],
)
def test_a_daily_value_runs_from_the_time_at_which_its_day_turns(write, time, options, first):
    rows = [f"2024-01-{day} {time},{day}" for day in (13, 14, 15)]
    reading = read_series(write("time,flow (m3/s)", *rows), "flow", default_timezone="UTC", **options)
    assert reading.values.tolist() == [13] * 24 + [14] * 24 + [15] * 24
    assert reading.values.index[0] == pd.Timestamp(first, tz="UTC")
    assert options or any("--stamp" in note for note in reading.notes)


def test_a_day_from_nine_keeps_to_the_clock_when_it_changes(write):
    rows = [f"2024-03-{day} 09:00,{day}" for day in (29, 30, 31)]
    values = read_series(write("time,flow (m3/s)", *rows), "flow", timezone=ZONE).values
    assert values.tolist() == [29] * 24 + [30] * 23 + [31] * 24


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "America/St_Johns", "Pacific/Auckland", "Pacific/Honolulu"])
@pytest.mark.parametrize("step", ["h", "D"])
def test_the_same_instants_at_another_offset_give_the_same_series(write, zone, step):
    def read(clock):
        times = pd.date_range("2024-01-13 11:00", periods=5, freq=step, tz="UTC").tz_convert(clock)
        rows = [f"{time.isoformat()};{row};0" for row, time in enumerate(times)]
        values = read_series(write("Tidspunkt;Vannføring (m³/s);Korrigert", *rows), "flow").values
        return values.index.tolist(), values.tolist()

    assert read(zone) == read("UTC")


def test_rows_that_are_moved_to_the_start_of_an_hour_get_a_warning(write):
    rows = [f"2024-01-13 {hour:02}:30,50" for hour in range(5)]
    with pytest.warns(DataWarning, match="moved to its start: 5, the first by 30 minutes"):
        read_series(write("time,price", *rows), "price")


@pytest.mark.parametrize("row", [0, 4, 9])
@pytest.mark.parametrize(
    ("name", "label", "node"), [("parameter", "Discharge", None), ("site", "Weir", "Weir")]
)
def test_a_row_that_is_left_out_for_a_mistyped_label_gets_a_warning(write, name, label, node, row):
    rows = [f"2024-01-{13 + day},{label[:-2] + 'x' if day == row else label},5" for day in range(10)]
    with pytest.warns(DataWarning, match=f"left out, although.* line {row + 2}"):
        read_series(write(f"date,{name},value (m3/s)", *rows), "flow", node=node)


def test_a_last_row_with_a_mistyped_date_gets_a_warning(write):
    with pytest.warns(DataWarning, match="Line 4 has no readable date"):
        read_series(write("date,flow (m3/s)", "2024-01-13,5", "2024-01-14,6", "2024-O1-15,7"), "flow")


def test_the_result_accounts_for_every_row(write):
    rows = [f"2024-03-31 {hour:02}:00,{node},50" for hour in range(6) for node in "AB"]
    path = write("time,node,price", *rows, rows[0], "2024-03-31 06:00,A,")
    with pytest.warns(DataWarning, match="clocks skip"):
        counts = read_series(path, "price", node="A", timezone=ZONE).rows
    assert counts == {"used": 5, "empty": 1, "repeated": 1, "of other series": 6, "at no real time": 1}


def test_prices_without_a_unit_that_may_be_cents_get_a_warning(write):
    rows = [f"2024-01-13 {hour:02}:00,{9 + hour}" for hour in range(5)]
    with pytest.warns(DataWarning, match="cents per kWh.*--unit"):
        assert read_series(write("time,price", *rows), "price").values.iloc[0] == 9
    for header, options in (("time,price (EUR/MWh)", {}), ("time,price", {"unit": "EUR/MWh"})):
        assert not any(
            "cents" in note for note in read_series(write(header, *rows), "price", **options).notes
        )


@pytest.mark.parametrize(
    "spell",
    [
        "{} de mar de 24",
        "{} de marzo del 2024",
        "{}th of March 2024",
        "March {}th 2024",
        "{}º de março de 2024",
    ],
)
def test_a_date_may_have_small_words_between_its_parts(write, spell):
    rows = [f"{spell.format(day)};{day}" for day in (9, 10, 11)]
    values = read_series(write("data;flow (m3/s)", *rows), "flow").values
    assert (values.index[0], len(values)) == (pd.Timestamp("2024-03-09", tz="UTC"), 72)


@pytest.mark.parametrize("per_second", [1, 1e3, 10**6, 10**9])
@pytest.mark.parametrize("key", [None, "x"])
def test_unix_time_is_known_in_any_unit_and_under_any_name(write, per_second, key):
    hours = hours_from("2024-01-13", 4, "UTC")
    pairs = [[int(time.timestamp()) * per_second, 50.5] for time in hours]
    rows = [{key: stamp, "price": price} for stamp, price in pairs] if key else pairs
    assert read_series(write(json.dumps(rows)), "price").values.index.tolist() == hours


def test_long_codes_are_not_taken_for_unix_time(write):
    with pytest.raises(InputError, match="No column holds dates"):
        read_series(write("code,price", *(f"{1700000001 + row},50" for row in range(5))), "price")


@pytest.mark.parametrize(("name", "first"), [("PST", "2024-01-13 08:00"), ("t", "2024-01-13 00:00")])
def test_hours_and_minutes_in_one_number_need_no_known_name(write, name, first):
    rows = [f"2024,13,{hour * 100 + minute},{hour + 50}" for hour in range(24) for minute in (0, 30)]
    values = read_series(write(f"year,doy,{name},price", *rows), "price").values
    assert (values.tolist(), values.index[0]) == (list(range(50, 74)), pd.Timestamp(first, tz="UTC"))
