"""The general reader: the same table in many dialects, and the refusals of what is ambiguous."""

# ruff: noqa: E501 - each case reads best on one line

import datetime as dt
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.readers import SERIES_OPTIONS, read_series

HEADER = "time,price (EUR/MWh)"
ROWS = ["2024-05-01 00:00,10.5", "2024-05-01 01:00,-20.25", "2024-05-01 02:00,1030"]
VALUES = [10.5, -20.25, 1030]


def column(header, *cells, separator=";", step="h"):
    stamps = pd.date_range("2024-05-01", periods=len(cells), freq=step)
    return [
        f"time{separator}{header}",
        *(f"{t}{separator}{cell}" for t, cell in zip(stamps, cells, strict=True)),
    ]


def values_of(path, kind="price", **options):
    return read_series(path, kind, **options).values.tolist()


@pytest.mark.parametrize(
    "lines",
    [
        ["sep=,", HEADER, *ROWS],
        ["```csv", HEADER, *ROWS, "```"],
        ["Prices", "", "Exported,2024-06-01", "Rows,3", HEADER, *ROWS, "", "Total,1020.25", "© An agency"],
        ["time,price", ",EUR/MWh", *ROWS],
        ["When,What", HEADER, *ROWS],
        [HEADER, ROWS[0], HEADER, ROWS[1], ",", "   ", ROWS[2]],
        [HEADER, *ROWS[::-1], ROWS[1]],
        [f",{HEADER}", *(f"{number},{row}" for number, row in enumerate(ROWS))],
        [",time,NO1", *(f"{number},{row}" for number, row in enumerate(ROWS))],
        ROWS,
        ["time price", *(row.replace(",", " ") for row in ROWS)],
        ["date time price", *(row.replace(",", "   ") for row in ROWS)],
        column("price", "10,5", "−20,25", "1.030,00"),
        column("price", "€10.50", "(20.25)", "€1,030.00"),
        column("price", "１０.５", "20.25-", "1.03e3"),
        column("price", "10,5 EUR/MWh", "-20,25 EUR/MWh", "1\xa0030 EUR/MWh"),
        column("Pris (øre/kWh)", "1,05", "-2,025", "103"),
        ["time,price", "45413,10.5", "45413.041667,-20.25", "45413.083333,1030"],
        [
            "time,price",
            "2024-05-01 00:00-01:00,10.5",
            "2024-05-01 01:00-02:00,-20.25",
            "2024-05-01 02:00-03:00,1030",
        ],
        ["date,hour ending,price", "2024-05-01,1,10.5", "2024-05-01,2,-20.25", "2024-05-01,3,1030"],
    ],
)
def test_dialects_of_one_table_read_alike(write, lines):
    values = read_series(write(*lines), "price").values
    assert values.tolist() == pytest.approx(VALUES)
    assert values.index[0] == pd.Timestamp("2024-05-01", tz="UTC")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1250"])
def test_encoding_is_found_and_the_unit_survives_it(write, encoding):
    reading = read_series(write("time,cena [zł/kWh]", *ROWS, encoding=encoding), "price")
    assert (reading.values.iloc[0], reading.unit) == (10_500, "PLN/MWh")


def test_archives_are_opened(write, tmp_path):
    content = write(HEADER, *ROWS).read_bytes()
    with zipfile.ZipFile(tmp_path / "one.zip", "w") as archive:
        archive.writestr("prices.csv", content)
    assert values_of(tmp_path / "one.zip") == values_of(write(gzip.compress(content))) == VALUES


