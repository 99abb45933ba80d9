"""The FPV paper's published results, and ours for the same cases: Polychronakis et al., Tables 4–6."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hydrofpv_env.errors import InputError
from hydrofpv_env.fpv import DEFAULT_TARIFF, RESERVOIRS, Assessment, Configuration, Finance, appraise, assess
from hydrofpv_env.fpv.economics import DEFAULT_FINANCE
from hydrofpv_env.weather import Weather
from hydrofpv_policies.studies import arguments, ranking
from hydrofpv_policies.studies.bars import draw_economics, platform_patches, tidy
from hydrofpv_policies.studies.result import Result, frame

# Evaporation depends only on the platform, so one technology stands for each, in the paper's order.
PLATFORMS = {"float": "monofacial-fixed-float", "membrane": "membrane", "buoy": "monofacial-fixed-buoy"}
# Polychronakis et al., at 5% coverage. Table 4 starts with the uncovered lake.
TABLE_4_MILLION_M3 = {
    "pournari": (70.28, 66.7, 65.49, 70.22),
    "kastraki": (112.89, 107.24, 107.02, 112.88),
    "stratos": (16.57, 15.71, 15.15, 16.54),
    "polyfytos": (144.13, 136.65, 131.76, 143.9),
    "kremasta": (167.11, 158.42, 152.38, 166.83),
}
TABLE_5_MILLION_M3 = {
    "pournari": (3.58, 4.79, 0.06),
    "kastraki": (5.66, 5.88, 0.01),
    "stratos": (0.86, 1.41, 0.03),
    "polyfytos": (7.48, 12.37, 0.23),
    "kremasta": (8.69, 14.73, 0.28),
}
TABLE_6_MWH = {
    "pournari": (100.84, 134.97, 1.59),
    "kastraki": (142.92, 148.44, 0.26),
    "stratos": (5.88, 9.67, 0.18),
    "polyfytos": (220.41, 364.73, 6.73),
    "kremasta": (377.36, 639.53, 12.23),
}
PAPER_LCOE = 50.0
PAPER_IRR = 0.14
HEADLINE_RESERVOIR = "kremasta"
SOURCES = {"published": "Published", "regression": "Eq. 1–3", "penman": "Penman"}

# A table's figures by reservoir, then by source, then by column.
Comparison = dict[str, dict[str, dict[str, float]]]


@dataclass(frozen=True)
class Headline:
    """The paper's main claims and our results for them, at the largest lake."""

    reservoir: str
    lowest_lcoe: str
    highest_yield: str
    membrane_lcoe: float | None
    membrane_irr: float | None
    tariff_for_paper_irr: float | None
    paper_lcoe: float = PAPER_LCOE
    paper_irr: float = PAPER_IRR


@dataclass(frozen=True)
class Study(Result):
    """The 17 × 5 results under Penman evaporation, and Tables 4–6 from each source."""

    tariff: float
    finance: Finance
    headline: Headline
    evaporation_million_m3: Comparison
    water_saved_million_m3: Comparison
    hydro_gain_mwh: Comparison
    reservoirs: list[Assessment]

    def tables(self) -> dict[str, pd.DataFrame]:
        """`configurations` has a row per reservoir and technology, and `headline` the main claims.

        `technologies` has the yield at the largest lake, and the range of LCOE and IRR over all five.
        `evaporation_million_m3`, `water_saved_million_m3` and `hydro_gain_mwh` are Tables 4–6.
        """
        lakes = {lake.reservoir.name: ranking.configurations(lake) for lake in self.reservoirs}
        cases = pd.concat(lakes, names=["reservoir"]).reset_index("reservoir").reset_index(drop=True)
        ranges = cases.groupby("name").agg(
            lcoe_min=("lcoe", "min"), lcoe_max=("lcoe", "max"), irr_min=("irr", "min"), irr_max=("irr", "max")
        )
        return {
            "headline": frame([asdict(self.headline)]),
            "configurations": cases,
            "technologies": lakes[HEADLINE_RESERVOIR][["name", "yield_mwh_per_mw"]].join(ranges, on="name"),
            "evaporation_million_m3": _side_by_side(self.evaporation_million_m3),
            "water_saved_million_m3": _side_by_side(self.water_saved_million_m3),
            "hydro_gain_mwh": _side_by_side(self.hydro_gain_mwh),
        }

    def figure(self) -> Figure:
        return _chart(self)


def _side_by_side(comparison: Comparison) -> pd.DataFrame:
    return frame(
        {"reservoir": name, "source": source, **values}
        for name, sources in comparison.items()
        for source, values in sources.items()
    )


def published_saving() -> float:
    """The largest share of a lake's evaporation that the paper's Table 5 saves."""
    return max(max(TABLE_5_MILLION_M3[name]) / TABLE_4_MILLION_M3[name][0] for name in RESERVOIRS)


def published_efficiency() -> float:
    """The turbine efficiency that turns the paper's Table 5 into its Table 6, at the largest lake."""
    lake = RESERVOIRS[HEADLINE_RESERVOIR]
    lossless_mwh = lake.hydro_gain_mwh(1e6 * max(TABLE_5_MILLION_M3[lake.name])) / lake.turbine_efficiency
    return max(TABLE_6_MWH[lake.name]) / lossless_mwh


def _by_name(assessment: Assessment) -> dict[str, Configuration]:
    return {row.name: row for row in assessment.configurations}


