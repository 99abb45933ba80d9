"""A scenario's keys, checked before any series is read: what a file and `build_scenario` share."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.readers.notes import naming
from hydrofpv_env.readers.zones import get_zone
from hydrofpv_env.scenarios.custom.solar_series import require_room
from hydrofpv_env.site import Fpv, Head, Plant, Site
from hydrofpv_env.support import size_limits

FORMAT_VERSION = 1
FLOW_KEYS = ("inflow_m3s", "contract_mean_m3s")
LIMIT_KEYS = ("release_min_m3s", "release_max_m3s", "daily_range_m3s")
# The keys of a plant that may be a series, and what stands in for one until it is read.
SERIES_KEYS = dict.fromkeys(FLOW_KEYS + LIMIT_KEYS, 0.0) | {"release_max_m3s": 1e15}
FORECAST_KEYS = {"inflow_forecast_m3s": "inflow", "solar_forecast_mw": "solar"}
HISTORY_KEYS = ("synthetic_years", "history_seed", "market_variety")
FLAG_KEYS = ("inflow_forecast", "synthetic")
SITE_KEYS = tuple(key for key in Site.model_fields if key != "plants")
SCENARIO_KEYS = (*SITE_KEYS, "price", "price_forecast", "test_from", "plant", *FLAG_KEYS, *HISTORY_KEYS)
HEAD_TABLE_KEYS = ("table", "tailwater_m")
STORAGE_FILE_KEYS = ("file", "elevation_column", "storage_column", "elevation_unit", "storage_unit")


@dataclass(frozen=True)
class Outline:
    """The keys as given, and the site that they describe. In `site`, a number stands in for a series.

    Files that are still to be read lie in `folder`.
    """

    values: dict[str, Any]
    plants: list[dict[str, Any]]
    site: Site
    test_from: pd.Timestamp | None
    folder: Path = Path()


def is_number(value: object) -> bool:
    return isinstance(value, Real)


def is_series(key: str, value: object) -> bool:
    """Whether a plant's value is a series or a source of one. A limit may also be a list of numbers."""
    listed = isinstance(value, list | tuple | np.ndarray) and key in LIMIT_KEYS
    names = [isinstance(each, str | PathLike) for each in np.array(value, object).flat] if listed else []
    return (bool(names) and all(names)) or not (listed or is_number(value))


def is_head_table(head: object) -> bool:
    """Whether `head_m` asks for a fit to a storage table."""
    return isinstance(head, Mapping) and not set(head) <= set(Head.model_fields)


def check_keys(what: str, values: Iterable[str], known: Iterable[str]) -> None:
    """Refuse the first key that is not `known`, and suggest the nearest that is."""
    valid = list(known)
    for key in values:
        if key not in valid:
            if str(key).lower() in valid:
                raise InputError(f"Unknown {what} key {key!r}. Did you mean {key.lower()!r}?")
            raise unknown(f"{what} key", key, valid)


def outline_of(given: Mapping[str, Any]) -> Outline:
    """Check every key, and every value that is not a series."""
    _check_version(given.get("format_version", 1))
    values = _plain({"plant" if key == "plants" else key: value for key, value in given.items()}, FLAG_KEYS)
    if "plants" in given and "plant" in given:
        raise InputError("Give the plants under `plant` or `plants`, not both.")
    check_keys("scenario", values, (*SCENARIO_KEYS, "format_version"))
    plants = _plant_tables(values)
    with_names = [{"name": f"plant-{at + 1}", **plant} for at, plant in enumerate(plants)]
    checked = tuple(_plant(plant) for plant in with_names)
    if "price" not in values:
        raise InputError('The scenario lacks price. Add a line such as: price = { file = "prices.csv" }')
    for key in FLAG_KEYS:
        if not isinstance(values.get(key, False), bool):
            raise InputError(f"{key} must be true or false, not {values[key]!r}.")
    check_history(values)
    episode = values.get("episode", "month")
    if episode not in ("month", "year"):
        size_limits.whole_number(
            'episode, unless it is "month" or "year",', episode, 1, size_limits.MAX_EPISODE_HOURS
        )
    settings = {"name": "scenario", **{key: values[key] for key in SITE_KEYS if key in values}}
    if "timezone" in settings:
        settings["timezone"] = str(get_zone(settings["timezone"]))
    return Outline(values, with_names, Site(plants=checked, **settings), _moment(values.get("test_from")))