def test_workbook_gives_its_one_table_and_asks_between_two(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    for name in ("2024", "copy"):
        sheet = book.create_sheet(name)
        sheet.append(["Date", "Time", "Price"])
        for hour, value in enumerate(VALUES):
            sheet.append([dt.datetime(2024, 5, 1), dt.time(hour), value])
        book.save(tmp_path / f"{name}.xlsx")
    assert values_of(tmp_path / "2024.xlsx") == values_of(tmp_path / "copy.xlsx", sheet="COPY") == VALUES
    with pytest.raises(InputError, match=r"'2024', 'copy'.*--sheet"):
        read_series(tmp_path / "copy.xlsx", "price")


@pytest.mark.parametrize(
    ("unit", "m3s"),
    [
        ("m³/s", 1),
        ("m3 s-1", 1),
        ("cumecs", 1),
        ("1000 m3/s", 1000),
        ("ft³/s", 0.0283168),
        ("kcfs", 28.3168),
        ("cubic feet per second", 0.0283168),
        ("l/s", 0.001),
        ("m3/h", 1 / 3600),
        ("ML/d", 1000 / 86400),
        ("acre-feet a day", 1233.48 / 86400),
        ("thousand acre-feet", 1_233_480 / 86400),
        ("hm3/day", 1e6 / 86400),
    ],
)
def test_flow_units_convert_from_a_header_or_an_option(write, unit, m3s):
    expected = pytest.approx([2 * m3s] * 48)
    assert values_of(write(*column(f"flow ({unit})", 2, 2, step="D")), "flow") == expected
    assert values_of(write(*column("flow", 2, 2, step="D")), "flow", unit=unit) == expected


def test_monthly_volumes_are_spread_over_their_own_months(write):
    values = read_series(write("month,release (m3)", "2024-01,2678400", "2024-02,2505600"), "flow").values
    assert values.tolist() == pytest.approx([1.0] * 24 * 60)


def test_missing_markers_and_codes_are_gaps_not_values(write):
    with pytest.warns(DataWarning, match="-999 was read as a code"):
        reading = read_series(write(*column("Q (m3/s)", 5, "Ice", "", -999, "#DIV/0!", 6)), "flow")
    assert reading.values.dropna().tolist() == [5, 6]
    assert [(gap.start.hour, gap.hours) for gap in reading.gaps] == [(1, 4)]


def test_an_error_cell_in_the_first_column_is_not_a_comment(write):
    lines = ["price,time", "#N/A,2024-05-01 00:00", "5,2024-05-01 01:00", "6,2024-05-01 02:00"]
    np.testing.assert_array_equal(values_of(write(*lines)), [np.nan, 5, 6])


def test_a_price_of_minus_999_is_real_among_other_deep_negatives(write):
    assert values_of(write(*column("price", 50, -999, -640))) == [50, -999, -640]


@pytest.mark.parametrize(
    ("lines", "kind", "message", "options", "first"),
    [
        (["date,price", "01/02/2024,5", "02/02/2024,6"], "price", "day first or month first.*--date-order", {"date_order": "dmy"}, 5),
        (["date,price", "23-05-01,5", "23-05-02,6"], "price", "year first.*--date-order", {"date_order": "ymd"}, 5),
        (column("Day-ahead price;Intraday price", "5;7", "6;8"), "price", "'Day-ahead price', 'Intraday price'.*--column", {"column": "intraday"}, 7),
        (column("flow", 5, 6), "flow", "has no unit.*--unit", {"unit": "l/s"}, 0.005),
        (column("runoff (l/s/km2)", 5, 6), "flow", "not a known unit.*--unit", {"unit": "m3/s"}, 5),
        (column("price (xy/kWh)", 5, 6), "price", "not a known unit.*--unit", {"unit": "ct/kWh"}, 50),
        (column("price (cents)", 5, 6), "price", "not a known unit.*--unit", {"unit": "ct/kWh"}, 50),
        (column("price", 0.11, 0.12), "price", "may be per kWh.*--unit", {"unit": "EUR/kWh"}, 110),
        (column("storage (af)", 3600, 3600), "flow", "No column looks like a flow.*--column", {"column": "storage"}, 1233.48),
        (column("price", "1.234", "987"), "price", "decimals or thousands.*--decimal", {"decimal": ","}, 1234),
        (["date,hour,price", "2024-05-01,5,7", "2024-05-01,6,8"], "price", "from 0 or from 1.*--stamp", {"stamp": "end"}, 7),
        (
            ["time,zone,market,price", *(f"2024-05-01 0{h}:00,{z},{m},{5 + (z + m == 'BRT')}" for h in (0, 1) for z in "AB" for m in ("DA", "RT"))],
            "price", "'A', 'B'.*--node", {"node": "B,RT"}, 6,
        ),
    ],
)  # fmt: skip
def test_an_ambiguity_is_refused_and_the_option_it_names_settles_it(
    write, lines, kind, message, options, first
):
    with pytest.raises(InputError, match=message):
        read_series(write(*lines), kind)
    assert set(options) <= set(SERIES_OPTIONS)
    assert values_of(write(*lines), kind, **options)[0] == pytest.approx(first)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([b""], "empty"),
        ([HEADER], "No rows of data"),
        ([bytes(range(256)) * 4], "not a text file"),
        ([b"\xd0\xcf\x11\xe0old"], "Save the table as CSV or xlsx"),
        ([b"PK\x03\x04cut short"], "damaged"),
        (["<html>Not found</html>"], "HTML"),
        ([HEADER, ROWS[0], "2024-05-01 01:00,about 12"], "Line 3: 'about 12'"),
        ([HEADER, ROWS[0], "yesterday,12", ROWS[2]], "Line 3 has no readable date"),
        ([HEADER, "yesterday,12.5", *ROWS], "first row of data has no readable date"),
        ([HEADER, ROWS[0], "2024-02-30 01:00,12"], "Line 3.*not a date"),
        ([HEADER, ROWS[0], "2024-05-01 01:00 XYZ,12"], "Line 3.*zone"),
        ([HEADER, ROWS[0], "2024-05-01 01:00,12,5"], "Line 3 has 3 cells"),
        ([HEADER, ROWS[0], '2024-05-01 01:00,"12.5', ROWS[2]], "Line 3 opens a quotation"),
        ([HEADER, *ROWS, "2024-05-01 01:00,99"], r"disagree.*line 3.*line 5"),
        ([HEADER, *ROWS, "time,load (MW)", "2024-05-01 03:00,99"], "Line 5 starts a second table"),
        (column("price", "1.5", "2,5"), "Both decimal marks"),
        (column("price", "1e400", "2"), "too large"),
        (["name,price", "a,5"], "No rows of data"),
        (["load,price", "7,5"], "No column holds dates"),
    ],
)
def test_a_damaged_file_is_refused_with_its_name_and_the_cause(write, lines, message):
    with pytest.raises(InputError, match=rf"data\.csv: .*{message}"):
        read_series(write(*lines), "price")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "Europe/Olso"}, "Did you mean 'Europe/Oslo'"),
        ({"date_order": "dym"}, "dmy, mdy, ymd"),
        ({"unit": "cfs"}, "not a known unit of price"),
        ({"column": "cost"}, "no column 'cost'"),
        ({"node": "NO9"}, "No row is labelled 'NO9'"),
        ({"encoding": "klingon"}, "Unknown encoding"),
    ],
)
def test_a_wrong_option_is_refused(write, options, message):
    with pytest.raises(InputError, match=message):
        read_series(write(HEADER, *ROWS), "price", **options)


