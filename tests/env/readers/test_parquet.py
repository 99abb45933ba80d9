import importlib.util

import numpy as np
import pandas as pd
import pytest

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers import read_series
from hydrofpv_env.support import size_limits

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

HOURS = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Oslo")
PRICES = [np.nan if hour == 7 else 40.125 + hour for hour in range(25)]
TABLES = {
    "a zoned index": pd.DataFrame({"price": PRICES}, HOURS),
    "local times": pd.DataFrame({"time": HOURS.tz_localize(None), "price": np.float32(PRICES)}),
    "dates and hours": pd.DataFrame({"date": HOURS.date, "hour": range(1, 26), "price": PRICES}),
    "categories": pd.DataFrame({"time": HOURS, "area": pd.Categorical(["NO1"] * 25), "price": PRICES}),
    "unix times": pd.DataFrame({"t": [hour.timestamp() * 1e3 for hour in HOURS], "price": PRICES}),
}


@pytest.fixture
def saved(tmp_path):
    def save(table):
        pq.write_table(pa.Table.from_pandas(table), tmp_path / "prices.parquet")
        return tmp_path / "prices.parquet"

    return save


@pytest.mark.parametrize("name", TABLES)
def test_each_type_of_time_gives_the_series(saved, name):
    values = read_series(saved(TABLES[name]), "price", default_timezone="Europe/Oslo").values
    assert values.index.tolist() == HOURS.tolist()
    np.testing.assert_array_equal(values, PRICES)


@pytest.mark.parametrize(
    ("limit", "what"), [("MAX_ROWS", "rows"), ("MAX_CELLS", "cells"), ("MAX_UNPACKED_BYTES", "bytes")]
)
def test_parquet_keeps_to_the_limits(saved, monkeypatch, limit, what):
    monkeypatch.setattr(size_limits, limit, 20)
    with pytest.raises(InputError, match=f"Too many {what}"):
        read_series(saved(TABLES["local times"]), "price")


def test_a_file_that_is_cut_short_gets_a_message(saved, write):
    with pytest.raises(InputError, match="Parquet file is damaged"):
        read_series(write(saved(TABLES["local times"]).read_bytes()[:-40]), "price")


def test_without_the_extra_the_message_says_how_to_install_it(saved, monkeypatch):
    path = saved(TABLES["local times"])
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install .*\[parquet\]"):
        read_series(path, "price")


@pytest.mark.parametrize(("step", "hours"), [("h", 1), ("D", 24)])
def test_pandas_periods_hold_from_their_starts(saved, step, hours):
    table = pd.DataFrame({"price": [40.0, 50.0, 60.0]}, pd.period_range("2024-05-13", periods=3, freq=step))
    prices = read_series(saved(table), "price", timezone="UTC").values
    assert prices.index[0] == pd.Timestamp("2024-05-13", tz="UTC")
    assert list(prices) == list(np.repeat(table["price"], hours))
