import gzip
import zipfile

import pytest

from hydrofpv_env import limits
from hydrofpv_env.errors import InputError
from hydrofpv_env.readers import read_series

TABLE = ["time,price", *(f"2024-05-01 {hour:02}:00,50" for hour in range(24))]


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)  # sparse, so it takes no room
    with pytest.raises(InputError, match="Too many bytes"):
        read_series(tmp_path / "huge.csv", "price")


def test_a_small_workbook_or_archive_that_unpacks_to_too_much_is_refused(tmp_path, write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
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
        ([b"\n" * (limits.MAX_ROWS + 1)], "rows"),
        ([line + ",1" * limits.MAX_COLUMNS for line in TABLE], "columns"),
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
    monkeypatch.setattr(limits, limit, value)
    for name in "abc":
        write(*TABLE, name=f"{name}.csv")
    with pytest.raises(InputError, match=f"Too many {what}"):
        read_series(tmp_path / "*.csv", "price")
