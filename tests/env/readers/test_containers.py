"""Archives, workbooks, web pages and JSON."""

# ruff: noqa: E501 - each case reads best on one line

import datetime as dt
import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.readers import read_series

HOURS = pd.date_range("2024-05-01", periods=48, freq="h", tz="UTC")
STAMPS = list(HOURS.strftime("%Y-%m-%dT%H:%M:%SZ"))
MILLISECONDS = [1000 * int(hour.timestamp()) for hour in HOURS]
PRICES = [10.125 + n for n in range(48)]
FRAME = pd.DataFrame({"time": HOURS.tz_localize(None), "price": PRICES})
DAYS = [f"2024-05-{day:02}" for day in range(1, 21)]


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(kind, rows):
    content = io.BytesIO()
    if kind != "xls":
        pd.DataFrame(rows).to_excel(
            content, engine={"xlsx": "openpyxl", "ods": "odf"}[kind], header=False, index=False
        )
        return content.getvalue()
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("prices"), xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm")
    for at, row in enumerate(rows):
        for across, cell in enumerate(row):
            sheet.write(at, across, cell, *[dated] * isinstance(cell, dt.datetime))
    book.save(content)
    return content.getvalue()


def assert_prices(path, **options):
    values = read_series(path, "price", **options).values
    assert (values.tolist(), values.index[0]) == (PRICES, HOURS[0])


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_workbooks_give_stored_dates_and_numbered_headers(write, kind):
    long = [
        [None, "Prices", None],
        [None, "time", "price"],
        *([None, t.to_pydatetime(), price] for t, price in FRAME.to_numpy()),
    ]
    wide = [
        ["day", *range(1, 25)],
        [dt.datetime(2024, 5, 1), *PRICES[:24]],
        [dt.datetime(2024, 5, 2), *PRICES[24:]],
    ]
    assert_prices(write(workbook(kind, long)))
    assert_prices(write(workbook(kind, long[2:])), column="column 3")
    assert_prices(write(workbook(kind, wide)))


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_workbook_that_is_cut_short_or_empty_is_refused(write, kind):
    with pytest.raises(InputError, match="damaged"):
        read_series(write(workbook(kind, [["time", "price"]])[:700]), "price")
    with pytest.raises(InputError, match="empty"):
        read_series(write(workbook(kind, [])), "price")


def test_a_web_page_named_xls_is_read(write):
    rows = "".join(
        f"<tr><td>{t:%d-%m-%Y}</td><td>{t:%H}&nbsp;-&nbsp;{(t.hour + 1) % 24:02}</td><td><b>{str(price).replace('.', ',')}</b>\n"
        for t, price in FRAME.to_numpy()
    )
    head = (
        '<tr><td colspan="3">Elspot Prices in EUR/MWh</td></tr><tr><td></td><td>Hours</td><td>Oslo</td></tr>'
    )
    reading = read_series(
        write(f"<html><body><table>{head}{rows}</table></body></html>", name="a.xls"), "price", decimal=","
    )
    assert (reading.values.tolist(), reading.values.index[0].isoformat()) == (
        PRICES,
        "2024-05-01T00:00:00+02:00",
    )


def test_lines_that_are_quoted_whole_are_read(write):
    assert_prices(
        write(
            '"time;""price"""', *(f'"{stamp};{price}"' for stamp, price in zip(STAMPS, PRICES, strict=True))
        )
    )


def test_an_archive_joins_its_files_however_each_is_packed(write):
    first, second, third = (FRAME[at : at + 16] for at in (0, 16, 32))
    members = {
        "b/2.csv.gz": gzip.compress(second.to_csv(index=False).encode()),
        "a.zip": zipped({"1.csv": first.to_csv(index=False)}),
        "3.xlsx": workbook("xlsx", [list(third), *third.to_numpy()]),
        "__MACOSX/._1.csv": b"\0\5\26\7",
    }
    assert_prices(write(zipped(members)))


