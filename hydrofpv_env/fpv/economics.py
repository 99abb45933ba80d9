"""What an array costs and returns: CAPEX, OPEX, LCOE and IRR (eq. 19–24), nominal and before tax."""

import math
from dataclasses import dataclass

import numpy as np

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.fpv.quantities import Array, require_range
from hydrofpv_env.fpv.technologies import Technology, technology_named

# How far each case lies from the low end of a range in Table 3 to its high end.
COST_CASES = {"low": 0.0, "mid": 0.5, "high": 1.0}
TRACKER_EUR_PER_MW = {
    "fixed": (0, 0),
    "horizontal-axis": (154_260, 799_880),
    "vertical-axis": (399_940, 1_062_700),
    "dual-axis": (685_610, 2_171_110),
}


@dataclass(frozen=True)
class Finance:
    """The terms that the paper leaves open. For the defaults' sources, see docs/fpv-model.md.

    Rates are fractions a year, so 0.05 is 5%. Costs are set in euros, per MW of rated DC power.

    Args:
        cost_case: "low", "mid" or "high" in each range of the paper's costs.
        discount_rate: the nominal cost of capital.
        lifetime_years: the whole years that the array runs, from 1 to 100.
        degradation: the rate at which energy and revenue fall.
        opex_eur_per_mw_year: the first year's cost of operation.
        opex_escalation: the rate at which that cost rises.
        end_of_life_eur_per_mw: the cost of removal less salvage, paid in the last year.
        anchors_per_mw: the number of anchors.
        mooring_m_per_mw: the length of the mooring lines.
        currency_per_eur: what one euro is in the revenue's currency. Every result is in that currency.
    """

    cost_case: str = "mid"
    # The nominal cost of capital of Vartiainen et al. 2019 (doi:10.1002/pip.3189) for European PV.
    discount_rate: float = 0.07
    lifetime_years: int = 25
    # The median of Jordan and Kurtz 2013 (doi:10.1002/pip.1182).
    degradation: float = 0.005
    # NREL's 2020 Annual Technology Baseline has 18 USD/kW for commercial PV on land.
    opex_eur_per_mw_year: float = 16_000.0
    opex_escalation: float = 0.02
    # Salvage is taken to pay for removal.
    end_of_life_eur_per_mw: float = 0.0
    # One anchor on a 50 m line for every 5 MW. Table 3's unit prices are those of very heavy gear.
    anchors_per_mw: float = 0.2
    mooring_m_per_mw: float = 10.0
    currency_per_eur: float = 1.0

    def __post_init__(self) -> None:
        if self.cost_case not in COST_CASES:
            raise unknown("cost case", self.cost_case, COST_CASES)
        for name in ("discount_rate", "degradation", "opex_escalation"):
            require_range(f"{name} (a fraction: 0.05 is 5%)", getattr(self, name), 0, 1)
        for name in ("opex_eur_per_mw_year", "end_of_life_eur_per_mw", "anchors_per_mw", "mooring_m_per_mw"):
            require_range(name, getattr(self, name), 0, 1e9)
        require_range("currency_per_eur", self.currency_per_eur, 0, 1e9, above=True)
        require_range("lifetime_years", self.lifetime_years, 1, 100)
        if self.lifetime_years % 1:
            raise InputError(f"lifetime_years must be a whole number, not {self.lifetime_years}.")


DEFAULT_FINANCE = Finance()


@dataclass(frozen=True)
class Appraisal:
    """A project's figures, nominal and before tax. Money is in the currency of `Finance`.

    Attributes:
        capex: the investment.
        capex_by_component: its parts, such as "modules" and "platform".
        npv: the net present value.
        lcoe: the levelised cost per MWh, or None.
        irr: the internal rate of return as a fraction a year, or None.
        no_lcoe_reason, no_irr_reason: why that figure is None, if it is.
    """

    capex: float
    capex_by_component: dict[str, float]
    npv: float
    lcoe: float | None
    irr: float | None
    no_lcoe_reason: str | None
    no_irr_reason: str | None


