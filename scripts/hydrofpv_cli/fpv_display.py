"""Sentences that `hydrofpv fpv`, `study fpv` and `study sizing` print under their tables."""

import pandas as pd

from hydrofpv_env.fpv import Finance


def terms_line(finance: Finance, sale: str) -> str:
    """The financial terms in force."""
    return (
        f"Terms: {sale}, {finance.cost_case} costs, {finance.lifetime_years} years discounted at "
        f"{finance.discount_rate:.1%}, OPEX {finance.opex_eur_per_mw_year:,.0f} EUR/MW rising "
        f"{finance.opex_escalation:.1%} a year, output falling {finance.degradation:.1%} a year."
    )


def absence_notes(rows: pd.DataFrame) -> list[str]:
    """One line for each reason that an LCOE or an IRR is missing."""
    return [
        f"{name} none: {reason}."
        for name in ("LCOE", "IRR")
        for reason in rows[f"no_{name.lower()}_reason"].dropna().unique()
    ]
