"""What the built-in scenarios share: their site files, and a calendar of months."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from hydrofpv_env.site import Site

SITES = Path(__file__).parent / "sites"


def read_site(name: str) -> Site:
    """A built-in site. Its file has a scenario file's form, with the series left to code."""
    values = tomllib.loads((SITES / f"{name}.toml").read_text(encoding="utf-8"))
    return Site(plants=values.pop("plant"), **values)


def months(hours: pd.DatetimeIndex) -> list[tuple[int, int]]:
    """The first row and the number of rows of each calendar month in `hours`."""
    starts = np.flatnonzero(np.diff(hours.month.to_numpy(), prepend=0))
    return list(zip(starts.tolist(), np.diff(starts, append=len(hours)).tolist(), strict=True))