def capex_per_mw(technology: Technology, finance: Finance) -> dict[str, float]:
    """The terms of eq. 19, from Table 3. Buoys cost what floats do, as the table has no row for them."""

    def within(low: float, high: float) -> float:
        return low + COST_CASES[finance.cost_case] * (high - low)

    euros = {
        "modules": 185_000 if technology.bifacial else 140_000,
        "inverters": within(110_000, 133_000),
        "cabling": 14_000,
        "platform": 500_000 if technology.platform == "membrane" else 980_837,
        "mooring": finance.mooring_m_per_mw * within(2_880, 12_958),
        "anchors": finance.anchors_per_mw * within(33_920, 64_375),
        "combiners": within(1_500, 2_287),
        "tracker": within(*TRACKER_EUR_PER_MW[technology.mount]),
        "transformer": 43_668,
    }
    return {component: cost * finance.currency_per_eur for component, cost in euros.items()}


def internal_rate(cash_flows: Array) -> tuple[float | None, str | None]:
    """The IRR of yearly flows that start with an outlay (eq. 24), or None and the reason.

    Losses in the last years give eq. 24 a second root. The higher one is the rate above which the project
    stops paying, so that is the one returned.
    """
    if cash_flows[0] >= 0:
        return None, "nothing is invested"
    if cash_flows.max() <= 0:
        return None, "no year's revenue exceeds its costs"
    # The discount factors that solve eq. 24. A search from one guess may land on either of them.
    roots = np.polynomial.polynomial.polyroots(cash_flows)
    factors = roots.real[(np.abs(roots.imag) < 1e-9) & (roots.real > 0)]
    if not factors.size:
        return None, "the net present value is negative at every discount rate"
    return float(1 / factors.min() - 1), None


def appraise(
    technology: str | Technology,
    capacity_mw: float,
    energy_mwh: float,
    revenue: float,
    finance: Finance = DEFAULT_FINANCE,
) -> Appraisal:
    """Work out what an array costs and returns over its life.

    Args:
        technology: a name in `TECHNOLOGIES`, or a `Technology`.
        capacity_mw: the array's rated DC power.
        energy_mwh: the energy that it exports in its first year.
        revenue: what it earns in that year, in the currency of `finance`.
        finance: the costs and the rates. Its `degradation` lowers the later years' energy and revenue.

    Returns:
        An `Appraisal`.

    Example:
        >>> from hydrofpv_env.fpv import appraise
        >>> appraisal = appraise("membrane", capacity_mw=100, energy_mwh=150_000, revenue=9e6)
        >>> print(f"{appraisal.lcoe:.0f} EUR/MWh, IRR {appraisal.irr:.1%}")
        68 EUR/MWh, IRR 5.3%
    """
    require_range("capacity_mw", capacity_mw, 0, math.inf)
    require_range("energy_mwh", energy_mwh, 0, math.inf)
    require_range("revenue", revenue, -math.inf, math.inf)
    per_mw = capex_per_mw(technology_named(technology), finance)
    components = {component: cost * capacity_mw for component, cost in per_mw.items()}
    capex = sum(components.values())

    age = np.arange(finance.lifetime_years)
    eur_per_mw = finance.opex_eur_per_mw_year * (1.0 + finance.opex_escalation) ** age
    eur_per_mw[-1] += finance.end_of_life_eur_per_mw
    costs = np.append(capex, eur_per_mw * capacity_mw * finance.currency_per_eur)
    output = np.append(0.0, (1.0 - finance.degradation) ** age)
    cash_flows = revenue * output - costs
    discount = (1.0 + finance.discount_rate) ** -np.arange(len(cash_flows))

    irr, no_irr_reason = internal_rate(cash_flows)
    return Appraisal(
        capex=capex,
        capex_by_component=components,
        npv=float(discount @ cash_flows),
        lcoe=float(discount @ costs / (energy_mwh * discount @ output)) if energy_mwh > 0 else None,
        irr=irr,
        no_lcoe_reason=None if energy_mwh > 0 else "no energy is exported",
        no_irr_reason=no_irr_reason,
    )
