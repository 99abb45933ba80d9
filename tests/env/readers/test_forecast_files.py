"""A forecast is read as any series is, and never loses its time of issue."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import hydrofpv_policies
from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.forecast import Forecast, minutes_of
from hydrofpv_env.scenarios.custom.forecasts import forecast_of

ZONE = "Europe/Rome"
# Two issues, each of three days.
ROWS = [
    (pd.Timestamp(issued), day, price)
    for issued, price in (("2024-05-13 07:00", 60.5), ("2024-05-15 07:00", 90.5))
    for day in pd.date_range("2024-05-14", periods=3)
]


def seen(forecast, at, hours):
    return forecast.values_at(minutes_of(pd.DatetimeIndex([at], tz=ZONE))[0], hours)


@pytest.fixture
def read(write):
    def of_lines(*lines, kind="price", currency="EUR", **options):
        return forecast_of(kind, 0, {"file": write(*lines), **options}, ZONE, currency=currency)

    return of_lines


def table(header, row="{0:%Y-%m-%d %H:%M},{1:%Y-%m-%d},{2}"):
    return [header, *(row.format(*cells, cells[1] + pd.Timedelta(days=1)) for cells in ROWS)]


def assert_sees_each_issue_in_its_time(forecast):
    np.testing.assert_array_equal(seen(forecast, "2024-05-15 06:00", 43), [60.5] * 42 + [np.nan])
    np.testing.assert_array_equal(seen(forecast, "2024-05-15 07:00", 42), [90.5] * 41 + [np.nan])


TABLES = {
    **{
        name: table(f"{name},validTime,price")
        for name in ("issueTime", "AS_OF", "publishTime", "created_at", "Model run", "reference_time")
    },
    "under a title": ["Forward prices", "# made up", *table("issued,start,price"), "Source: a desk"],
    "with remarks": table("issued,start,end,price,note", "{0},{1:%Y-%m-%d},{3:%Y-%m-%d},{2},day {0.day}"),
    "in two columns": table("issue date,issue time,day,price", "{0:%d.%m.%Y,%H:%M},{1:%d.%m.%Y},{2}"),
    "in UTC": table("issued (UTC),start,price", "{0:%Y-%m-%d} 05:00,{1:%Y-%m-%d},{2}"),
    "in cents": table("issued;start;ct/kWh", "{0};{1};{2}e-1"),
    "on two clocks": table("issued,start,start (UTC),price", "{0},{1:%F} 00:00+02:00,{1:%F} 00:00+02:00,{2}"),
    "with hours ahead": table("issued,day,lead hour,price", "{0},{1:%F},{1.day}0,{2}"),
    "as a spreadsheet's numbers": [
        "issued,from,price",
        *(f"{45412 + row[0].day + 7 / 24},{45412 + row[1].day},{row[2]}" for row in ROWS),
    ],
    "in JSON": [
        json.dumps(
            [
                {"issued": str(issued), "days": [{"start": str(row[1]), "price": price} for row in ROWS[:3]]}
                for issued, _, price in ROWS[::3]
            ]
        )
    ],
}


@pytest.mark.parametrize("name", TABLES)
def test_the_time_of_issue_is_found_in_any_layout(read, name):
    assert_sees_each_issue_in_its_time(read(*TABLES[name]))


def test_the_time_of_issue_may_stand_above_the_table(read):
    forecast = read("Issued: 2024-05-15 07:00", "start,price", *(f"{row[1]},90" for row in ROWS[:3]))
    assert np.isnan(seen(forecast, "2024-05-15 06:00", 9)).all()
    assert (seen(forecast, "2024-05-15 07:00", 9) == 90).all()


@pytest.mark.parametrize("header", ["stand,start,price", "trade date,delivery,price", "a,b,price"])
def test_a_column_of_times_that_is_not_explained_is_a_question(read, header):
    with pytest.raises(InputError, match=r"holds times too.*--issued-column"):
        read(*table(header))
    issued, start, _ = header.split(",")
    assert_sees_each_issue_in_its_time(read(*table(header), issued_column=issued, time_column=start))


def test_a_column_of_times_is_left_out_only_on_the_users_word(read):
    lines = table("stand,start,price")[:4]
    with pytest.raises(InputError, match="--end-column"):
        read(*lines, issued_column="none")
    assert seen(read(*lines, issued_column="none", end_column="none"), "2024-05-14", 1) == 60.5


def test_a_table_whose_only_times_are_those_of_issue_says_so(read):
    with pytest.raises(InputError, match="no column says when each row starts"):
        read(*table("issued,days ahead,price", "{0},{1.day},{2}"))


def test_a_stated_format_serves_all_columns_of_time(read):
    lines = table("a,b,c", "{0:%Hh%d~%m~%y},{1:%Hh%d~%m~%y},{2}")
    stated = {"time_column": "b", "issued_column": "a", "time_format": "%Hh%d~%m~%y", "column": "c"}
    assert_sees_each_issue_in_its_time(read(*lines, **stated))


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        ("inflow", "inflow", 50),
        ("inflow", "Q (cfs)", 50 / 0.3048**3),
        ("inflow", "inflow_af", 50 * 86400 / 1233.48183754752),
        ("inflow", "volume [hm3]", 4.32),
        ("solar", "output", 50),
        ("solar", "PV (kW)", 50_000),
        ("solar", "energy (MWh)", 1200),
    ],
)
@pytest.mark.parametrize("times", ["issued,start", "start,end", "start"])
def test_a_unit_is_converted_whatever_the_columns_of_time(read, kind, name, value, times):
    days = pd.date_range("2024-05-14", periods=4)
    frame = pd.DataFrame({"issued": days[0], "start": days[:3], "end": days[1:]})[times.split(",")]
    frame[name] = value
    forecasts = [read(frame.to_csv(index=False), kind=kind), forecast_of(kind, 0, frame, ZONE)]
    for forecast in forecasts:
        np.testing.assert_allclose(
            seen(forecast, "2024-05-14", 72), 50, rtol=1e-5
        )  # the constants have six digits


def test_a_volume_is_spread_over_its_own_row(read):
    lines = ["start,end,inflow (m3)", "2024-10-26,2024-10-27,86400", "2024-10-27,2024-10-29,352800"]
    assert seen(read(*lines, kind="inflow"), "2024-10-26", 73).tolist() == [1] * 24 + [2] * 49


def test_a_name_that_may_hide_a_unit_is_not_taken_for_the_usual_one_in_silence(read):
    with pytest.warns(DataWarning, match="m3/s was assumed"):
        read(*table("issued,start,inflow_mgd"), kind="inflow")
    with pytest.raises(InputError, match="--unit"):
        read(*table("issued,start,inflow (mgd)"), kind="inflow")


@pytest.mark.parametrize(
    ("name", "money"), [("price (SEK/MWh)", "SEK"), ("price_gbp", "GBP"), ("$/MWh", r"\$")]
)
def test_another_currency_than_the_scenarios_is_refused(read, name, money):
    with pytest.raises(InputError, match=f"in {money}, and the scenario's are in EUR"):
        read(*table(f"issued,start,{name}"))
    assert_sees_each_issue_in_its_time(read(*table(f"issued,start,{name}"), currency=None))


def test_a_currency_in_the_title_counts_too(read):
    with pytest.raises(InputError, match="in SEK"):
        read("Forwards in SEK", *table("issued,start,price"))


def test_the_members_of_an_ensemble_are_series_to_choose_from(read):
    lines = table("issued,start,member,price", "{0},{1},1,{2}") + table("", "{0},{1},2,33")
    with pytest.raises(InputError, match=r"told apart by 'member'.*--node"):
        read(*lines)
    assert_sees_each_issue_in_its_time(read(*lines, node=1))


def test_a_code_for_a_missing_value_is_a_gap(read):
    with pytest.warns(DataWarning, match="-9999 was read as a code"):
        forecast = read("start,end,price", "2024-05-14,2024-05-15,60", "2024-05-15,2024-05-16,-9999")
    np.testing.assert_array_equal(seen(forecast, "2024-05-14", 48), [60] * 24 + [np.nan] * 24)


def test_ends_that_name_each_rows_last_day_leave_no_gap(read):
    with pytest.warns(DataWarning, match="last day"):
        forecast = read("from,to,price", "2024-05-13,2024-05-19,60", "2024-05-20,2024-05-26,70")
    assert seen(forecast, "2024-05-13", 336).tolist() == [60] * 168 + [70] * 168


def test_rows_of_different_lengths_each_last_until_the_next(read):
    starts = ["2024-05-14", "2024-05-20", "2024-05-27", "2024-06-01", "2024-07-01"]
    forecast = read("start,price", *(f"{start},{50 + row}" for row, start in enumerate(starts)))
    assert seen(forecast, "2024-05-14", 480).tolist() == [50] * 144 + [51] * 168 + [52] * 120 + [53] * 48


@pytest.mark.parametrize("starts", [["05-14 12:00", "05-15 12:00"], ["05-15 00:00", "06-15 00:00"]])
def test_an_issues_long_rows_start_at_their_stamps(read, starts):
    forecast = read("issued,start,price", *(f"2024-05-01,2024-{start},50" for start in starts))
    assert sorted(forecast.start) == list(
        minutes_of(pd.DatetimeIndex([f"2024-{s}" for s in starts], tz=ZONE))
    )


def test_issues_of_one_hour_each_keep_their_hour(read):
    rows = [f"2024-05-13 {hour:02}:00,2024-05-14,{hour + 1},{50 + hour}" for hour in range(24)]
    assert seen(read("issued,date,hour,price", *rows), "2024-05-14", 24).tolist() == list(range(50, 74))


def test_a_forecasts_arrays_are_read_only_copies():
    given = np.array([0]), np.array([0]), np.array([60]), np.array([50.0])
    forecast = Forecast("price", None, *given)
    given[3][0] = 70
    for copy in (forecast, pickle.loads(pickle.dumps(forecast))):
        assert copy.value.tolist() == [50]
        arrays = copy.issued, copy.start, copy.stop, copy.value, copy.rows_at(0, 1)
        assert not any(array.flags.writeable for array in arrays)


def test_plan_gives_each_forecast_its_own_options(cli, monkeypatch):
    def refuse(scenario, **arguments):
        raise InputError(json.dumps([arguments["price_forecast"], arguments["inflow_forecast_m3s"]]))

    monkeypatch.setattr(hydrofpv_policies, "plan", refuse, raising=False)
    state = ["plan", "--at", "2024-05-14", "--storage-m3", 1, "--release-m3s", 1, "--price-forecast", "p"]
    both = [*state, "--inflow-forecast", "q"]
    error = cli(*both, "--unit", "inflow=cfs", "--timezone", "UTC").err
    assert json.loads(error.removeprefix("Error: ")) == [
        {"file": "p", "timezone": "UTC"},
        [{"file": "q", "unit": "cfs", "timezone": "UTC"}],
    ]
    assert "as in --unit inflow=cfs" in cli(*both, "--unit", "cfs").err
    assert "--inflow-forecast FILE" in cli(*state, "--unit", "inflow=cfs").err
