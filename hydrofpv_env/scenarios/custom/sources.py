"""Reads the files that a scenario's keys name: `{ file = …, column = … }`, or a path alone."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers import (
    PV_OUTPUT_OPTIONS,
    SERIES_OPTIONS,
    WEATHER_OPTIONS,
    Reading,
    read_pv_output,
    read_series,
    read_storage_table,
    read_weather,
)
from hydrofpv_env.readers.notes import with_flags
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.series import read_series_until
from hydrofpv_env.scenarios.custom.schema import STORAGE_FILE_KEYS, check_keys
from hydrofpv_env.weather import PvOutput, Weather

_NOT_ONLY_TEXT = {
    "node": (str, int),
    "sheet": (str, int),
    "latitude": (int, float),
    "longitude": (int, float),
    "rated_kw": (int, float),
    "repeat_year": (int, float),
}


@with_flags({})
def read_source(source: object, kind: str, folder: Path, default_timezone: str | None) -> Reading:
    """A "price" or a "flow". Paths are relative to `folder`, and the result is on `default_timezone`."""
    paths, options = source_parts(source, kind, SERIES_OPTIONS, folder)
    return read_series(paths, kind, default_timezone=default_timezone, **options)


@with_flags({})
def read_price_source(source: object, folder: Path, timezone: str | None, until: pd.Timestamp) -> Reading:
    """The prices of the hours before `until`. The file's later ones are left unread."""
    paths, options = source_parts(source, "price", SERIES_OPTIONS, folder)
    return read_series_until(paths, "price", Options(default_timezone=timezone, until=until, **options))


@with_flags({})
def read_weather_source(source: object, folder: Path, default_timezone: str) -> Weather:
    paths, options = source_parts(source, "weather", WEATHER_OPTIONS, folder)
    return read_weather(paths, default_timezone=default_timezone, **options)


@with_flags({})
def read_output_source(source: object, folder: Path, default_timezone: str) -> PvOutput:
    paths, options = source_parts(source, "output", PV_OUTPUT_OPTIONS, folder)
    return read_pv_output(paths, default_timezone=default_timezone, **options)


@with_flags({})
def read_storage_source(source: object, folder: Path) -> pd.DataFrame:
    paths, options = source_parts(source, "head_m", STORAGE_FILE_KEYS[1:], folder)
    if len(paths) != 1:
        raise InputError(f"A storage table is one file, not {len(paths)}.")
    return read_storage_table(paths[0], **options)


def source_parts(
    source: object, what: str, known: tuple[str, ...], folder: Path
) -> tuple[list[Path], dict[str, Any]]:
    options: dict[str, Any] = dict(source) if isinstance(source, Mapping) else {"file": source}
    check_keys(what, options, ("file", *known))
    if "file" not in options:
        raise InputError(f'The {what} table names no file. Add file = "name.csv" to it.')
    files = options.pop("file")
    for key, value in options.items():
        kinds = _NOT_ONLY_TEXT.get(key, (str,))
        if what == "weather" and key in ("column", "unit"):
            continue  # one for each quantity, which the reader checks
        if value is not None and (isinstance(value, bool) or not isinstance(value, kinds)):
            raise InputError(
                f"{key} must be {'text in quotes' if str in kinds else 'a number'}, not {value!r}."
            )
    return [
        _path(entry, folder) for entry in (files if isinstance(files, list | tuple) else [files])
    ], options


def _path(entry: object, folder: Path) -> Path:
    if not isinstance(entry, str | os.PathLike) or not str(entry).strip() or "\0" in str(entry):
        raise InputError(f"Expected a file's name, a pattern or a list of them, not {entry!r}.")
    text = os.path.expanduser(entry)  # noqa: PTH111 - Path's own raises on an unknown user
    if os.path.exists(folder / text):  # noqa: PTH110 - never raises
        return folder / text
    if re.fullmatch(r"[-+]?[\d.,_ ]+(e[-+]?\d+)?", text):
        raise InputError(f"{text!r} is no file. Write a number without quotes, such as 300.5.")
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]|\\\\", text):
        raise InputError(f"{text} is a Windows location. Give the path from the scenario file's folder.")
    return folder / text.strip().replace("\\", "/")
