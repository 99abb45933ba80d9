"""Compares FPV technologies on reservoirs: a year's energy and water, and the economics (eq. 12–24)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.fpv.clock import thin_months, year_weights
from hydrofpv_env.fpv.economics import DEFAULT_FINANCE, Finance, appraise
from hydrofpv_env.fpv.evaporation import avoided_mm_day, open_water_mm_day
from hydrofpv_env.fpv.power import conditions_from, simulate
from hydrofpv_env.fpv.quantities import require_range
from hydrofpv_env.fpv.reservoirs import Reservoir
from hydrofpv_env.fpv.sales import DEFAULT_TARIFF, month_names, sales_at
from hydrofpv_env.fpv.technologies import DEFAULT_DESIGN, TECHNOLOGIES, Design, Technology, technology_named
from hydrofpv_env.weather import Weather

# The most that Greece permits, and the paper's case.
DEFAULT_COVERAGE = 0.05


@dataclass(frozen=True)
class Configuration:
    """One technology on one reservoir. Energy, water and revenue are those of the first year.

    Attributes:
        name: the technology's name.
        capacity_mw: the array's rated DC power.
        energy_mwh: the AC energy that the array generates.
        yield_mwh_per_mw: that energy for each MW of capacity.
        cell_c: the cells' mean temperature in °C, weighted by irradiance.
        water_saved_m3: the evaporation that the array prevents.
        hydro_gain_mwh: what the turbines make of that water.
        exported_mwh: `energy_mwh` without the hours of negative prices, plus the hydro gain (eq. 18).
        revenue: what that sells for, in the currency of `Finance`.
        capex, capex_by_component, npv, lcoe, irr, no_lcoe_reason, no_irr_reason: as in `Appraisal`.
        lcoe_low, lcoe_high: the LCOE per MWh in the cost cases "low" and "high".
    """

    name: str
    capacity_mw: float
    energy_mwh: float
    yield_mwh_per_mw: float
    cell_c: float
    water_saved_m3: float
    hydro_gain_mwh: float
    exported_mwh: float
    revenue: float
    capex: float
    capex_by_component: dict[str, float]
    npv: float
    lcoe: float | None
    lcoe_low: float | None
    lcoe_high: float | None
    irr: float | None
    no_lcoe_reason: str | None
    no_irr_reason: str | None


@dataclass(frozen=True)
class Assessment:
    """The technologies on one reservoir.

    Attributes:
        reservoir: the lake and its power station.
        open_water_mm: the depth that evaporates from the uncovered lake in a year.
        open_water_m3: the same as a volume.
        configurations: one for each technology, from the lowest LCOE up.
    """

    reservoir: Reservoir
    open_water_mm: float
    open_water_m3: float
    configurations: tuple[Configuration, ...]


def assess(
    weather: Weather,
    reservoirs: Iterable[Reservoir],
    *,
    coverage: float = DEFAULT_COVERAGE,
    price: "float | pd.Series[float]" = DEFAULT_TARIFF,
    evaporation: str = "penman",
    finance: Finance = DEFAULT_FINANCE,
    design: Design = DEFAULT_DESIGN,
    technologies: Iterable[str | Technology] = tuple(TECHNOLOGIES),
) -> list[Assessment]:
    """Rank the technologies on each reservoir, all under the same weather.

    Args:
        weather: what `read_weather` returns. It must cover at least half of every calendar month.
        reservoirs: the lakes, each a `Reservoir`.
        coverage: the share of each lake that the array covers, above 0 and up to 1.
        price: per MWh, in the currency of `finance`. It is a flat tariff, or an hourly Series with a time
            zone.
        evaporation: "penman" for Penman's equation, or "paper" for the paper's regression.
        finance: the costs, the rates and the currency.
        design: the tilts, the modules and the losses.
        technologies: those to compare, each a name or a `Technology`. The default is all 17.

    Returns:
        An `Assessment` for each reservoir, in the order given.

    Raises:
        InputError: if the weather lacks a month, or if no hour has both a price and weather.
    """
    require_range("coverage (a share of the lake: 0.05 is 5%)", coverage, 0, 1, above=True)
    chosen = [technology_named(technology) for technology in technologies]
    if not chosen:
        raise InputError("Name at least one technology.")
    conditions = conditions_from(weather)
    hours = pd.DatetimeIndex(weather.hours.index)
    if thin := thin_months(hours):
        raise InputError(
            f"Yearly figures need a year of weather, and this lacks most of {month_names(thin)}."
        )
    year = year_weights(hours)
    open_mm_day = open_water_mm_day(evaporation, conditions.days, weather.latitude, weather.altitude_m)
    outputs = [simulate(conditions, technology, design) for technology in chosen]
    if not all(output.incident_w_m2.any() for output in outputs):
        raise InputError("The weather has no sunlight: its DNI and DHI are zero all day.")
    solar = np.column_stack([output.ac_mw_per_mw for output in outputs])
    sales = sales_at(price, solar, weather)

    def configure(reservoir: Reservoir, column: int) -> Configuration:
        technology, output = chosen[column], outputs[column]
        capacity_mw = reservoir.capacity_mw(coverage, technology.power_density_w_m2)
        yield_mwh_per_mw = float(year @ output.ac_mw_per_mw)
        energy_mwh = capacity_mw * yield_mwh_per_mw
        avoided = avoided_mm_day(evaporation, conditions.days, open_mm_day, technology, coverage)
        water_saved_m3 = reservoir.volume_m3(float(year @ avoided) / 24)
        hydro_gain_mwh = reservoir.hydro_gain_mwh(water_saved_m3)
        exported_mwh = energy_mwh * float(sales.exported_share[column]) + hydro_gain_mwh
        revenue = energy_mwh * float(sales.solar_price[column]) + hydro_gain_mwh * sales.hydro_price
        appraisal, low, high = (
            appraise(technology, capacity_mw, exported_mwh, revenue, replace(finance, cost_case=case))
            for case in (finance.cost_case, "low", "high")
        )
        return Configuration(
            name=technology.name,
            capacity_mw=capacity_mw,
            energy_mwh=energy_mwh,
            yield_mwh_per_mw=yield_mwh_per_mw,
            cell_c=float(np.average(output.cell_c, weights=year * output.incident_w_m2)),
            water_saved_m3=water_saved_m3,
            hydro_gain_mwh=hydro_gain_mwh,
            exported_mwh=exported_mwh,
            revenue=revenue,
            lcoe_low=low.lcoe,
            lcoe_high=high.lcoe,
            **vars(appraisal),
        )

    open_water_mm = float(year @ open_mm_day) / 24
    assessments = []
    for reservoir in reservoirs:
        rows = [configure(reservoir, column) for column in range(len(chosen))]
        rows.sort(key=lambda row: np.inf if row.lcoe is None else row.lcoe)
        assessments.append(
            Assessment(reservoir, open_water_mm, reservoir.volume_m3(open_water_mm), tuple(rows))
        )
    return assessments