def test_files_are_joined_if_their_overlap_agrees(write, tmp_path):
    write(HEADER, *ROWS[:2], name="a [1].csv")
    write(HEADER, *ROWS[1:], name="b.csv")
    assert values_of(tmp_path / "*.csv") == values_of([tmp_path / "b.csv", tmp_path / "a [1].csv"]) == VALUES
    write(HEADER, "2024-05-01 02:00,1000", "2024-05-01 02:30,1060", name="halves.csv")
    assert values_of(tmp_path / "*.csv") == VALUES
    write(HEADER, "2024-05-01 02:00,1", "2024-05-01 02:30,2", name="halves.csv")
    with pytest.raises(InputError, match=r"disagree.*halves\.csv.*b\.csv"):
        read_series(tmp_path / "*.csv", "price")


def test_files_in_two_currencies_are_not_joined(write):
    files = [write(HEADER, ROWS[0]), write("time,price (NOK/MWh)", ROWS[1], name="b.csv")]
    with pytest.raises(InputError, match="'EUR', 'NOK'"):
        read_series(files, "price")


def test_one_file_settles_the_date_order_of_the_others(write):
    early = write("date,price", "11/05/2024,5", "12/05/2024,6", name="a.csv")
    late = write("date,price", "13/05/2024,7", "14/05/2024,8", name="b.csv")
    assert values_of([early, late]) == np.repeat([5, 6, 7, 8], 24).tolist()


@pytest.mark.parametrize(
    ("name", "message"), [("none.csv", "no such file"), ("*.txt", "no file matches"), ("", "folder")]
)
def test_a_path_that_is_no_file_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_series(tmp_path / name, "price")
