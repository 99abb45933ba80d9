"""Numbers as people write them: either decimal mark, grouped thousands, units and missing values."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.measures import is_unit
from hydrofpv_env.readers.notes import Notes, listing, option

Floats = npt.NDArray[np.floating[Any]]
Mask = npt.NDArray[np.bool_]

DECIMAL_MARKS = (".", ",")
_DIGITS = r"(?:(?:\d{1,3}(?:[,. '’]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_PLAIN = re.compile(rf"[-+]?{_DIGITS}")
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])?(?P<before>[^\d\s.,()+-]{{1,3}})? ?(?P<inner>-)?(?P<digits>{_DIGITS})"
    r"(?P<close>(?(open)\))|-)? ?(?P<after>[^\d\s.,()-].{0,30})?"
)
_VALID = {
    ".": re.compile(r"(\d{1,3}(,\d{3})+|\d*)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"(\d{1,3}(\.\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?"),
}
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# A spreadsheet's errors, which are missing values and not comments.
ERROR_CELL = re.compile(r"#N/?[AV]|#[A-Z/0]+[!?]")


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where missing, and the unit written in its cells, if any."""

    values: Floats
    unit: str = ""


def _undress(cell: str) -> tuple[float, str, str] | None:
    """A number's sign, digits and unit."""
    if _PLAIN.fullmatch(cell):
        return -1.0 if cell[0] == "-" else 1.0, cell.lstrip("+-"), ""
    match = _DRESSED.fullmatch(cell)
    if match is None or (match["open"] and match["close"] != ")"):
        return None
    unit = (match["before"] or "") + (match["after"] or "")
    if unit and not is_unit(unit):
        return None
    negative = match["sign"] == "-" or match["inner"] or match["close"]
    return -1.0 if negative else 1.0, match["digits"], unit


def looks_like_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return len(cell) < 60 and _undress(cell) is not None


def is_numeric(cells: Iterable[str]) -> bool:
    """Whether half or more of the cells with a digit are numbers. The others may mark missing values."""
    verdicts = [looks_like_number(cell) for cell in cells if re.search(r"\d", cell)]
    return 2 * sum(verdicts) >= len(verdicts) > 0


