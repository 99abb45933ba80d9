"""Values floating PV by dispatch: the optimum with each array, less the optimum without one."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from numpy.typing import NDArray

from hydrofpv_env import fpv
from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.fpv.clock import HOURS_PER_MONTH, thin_months, year_weights
from hydrofpv_env.fpv.economics import DEFAULT_FINANCE, capex_per_mw
from hydrofpv_env.fpv.quantities import require_range
from hydrofpv_env.fpv.sales import month_names
from hydrofpv_env.scenario import Scenario
from hydrofpv_env.scenarios import load_scenario
from hydrofpv_env.scenarios.custom.solar_series import (
    generated_sunshine,
    require_room,
    room_mw,
    technology_of,
)
from hydrofpv_env.site import Fpv
from hydrofpv_env.support.arrays import Floats
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.evaluation import episodes
from hydrofpv_policies.policy import HindsightPolicy
from hydrofpv_policies.progress import progress
from hydrofpv_policies.studies import arguments, formats
from hydrofpv_policies.studies.formats import megawatts
from hydrofpv_policies.studies.result import Result, frame

# The default grid, as multiples of the scenario's own array and line.
FPV_STEPS = (0.5, 1.0, 1.5, 2.0)
LINE_STEPS = (0.75, 1.0, 1.5)
MAX_POINTS = 1_000
# A round assumption, so that the built-in scenarios run as they are. The notes say when it is used.
ASSUMED_USD_PER_EUR = 1.1


@dataclass(frozen=True)
class Point:
    """One array on one line, over a mean year. "Added" is against no array on the same line."""

    fpv_mw: float
    line_mw: float
    revenue: float
    added_revenue: float
    added_mwh: float
    curtailed_mwh: float
    curtailed_share: float
    water_saved_m3: float
    lcoe: float | None
    irr: float | None
    no_lcoe_reason: str | None
    no_irr_reason: str | None


@dataclass(frozen=True)
class Study(Result):
    """The grid, line by line, and in `notes` what a reader must know about it.

    Revenue is in `currency`. So is the LCOE, unless no exchange rate is known: then it stays in euros.
    """

    currency: str
    lcoe_currency: str
    finance: fpv.Finance
    scenario: str
    synthetic: bool
    split: str
    episodes: int
    plants: list[str]
    has_evaporation: bool
    points: list[Point]
    notes: list[str]

    @property
    def title(self) -> str:
        return f"{self.scenario}: a mean year at the optimum, from {self.episodes} episodes ({self.split})"

    def tables(self) -> dict[str, pd.DataFrame]:
        """`points` has a row for each array on each line."""
        return {"points": frame(map(asdict, self.points))}

    def figure(self) -> Figure:
        return _chart(self)

    def to_dict(self) -> dict[str, Any]:
        document = super().to_dict()
        if self.lcoe_currency != self.currency:
            document["finance"]["currency_per_eur"] = None
        return document


@dataclass(frozen=True)
class _Year:
    revenue: float
    exported_mwh: float
    solar_mwh: float
    curtailed_mwh: float
    saved_m3: float


def _exchange(currency: str, given: float | None) -> tuple[float | None, str]:
    """The units of `currency` that a euro of costs comes to, if known, and the sentence that says so."""
    if currency.upper() in ("EUR", "€"):
        if given not in (None, 1):
            raise InputError("The scenario is in euros already. Leave out --currency-per-eur.")
        return 1.0, "Costs and revenue are both in EUR."
    if given is not None:
        return given, f"Costs are set in EUR, and converted at {given:g} {currency} per EUR."
    if currency.upper() == "USD":
        return ASSUMED_USD_PER_EUR, (
            f"Costs are set in EUR, and converted at an assumed {ASSUMED_USD_PER_EUR:g} USD per EUR. "
            "Set --currency-per-eur to change it."
        )
    return None, f"Costs, and so the LCOE, are in EUR. Revenue is in {currency}."


def run(
    scenario: str | Path | Scenario = "synthetic",
    split: str = "train",
    fpv_mw: arguments.Capacities = None,
    line_mw: arguments.Capacities = None,
    *,
    plant: str | None = None,
    currency_per_eur: float | None = None,
    finance: fpv.Finance = DEFAULT_FINANCE,
) -> Study:
    """Run the oracle on every pair of an array and a line, as `hydrofpv study sizing` does.

    Capacities are totals over the site. The plants share them in their present proportions.

    Args:
        scenario: a built-in scenario's name, a scenario file or a `Scenario`.
        split: the episodes that make the mean year. Sizing is a choice, so the default is "train".
        fpv_mw: one or more sizes of array. The study adds 0. The default goes up to twice the scenario's
            own, as far as the lake has room.
        line_mw: one or more sizes of line. The default is 0.75, 1 and 1.5 times the scenario's own.
        plant: the name of one plant to size alone. The capacities are then its own.
        currency_per_eur: what one euro of costs is in the scenario's currency. Without it, USD is taken at
            1.1. Any other currency but EUR then gets its LCOE in euros, and no IRR.
        finance: the costs and the rates.

    Returns:
        A `Result` with the table `points`, whose amounts are those of a mean year.

    Raises:
        InputError: if an array does not fit its lake, or if the grid has over 1,000 points.
    """
    scenario = load_scenario(scenario)
    currency = scenario.site.currency
    rate, conversion = _exchange(currency, arguments.stated_rate(finance, currency_per_eur))
    if rate is not None:
        finance = replace(finance, currency_per_eur=rate)
    site, episodes = scenario.site, scenario.split(split)
    if plant is not None and plant not in site.names:
        raise unknown("plant", plant, site.names)
    chosen = np.array([plant in (None, name) for name in site.names])
    own_lines = chosen * [each.line_mw or each.hydro_mw for each in site.plants]
    own_arrays = chosen * [each.fpv_mw for each in site.plants]
    if not own_arrays.any():
        # Plants that have weather are the ones whose owner has an array in mind.
        lit = chosen & (np.nansum(scenario.solar_factor, axis=0) > 0)
        own_arrays = (lit if lit.any() else chosen) * [each.hydro_mw / 2 for each in site.plants]
    shares, line_shares = own_arrays / own_arrays.sum(), own_lines / own_lines.sum()
    most_mw = min(room_mw(each) / share for each, share in zip(site.plants, shares, strict=True) if share)
    unit_mw = min(own_arrays.sum(), most_mw / FPV_STEPS[-1])
    arrays = _grid(
        "--fpv-mw", [0.0, *(arguments.capacities(fpv_mw) or np.multiply(unit_mw, FPV_STEPS))], above=False
    )
    lines = _grid(
        "--line-mw", arguments.capacities(line_mw) or list(own_lines.sum() * np.array(LINE_STEPS)), above=True
    )
    if len(arrays) * len(lines) > MAX_POINTS:
        raise InputError(
            f"The grid has {len(arrays) * len(lines):,} points, and the limit is {MAX_POINTS:,}."
        )

    def resized(base: Scenario, array: float, line: float) -> Scenario:
        plants = list(site.plants)
        for at in np.flatnonzero(chosen):
            built = Fpv(capacity_mw=float(array * shares[at]), technology=technology_of(plants[at]).name)
            plants[at] = plants[at].replace(fpv=built, line_mw=float(line * line_shares[at]))
            require_room(plants[at])
        return base.replace(site=site.replace(plants=tuple(plants)))

    notes: list[str] = []
    base = _prepared(resized(_listed_hours(scenario), arrays[-1], lines[0]), shares > 0, notes)
    rows = np.concatenate([np.arange(episode.start, episode.rows.stop) for episode in episodes])
    weights = year_weights(base.hours[rows])
    weights *= HOURS_PER_MONTH.sum() / weights.sum()
    if thin := thin_months(base.hours[rows]):
        more = "" if split == "all" else " --split all uses every episode."
        notes.append(f"The episodes lack most of {month_names(thin)}: the rest is scaled to a year.{more}")
    grid = [(array, line) for line in lines for array in arrays]
    years = {}
    with progress("Sizing", len(grid), "size") as tick:
        for pair in grid:
            years[pair] = _dispatch(resized(base, *pair), split, rows, weights, chosen)
            tick(done=1)
    if arrays[-1]:
        yield_mwh = years[grid[-1]].solar_mwh / arrays[-1]
        notes.append(f"The scenario's sunshine gives {yield_mwh:,.0f} MWh per MW a year before curtailment.")
    technology, blended = _blend(base, shares, finance)
    points = [_point(*pair, years[pair], years[0.0, pair[1]], technology, blended) for pair in grid]
    if rate is None:
        reason = f"it needs --currency-per-eur, the {currency} that one euro buys"
        points = [replace(point, irr=None, no_irr_reason=reason) for point in points]
    return Study(
        currency=currency,
        lcoe_currency="EUR" if rate is None else currency,
        finance=finance,
        scenario=base.title,
        synthetic=base.synthetic,
        split=split,
        episodes=len(episodes),
        plants=[site.names[at] for at in np.flatnonzero(chosen)],
        has_evaporation=any(year.saved_m3 > 0 for year in years.values()),
        points=points,
        notes=[*notes, conversion],
    )


def _grid(option: str, capacities_mw: list[float], above: bool) -> list[float]:
    for capacity_mw in capacities_mw:
        require_range(option, capacity_mw, 0, 1e9, above=above)
    return sorted({float(capacity_mw) for capacity_mw in capacities_mw})


def _listed_hours(scenario: Scenario) -> Scenario:
    """Without the generated training years, which every point would otherwise prepare again."""
    stop = max(episode.rows.stop for episode in scenario.episodes)
    series = {name: values[:stop] for name, values in scenario.series().items()}
    return scenario.replace(hours=scenario.hours[:stop], windows=None, **series)


def _prepared(largest: Scenario, built: NDArray[np.bool_], notes: list[str]) -> Scenario:
    """The series that all points share, given the scenario with the largest arrays."""
    plants, solar = largest.site.plants, largest.solar_factor.copy()
    if (dark := built & (np.nansum(solar, axis=0) == 0)).any():
        solar[:, dark] = generated_sunshine(largest.hours)[:, None]
        largest = largest.replace(solar_factor=solar, synthetic=True)
        notes.append(
            "The scenario has no sunshine for the array, so it gets the generated sun of `synthetic`."
        )
    if largest.open_water_m3 is None or largest.saved_m3_per_mw is None:
        notes.append("The scenario has no evaporation, so water saved is not modelled. Give its fpv weather.")
        return largest
    open_water_m3 = largest.open_water_m3.copy()
    for at in np.flatnonzero(built):
        if not np.nansum(largest.saved_m3_per_mw[:, at]):
            notes.append(f"{plants[at].name!r} has no evaporation, so its water saved is not modelled.")
        elif plants[at].area_km2 is None:
            # Every point must lose water from the same surface, or a larger array would add evaporation.
            covered_m3 = largest.saved_m3_per_mw[:, at] * plants[at].fpv_mw
            open_water_m3[:, at] = covered_m3 / technology_of(plants[at]).suppression
    if any(plants[at].storage_due_m3 is None for at in np.flatnonzero(built)):
        notes.append(
            "Under a release contract, saved water stays in the lake: it earns only through the head."
        )
    return largest.replace(open_water_m3=open_water_m3)


def _dispatch(
    scenario: Scenario,
    split: str,
    rows: NDArray[np.int64],
    weights: Floats,
    chosen: NDArray[np.bool_],
) -> _Year:
    runs = episodes.run(HindsightPolicy(oracle.quick_plan), scenario, split)

    def yearly(key: str) -> Floats:
        return np.asarray(weights @ np.concatenate([each[key] for each in runs]))

    solar_mwh = float((weights @ scenario.solar_mwh[rows])[chosen].sum())
    curtailed_mwh = solar_mwh - float(yearly("fpv_mwh")[chosen].sum())
    return _Year(
        revenue=float(yearly("revenue")),
        exported_mwh=float((yearly("hydro_mwh") + yearly("fpv_mwh")).sum()),
        solar_mwh=solar_mwh,
        curtailed_mwh=curtailed_mwh if curtailed_mwh > 1e-9 * solar_mwh else 0.0,
        saved_m3=float(yearly("saved_m3")[chosen].sum()),
    )


def _blend(scenario: Scenario, shares: Floats, finance: fpv.Finance) -> tuple[fpv.Technology, fpv.Finance]:
    """One technology, and terms under which it costs what the plants' mix of technologies does."""
    technologies = [technology_of(plant) for plant in scenario.site.plants]
    capex = np.array([sum(capex_per_mw(each, finance).values()) for each in technologies])
    ratio = float(shares @ capex / capex[0])
    return technologies[0], replace(
        finance,
        currency_per_eur=finance.currency_per_eur * ratio,
        opex_eur_per_mw_year=finance.opex_eur_per_mw_year / ratio,
        end_of_life_eur_per_mw=finance.end_of_life_eur_per_mw / ratio,
    )


