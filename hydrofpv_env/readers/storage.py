"""A reservoir's elevation–storage table, and the head curve fitted to it."""

import math
import os
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.measures import clean, find_units, words
from hydrofpv_env.readers.cells.numbers import is_numeric
from hydrofpv_env.readers.files.grid import read_grid
from hydrofpv_env.readers.files.sources import find_files, open_sources
from hydrofpv_env.readers.notes import Notes, listing, naming
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.tables.finding import find_table
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.units import M_PER_FOOT

_WORDS = {
    "elevation": r"elev|level|stage|height|\b(cota|cote|kote|masl)\b|höhe|niveau|nivel|quota",
    "storage": r"stor|capacit|vol|content|inhalt",
}


@dataclass(frozen=True)
class HeadFit:
    """The curve head_m = a · storage_m3^b.

    Attributes:
        a: the factor, for a head in m and a storage in m³.
        b: the exponent.
        r2: the share of the head's variance that the curve explains.
    """

    a: float
    b: float
    r2: float


def _choose(table: Table, what: str, wanted: str | None) -> str:
    numeric = [name for name in table.names if is_numeric(table.sample(name))]
    if wanted is not None:
        found = table.named(wanted)
    else:
        found = [name for name in numeric if re.search(_WORDS[what], words(name))]
    if not found:
        asked = what if wanted is None else repr(wanted)
        raise InputError(f"No column is named as {asked}: {listing(numeric)}. Set `{what}_column` to one.")
    if len(found) > 1:
        raise InputError(
            f"Several columns may hold the {what}: {listing(found)}. Choose one with `{what}_column`."
        )
    return found[0]


def _metres_per_unit(text: str) -> float | None:
    if re.search(r"\b(ft|feet|foot)\b", words(text)):
        return M_PER_FOOT
    return 1.0 if re.search(r"\b(m|met(er|re)s?|masl|moh|msnm)\b", words(text)) else None


def _m3_per_unit(text: str) -> float | None:
    units = find_units(text, "flow")
    return units[0].factor if len(units) == 1 and units[0].is_volume else None


def read_storage_table(
    file: str | os.PathLike[str],
    *,
    elevation_column: str | None = None,
    storage_column: str | None = None,
    elevation_unit: str | None = None,
    storage_unit: str | None = None,
) -> pd.DataFrame:
    """Read a reservoir's table of elevation and storage.

    The header gives the columns and the units that you leave out.

    Args:
        file: the table's path.
        elevation_column, storage_column: the columns' names.
        elevation_unit: "m" or "ft".
        storage_unit: a volume, such as "m3", "hm3" or "af".

    Returns:
        A DataFrame with the columns `elevation_m` and `storage_m3`, from the lowest elevation up.

    Raises:
        InputError: if a column or a unit is in doubt, or if the storage falls as the elevation rises.
    """
    notes = Notes()
    columns = {}
    sources = list(open_sources(find_files(file)))
    with naming(file):
        if len(sources) > 1:
            raise InputError(
                f"A storage table is one file, not {listing(each.path.name for each in sources)}."
            )
        table = find_table(read_grid(sources[0].content, notes, Options()), notes)
        for result, what, wanted, unit, size_of, examples in (
            ("elevation_m", "elevation", elevation_column, elevation_unit, _metres_per_unit, "m or ft"),
            ("storage_m3", "storage", storage_column, storage_unit, _m3_per_unit, "m3, hm3 or af"),
        ):
            name = _choose(table, what, wanted)
            numbers = table.numbers(name, notes)
            size = size_of(clean(unit or f"{name} {numbers.unit}"))
            if size is None:
                raise InputError(
                    f"{unit or name!r} names no known unit. Set `{what}_unit`, such as {examples}."
                )
            columns[result] = numbers.values * size
        frame = pd.DataFrame(columns, index=table.cells.index).dropna().sort_values(list(columns))
        if frame.empty:
            raise InputError("No row has both an elevation and a storage.")
        # Rounding makes a survey's storage dip a little here and there.
        falls = frame["storage_m3"].diff() < -0.01 * frame["storage_m3"].max()
        if (faulty := falls | (frame["storage_m3"] < 0)).any():
            raise InputError(
                f"Line {frame.index[faulty][0]}: storage is negative, or falls as the elevation rises."
            )
    notes.publish(str(file))
    return frame.reset_index(drop=True)


def fit_head_curve(table: pd.DataFrame, tailwater_m: float) -> HeadFit:
    """Fit head = a·V^b to the rows that hold water above the tailwater.

    The squares are those of the head in metres, since energy is linear in it. A straight line through
    the logarithms would let the nearly empty reservoir, where no plant runs, decide the curve.

    Args:
        table: has the columns `elevation_m` and `storage_m3`, as from `read_storage_table`.
        tailwater_m: the water's elevation below the dam, on the table's datum.

    Returns:
        A `HeadFit`, whose `a` and `b` are those of a plant's `Head`.

    Raises:
        InputError: if fewer than three different rows hold water above the tailwater.
    """
    from scipy.optimize import least_squares

    if not {"elevation_m", "storage_m3"} <= set(table.columns):
        raise InputError(f"A storage table needs elevation_m and storage_m3, not {listing(table.columns)}.")
    if not math.isfinite(tailwater_m):
        raise InputError(f"The tailwater level must be a number of metres, not {tailwater_m}.")
    head_m = table["elevation_m"].to_numpy(float) - tailwater_m
    storage_m3 = table["storage_m3"].to_numpy(float)
    usable = (head_m > 0) & (storage_m3 > 0) & np.isfinite(head_m + storage_m3)
    head_m, storage_m3 = head_m[usable], storage_m3[usable]
    if min(len(np.unique(head_m)), len(np.unique(storage_m3))) < 3:
        raise InputError(
            f"A head curve needs three different rows with water above the tailwater, {tailwater_m:g} m. "
            f"The table's highest elevation is {table['elevation_m'].max():g} m."
        )
    fullness = storage_m3 / storage_m3.max()  # keeps both unknowns well scaled
    slope, intercept = np.polyfit(np.log(fullness), np.log(head_m), 1)
    fit = least_squares(lambda x: x[0] * fullness ** x[1] - head_m, [math.exp(intercept), slope])
    full_head_m, b = map(float, fit.x)
    if b <= 0:
        raise InputError("The table's elevation does not rise with its storage. Check its columns.")
    r2 = 1 - np.sum(fit.fun**2) / np.sum((head_m - head_m.mean()) ** 2)
    return HeadFit(a=float(full_head_m / storage_m3.max() ** b), b=b, r2=float(r2))
