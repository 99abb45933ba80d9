"""Finds the unit and the currency of a chosen column, wherever the file states them."""

import math
import re

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.measures import Unit, clean, find_currency, find_units, names_hundredths
from hydrofpv_env.readers.notes import Notes, listing, option
from hydrofpv_env.readers.publishers.facts import Publisher
from hydrofpv_env.readers.tables.column_names import names_other_kind
from hydrofpv_env.readers.tables.table import VALUE, Table

_EXAMPLES = {
    "price": "EUR/MWh, USD/kWh or ct/kWh",
    "flow": "m3/s, cfs, l/s, ML/day or af/day",
    "power": "W, kW, kWh or kW/kWp",
}


class NoUnitError(InputError):
    """Neither the file nor the user gives the unit. A caller may know a usual one."""


def _fix(kind: str) -> str:
    return f"Set {option('unit')}, for example to {_EXAMPLES[kind]}."


def parse_unit(text: str, kind: str) -> Unit:
    """The unit that an option states."""
    spelled = clean(str(text))
    units = find_units(
        f"per {spelled}" if kind == "price" and re.fullmatch(r"(?i)[kmg]wh", spelled) else spelled, kind
    )
    if len(units) != 1 or math.isnan(units[0].factor):
        raise InputError(f"{text!r} is not a known unit of {kind}. {_fix(kind)}")
    return units[0]


def _only_unit(text: str, kind: str, where: str) -> Unit | None:
    units = find_units(text, kind)
    if len({(unit.factor, unit.currency) for unit in units}) > 1:
        raise InputError(f"{where} names several units: {listing(unit.name for unit in units)}. {_fix(kind)}")
    if units and math.isnan(units[0].factor):
        raise InputError(f"{where} names {units[0].name!r}, which is not a known unit. {_fix(kind)}")
    return units[0] if units else None


def _row_labels(table: Table, kind: str) -> str:
    """The labels that all chosen rows of a wide table share, as in "Precio marginal (Cent/kWh)"."""
    labels = [cells[0] for name in table.names if name != VALUE and len(cells := table.sample(name)) == 1]
    for label in labels:
        if "(" in label and names_other_kind(label, kind) and not find_units(label, kind):
            raise InputError(f"The row {label!r} is not a {kind}. Choose another with {option('node')}.")
    return " ; ".join(labels)


def _other_names(table: Table, kind: str) -> str:
    names = [*table.names, *(table.groups.get(name, "") for name in table.stacked)]
    return " ; ".join(name for name in names if not names_other_kind(name, kind))


def _own_unit(table: Table, column: str, kind: str, in_cells: str) -> Unit | None:
    """The unit in the column's cells, in its name, or in a column of units. An unknown one is refused."""
    unit_columns = table.matching(r"units?|uom|unit_?code|unit[ _]of[ _]measure|\w*einheit|unité")
    unit_columns = table.matching(rf"{re.escape(column)}[ _]units?") or unit_columns
    listed = " ; ".join(cell for name in unit_columns for cell in table.sample(name))
    places = [("A cell", in_cells), ("The header", " ; ".join(table.stacked) or column)]
    places.append(("The column of units", listed))
    if column == VALUE:
        places += [("The row's label", _row_labels(table, kind)), ("The header", _other_names(table, kind))]
    for where, text in places:
        if unit := _only_unit(text, kind, where):
            return unit
    is_rate = re.search(r"[(\[][^)\]]*/[^)\]]*[)\]]", column) and not re.search("MTU|CES?T", column)
    if is_rate or (kind == "price" and names_hundredths(f"{column} {in_cells}")):
        raise InputError(f"The unit of {column!r} is not a known unit of {kind}. {_fix(kind)}")
    if listed and not find_currency(listed):
        raise InputError(f"The column of units says {listed!r}, not a known unit of {kind}. {_fix(kind)}")
    return None


def _unit_around(table: Table, column: str, kind: str, notes: Notes) -> Unit | None:
    if unit := _only_unit(table.groups.get(column, ""), kind, "The header"):
        return unit
    # Out there a bare volume may be the reservoir's size, so only a line about the series counts for one.
    about = r"(?i)\bunits?\b" if kind == "power" else r"(?i)unit|flow|release|discharge"
    for side, text in (("above", table.preamble), ("below", table.footer)):
        lines = [
            line
            for line in text[:20_000].split("\n")
            if re.search(about, line)
            or (kind != "power" and not any(unit.is_volume for unit in find_units(line, kind)))
        ]
        if unit := _only_unit(" ; ".join(lines), kind, f"The text {side} the table"):
            notes.add(f"The unit, {unit.name}, was taken from the text {side} the table.")
            return unit
    return None


def choose_unit(
    table: Table,
    column: str,
    kind: str,
    publisher: Publisher,
    wanted: str | None,
    in_cells: str,
    notes: Notes,
) -> Unit | None:
    """The column's unit. None for a price that states none; any other series that states none is refused."""
    if wanted is not None:
        unit = parse_unit(wanted, kind)
        for stated in find_units(column, kind)[:1]:
            if not stated.is_volume and abs(stated.factor / unit.factor - 1) > 1e-9:
                notes.caveat(f"{column!r} seems to be in {stated.name}, but was read as {unit.name}.")
        return unit
    found = _own_unit(table, column, kind, in_cells)
    if publisher.unit and publisher.kind == kind:
        usual = parse_unit(publisher.unit, kind)
        if found is None or (found.currency is None and found.factor == usual.factor and not found.is_volume):
            return usual
    found = found or _unit_around(table, column, kind, notes)
    if found is None and kind != "price":
        raise NoUnitError(f"{column!r} has no unit. {_fix(kind)}")
    return found


def choose_currency(table: Table, column: str, unit: Unit | None, in_cells: str) -> str | None:
    """The currency of the unit, of the column's name or cells, or of a column of currencies."""
    listed = {cell for name in table.matching("currency") for cell in table.sample(name)}
    listed = {cell for cell in listed if find_currency(cell)}
    if len(listed) > 1:
        raise InputError(
            f"Its prices are in several currencies: {listing(sorted(listed))}. "
            f"Choose one with {option('node')}."
        )
    return (unit.currency if unit else None) or find_currency(f"{column} {in_cells} {' '.join(listed)}")
