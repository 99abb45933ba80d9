"""Tells rows of totals and means from rows of data, also where they carry a date."""

import re

import numpy as np
import pandas as pd

from hydrofpv_env.readers.cells.dates import looks_like_date
from hydrofpv_env.readers.cells.measures import words
from hydrofpv_env.readers.cells.numbers import Mask
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing

SUMMARY = re.compile(
    r"(?i)((grand |sub|daily |monthly |weighted )?(totals?|sum|summary|summe|suma|gesamt|average|avg|mean"
    r"|median|mittel(wert)?|moyenne|m[ée]di[ao]|promedio|(min|max)(imum|\.)?)|合計|平均|最大|最小"
    r"|base(load)?|rtc|(off-?)?peak( ?\d|load)?)( ?\(.*\))?:?"
)
_PLACE_IN_TIME = re.compile(r"\b(hours?|hr|he|time|period[eo]?|interval|block|day|month|hora|stunde)\b")
_CLOCK = re.compile(r"\d\d?(:\d\d| - \d)")


def _rows_with(cells: "pd.Series[str]", chosen: list[str]) -> Mask:
    return np.asarray(cells.isin(chosen))


def without_summaries(cells: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Leave out each row that has a word where the others have their hour, or that is labelled a total."""
    summary = np.zeros(len(cells), bool)
    for position, (name, column) in enumerate(cells.items()):
        texts = [cell for cell in column.unique() if cell[:1].isalpha() and len(cell) < 60]
        if not texts:
            continue
        known = list(filter(SUMMARY.fullmatch, texts))
        usual = [cell for cell in column.iloc[:: len(column) // 200 + 1] if cell]
        counted = [cell for cell in usual if cell[0].isdigit()]
        if 2 * len(counted) <= len(usual):
            # Among labels, "Peak" or "Total" may name a series. Then it has about as many rows as the others.
            closes = column.iloc[-1] in known and (column != "").mean() > 0.9
            rare = [cell for cell in known if (position == 0 or closes) and (column == cell).mean() < 0.1]
            summary |= _rows_with(column, rare)
            continue
        summary |= _rows_with(column, known)
        if _PLACE_IN_TIME.search(words(str(name))) or all(map(_CLOCK.match, counted)):
            unknown = [cell for cell in texts if cell not in known and not re.search(r"\d", cell)]
            if unknown and "/" not in str(name):
                summary |= _rows_with(column, unknown)
                notes.caveat(f"Rows with {listing(unknown, 6)} in {name!r} were left out as summaries.")
    if summary.all():
        raise NoSeriesError("No rows of data were found, only totals.")
    if not summary.any():
        return cells
    # With a start and an end, "Base" or "Peak" may be a forward product.
    has_span = any(sum(map(looks_like_date, row)) > 1 for row in cells[summary].to_numpy()[:200])
    remark = f"Summary rows were left out: {summary.sum():,}, the first on line {cells.index[summary][0]}."
    (notes.caveat if has_span else notes.add)(remark)
    return cells[~summary]
