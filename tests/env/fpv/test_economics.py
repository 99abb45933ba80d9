import math
from dataclasses import fields, replace

import numpy as np
import pytest
import pyxirr

from hydrofpv_env.errors import InputError
from hydrofpv_env.fpv import Design, Finance, appraise
from hydrofpv_env.fpv.economics import internal_rate

# One unmoored MW of membrane at low costs: 140,000 + 110,000 + 14,000 + 500,000 + 1,500 + 43,668.
CAPEX = 809_168
BARE = Finance("low", degradation=0, opex_eur_per_mw_year=0, anchors_per_mw=0, mooring_m_per_mw=0)


def test_capex_adds_up_table_3():
    assert appraise("membrane", 1, 1, 1, BARE).capex == CAPEX
    dear = appraise("bifacial-dual-axis-buoy", 2, 1, 1, Finance("high", anchors_per_mw=1, mooring_m_per_mw=3))
    per_mw = 185_000 + 133_000 + 14_000 + 980_837 + 3 * 12_958 + 64_375 + 2_287 + 2_171_110 + 43_668
    assert dear.capex == sum(dear.capex_by_component.values()) == 2 * per_mw


def test_lcoe_of_two_years_worked_on_paper():
    finance = replace(
        BARE,
        lifetime_years=2,
        discount_rate=0.25,
        degradation=0.1,
        opex_eur_per_mw_year=10_000,
        opex_escalation=0.5,
        end_of_life_eur_per_mw=35_000,
    )
    # Factors 0.8 and 0.64. Costs: 8,000 + 9,600 + 22,400. Energy: 800 + 576.
    assert appraise("membrane", 1, 1000, 0, finance).lcoe == pytest.approx((CAPEX + 40_000) / 1376)


@pytest.mark.parametrize(
    ("years", "share", "irr"), [(1, 1.1, 0.1), (2, 0.9, 0.5), (4, 0.25, 0), (1, 0.5, -0.5)]
)
def test_irr_of_cases_worked_on_paper(years, share, irr):
    appraisal = appraise("membrane", 1, 1000, share * CAPEX, replace(BARE, lifetime_years=years))
    assert appraisal.irr == pytest.approx(irr, abs=1e-9)
    assert appraisal.no_irr_reason is None


@pytest.mark.parametrize("years", [5, 25, 100])
def test_selling_at_the_lcoe_returns_the_discount_rate(years):
    finance = Finance(lifetime_years=years, end_of_life_eur_per_mw=200_000)
    lcoe = appraise("bifacial-fixed-float", 10, 15_000, 0, finance).lcoe
    appraisal = appraise("bifacial-fixed-float", 10, 15_000, 15_000 * lcoe, finance)
    assert appraisal.irr == pytest.approx(0.07)
    assert appraisal.npv == pytest.approx(0, abs=1e-3)


def test_irr_agrees_with_pyxirr_where_there_is_one_root():
    random = np.random.default_rng(0)
    for _ in range(50):
        flows = np.append(-1e9, random.uniform(1e7, 3e8, random.integers(2, 60)))
        assert internal_rate(flows)[0] == pytest.approx(pyxirr.irr(flows), abs=1e-7)


def test_the_higher_of_two_rates_is_the_irr():
    # Worth nothing at both 10% and 20%.
    assert internal_rate(np.array([-100.0, 230, -132]))[0] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("capacity_mw", "revenue", "finance", "reason"),
    [
        (0, 0, Finance(), "nothing is invested"),
        (1, 15_000, Finance(), "no year's revenue"),
        (1, -5, Finance(), "no year's revenue"),
        (1, 50_000, Finance(end_of_life_eur_per_mw=1e7), "every discount rate"),
    ],
)
def test_cash_flow_without_an_irr_says_why(capacity_mw, revenue, finance, reason):
    appraisal = appraise("membrane", capacity_mw, 1000, revenue, finance)
    assert appraisal.irr is None
    assert reason in appraisal.no_irr_reason


def test_no_energy_has_no_lcoe():
    appraisal = appraise("membrane", 1, 0, 0)
    assert (appraisal.lcoe, appraisal.no_lcoe_reason) == (None, "no energy is exported")


def test_another_currency_scales_the_lcoe_and_keeps_the_irr():
    euros = appraise("membrane", 1, 1500, 90_000)
    zloty = appraise("membrane", 1, 1500, 4 * 90_000, Finance(currency_per_eur=4))
    assert (zloty.lcoe, zloty.irr) == pytest.approx((4 * euros.lcoe, euros.irr))


@pytest.mark.parametrize("value", [math.nan, math.inf, -1, "7", None])
@pytest.mark.parametrize("settings", [Finance, Design])
def test_every_bad_setting_is_refused_by_name(settings, value):
    for field in fields(settings):
        with pytest.raises(InputError, match=field.name.replace("_", ".")):
            settings(**{field.name: value})


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("membran", 1, 1, 1), "Did you mean 'membrane'"),
        (("membrane", -1, 1, 1), "capacity_mw"),
        (("membrane", 1, math.inf, 1), "energy_mwh"),
        (("membrane", 1, 1, math.nan), "revenue"),
    ],
)
def test_bad_project_is_refused(arguments, named):
    with pytest.raises(InputError, match=named):
        appraise(*arguments)


def test_fractional_lifetime_is_refused():
    with pytest.raises(InputError, match="whole number"):
        Finance(lifetime_years=20.5)