def test_what_holds_no_series_is_left_out_with_a_warning_but_a_damaged_file_is_refused(write):
    members = {"prices.csv": FRAME.to_csv(index=False), "README.txt": "Terms of use", "map.pdf": b"%PDF-1.4"}
    with pytest.warns(DataWarning, match=r"left out: 'README.txt', 'map.pdf'"):
        assert_prices(write(zipped(members)))
    with pytest.raises(InputError, match=r"a\.zip.more\.csv: Line 3"):
        read_series(
            write(zipped({**members, "more.csv": "time,price\n2024-06-01,5\n2024-06-31,6"}), name="a.zip"),
            "price",
        )
    with pytest.raises(InputError, match=r"README\.txt: No rows"):
        read_series(write(zipped({"README.txt": "Terms of use", "map.pdf": b"%PDF-1.4"})), "price")


def test_a_pattern_chooses_among_the_files_of_an_archive(write):
    path = write(
        zipped(
            {"x/zone.csv": FRAME.to_csv(index=False), "x/gen.csv": FRAME.assign(price=5).to_csv(index=False)}
        ),
        name="a.zip",
    )
    with pytest.raises(InputError, match=r"disagree.*gen\.csv.*zone\.csv"):
        read_series(path, "price")
    assert_prices(path / "*zone.csv")
    with pytest.raises(InputError, match=r"No file in the archive matches.*'x/gen.csv'"):
        read_series(path / "bus.csv", "price")