def _tables_4_to_6(assessment: Assessment) -> tuple[list[float], list[float], list[float]]:
    rows = [_by_name(assessment)[name] for name in PLATFORMS.values()]
    saved = [row.water_saved_m3 / 1e6 for row in rows]
    evaporated = [assessment.open_water_m3 / 1e6 - saving for saving in (0.0, *saved)]
    return evaporated, saved, [row.hydro_gain_mwh for row in rows]


def _headline_lake(assessments: list[Assessment]) -> Assessment:
    return next(lake for lake in assessments if lake.reservoir.name == HEADLINE_RESERVOIR)


def run(
    weather: Weather | str | Path, *, tariff: float = DEFAULT_TARIFF, finance: Finance = DEFAULT_FINANCE
) -> Study:
    """Run the FPV paper's 17 technologies on its five reservoirs, as `hydrofpv study fpv` does.

    Args:
        weather: a file, or what `read_weather` returns. It stands in for all five lakes.
        tariff: the price of power, in EUR per MWh.
        finance: the costs and the rates. Its `currency_per_eur` must be 1, as the paper is in euros.

    Returns:
        A `Result` with the tables `headline`, `configurations` and `technologies`. The paper's Tables 4–6
        are `evaporation_million_m3`, `water_saved_million_m3` and `hydro_gain_mwh`.
    """
    if finance.currency_per_eur != 1:
        raise InputError("The paper's figures are in euros, so finance.currency_per_eur must be 1.")
    weather = arguments.weather_of(weather)
    lakes = RESERVOIRS.values()
    penman = assess(weather, lakes, price=tariff, finance=finance)
    regression = assess(weather, lakes, evaporation="paper", technologies=PLATFORMS.values())

    def compare(index: int, published: dict[str, tuple[float, ...]], columns: list[str]) -> Comparison:
        return {
            name: {
                "published": dict(zip(columns, published[name], strict=True)),
                "regression": dict(zip(columns, _tables_4_to_6(printed)[index], strict=True)),
                "penman": dict(zip(columns, _tables_4_to_6(ours)[index], strict=True)),
            }
            for name, printed, ours in zip(RESERVOIRS, regression, penman, strict=True)
        }

    lake = _headline_lake(penman)
    membrane = _by_name(lake)["membrane"]
    # The flat tariff that returns a given rate is the LCOE discounted at that rate.
    at_paper_irr = replace(finance, discount_rate=PAPER_IRR)
    return Study(
        tariff=tariff,
        finance=finance,
        headline=Headline(
            reservoir=HEADLINE_RESERVOIR,
            lowest_lcoe=lake.configurations[0].name,
            highest_yield=max(lake.configurations, key=lambda row: row.yield_mwh_per_mw).name,
            membrane_lcoe=membrane.lcoe,
            membrane_irr=membrane.irr,
            tariff_for_paper_irr=appraise(
                "membrane", membrane.capacity_mw, membrane.exported_mwh, 0, at_paper_irr
            ).lcoe,
        ),
        evaporation_million_m3=compare(0, dict(TABLE_4_MILLION_M3), ["uncovered", *PLATFORMS]),
        water_saved_million_m3=compare(1, dict(TABLE_5_MILLION_M3), [*PLATFORMS]),
        hydro_gain_mwh=compare(2, dict(TABLE_6_MWH), [*PLATFORMS]),
        reservoirs=penman,
    )


def _chart(study: Study) -> Figure:
    """The headline above, and the share of evaporation saved below."""
    figure = Figure(figsize=(13, 9), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=(1.6, 1), hspace=0.04)
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])

    cost, rate, _ = panels = list(above.subplots(1, 3, sharey=True))
    draw_economics(panels, _headline_lake(study.reservoirs).configurations, "EUR")
    cost.axvline(PAPER_LCOE, color="#d55e00", linestyle="--")
    claim = rate.axvline(
        100 * PAPER_IRR, color="#d55e00", linestyle="--", label="published, for the membrane"
    )
    above.suptitle(f"{HEADLINE_RESERVOIR.title()}, 5% covered")
    above.legend(handles=[*platform_patches(), claim], loc="outside lower center", ncols=4, frameon=False)

    places = np.arange(len(RESERVOIRS))
    for axes, platform in zip(below.subplots(1, 3, sharex=True, sharey=True), PLATFORMS, strict=True):
        for shift, source, colour in zip((-0.28, 0, 0.28), SOURCES, ("#d55e00", "0.6", "0.2"), strict=True):
            saved = [study.water_saved_million_m3[name][source][platform] for name in RESERVOIRS]
            uncovered = [study.evaporation_million_m3[name][source]["uncovered"] for name in RESERVOIRS]
            percent = 100 * np.array(saved) / np.maximum(uncovered, 1e-12)
            bars = axes.barh(places + shift, percent, 0.28, color=colour, label=SOURCES[source])
            axes.bar_label(bars, fmt="%.2f", padding=2, fontsize=7)
        axes.axvline(5, color="0.15", linestyle=":", label="the most that 5% coverage can save")
        axes.set_yticks(places, [name.title() for name in RESERVOIRS])
        axes.set(title=platform.title(), ylim=(len(places) - 0.5, -0.5), xlim=(0, 10))
        tidy(axes, "Evaporation saved, %")
    below.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure
