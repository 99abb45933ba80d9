"""`hydrofpv fpv`: rank the FPV technologies for one reservoir."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hydrofpv_cli import fpv_options, options, reading_flags
from hydrofpv_cli.fpv_options import given

if TYPE_CHECKING:
    from rich.table import Table

    from hydrofpv_env.fpv import Reservoir
    from hydrofpv_policies.studies.ranking import Study


def _number(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


@fpv_options.weather_flags
@reading_flags.adding("layout", reading_flags.SERIES, "Of the prices")
def command(
    weather: fpv_options.WeatherFile,
    reservoir: Annotated[
        str | None, typer.Option(metavar="NAME", help="kremasta, polyfytos, kastraki, pournari or stratos.")
    ] = None,
    area_km2: Annotated[float | None, _number("KM2", "The lake's area, for any other reservoir.")] = None,
    head_m: Annotated[float | None, _number("M", "Its hydraulic head.")] = None,
    turbine_efficiency: Annotated[float | None, _number("FRACTION", "Of turbine and generator.")] = None,
    coverage: Annotated[float | None, _number("FRACTION", "The share of the lake under the array.")] = None,
    evaporation: Annotated[
        str, typer.Option(metavar="penman|paper", help="Penman's equation, or the FPV paper's regression.")
    ] = "penman",
    latitude: fpv_options.Latitude = None,
    longitude: fpv_options.Longitude = None,
    *,
    weather_layout: reading_flags.Given,
    tilt: Annotated[float | None, _number("DEGREES", "Of fixed modules on floats and buoys.")] = None,
    losses: Annotated[float | None, _number("FRACTION", "DC power lost before the inverter.")] = None,
    tariff: fpv_options.Tariff = None,
    prices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Hourly prices, in place of a tariff.")
    ] = None,
    layout: reading_flags.Given,
    currency_per_eur: Annotated[float | None, _number("RATE", "For prices that are not in euros.")] = None,
    costs: fpv_options.Costs = None,
    discount_rate: fpv_options.DiscountRate = None,
    lifetime: fpv_options.Lifetime = None,
    opex: fpv_options.Opex = None,
    opex_escalation: Annotated[float | None, _number("FRACTION", "Yearly rise of the running cost.")] = None,
    degradation: Annotated[float | None, _number("FRACTION", "Yearly fall of the output.")] = None,
    end_of_life: Annotated[float | None, _number("EUR", "Removal cost per MW.")] = None,
    anchors_per_mw: Annotated[float | None, _number("COUNT", "Anchors per MW.")] = None,
    mooring_m_per_mw: Annotated[float | None, _number("M", "Mooring line per MW.")] = None,
    json_file: options.Json = None,
    figure: options.Figure = None,
) -> None:
    """Compare 17 floating PV technologies on a reservoir.

    Ranks them by levelised cost. The values in force are printed under the table, and docs/fpv-model.md
    lists every default.
    """
    from hydrofpv_cli.output import present
    from hydrofpv_env.errors import InputError
    from hydrofpv_env.fpv import Design
    from hydrofpv_env.readers import read_series
    from hydrofpv_policies.studies import ranking

    lake = _reservoir(
        reservoir, given(area_km2=area_km2, head_m=head_m, turbine_efficiency=turbine_efficiency)
    )
    design = Design(**given(tilt_deg=tilt, losses=losses))
    finance = fpv_options.finance(
        costs,
        discount_rate,
        lifetime,
        opex,
        degradation=degradation,
        opex_escalation=opex_escalation,
        end_of_life_eur_per_mw=end_of_life,
        anchors_per_mw=anchors_per_mw,
        mooring_m_per_mw=mooring_m_per_mw,
    )
    if prices is not None and tariff is not None:
        raise InputError("Give --tariff or --prices, not both.")
    if prices is None and layout:
        name = next(iter(layout))
        hint = f" For the weather, use {reading_flags.flag(name, 'weather_')}." if name != "node" else ""
        raise InputError(f"{reading_flags.flag(name)} describes a price file: add --prices FILE.{hint}")
    reading = None if prices is None else read_series(prices, "price", **layout)
    study = ranking.run(
        fpv_options.weather_in(weather, latitude, longitude, weather_layout),
        lake,
        evaporation=evaporation,
        tariff=tariff,
        prices=reading,
        currency_per_eur=currency_per_eur,
        finance=finance,
        design=design,
        **given(coverage=coverage),
    )
    price_file = prices.name if prices else None
    present(study, report(study, price_file), json_file, figure, weather=weather.name, prices=price_file)


def _reservoir(name: str | None, sizes: dict[str, Any]) -> "Reservoir":
    from dataclasses import replace

    from hydrofpv_env.errors import InputError
    from hydrofpv_env.fpv import RESERVOIRS, Reservoir, reservoir_named

    if "area_km2" in sizes and "head_m" in sizes:
        return Reservoir(name or "reservoir", **sizes)
    if name is None:
        raise InputError(f"Give --reservoir ({', '.join(RESERVOIRS)}), or both --area-km2 and --head-m.")
    return replace(reservoir_named(name), **sizes)


def report(study: "Study", price_file: str | None) -> "list[Table | str]":
    """The ranking takes two tables, because one would not fit 80 columns."""
    from hydrofpv_cli.fpv_display import absence_notes, terms_line
    from hydrofpv_cli.output import frame_table
    from hydrofpv_policies.studies.formats import cell

    rows, lake, currency = study.tables()["configurations"], study.assessment, study.currency
    sale = f"prices from {price_file}" if price_file else f"{study.tariff:g} {currency}/MWh"
    return [
        study.title + "\n",
        frame_table(
            "Energy and water in the first year",
            rows,
            {
                "Technology": lambda row: row.name,
                "Size\nMW": lambda row: f"{row.capacity_mw:,.1f}",
                "Solar\nGWh": lambda row: f"{row.energy_mwh / 1e3:,.1f}",
                "Yield\nMWh/MW": lambda row: f"{row.yield_mwh_per_mw:,.0f}",
                "Saved\n1000 m³": lambda row: f"{row.water_saved_m3 / 1e3:,.1f}",
                "Hydro\nMWh": lambda row: f"{row.hydro_gain_mwh:,.0f}",
            },
        ),
        frame_table(
            "Economics, cheapest first",
            rows,
            {
                "Technology": lambda row: row.name,
                f"CAPEX\nM {currency}": lambda row: f"{row.capex / 1e6:,.1f}",
                f"LCOE\n{currency}/MWh": lambda row: cell(row.lcoe, ",.1f"),
                "Low–high\ncosts": lambda row: f"{cell(row.lcoe_low, ',.0f')}–{cell(row.lcoe_high, ',.0f')}",
                "IRR": lambda row: cell(row.irr, "z.1%"),
            },
        ),
        f"Uncovered, the lake evaporates {lake.open_water_mm:,.0f} mm "
        f"a year ({study.evaporation} model), or {lake.open_water_m3 / 1e6:,.1f} million m³.",
        terms_line(study.finance, sale),
        *absence_notes(rows),
    ]
