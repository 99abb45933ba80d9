"""Chooses one series from a table: its column and its rows. Refuses where several would fit."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.measures import clean, find_units, words
from hydrofpv_env.readers.cells.numbers import Mask, is_numeric
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing, option
from hydrofpv_env.readers.publishers.facts import Publisher
from hydrofpv_env.readers.tables.column_names import (
    OTHER_QUANTITY,
    is_flag,
    names_kind,
    names_other_kind,
)
from hydrofpv_env.readers.tables.table import VALUE, Table
from hydrofpv_env.readers.timing.periods import HOUR_WORD, PERIODS_S, Stamps

_BOOKKEEPING = re.compile(
    r"\b(id|ptid|code|cd|no|nr|flag|quality|qualifier|symbol|sym|status|version|index|type|latitude|longitude|"
    r"year|month|day|week|weekday|hour|minute|unnamed|param|number)\b"
)
_GENERIC = re.compile(r"(values?|result|wert|valeur|valor|verdi|värde|mean)\b.*")
_PLACE = re.compile(r"node|station|site|gauge|location|area|zone|region|hub|country|point|\b(id|name)\b")
_MEMBER = re.compile(r"member|ensemble|scenario|trace|quantile|percentile|reali[sz]ation")
_PARAMETER = r"param(eter)?|(parameter|variable)([ _]?name([ _]?eng)?)?|sensor_type"
# In a long table, the rows that hold the whole price or the mean flow rather than a part or a level.
_MAIN_ROWS = {
    "price": ((r"lmp_type|xml_data_item|value|component|type", r"lmp|lmp_prc|total"),),
    "flow": ((_PARAMETER, r".*(flow|discharge|release).*"),),
    "power": (),
}


def _candidates(table: Table, numeric: list[str], kind: str) -> list[str]:
    """The columns named as this kind of series or given its unit; failing those, any that may be it."""
    whole = [name for name in numeric if not is_flag(name)]
    fitting = [name for name in whole if not OTHER_QUANTITY[kind].search(words(name))]

    def is_named(name: str) -> bool:
        units = find_units(name, kind)
        # A bare "kWh" or "m3" may measure something else; a rate or a sum of money per MWh cannot.
        certain = any(not unit.is_volume and not unit.name.startswith("per ") for unit in units)
        by_volume = kind == "flow" and bool(units) and name in fitting
        return (certain or by_volume or names_kind(name, kind)) and (kind != "power" or name in fitting)

    plain = [n for n in fitting if not _BOOKKEEPING.search(words(n)) and not _counts_rows(table, n)]
    return list(filter(is_named, whole)) or [n for n in plain if _GENERIC.fullmatch(words(n))] or plain


def choose_column(
    table: Table, stamps: Stamps, kind: str, publisher: Publisher, wanted: str | None, notes: Notes
) -> str:
    """The column asked for, or else the only one that can hold this kind of series."""
    if VALUE in table.names:
        return VALUE
    numeric = [name for name in table.names if name not in stamps.columns and is_numeric(table.sample(name))]
    fix = f"Choose one with {option('column')}."
    if wanted is not None:
        named = table.named(wanted)
        found = [name for name in named if name in numeric] or named
        if found and set(found) <= set(stamps.columns):
            raise InputError(f"{found[0]!r} tells the time. Numbers are in {listing(numeric, 30)}. {fix}")
        if not found:
            raise InputError(f"There is no column {wanted!r}. Numbers are in {listing(numeric, 30)}. {fix}")
    else:
        known = table.matching(publisher.value) if publisher.value and publisher.kind == kind else []
        if not known and publisher.needs:
            raise NoSeriesError(f"It has no {publisher.needs}, only {listing(numeric)}. {fix}")
        found = [name for name in known if name in numeric] or known or _candidates(table, numeric, kind)
    numbered = [name for name in found or numeric if name in table.numbered]
    if len(found) == 1:
        if numbered:
            notes.caveat(
                f"{found[0]!r} is one of a run of numbered columns, and was held for each row's whole span. "
                "That is wrong if the columns are hours or days."
            )
        elif wanted and names_other_kind(found[0], kind) and not find_units(found[0], kind):
            notes.caveat(f"{found[0]!r} was read as a {kind}, although its name says otherwise.")
        return found[0]
    if len(numbered) > 1:
        raise InputError(
            f"The {len(numbered)} columns from {numbered[0]!r} to {numbered[-1]!r} may be periods of time, "
            "but do not fit the rows. Head them with the times of day or the days of the month that they "
            "hold. If each is a series of its own, give them names."
        )
    if found:
        raise InputError(f"Several columns may hold the {kind}: {listing(found, 30)}. {fix}")
    if numeric:
        raise NoSeriesError(
            f"No column looks like a {kind}: {listing(numeric, 30)}. "
            f"If one is, name it with {option('column')}."
        )
    raise NoSeriesError(
        f"No column holds numbers for a {kind}. The columns are {listing(table.names)}. "
        f"If one does, name it with {option('column')}, and those of time with {option('time_column')}."
    )


def _counts_rows(table: Table, name: str) -> bool:
    """The row numbers that pandas and R write in a column with no name."""
    start = table.cells[name].head(50).tolist()
    if name != "column 1" or not all(map(str.isdecimal, start)):
        return False
    return bool((np.diff(list(map(int, start))) > 0).all())


def _rows_of(table: Table, labels: Sequence[str], text: str) -> tuple[str, Mask] | None:
    """The column and the rows with this text: as a whole cell, or else as one cell's whole word."""
    wanted = re.escape(clean(text))
    for pattern in (rf"0*{wanted}", rf"{wanted} ?\(.*\)", rf"(.*[| ])?{wanted}([| ].*)?"):
        for name in labels:
            cells = [
                cell for cell in table.cells[name].unique() if re.fullmatch(pattern, cell, re.IGNORECASE)
            ]
            if len({cell.casefold() for cell in cells}) == 1:
                return name, np.asarray(table.cells[name].isin(cells))
    return None


