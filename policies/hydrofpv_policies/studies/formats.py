"""How the studies write numbers: in their figures, their verdicts and their commands' tables."""

import math


def cell(value: float | None, pattern: str, missing: str = "none") -> str:
    """A number for a table, or the word `missing` for None and NaN."""
    return missing if value is None or math.isnan(value) else format(value, pattern)


def percent(value: float | None, pattern: str = ".2%") -> str:
    """A share for a table. Rounding error does not show as −0."""
    return cell(value, pattern.replace(".", "z."), "n/a")


def megawatts(capacity_mw: float) -> str:
    return f"{capacity_mw:,.0f}" if capacity_mw >= 100 else f"{capacity_mw:.3g}"


def money_unit(amount: float, currency: str) -> tuple[float, str]:
    """The size and name of the unit in which to show amounts like this one."""
    return (1e6, f"million {currency}") if abs(amount) >= 1e7 else (1.0, currency)


def fine_unit(amount: float, name: str) -> tuple[float, str]:
    """Like `money_unit`, with thousands too, so that both a mill pond and Lake Mead show some digits."""
    return (1e3, f"thousand {name}") if 1e4 <= amount < 1e7 else money_unit(amount, name)
