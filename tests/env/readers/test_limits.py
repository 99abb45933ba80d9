import gzip
import io
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers import read_series
from hydrofpv_env.support import size_limits

TABLE = ["time,price", *(f"2024-05-01 {hour:02}:00,50" for hour in range(24))]


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(size_limits.MAX_FILE_BYTES + 1)  # sparse, so it takes no room
    with pytest.raises(InputError, match="Too many bytes"):
        read_series(tmp_path / "huge.csv", "price")


def test_a_small_workbook_or_archive_that_unpacks_to_too_much_is_refused(tmp_path, write, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "small.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("[Content_Types].xml", "")
        book.writestr("xl/worksheets/sheet1.xml", " " * 2_000_000)
    for path in (tmp_path / "small.xlsx", write(gzip.compress(b" " * 2_000_000))):
        assert path.stat().st_size < 5_000
        with pytest.raises(InputError, match="bytes when unpacked"):
            read_series(path, "price")


@pytest.mark.parametrize(
    ("lines", "what"),
    [
        ([b"\n" * (size_limits.MAX_ROWS + 1)], "rows"),
        ([line + ",1" * size_limits.MAX_COLUMNS for line in TABLE], "columns"),
        ([*TABLE, "1724-05-01 00:00,50"], "years"),
    ],
)
def test_a_table_past_a_limit_is_refused(write, lines, what):
    with pytest.raises(InputError, match=f"Too many {what}"):
        read_series(write(*lines), "price")


@pytest.mark.parametrize(
    ("limit", "value", "what"), [("MAX_FILES", 2, "files"), ("MAX_ROWS", 60, "rows in all")]
)
def test_files_count_together(write, tmp_path, monkeypatch, limit, value, what):
    monkeypatch.setattr(size_limits, limit, value)
    for name in "abc":
        write(*TABLE, name=f"{name}.csv")
    with pytest.raises(InputError, match=f"Too many {what}"):
        read_series(tmp_path / "*.csv", "price")


@pytest.mark.parametrize("form", ["csv", "json", "xlsx", "ods", "html"])
def test_the_limit_on_cells_is_exact(tmp_path, monkeypatch, form):
    table = pd.DataFrame({"time": [row[:16] for row in TABLE[1:]], "price": 50, "remark": "a, b, c"})
    path = tmp_path / f"prices.{form}"
    if form == "json":
        table.to_json(path, orient="records")
    else:
        getattr(table, f"to_{form}", table.to_excel)(path, index=False)
    monkeypatch.setattr(size_limits, "MAX_CELLS", 75)
    assert read_series(path, "price").values.tolist() == [50] * 24
    monkeypatch.setattr(size_limits, "MAX_CELLS", 74)
    with pytest.raises(InputError, match="Too many cells: 75"):
        read_series(path, "price")


def test_a_stray_cell_far_from_the_table_is_refused_before_the_sheet_is_filled_in(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "time", 5
    book.save(tmp_path / "far.xlsx")
    cell = (
        '<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="5"/>'
    )
    with zipfile.ZipFile(tmp_path / "far.ods", "w") as archive:
        archive.writestr("META-INF/manifest.xml", "")
        row = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
        archive.writestr("content.xml", f"<table:table>{row}</table:table>")
    for name in ("far.xlsx", "far.ods"):
        with pytest.raises(InputError, match=r"Too many cells.*stray cell"):
            read_series(tmp_path / name, "price")


@pytest.mark.parametrize(("sheets", "cause"), [(1, "Too many empty cells"), (3, "Too many cells")])
def test_an_xls_with_a_stray_last_cell_is_refused_before_it_is_loaded(tmp_path, sheets, cause):
    book = xlwt.Workbook()
    for number in range(sheets):
        sheet = book.add_sheet(f"sheet {number}")
        sheet.write(0, 0, "time")
        sheet.write(60_000, 250, 5)
    book.save(tmp_path / "far.xls")
    with pytest.raises(InputError, match=f"{cause}.*stray cell"):
        read_series(tmp_path / "far.xls", "price", sheet=1)


def test_a_sheet_that_is_within_the_limit_but_nearly_empty_is_refused_too(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["Z1000000"] = "time", 5
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match=r"Too many empty cells.*stray cell"):
        read_series(tmp_path / "far.xlsx", "price")


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_that_is_damaged_anywhere_gives_its_prices_or_one_message(write, method):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        archive.writestr("a.csv", "\n".join(TABLE))
    whole, outcomes = packed.getvalue(), set()
    for start in range(4, len(whole), 5):
        try:
            values = read_series(write(whole[:start] + b"\xfe" * 5 + whole[start + 5 :]), "price").values
            outcomes.add(tuple(values))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"refused", (50,) * 24}


@pytest.mark.parametrize(
    ("limit", "value", "what"),
    [("MAX_FILES", 2, "files"), ("MAX_ROWS", 60, "rows in all"), ("MAX_UNPACKED_BYTES", 1300, "bytes when")],
)
def test_the_files_of_an_archive_count_together(tmp_path, monkeypatch, limit, value, what):
    monkeypatch.setattr(size_limits, limit, value)
    with zipfile.ZipFile(tmp_path / "days.zip", "w") as archive:
        for name in "abc":
            archive.writestr(f"{name}.csv.gz", gzip.compress("\n".join(TABLE).encode()))
    with pytest.raises(InputError, match=f"Too many {what}"):
        read_series(tmp_path / "days.zip", "price")