def _holds_codes(table: Table, name: str) -> bool:
    """Long whole numbers of one length that many rows share, as stations' numbers are."""
    codes = table.sample(name)
    alike = all(code.isdecimal() and len(code) == len(codes[0]) >= 5 for code in codes)
    return alike and 2 * table.cells[name].nunique() <= len(table.cells)


def _label_columns(table: Table, stamps: Stamps, column: str) -> list[str]:
    """Columns that may tell series apart, those named as places first."""
    labels = [
        name
        for name in table.names
        if name not in (column, *stamps.columns)
        and (
            not is_numeric(table.sample(name))
            or _PLACE.search(words(name))
            or _BOOKKEEPING.search(words(name))
            or (_MEMBER.search(words(name)) and 2 * table.cells[name].nunique() <= len(table.cells))
            or _holds_codes(table, name)
        )
    ]
    return sorted(labels, key=lambda name: (not _PLACE.search(words(name)), is_numeric(table.sample(name))))


def names_rows(table: Table, stamps: Stamps, node: str) -> bool:
    """Whether `node` labels rows. Other tables give each node a column."""
    return _rows_of(table, _label_columns(table, stamps, ""), node) is not None


def _narrowed(table: Table, stamps: Stamps, keep: Mask, name: str, rows: Mask, notes: Notes) -> Mask:
    """The `rows` among those kept so far. A rare label that only fills their gaps may be a mistyped one."""
    chosen, others = keep & rows, keep & ~rows
    times, labels = stamps.keys, table.cells[name].to_numpy()
    rivals = pd.Series(np.isin(times[others], times[chosen])).groupby(labels[others]).agg(["any", "size"])
    lone = rivals[~rivals["any"] & (2 * rivals["size"] <= chosen.sum())]
    if len(lone):
        line = table.cells.index[others & (labels == lone.index[0])][0]
        notes.caveat(
            f"Rows whose {name!r} is {listing(lone.index, 4)} were left out, although no other row has their "
            f"times: {lone['size'].sum():,}, one of them on line {line}. Correct the label if it is wrong."
        )
    return chosen