def _check_version(version: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"format_version must be a whole number from 1, not {version!r}.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"Its format_version is {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade hydrofpv."
        )


def check_history(values: Mapping[str, Any]) -> None:
    """Refuse a bad request for generated years before the work starts."""
    size_limits.whole_number("synthetic_years", values.get("synthetic_years", 0), 0, size_limits.MAX_YEARS)
    size_limits.whole_number("history_seed", values.get("history_seed", 0), 0, 2**63)
    variety = values.get("market_variety", 0.0)
    if not (is_number(variety) and 0 <= variety <= 1):
        raise InputError(f"market_variety must be from 0 to 1, not {variety!r}.")


def _plain(values: Mapping[str, Any], flags: tuple[str, ...] = ()) -> dict[str, Any]:
    """Without None, which means "not given", and with NumPy's scalars as Python's."""
    plain = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in values.items()
        if value is not None
    }
    for key, value in plain.items():
        # Python would take true for the number 1.
        if isinstance(value, bool) and key not in flags and key in (*SCENARIO_KEYS, *Plant.model_fields):
            raise InputError(f"{key} cannot be {str(value).lower()}.")
    return plain


def _plant_tables(values: dict[str, Any]) -> list[dict[str, Any]]:
    """Takes the plants out of `values`, and puts in the scenario's keys that stood among them."""
    tables = values.pop("plant", [])
    tables = [tables] if isinstance(tables, Mapping | Plant) else tables
    if not isinstance(tables, list | tuple) or not tables:
        raise InputError("The scenario has no plant. Start each one with the line [[plant]].")
    size_limits.whole_number("The number of plants", len(tables), 1, size_limits.MAX_PLANTS)
    plants = []
    for table in tables:
        if not isinstance(table, Mapping | Plant):
            raise InputError(f"A plant is a table of keys under [[plant]], not {table!r}.")
        plant = _plain(table.model_dump() if isinstance(table, Plant) else table, (*FLAG_KEYS, "bypass"))
        # TOML gives a line that is added at the end of the file to the last plant.
        for key in [key for key in plant if key in SCENARIO_KEYS and key not in ("name", "plant")]:
            if key in values:
                raise InputError(f"{key} is given twice. It holds for all plants: keep it above [[plant]].")
            values[key] = plant.pop(key)
        plants.append(plant)
    return plants


def _plant(values: dict[str, Any]) -> Plant:
    numbers = {key: value for key, value in values.items() if key not in FORECAST_KEYS}
    with naming(f"Plant {values['name']!r}"):
        check_keys("plant", values, (*Plant.model_fields, *FORECAST_KEYS))
        numbers |= {
            key: SERIES_KEYS[key] for key in SERIES_KEYS if key in values and is_series(key, values[key])
        }
        head, array = values.get("head_m"), values.get("fpv")
        if is_head_table(head):
            _check_head_table(values["head_m"])
            numbers["head_m"] = 1.0
        elif isinstance(head, Mapping):
            numbers["head_m"] = Head(**head)
        if isinstance(array, Mapping):
            check_keys("fpv", array, (*Fpv.model_fields, "weather", "output"))
            numbers["fpv"] = Fpv(**_plain({**array, "weather": None, "output": None}))
        elif array is not None:
            raise InputError('fpv must be a table, such as { capacity_mw = 100, weather = "lake.epw" }.')
    plant = Plant(**numbers)
    require_room(plant)
    return plant


def _check_head_table(head: Mapping[str, Any]) -> None:
    check_keys("head_m", head, (*Head.model_fields, *HEAD_TABLE_KEYS, *STORAGE_FILE_KEYS))
    if set(head) & set(Head.model_fields):
        raise InputError("head_m takes either a and b, or a storage table with tailwater_m.")
    if not is_number(head.get("tailwater_m")) or isinstance(head["tailwater_m"], bool):
        raise InputError("head_m needs tailwater_m: the level below the dam, in m on the table's datum.")


def _moment(value: object) -> pd.Timestamp | None:
    """`test_from`. Text must start with the year, since 01/07/2024 could be either of two days."""
    if value is None:
        return None
    if isinstance(value, dt.date) or (isinstance(value, str) and re.match(r"\s*\d{4}[-/]\d", value)):
        with contextlib.suppress(ValueError):
            if not pd.isna(moment := pd.Timestamp(value)):
                return moment.as_unit("ns")
    raise InputError(f"test_from must be a date such as 2024-07-01, not {value!r}.")
