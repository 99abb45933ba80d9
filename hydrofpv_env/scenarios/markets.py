"""The 16 markets, their day-ahead prices on their own clocks, and which of them an episode is in."""

import functools
import io
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hydrofpv_env.scenario import Episode
from hydrofpv_env.scenarios import download

CENTRAL_EUROPE = "Europe/Berlin"
WEEK_HOURS = 168


class Market(NamedTuple):
    """`files` start the names of its files. `file_clock` is their stamps' zone.

    The position, in degrees north and east, is where the sunshine is modelled. A market that is not `seen`
    is never trained or validated on.
    """

    region: str
    files: tuple[str, ...]
    timezone: str
    latitude: float
    longitude: float
    currency: str = "EUR"
    file_clock: str = CENTRAL_EUROPE
    seen: bool = True


MARKETS = {
    "no1": Market("Norway, east", ("NO_1",), "Europe/Oslo", 60, 11),
    "no2": Market("Norway, south", ("NO_2",), "Europe/Oslo", 58, 8),
    "no3": Market("Norway, middle", ("NO_3",), "Europe/Oslo", 63, 10),
    "no4": Market("Norway, north", ("NO_4",), "Europe/Oslo", 68, 17),
    "se2": Market("Sweden, Sundsvall", ("SE_2",), "Europe/Stockholm", 63, 15),
    "se3": Market("Sweden, Stockholm", ("SE_3",), "Europe/Stockholm", 59, 18),
    "fi": Market("Finland", ("FI",), "Europe/Helsinki", 62, 26),
    "ch": Market("Switzerland", ("CH",), "Europe/Zurich", 47, 8),
    "es": Market("Spain", ("ES",), "Europe/Madrid", 40, -4),
    "fr": Market("France", ("FR",), "Europe/Paris", 45, 5),
    "de": Market("Germany", ("DE", "DE-LU"), "Europe/Berlin", 48, 10),
    "at": Market("Austria", ("AT",), "Europe/Vienna", 47, 13, seen=False),
    "caiso": Market("California, NP15", ("US-CAL-CISO",), "America/Los_Angeles", 39, -121, "USD", "UTC"),
    "ercot": Market("Texas, hub average", ("US-TEX-ERCO",), "America/Chicago", 31, -98, "USD", "UTC"),
    "nyiso": Market("New York, Capital", ("US-NY-NYIS",), "America/New_York", 43, -74, "USD", "UTC", False),
    "tokyo": Market("Japan, Tokyo", ("JP-TK",), "Asia/Tokyo", 36, 139, "JPY", "Asia/Tokyo", False),
}


def _read(path: Path, checksum: str) -> "pd.Series[float]":
    """A file's prices by their stamps, without a zone. A stamp with an offset is moved to UTC."""
    content = download.checked_bytes(path, checksum, "markets")
    if download.YEARLY_MARK in path.name:
        table = pd.read_csv(io.BytesIO(content))
        stamps = pd.DatetimeIndex(pd.to_datetime(table["Datetime"], format="ISO8601", utc=True))
        return pd.Series(table.iloc[:, 1].to_numpy(float), stamps.tz_localize(None))
    # These files have 24 rows for every day, so one stamp gives the rest at a tenth of the cost.
    first = pd.to_datetime(content.split(b"\n", 2)[1].split(b",")[0].decode(), format="%m/%d/%Y %H:%M")
    price = pd.read_csv(io.BytesIO(content), usecols=["Price_DA"])["Price_DA"].to_numpy(float)
    return pd.Series(price, pd.date_range(first, periods=len(price), freq="h"))


@functools.lru_cache(maxsize=len(MARKETS))
def read_prices(folder: Path, name: str) -> "pd.Series[float]":
    """A market's price in each real hour, per MWh in its own currency, from one local midnight to another.

    Europe's files list autumn's repeated hour once, and that price serves for both. Their filler for
    the hour that spring skips is dropped. A missing hour takes the price of a week before.
    """
    market, checksums = MARKETS[name], download.market_checksums()
    remotes = [
        remote
        for remote in sorted(checksums, key=lambda remote: download.YEARLY_MARK in remote)
        if Path(remote).stem.partition(download.YEARLY_MARK)[0] in market.files
    ]
    stamped = pd.concat([_read(folder / Path(remote).name, checksums[remote]) for remote in remotes])
    stamped = stamped[~stamped.index.duplicated()]
    first, last = (
        stamp.tz_localize(market.file_clock).tz_convert(market.timezone)
        for stamp in (stamped.index.min(), stamped.index.max() + pd.Timedelta(hours=1))
    )
    hours = pd.date_range(first.ceil("D"), last.floor("D"), freq="h", inclusive="left")
    price = stamped.reindex(hours.tz_convert(market.file_clock).tz_localize(None)).set_axis(hours)
    return price.fillna(price.shift(WEEK_HOURS))


def market_of(episode: Episode) -> str:
    """The market of an episode.

    Args:
        episode: an episode of the scenario `markets`, `peaker` or `seasonal`.

    Returns:
        The market's name, such as "fi".
    """
    return episode.label.partition(" ")[0]


def month_of(episode: Episode) -> str:
    """The calendar month of an episode.

    Args:
        episode: an episode of the scenario `markets` or `peaker`.

    Returns:
        The year and the month, such as "2023-01".
    """
    return episode.label.partition(" ")[2]