RECORDS = [{"time": stamp, "price": price} for stamp, price in zip(STAMPS, PRICES, strict=True)]
DOCUMENTS = {
    "records": json.dumps(RECORDS),
    "records in fences": f"```json\n{json.dumps(RECORDS)}\n```",
    "a record a line": "\n".join(map(json.dumps, RECORDS)),
    "records in an answer": json.dumps({"status": "ok", "created": "2024-06-01", "result": {"rows": RECORDS, "daily": RECORDS[:2]}}),
    "features": json.dumps({"features": [{"geometry": {"coordinates": [5.5, 60.5]}, "properties": record} for record in RECORDS]}),
    "arrays with one unit": json.dumps({"unix_seconds": [ms // 1000 for ms in MILLISECONDS], "price": [p / 10 for p in PRICES], "unit": "ct/kWh"}),
    "pairs": json.dumps({"series": list(zip(MILLISECONDS, PRICES, strict=True))}),
    "keyed by time": json.dumps({"price": dict(zip(STAMPS, PRICES, strict=True))}),
    "hours within days": json.dumps([{"date": DAYS[day], "hours": [{"hour": h, "price": PRICES[24 * day + h]} for h in range(24)]} for day in (0, 1)]),
    **{f"pandas {orient}": FRAME.to_json(orient=orient, date_format="iso") for orient in ("columns", "index", "split", "table", "values")},
    **{f"pandas {orient} by time": FRAME.set_index("time").to_json(orient=orient, date_format="iso") for orient in ("columns", "index", "split")},
}  # fmt: skip


@pytest.mark.parametrize("name", DOCUMENTS)
def test_each_shape_of_json_gives_the_series(write, name):
    values = read_series(write(DOCUMENTS[name]), "price").values
    assert (values.tolist(), values.index[0]) == (pytest.approx(PRICES), HOURS[0])


def hubeau(quantity="QmnJ", **more):
    rows = [
        {
            "code_site": "X001",
            "code_station": "X00101",
            "date_obs_elab": day,
            "resultat_obs_elab": 1000.0 * n,
            "date_prod": "2024-08-01T10:00:00Z",
            "code_statut": 16,
            "longitude": 2.35,
            "grandeur_hydro_elab": quantity,
        }
        for n, day in enumerate(DAYS, start=10)
    ]
    return json.dumps({"count": 20, "next": None, "api_version": "2.0.1", "data": rows, **more})


def nve(station="1.2.0", parameter=1001, name="Discharge", unit="m³/s"):
    rows = [
        {"time": f"{day}T11:00:00Z", "value": n, "correction": 0, "quality": 2}
        for n, day in enumerate(DAYS, start=10)
    ]
    return {
        "stationId": station,
        "parameter": parameter,
        "parameterNameEng": name,
        "method": "Mean",
        "unit": unit,
        "observationCount": 20,
        "observations": rows,
    }


STAGE = nve(parameter=1000, name="Stage", unit="m")
SERVICES = {
    "Hub'Eau": (hubeau(), {}, "2024-05-01T00:00Z", 1),
    "NVE": (json.dumps({"createdAt": "2024-08-01T10:00:00.1234567Z", "itemCount": 1, "data": [nve()]}), {}, "2024-05-01T00:00+01:00", 1),
    "NVE with stage too": (json.dumps({"data": [STAGE, nve()]}), {}, "2024-05-01T00:00+01:00", 1),
    "NVE with two stations": (json.dumps({"data": [nve("3.4.0", unit="l/s"), nve()]}), {"node": "3.4.0"}, "2024-05-01T00:00+01:00", 0.001),
    "Open-Meteo": (
        json.dumps({"latitude": 59.9, "utc_offset_seconds": 3600, "timezone": "Europe/Oslo", "daily_units": {"time": "iso8601", "river_discharge": "m³/s"}, "daily": {"time": DAYS, "river_discharge": list(range(10, 30))}}),
        {}, "2024-05-01T00:00+01:00", 1,
    ),
    "USGS": (
        json.dumps({"value": {"timeSeries": [{"sourceInfo": {"siteName": "A CREEK"}, "variable": {"variableName": "Streamflow, ft&#179;/s", "unit": {"unitCode": "ft3/s"}, "noDataValue": -999999.0},
                                              "values": [{"value": [{"value": str(n), "qualifiers": ["A"], "dateTime": f"{day}T00:00:00.000"} for n, day in enumerate(DAYS, start=10)]}]}]}}),
        {}, "2024-05-01T00:00Z", 0.3048**3,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_s_answer_gives_every_day_in_its_unit(write, name):
    text, options, start, m3s = SERVICES[name]
    values = read_series(write(text), "flow", **options).values
    np.testing.assert_allclose(values, m3s * np.repeat(np.arange(10, 30), 24), rtol=1e-5)
    assert values.index[0] == pd.Timestamp(start)


def test_one_page_of_a_longer_answer_comes_with_a_warning(write):
    with pytest.warns(DataWarning, match="one page"):
        read_series(write(hubeau(next="page-2")), "flow")


def test_two_tables_of_like_size_are_asked_about(write):
    path = write(
        json.dumps({"day_ahead": RECORDS, "intraday": [{**record, "price": 5} for record in RECORDS]})
    )
    with pytest.raises(InputError, match=r"'day_ahead', 'intraday'.*--sheet"):
        read_series(path, "price")
    assert_prices(path, sheet="day_ahead")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (hubeau()[:-30], "not valid JSON"),
        (hubeau("HIXnJ"), "'HIXnJ', which is not a flow"),
        (json.dumps({"data": [STAGE]}), "'Stage', which is not a flow"),
        (json.dumps({"data": [nve(), nve("3.4.0")]}), r"'1.2.0', '3.4.0'.*--node"),
        (json.dumps({"time": DAYS, "flow (m3/s)": list(range(19))}), "19 values for 20 times"),
        (
            json.dumps([{"date": DAYS[0], "cfs": 5}, {"cfs": 6}, {"date": DAYS[2], "cfs": 7}]),
            "Line 2 has no date",
        ),
        ('{"error": true, "reason": "No data"}', "holds no series"),
        ("[" * 5000 + "]" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_unusable_json_is_refused_with_the_cause(write, text, message):
    with pytest.raises(InputError, match=message):
        read_series(write(text), "flow")
