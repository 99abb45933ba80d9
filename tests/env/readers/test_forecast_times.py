"""When a forecast's rows become known and how long they last, where the table leaves that to be inferred."""

import warnings

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.readers import read_series
from hydrofpv_env.readers.forecasts import read_forecast
from hydrofpv_env.readers.options import Options
from hydrofpv_env.scenarios.custom.forecasts import forecast_of

ZONE = "Europe/Rome"
DAYS = ["date,price", "2023-11-15,80", "2023-11-16,81", "2023-11-17,82"]


@pytest.fixture
def read(write):
    def of_lines(*lines, kind="price", **options):
        return read_forecast([write(*lines)], kind, Options(default_timezone=ZONE, **options), "EUR")

    return of_lines


def clock(times):
    return list(times.dt.strftime("%m-%d %H:%M"))


def volumes(hours, missing=None):
    """Rows of these lengths with a flow of 100 m³/s."""
    starts = pd.Timestamp("2023-11-06") + pd.to_timedelta(np.cumsum([0, *hours[:-1]]), "h")
    frame = pd.DataFrame(
        {"issued": "2023-11-01", "start": starts, "inflow (m3)": np.multiply(hours, 360_000)}
    )
    return frame.drop(index=[] if missing is None else missing)


@pytest.mark.parametrize("columns", [slice(0, 3), slice(1, 3)], ids=["issued", "always known"])
@pytest.mark.parametrize(
    "hours", [[24] * 7 + [168] * 3, [1] * 48 + [24] * 8, [6] * 8 + [24] * 3, [24] * 9 + [96, 264, 264]]
)
def test_a_step_that_widens_leaves_no_hole_and_spreads_each_volume_over_its_row(read, hours, columns):
    rows = read(volumes(hours).iloc[:, columns].to_csv(index=False), kind="inflow")
    assert list((rows["end"] - rows["start"]) / pd.Timedelta(hours=1)) == hours
    np.testing.assert_allclose(rows["value"], 100)


@pytest.mark.parametrize("missing", [[1], [4], [8], [3, 5], [3, 4]])
@pytest.mark.parametrize("step", [6, 24, 168])
def test_a_missing_row_does_not_thin_the_volume_before_it(read, step, missing):
    frame = volumes([step] * 10, missing)
    with pytest.warns(DataWarning, match=f"total of {step} hours"):
        np.testing.assert_allclose(read(frame.to_csv(index=False), kind="inflow")["value"], 100)
    with pytest.warns(DataWarning, match=f"total of {step} hours"):
        np.testing.assert_allclose(forecast_of("inflow", 0, frame, ZONE).value, 100)


@pytest.mark.parametrize(
    ("title", "issued"),
    [
        ("Issued: Nov 14, 2023 3:00 PM EST", "21:00"),
        ("Issued: November 14, 2023", "00:00"),
        ("Issued 2023-11-14 at 15:30", "15:30"),
        ("Issued on Tuesday 14 November 2023 15:00", "15:00"),
        ("Issued: 2023-11-14, 15:00, UTC", "16:00"),
        ("Issued (UTC): 2023-11-14 15:00", "16:00"),
        ("Issued: 3:00 PM Nov 14 2023", "15:00"),
        ("Issue date,2023-11-14\nIssue time,09:00", "09:00"),
        ("As of 2023-11-14 09:00\nNext issue: 2023-11-15 09:00", "09:00"),
    ],
)
def test_a_time_of_issue_above_the_table_keeps_its_hour(read, title, issued):
    assert clock(read(title, *DAYS)["issued"]) == [f"11-14 {issued}"] * 3


@pytest.mark.parametrize(
    "title",
    [
        "Generated: 2023-11-14 09:00",
        "Run: 2023111412",
        "Forecast date: 2023-11-15",
        "Stand: 14.11.2023 09:00",
        "Issued: 14 Nov",
        "Issued 2023-11-14 at noon",
        "Issued: 2023-11-14\nTime: 15:00",
    ],
)
def test_a_date_around_the_table_that_is_not_understood_gets_a_warning(read, title):
    for lines in ([title, *DAYS], [*DAYS, title]):
        with pytest.warns(DataWarning, match="as in 'Issued: "):
            read(*lines)
    assert len(read(title, *DAYS, issued_column="none")) == 72


