"""Loads a scenario file: reads the files that it names, and hands them to the builder."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import DataWarning
from hydrofpv_env.readers import Reading
from hydrofpv_env.readers.notes import naming
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios.custom.build import assemble
from hydrofpv_env.scenarios.custom.schema import (
    HISTORY_KEYS,
    SERIES_KEYS,
    Outline,
    check_history,
    is_head_table,
    is_number,
    is_series,
    outline_of,
)
from hydrofpv_env.scenarios.custom.sources import (
    read_output_source,
    read_source,
    read_storage_source,
    read_weather_source,
)
from hydrofpv_env.scenarios.custom.toml_text import read_document

# It takes the price's source, its folder, and the scenario's time zone if one is stated.
PriceReader = Callable[[object, Path, str | None], Reading]


def load(
    path: str | Path,
    synthetic_years: int | None = None,
    history_seed: int | None = None,
    market_variety: float | None = None,
) -> Scenario:
    """The scenario as its files stand now. An option replaces the file's key, whose default is 0."""
    options = zip(HISTORY_KEYS, (synthetic_years, history_seed, market_variety), strict=True)
    chosen = {key: value for key, value in options if value is not None}
    check_history(chosen)
    path = Path(path)
    with naming(path):
        outline = read_outline(path)
        return assemble(replace(outline, values=outline.values | chosen))


def _whole_price(source: object, folder: Path, zone: str | None) -> Reading:
    return read_source(source, "price", folder, zone)


def read_outline(path: Path, read_price: PriceReader = _whole_price) -> Outline:
    """The file's keys, with data in place of the names of all files but forecasts."""
    outline = _with_price(outline_of({"name": path.stem, **read_document(path)}), path.parent, read_price)
    seen: dict[str, Any] = {}
    plants = [_with_data(plant, path.parent, outline.site.timezone, seen) for plant in outline.plants]
    return replace(outline, plants=plants, folder=path.parent)


def _with_price(outline: Outline, folder: Path, read_price: PriceReader) -> Outline:
    """With the price read, and with its currency and, unless one is stated, its clock."""
    values, site = outline.values, outline.site
    if is_number(values["price"]):
        return outline
    with naming("price"):
        reading = read_price(values["price"], folder, site.timezone if "timezone" in values else None)
    if "currency" in values and reading.currency not in (None, site.currency.upper()):
        warnings.warn(
            f"The scenario's currency is {site.currency}, but its prices are in {reading.currency}. "
            f"Nothing is converted, so results are in {reading.currency}.",
            DataWarning,
            stacklevel=2,
        )
    zone = site.timezone if "timezone" in values else reading.timezone
    currency = {"currency": reading.currency} if reading.currency else {}
    return replace(
        outline,
        values=values | {"price": reading.values, "timezone": zone} | currency,
        site=site.replace(currency=reading.currency or site.currency, timezone=zone),
    )


def _with_data(plant: dict[str, Any], folder: Path, zone: str, seen: dict[str, Any]) -> dict[str, Any]:
    """A plant's keys, with data in place of file names. `seen` keeps a shared file from being read twice."""

    def once(key: str, source: object, read: Callable[[object], Any]) -> Any:
        if (known := f"{key} {source!r}") not in seen:
            with naming(f"{key} of {plant['name']!r}"):
                seen[known] = read(source)
        return seen[known]

    loaded = dict(plant)
    for key in SERIES_KEYS:
        if key in plant and is_series(key, plant[key]):
            loaded[key] = once(
                key, plant[key], lambda source: read_source(source, "flow", folder, zone).values
            )
    if is_head_table(plant["head_m"]):
        rest = dict(plant["head_m"])
        tailwater_m = rest.pop("tailwater_m")
        table = once("head_m", rest, lambda source: read_storage_source(source, folder))
        loaded["head_m"] = {"table": table, "tailwater_m": tailwater_m}
    for key, read in (("weather", read_weather_source), ("output", read_output_source)):
        if key in plant.get("fpv", {}):
            data = once(key, plant["fpv"][key], partial(read, folder=folder, default_timezone=zone))
            loaded["fpv"] = {**loaded["fpv"], key: data}
    return loaded