def _point(
    fpv_mw: float, line_mw: float, year: _Year, bare: _Year, technology: fpv.Technology, finance: fpv.Finance
) -> Point:
    added_revenue, added_mwh = year.revenue - bare.revenue, year.exported_mwh - bare.exported_mwh
    appraisal = fpv.appraise(technology, fpv_mw, max(added_mwh, 0.0), added_revenue, finance)
    return Point(
        fpv_mw=fpv_mw,
        line_mw=line_mw,
        revenue=year.revenue,
        added_revenue=added_revenue,
        added_mwh=added_mwh,
        curtailed_mwh=year.curtailed_mwh,
        curtailed_share=year.curtailed_mwh / year.solar_mwh if year.solar_mwh else 0.0,
        water_saved_m3=year.saved_m3,
        lcoe=appraisal.lcoe,
        irr=appraisal.irr,
        no_lcoe_reason=appraisal.no_lcoe_reason,
        no_irr_reason=appraisal.no_irr_reason,
    )


def _chart(study: Study) -> Figure:
    """Each figure against FPV capacity, with a curve for each line."""
    money, money_unit = formats.fine_unit(max(point.revenue for point in study.points), study.currency)
    water, water_unit = formats.fine_unit(max(point.water_saved_m3 for point in study.points), "m³")
    panels: dict[str, Callable[[Point], float | None]] = {
        f"Added revenue, {money_unit} a year": lambda point: point.added_revenue / money,
        "FPV curtailed, %": lambda point: 100 * point.curtailed_share if point.fpv_mw else None,
        f"Water saved, {water_unit} a year": lambda point: (
            point.water_saved_m3 / water if study.has_evaporation else None
        ),
        f"LCOE, {study.lcoe_currency}/MWh": lambda point: point.lcoe,
        "IRR, %": lambda point: None if point.irr is None else 100 * point.irr,
    }
    lines = {line_mw: list(points) for line_mw, points in groupby(study.points, lambda point: point.line_mw)}
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    *grid, key = figure.subplots(2, 3).flat
    for axes, (label, value_of) in zip(grid, panels.items(), strict=True):
        for place, (line_mw, points) in enumerate(lines.items()):
            shown = {point.fpv_mw: value for point in points if (value := value_of(point)) is not None}
            colour = colormaps["viridis"](0.8 * place / max(len(lines) - 1, 1))
            # Markers shrink from line to line, so that curves which coincide all stay visible.
            size = 9 - 5 * place / max(len(lines) - 1, 1)
            axes.plot(
                list(shown), list(shown.values()), "o-", c=colour, ms=size, label=f"{megawatts(line_mw)} MW"
            )
        axes.set_title(label, loc="left", parse_math=False)
        if all(value_of(point) is None for point in study.points):
            axes.set_axis_off()
            why = "The scenario has no evaporation" if label.startswith("Water") else "None: see the table"
            axes.text(0.5, 0.5, why, ha="center", transform=axes.transAxes)
        axes.update_datalim([(0, 0)], updatey=False)
        axes.set_xlabel("FPV capacity, MW")
        axes.ticklabel_format(useOffset=False)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.9")
    key.set_axis_off()
    key.legend(*grid[0].get_legend_handles_labels(), title="Line capacity", loc="center", frameon=False)
    figure.suptitle(study.title, parse_math=False)
    return figure