@pytest.mark.parametrize("title", ["Prices for 15 Nov 2023", "2023-11-15 to 2023-11-17", "November 2023"])
def test_a_title_that_names_the_period_is_no_time_of_issue(read, title):
    assert len(read(title, *DAYS)) == 72


def test_stacked_tables_each_have_the_time_of_issue_above_them(read):
    second = ["Issued: 2023-11-15 09:00", *DAYS]
    rows = read("Issued: 2023-11-14 09:00", *DAYS, "", *second)
    assert clock(rows["issued"]) == ["11-14 09:00"] * 3 + ["11-15 09:00"] * 3
    with pytest.raises(InputError, match="none above the first rows"):
        read(*DAYS, *second)


def test_an_hour_of_issue_under_another_name_is_pointed_out(read):
    lines = ["run_date,cycle,date,price", *(f"2023-11-14,18,{row}" for row in DAYS[1:])]
    with pytest.warns(DataWarning, match="to 'run_date,cycle'"):
        read(*lines)
    assert clock(read(*lines, issued_column="run_date,cycle")["issued"]) == ["11-14 18:00"] * 3


def test_a_time_of_issue_that_is_spent_on_the_starts_gets_a_warning(read):
    rows = [f"2023-11-14,{hour},80" for hour in range(1, 25)]
    with pytest.warns(DataWarning, match="always known"):
        read("issued,lead_hours,price", *rows, time_column="issued,lead_hours")


def test_a_local_time_of_issue_stays_local_beside_starts_in_utc(read):
    rows = read("issued_local,time_utc,price", *(f"2023-11-14 09:00,2023-11-15 0{h}:00,80" for h in range(3)))
    assert (clock(rows["issued"])[0], clock(rows["start"])[0]) == ("11-14 09:00", "11-15 01:00")


def test_a_week_ending_on_a_day_includes_that_day(read, write):
    weeks = [f"2023-11-{day},60.48" for day in (12, 19, 26)]
    rows = read("issued,week ending,inflow (hm3)", *(f"2023-11-01,{week}" for week in weeks), kind="inflow")
    assert clock(rows["start"]) == ["11-06 00:00", "11-13 00:00", "11-20 00:00"]
    flow = read_series(write("week ending,inflow (hm3)", *weeks), "flow", timezone=ZONE).values
    assert clock(flow.index.to_series().iloc[[0, -1]]) == ["11-06 00:00", "11-26 23:00"]
    np.testing.assert_allclose(flow, 100)


@pytest.mark.parametrize(
    ("products", "ends", "warning"),
    [
        (["11-20 11-26", "12-01 12-31"], ["11-27", "01-01"], "last day"),
        (["11-14 11-14", "11-20 11-26"], ["11-15", "11-27"], "last day"),
        (["11-13 11-19", "11-19 11-19"], ["11-20", "11-20"], "last day"),
        (["11-13 11-17", "11-20 11-24"], ["11-17", "11-24"], "give the day after"),
        (["11-13 11-20", "11-25 12-01"], ["11-20", "12-01"], None),
    ],
)
def test_products_that_do_not_adjoin_show_whether_their_ends_are_last_days(read, products, ends, warning):
    lines = ["2023-{},2023-{},90".format(*product.split()) for product in products]
    with pytest.warns(DataWarning, match=warning) if warning else warnings.catch_warnings():
        assert list(read("start,end,price", *lines)["end"].dt.strftime("%m-%d")) == ends


def test_a_row_that_ends_too_early_is_refused_by_its_line(read):
    with pytest.raises(InputError, match=r"data.csv: Line 3.*--end-column"):
        read("start,end,price", "2023-11-13,2023-11-20,90", "2023-11-20,2023-11-18,90")


@pytest.mark.parametrize("title", ["All prices GBP", "Prices in pounds sterling", "Forwards, £"])
def test_foreign_money_is_refused_in_the_title_and_warned_of_elsewhere(read, title):
    with pytest.raises(InputError, match="in GBP"):
        read(title, *DAYS)
    for lines in ([*DAYS, title], [title, "Converted to euros", *DAYS]):
        with pytest.warns(DataWarning, match="names GBP"):
            read(*lines)