def _proven_marks(numbers: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some number requires, with that number."""
    proof: dict[str, str] = {}
    for digits in numbers:
        mark = "." if digits.rfind(".") > digits.rfind(",") else ","
        if digits.count(mark) > 1:
            proof.setdefault("," if mark == "." else ".", digits)
        elif mark in digits and mark not in proof and not _EITHER_WAY.fullmatch(digits):
            proof[mark] = digits
    return proof


def _decimal_mark(numbers: list[str], separator: str | None, neighbours: Iterable[str], notes: Notes) -> str:
    fix = f"Set {option('decimal')} to '.' or ','."
    proof = _proven_marks(numbers)
    if len(proof) == 2:
        raise InputError(
            f"Both decimal marks are in use, as in {listing(proof.values())}. Correct the odd ones."
        )
    doubtful = [digits for digits in numbers if "." in digits or "," in digits]
    if doubtful and not proof:
        proof = _proven_marks(cell.lstrip("+-") for cell in neighbours if _PLAIN.fullmatch(cell))
    if len(proof) == 1 or not doubtful:
        return next(iter(proof), ".")
    marks = {digits[-4] for digits in doubtful}
    # Three decimals are written on every value or nearly so; a thousands mark only on large values.
    on_all = all(digits == "0" or not digits.isdigit() for digits in numbers)
    if marks == {"."} and (separator != ";" or on_all):
        return "."
    if marks == {","} and (separator, on_all) in ((";", True), (",", False)):
        role = "decimal" if on_all else "thousands"
        notes.caveat(
            f"The comma in {doubtful[0]!r} was read as a {role} mark. If it is not, set {option('decimal')}."
        )
        return "," if on_all else "."
    raise InputError(f"The mark in {doubtful[0]!r} may set off decimals or thousands. {fix}")


def parse_numbers(
    cells: "pd.Series[str]",
    notes: Notes,
    *,
    decimal: str | None = None,
    separator: str | None = ",",
    neighbours: Iterable[str] = (),
) -> Numbers:
    """Read a column whose index holds line numbers. `neighbours` are cells that may show the decimal mark.

    A cell with no digit is a missing value. One with digits that is no number is refused.
    """
    codes, distinct = pd.factorize(cells)

    def refuse(cell: str, why: str) -> InputError:
        return InputError(f"Line {cells.index[cells == cell][0]}: {cell[:60]!r} in {cells.name!r} {why}")

    values = np.full(len(distinct), np.nan)
    positions, numbers, units, markers = [], [], set(), []
    for position, cell in enumerate(distinct):
        if len(cell) < 60 and (parts := _undress(cell)):
            values[position] = parts[0]
            positions.append(position)
            numbers.append(re.sub("[ '’]", "", parts[1]))
            units.add(parts[2])
        elif re.search(r"\d", cell) and not ERROR_CELL.fullmatch(cell):
            raise refuse(cell, "is not a number. Correct it, or leave the cell empty.")
        elif cell:
            markers.append(cell)
    mark = decimal or _decimal_mark(numbers, separator, neighbours, notes)
    grouping = "," if mark == "." else "."
    for position, digits in zip(positions, numbers, strict=True):
        if (grouping in digits and not _VALID[mark].fullmatch(digits)) or digits.count(mark) > 1:
            raise refuse(distinct[position], f"is not a number if {option('decimal')} is {mark!r}.")
        values[position] *= float(digits.replace(grouping, "").replace(",", "."))
        if abs(values[position]) > 1e15:
            raise refuse(distinct[position], "is too large to be a measurement.")
    units.discard("")
    if len(units) > 1:
        raise InputError(f"The cells of {cells.name!r} are in several units: {listing(sorted(units))}.")
    if markers:
        notes.add(f"Read as missing in {cells.name!r}: {listing(markers, 6)}.")
    return Numbers(values[codes] + 0.0, "".join(units))  # adding zero turns -0.0 into 0.0


def nines(least: int, most: int = 10) -> list[float]:
    """Numbers written with nines alone, with this many of them before the decimal mark."""
    return [float(f"{'9' * whole}.{'9' * part}") for whole in range(least, most + 1) for part in range(5)]


def without_sentinels(values: Floats, kind: str, notes: Notes) -> Floats:
    """Turn codes such as -9999 and 99999.999 into NaN, unless the others show that they may be real."""
    is_price = kind == "price"
    missing = np.isin(-values, [*nines(4), 9998, 8888, 7777, 32767, 32768])
    missing |= np.isin(values, [99999.999, 99999.9999, 999999.99, 999999.999])
    low = np.isin(-values, nines(3, 3) if is_price else [1, *nines(1, 2)] if kind == "flow" else [])
    if not is_price:
        missing |= np.isin(-values, [*nines(3, 3), 888, 777])
    # 999.99 is the cap of some markets, and an ordinary flow of a large river.
    high = np.isin(values, [*nines(4 if is_price else 3), 32767, 65535])
    others = values[~(missing | low | high | np.isnan(values))]
    # Prices do reach -999 in Australia, and a reservoir's net inflow can be -1.
    if others.size and others.min() >= (-200 if is_price else 0):
        missing |= low
    if others.size:
        # A price can jump to its cap. A river does not leap to a row of nines at twice its highest flood.
        missing |= high & (values > np.where(is_price | (values < 1000), 10, 2) * others.max())
    elif not is_price:
        missing |= high & (values > 1000)
    if missing.any():
        codes = ", ".join(f"{code:.15g}" for code in np.unique(values[missing]))
        notes.caveat(f"{codes} was read as a code for a missing value, in {missing.sum():,} rows.")
    if not is_price and others.size and (kept := high & ~missing & (values > others.max())).sum() > 1:
        notes.caveat(f"{values[kept][0]:.15g} was kept as a value. If it means missing, empty those cells.")
    return np.where(missing, np.nan, values)
