"""`hydrofpv study fpv`: the FPV paper's 17 technologies on its five reservoirs."""

from pathlib import Path
from typing import TYPE_CHECKING

from hydrofpv_cli import fpv_options, options, reading_flags

if TYPE_CHECKING:
    import pandas as pd
    from rich.table import Table

    from hydrofpv_policies.studies.fpv import Study


@fpv_options.weather_flags
def command(
    weather: fpv_options.WeatherFile,
    latitude: fpv_options.Latitude = None,
    longitude: fpv_options.Longitude = None,
    *,
    weather_layout: reading_flags.Given,
    tariff: fpv_options.Tariff = None,
    costs: fpv_options.Costs = None,
    discount_rate: fpv_options.DiscountRate = None,
    lifetime: fpv_options.Lifetime = None,
    opex: fpv_options.Opex = None,
    json_file: options.Json = None,
    figure: options.Figure = Path("fpv.png"),
) -> None:
    """Set the FPV paper's results beside ours.

    Runs its 17 technologies on its five Greek reservoirs at 5% coverage, under both evaporation models.
    The paper's weather is not published, so one file stands in for all five lakes.
    """
    from hydrofpv_cli.output import present
    from hydrofpv_policies.studies import fpv

    finance = fpv_options.finance(costs, discount_rate, lifetime, opex)
    climate = fpv_options.weather_in(weather, latitude, longitude, weather_layout)
    study = fpv.run(climate, finance=finance, **fpv_options.given(tariff=tariff))
    present(study, report(study), json_file, figure, weather=weather.name)


def _span(low: float, high: float, pattern: str) -> str:
    from hydrofpv_policies.studies.formats import cell

    return " to ".join(dict.fromkeys((cell(low, pattern), cell(high, pattern))))


def _side_by_side(title: str, comparison: "pd.DataFrame", pattern: str) -> "Table":
    from hydrofpv_cli.output import table
    from hydrofpv_policies.studies.fpv import SOURCES

    rows = (
        [
            name.title() if source == "published" else "",
            SOURCES[source],
            *(format(value, pattern) for value in values),
        ]
        for name, source, *values in comparison.itertuples(index=False)
    )
    return table(title, [column.title() for column in comparison.columns], rows, text_columns=2)


def report(study: "Study") -> "list[Table | str]":
    """The study as tables, with what the paper's own equations say about its figures."""
    from hydrofpv_cli.fpv_display import absence_notes, terms_line
    from hydrofpv_cli.output import frame_table, table
    from hydrofpv_env.fpv import RESERVOIRS
    from hydrofpv_policies.studies.formats import cell
    from hydrofpv_policies.studies.fpv import published_efficiency, published_saving

    tables, ours = study.tables(), study.headline
    energy_mwh = tables["configurations"].pivot(index="name", columns="reservoir", values="energy_mwh")
    energy = (
        [name, *(f"{energy_mwh[lake][name] / 1e3:,.0f}" for lake in RESERVOIRS)]
        for name in tables["technologies"]["name"]
    )
    headline = [
        ("Lowest LCOE", "membrane", ours.lowest_lcoe),
        ("Highest yield per MW", "bifacial tracking", ours.highest_yield),
        ("Membrane LCOE, EUR/MWh", f"about {ours.paper_lcoe:g}", cell(ours.membrane_lcoe, ".1f")),
        ("Membrane IRR", f"about {ours.paper_irr:.0%}", cell(ours.membrane_irr, ".1%")),
        (
            f"Tariff that returns {ours.paper_irr:.0%}, EUR/MWh",
            "not stated",
            cell(ours.tariff_for_paper_irr, ".1f"),
        ),
    ]
    return [
        table("Solar energy, GWh a year", ["Technology", *map(str.title, RESERVOIRS)], energy),
        frame_table(
            "Across the five reservoirs",
            tables["technologies"],
            {
                "Technology": lambda row: row.name,
                "MWh/MW": lambda row: f"{row.yield_mwh_per_mw:,.0f}",
                "LCOE, EUR/MWh": lambda row: _span(row.lcoe_min, row.lcoe_max, ".1f"),
                "IRR": lambda row: _span(row.irr_min, row.irr_max, "z.1%"),
            },
        ),
        *absence_notes(tables["configurations"]),
        _side_by_side("Table 4. Evaporation, million m³ a year", tables["evaporation_million_m3"], ",.2f"),
        _side_by_side("Table 5. Water saved, million m³ a year", tables["water_saved_million_m3"], ",.3f"),
        _side_by_side("Table 6. Hydro gain, MWh a year", tables["hydro_gain_mwh"], ",.2f"),
        table(f"Headline, at {ours.reservoir.title()}", ["Claim", "Published", "Ours"], headline),
        "Covering 5% can save at most 5% under eq. 3. "
        f"The published Table 5 saves up to {published_saving():.1%}.",
        f"The published Table 6 implies a turbine efficiency of {published_efficiency():.3f}. "
        f"Ours is {RESERVOIRS[ours.reservoir].turbine_efficiency:g}.",
        terms_line(study.finance, f"{study.tariff:g} EUR/MWh"),
    ]
