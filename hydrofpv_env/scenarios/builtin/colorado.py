"""The dispatch paper's 24 real months: 2022 trains, and 2023 tests."""

import functools
import io
from pathlib import Path

import numpy as np
import pandas as pd

from hydrofpv_env.scenario import Episode, Scenario
from hydrofpv_env.scenarios import download
from hydrofpv_env.scenarios.generated import with_generated_history
from hydrofpv_env.scenarios.site_files import months, read_site
from hydrofpv_env.support.arrays import Floats
from hydrofpv_env.units import M3_PER_ACRE_FOOT, M3_PER_FT3, SECONDS_PER_HOUR

# The paper's files force every day to 24 hours, so this clock has no daylight saving.
HOURS = pd.date_range("2022-01-01", "2023-12-31 23:00", freq="h")
TEST_YEAR = 2023
FIRST_RECORD_YEAR = 1963


def load(synthetic_years: int = 0, history_seed: int = 0) -> Scenario:
    """With `synthetic_years`, training draws from that many generated years instead of 2022."""
    return with_generated_history(_read(download.colorado_folder().resolve()), synthetic_years, history_seed)


def _check_files(folder: Path) -> None:
    for remote, checksum in download.CHECKSUMS.items():
        if remote.startswith("data/"):
            download.checked_bytes(folder / Path(remote).name, checksum, "colorado")


def daily(folder: Path, name: str, date_column: str, value_column: str) -> Floats:
    """One of the daily files, with each day's value repeated over its hours."""
    table = pd.read_csv(folder / name)
    values = pd.Series(table[value_column].to_numpy(), pd.to_datetime(table[date_column], format="%m/%d/%y"))
    return np.asarray(values[values.index.isin(HOURS)].reindex(HOURS.normalize()), np.float64)


def record(folder: Path, name: str) -> "pd.Series[float]":
    """The whole of one of Lake Powell's daily files, in date order and in its own unit."""
    content = download.checked_bytes(folder / name, download.CHECKSUMS[f"data/fullsim/{name}"], "colorado")
    table = pd.read_csv(io.BytesIO(content))
    month, day, short_year = table["datetime"].str.split("/", expand=True).to_numpy(int).T
    year = FIRST_RECORD_YEAR + (short_year - FIRST_RECORD_YEAR) % 100
    days = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day})))
    return pd.Series(table.iloc[:, 1].to_numpy(float), days).sort_index()


@functools.lru_cache(maxsize=1)
def _read(folder: Path) -> Scenario:
    _check_files(folder)
    inflow_m3 = (
        daily(folder, "lake-powell-inflow-daily.csv", "datetime", "inflow") * M3_PER_FT3 * SECONDS_PER_HOUR
    )
    release_m3 = daily(folder, "lake-mead-release.csv", "Datetime", "Result") * M3_PER_ACRE_FOOT / 24
    storage_m3 = M3_PER_ACRE_FOOT * (
        daily(folder, "lake-mead-storage-daily.csv", "datetime", "storage")
        + daily(folder, "lake-powell-storage-daily.csv", "datetime", "storage")
    )
    sunshine = pd.read_csv(folder / "solar-rad-capacity.csv", index_col=0).to_numpy(float)
    episodes = tuple(
        Episode(
            label=f"{HOURS[start]:%Y-%m}",
            split="test" if HOURS[start].year == TEST_YEAR else "train",
            start=start,
            hours=hours,
            storage_m3=(float(storage_m3[start]),),
            due_m3=(float(release_m3[start : start + hours].sum()),),
        )
        for start, hours in months(HOURS)
    )
    return Scenario(
        site=read_site("colorado"),
        hours=HOURS,
        price=pd.read_csv(folder / "price-data.csv")["MW"].to_numpy(float),
        inflow_m3=inflow_m3[:, np.newaxis],
        solar_factor=(sunshine / sunshine.max(axis=0))[HOURS.hour, HOURS.month - 1, np.newaxis],
        episodes=episodes,
    )
