"""Reads the arguments that several studies take, in each of the forms that a caller may give."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from hydrofpv_env.errors import InputError
from hydrofpv_env.fpv import Finance
from hydrofpv_env.readers import Reading, read_series, read_weather
from hydrofpv_env.weather import Weather

Capacities = float | Iterable[float] | None
Policies = str | Path | Iterable[str | Path] | Mapping[str, Any]


def whole(name: str, value: int, least: int) -> int:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def capacities(given: Capacities) -> list[float]:
    """None, one capacity or several, as a list. The caller checks their values."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def weather_of(given: Weather | str | Path) -> Weather:
    if isinstance(given, str | Path):
        return read_weather(given)
    if not isinstance(given, Weather):
        raise InputError(
            f"The weather must be a file or what read_weather returns, not a {type(given).__name__}."
        )
    return given


def prices_of(given: Reading | str | Path) -> Reading:
    if isinstance(given, str | Path):
        return read_series(given, "price")
    if not isinstance(given, Reading):
        raise InputError(
            f"The prices must be a file or what read_series returns, not a {type(given).__name__}."
        )
    return given


def stated_rate(finance: Finance, currency_per_eur: float | None) -> float | None:
    """The exchange rate that the caller chose, if any. In `finance`, a rate of 1 is only the default."""
    if finance.currency_per_eur == 1:
        return currency_per_eur
    if currency_per_eur not in (None, finance.currency_per_eur):
        raise InputError(
            f"currency_per_eur is {currency_per_eur}, but {finance.currency_per_eur} in finance."
        )
    return finance.currency_per_eur