def choose_rows(
    table: Table, stamps: Stamps, kind: str, column: str, node: str | None, publisher: Publisher, notes: Notes
) -> Mask:
    """The rows of one series. `node` may list several labels, with commas between them."""
    labels = _label_columns(table, stamps, column)
    keep = np.ones(len(table.cells), bool)
    if node is not None:
        for text in [node] if _rows_of(table, labels, node) is not None else node.split(","):
            found = _rows_of(table, labels, text)
            if found is None and clean(text).casefold() not in f"{table.names} {table.preamble}".casefold():
                places = f" {labels[0]!r} holds {listing(table.cells[labels[0]].unique())}." if labels else ""
                raise InputError(f"No row is labelled {text!r}.{places} Correct or remove {option('node')}.")
            keep = _narrowed(table, stamps, keep, *found, notes) if found else keep
        if not keep.any():
            raise InputError(f"No row has all of the labels {node!r}. Correct {option('node')}.")
    for names, main in (*publisher.main_rows, *_MAIN_ROWS[kind]):
        for name in (name for name in table.matching(names) if name != column):
            present = table.cells[name][keep].unique()
            chosen = [cell for cell in present if re.fullmatch(main, cell, re.IGNORECASE)]
            if len(chosen) == 1 < len(present):
                rows = (table.cells[name] == chosen[0]).to_numpy()
                keep = _narrowed(table, stamps, keep, name, rows, notes)
                notes.add(
                    f"The rows whose {name!r} is {chosen[0]!r} were read; {option('node')} selects others."
                )
    for name in labels if column == VALUE and node is None else ():
        # Where each row is a quantity, those of other quantities are no rivals.
        present = table.cells[name][keep].unique()
        fitting = [cell for cell in present[:1000] if names_kind(cell, kind)]
        if fitting and all(cell in fitting or names_other_kind(cell, kind) for cell in present):
            keep &= table.cells[name].isin(fitting).to_numpy()
    _refuse_mixture(table.cells[keep], stamps.rows(keep), labels, notes)
    _refuse_other_quantity(table, int(keep.argmax()), kind, node, publisher)
    return keep


def _refuse_other_quantity(table: Table, row: int, kind: str, node: str | None, publisher: Publisher) -> None:
    cells = table.cells.iloc[row]
    wrong = [name for name in table.matching(_PARAMETER) if names_other_kind(cells[name], kind)]
    for names, main in publisher.main_rows if kind == "flow" else ():
        wrong += [
            name for name in table.matching(names) if not re.fullmatch(main, cells[name], re.IGNORECASE)
        ]
    asked_for = {clean(text).casefold() for text in (node, *node.split(","))} if node else set()
    for name in [name for name in wrong if cells[name].casefold() not in asked_for][:1]:
        raise NoSeriesError(
            f"Its {name!r} is {cells[name]!r}, which is not a {kind}. If it is, add it to {option('node')}."
        )


def _may_tell_time(name: str, labels: list[str]) -> bool:
    """Choosing one such label would hold one period's value for the whole of each day or hour."""
    fills_a_day = len(labels) >= 23 and any(len(labels) in counts for counts in PERIODS_S.values())
    named = HOUR_WORD.search(words(name)) or re.search(r"minute|quarter", words(name))
    opens_with_digit = all(label[:1].isdigit() for label in labels)
    return all(re.search(r"\d", label) for label in labels) and bool(
        named or (fills_a_day and opens_with_digit)
    )


def _refuse_mixture(cells: pd.DataFrame, stamps: Stamps, labels: Sequence[str], notes: Notes) -> None:
    times = stamps.keys
    repeats = len(times) - len(pd.unique(times))
    for name in labels:
        codes, distinct = pd.factorize(cells[name])
        if len(distinct) < 2:
            continue
        is_place = bool(_PLACE.search(words(name))) and "time" not in words(name)
        explained = repeats and repeats - pd.DataFrame({"time": times, "label": codes}).duplicated().sum()
        # A flag that differs in the one repeated hour of a year does not make a second series.
        if explained > (0 if is_place else 0.2 * len(times)) and (is_place or len(distinct) < len(times)):
            if not is_place and _may_tell_time(name, list(distinct)):
                raise InputError(
                    f"{name!r} seems to tell the time of day, but {listing(distinct, 3)} are not understood. "
                    f"Write them as times, such as 13:30, or give {option('time_column')} and "
                    f"{option('time_format')}."
                )
            raise InputError(
                f"It holds several series, told apart by {name!r}: {listing(sorted(distinct))}. "
                f"Choose one with {option('node')}; if that takes several labels, put commas between them."
            )
        if is_place and np.bincount(codes).min() > 1:
            notes.caveat(f"The rows of {listing(distinct, 4)} were joined; {option('node')} selects one.")
