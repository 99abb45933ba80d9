"""Ranks the floating PV technologies on one reservoir by their levelised cost."""

import warnings
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from hydrofpv_env.errors import DataWarning, InputError
from hydrofpv_env.fpv import (
    DEFAULT_COVERAGE,
    DEFAULT_TARIFF,
    Assessment,
    Design,
    Finance,
    Reservoir,
    assess,
    reservoir_named,
)
from hydrofpv_env.fpv.economics import DEFAULT_FINANCE
from hydrofpv_env.fpv.technologies import DEFAULT_DESIGN
from hydrofpv_env.readers import Reading
from hydrofpv_env.weather import Weather
from hydrofpv_policies.studies import arguments, bars
from hydrofpv_policies.studies.result import Result, frame


@dataclass(frozen=True)
class Study(Result):
    """The terms in force, and the technologies from the cheapest up. With prices there is no `tariff`."""

    coverage: float
    evaporation: str
    currency: str
    tariff: float | None
    finance: Finance
    design: Design
    assessment: Assessment

    @property
    def title(self) -> str:
        lake = self.assessment.reservoir
        return (
            f"{lake.name.title()}: {100 * self.coverage:.4g}% of {lake.area_km2:g} km² covered, "
            f"{lake.head_m:g} m of head"
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """`configurations` has a row per technology, with its first year and its economics."""
        return {"configurations": configurations(self.assessment)}

    def figure(self) -> Figure:
        rows = self.assessment.configurations
        figure = Figure(figsize=(14, 6), layout="constrained")
        *panels, water = figure.subplots(1, 4, sharey=True, width_ratios=(1.4, 1, 1, 1))
        bars.draw_economics(panels, rows, self.currency)
        bars.draw_bars(
            water, rows, [row.water_saved_m3 / 1e6 for row in rows], "Water saved, million m³ a year"
        )
        figure.suptitle(self.title, parse_math=False)
        figure.legend(handles=bars.platform_patches(), loc="outside lower center", ncols=3, frameon=False)
        return figure

    def to_dict(self) -> dict[str, Any]:
        document = super().to_dict()
        assessment = document.pop("assessment")
        return {**document, **assessment}


def configurations(assessment: Assessment) -> pd.DataFrame:
    """A row per technology. Each part of the CAPEX has a column, such as `capex_modules`."""
    rows = [asdict(row) for row in assessment.configurations]
    for row in rows:
        row |= {f"capex_{part}": cost for part, cost in row.pop("capex_by_component").items()}
    return frame(rows)


def _currency(prices: Reading | None, per_eur: float | None) -> str:
    """The currency of the results, which is that of the prices or the tariff."""
    stated = prices.currency if prices else None
    converted = per_eur not in (None, 1)
    if stated == "EUR" and converted:
        raise InputError("The prices are in euros already: leave out --currency-per-eur.")
    if stated and stated != "EUR" and per_eur is None:
        raise InputError(
            f"The prices are in {stated} and the costs in EUR. Add --currency-per-eur with the number of "
            f"{stated} to one euro."
        )
    if prices and not stated and per_eur is None:
        warnings.warn(
            "The price file names no currency, so it is read as euros. If not, add --currency-per-eur.",
            DataWarning,
            stacklevel=3,
        )
    return stated or ("currency" if converted else "EUR")


def run(
    weather: Weather | str | Path,
    reservoir: Reservoir | str,
    *,
    coverage: float = DEFAULT_COVERAGE,
    evaporation: str = "penman",
    tariff: float | None = None,
    prices: Reading | str | Path | None = None,
    currency_per_eur: float | None = None,
    finance: Finance = DEFAULT_FINANCE,
    design: Design = DEFAULT_DESIGN,
) -> Study:
    """Compare 17 floating PV technologies on a reservoir, as `hydrofpv fpv` does.

    Args:
        weather: a file, or what `read_weather` returns.
        reservoir: a `Reservoir`, or a name in `RESERVOIRS`.
        coverage, evaporation, finance, design: as for `assess`.
        tariff: a flat price per MWh. The default is `DEFAULT_TARIFF`, which serves only in euros.
        prices: a price file, or what `read_series` returns. It takes the place of `tariff`.
        currency_per_eur: what one euro of costs is in the currency of the tariff or the prices. The results
            are in that currency.

    Returns:
        A `Result` with the table `configurations`, from the lowest LCOE up.

    Raises:
        InputError: if both `tariff` and `prices` are given, or if prices that are not in euros come without
            `currency_per_eur`.
    """
    rate = arguments.stated_rate(finance, currency_per_eur)
    if rate is not None:
        finance = replace(finance, currency_per_eur=rate)
    if prices is not None and tariff is not None:
        raise InputError("Give a tariff or prices, not both.")
    if prices is None and tariff is None and finance.currency_per_eur != 1:
        raise InputError(
            "The default tariff is in euros. With --currency-per-eur, give --tariff or --prices."
        )
    reading = None if prices is None else arguments.prices_of(prices)
    currency = _currency(reading, rate)
    tariff = DEFAULT_TARIFF if tariff is None else tariff
    (assessment,) = assess(
        arguments.weather_of(weather),
        [reservoir_named(reservoir) if isinstance(reservoir, str) else reservoir],
        coverage=coverage,
        price=reading.values if reading else tariff,
        evaporation=evaporation,
        finance=finance,
        design=design,
    )
    return Study(coverage, evaporation, currency, None if reading else tariff, finance, design, assessment)
