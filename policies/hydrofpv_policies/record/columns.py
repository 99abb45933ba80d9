"""Finds each plant's rows and column in a record's table."""

import re
from collections.abc import Sequence

from hydrofpv_env.errors import InputError
from hydrofpv_env.readers.cells.measures import clean, find_units, words
from hydrofpv_env.readers.cells.numbers import is_numeric
from hydrofpv_env.readers.notes import Notes, listing, option
from hydrofpv_env.readers.tables.column_names import is_flag, names_kind, names_other_kind
from hydrofpv_env.readers.tables.table import Table

_PLANT = r"plant([ _]?name)?"
_RELEASE = re.compile(r"release|outflow")
_OTHER_FLOW = re.compile(r"inflow|zufluss|spill|total|\b(sum|owed|min|max|minimum|maximum|limit)\b")


def _key(label: str) -> str:
    """A label without its case, or the apostrophes that keep a spreadsheet from reading a formula."""
    return clean(label.replace("'", "")).casefold()


def _labelled(table: Table, column: str, label: str) -> Table:
    cells = [cell for cell in table.cells[column].unique() if _key(cell) == _key(label)]
    return table.with_cells(table.cells[table.cells[column].isin(cells)])


def one_run(table: Table, node: str | None) -> tuple[Table, str | None]:
    """The rows of one policy and seed, where the table has several. Also `node`, if it is still to use."""
    if "policy" not in table.names:
        return table, node
    policies, seed = list(table.cells["policy"].unique()), ""
    if node is None and len(policies) > 1:
        raise InputError(f"It holds several policies: {listing(policies)}. Choose one with {option('node')}.")
    if node is not None:
        policy = node
        if _key(node) not in map(_key, policies) and "," in node:
            policy, _, seed = node.rpartition(",")
        table = _labelled(table, "policy", policy)
        if table.cells.empty:
            raise InputError(f"It holds no policy {node!r}, only {listing(policies)}.")
    if "seed" in table.names:
        seeds, name = list(table.cells["seed"].unique()), table.cells["policy"].iloc[0]
        table = _labelled(table, "seed", seed) if seed else table
        if table.cells["seed"].nunique() != 1:
            raise InputError(
                f"{name!r} has the seeds {listing(seeds)}. Choose one with {option('node')}, "
                f"as in '{name},{seeds[0]}'."
            )
    return table, None


def _plant_column(table: Table, plants: Sequence[str]) -> str | None:
    keys = set(map(_key, plants))
    naming = [
        name
        for name in table.names
        if not is_numeric(cells := table.sample(name)) and keys & set(map(_key, cells))
    ]
    return next(iter(table.matching(_PLANT) or naming), None)


def _releases_among(names: Sequence[str]) -> list[str]:
    """The columns that may hold a release. One that says so outranks the others."""
    kept = [
        name
        for name in names
        if not (is_flag(name) or names_other_kind(name, "flow") or _OTHER_FLOW.search(words(name)))
    ]
    return [name for name in kept if _RELEASE.search(words(name))] or kept


def _all_flows(table: Table) -> list[str]:
    flows = [name for name in table.names if names_kind(name, "flow") or find_units(name, "flow")]
    return [name for name in flows if is_numeric(table.sample(name))]


def _flow_columns(table: Table) -> list[str]:
    return _releases_among(_all_flows(table))


def tell_of_choice(table: Table, chosen: str, plants: Sequence[str], notes: Notes) -> None:
    """Name a column that the user did not, with a warning if the names leave a doubt."""
    others = [name for name in _all_flows(table) if name != chosen]
    name = words(chosen)
    is_other_flow = _OTHER_FLOW.search(name.replace("total", ""))
    says_so = _RELEASE.search(name) or len(plants) > 1
    has_rival = not says_so and any(_RELEASE.search(words(other)) for other in others)
    remark = f"{chosen!r} was read as the release" + (f", and not {listing(others)}." if others else ".")
    if is_other_flow or has_rival:
        notes.caveat(f"{remark} Confirm it, or choose another, with {option('column')}.")
    elif others and len(plants) == 1:
        notes.add(remark)


def _only_release(table: Table) -> str | None:
    """None leaves the choice, or the refusal, to the readers."""
    found = _flow_columns(table)
    return found[0] if len(found) == 1 else None


def _site_has(plants: Sequence[str]) -> str:
    return f"The scenario has {len(plants)} plant{'s' * (len(plants) > 1)}, {listing(plants)}"


def _by_name(table: Table, plants: Sequence[str]) -> list[str | None]:
    """The column that is named after each plant."""
    if len(plants) == 1 and len(_flow_columns(table)) == 1:
        return [_only_release(table)]
    named = [[name for name in table.named(plant) if is_numeric(table.sample(name))] for plant in plants]
    found = [each if len(each) == 1 else _releases_among(each) for each in named]
    chosen = [each[0] for each in found if len(each) == 1]
    others = [name for name in _flow_columns(table) if all(name not in each for each in named)]
    if len(set(chosen)) == len(plants) and not others:
        return [*chosen]
    if len(plants) == 1 and not others:
        return [None]
    flows = list(dict.fromkeys([*(name for each in found for name in each), *others]))
    has = f"{len(flows)} column{'s' * (len(flows) > 1)} of releases, {listing(flows)}"
    fix = (
        f"Choose one with {option('column')}."
        if len(plants) == 1
        else f"Name one column after each plant, add a column 'plant', or give {option('column')} for each."
    )
    raise InputError(
        f"{_site_has(plants)}, and the record has {has if flows else 'no column named after one'}. {fix}"
    )


def by_plant(table: Table, plants: Sequence[str], columns: Sequence[str]) -> list[tuple[Table, str | None]]:
    """Each plant's rows, and its column if that is known. `columns` are those that the user named."""
    label = _plant_column(table, plants)
    if len(columns) not in (0, len(plants)) and not (label and len(columns) == 1):
        raise InputError(f"{_site_has(plants)}. Give {option('column')} once for each, in that order.")
    if label is None:
        return [(table, column) for column in columns or _by_name(table, plants)]
    present = [cell for cell in table.cells[label].unique() if cell]
    if len(plants) == 1 >= len(present):
        parts = [table]
    elif set(map(_key, present)) == set(map(_key, plants)):
        parts = [_labelled(table, label, plant) for plant in plants]
    else:
        raise InputError(
            f"{_site_has(plants)}, and the record's column {label!r} has {len(present)}: "
            f"{listing(present) or 'it is empty'}."
        )
    wanted: list[str | None] = [*columns] if columns else [_only_release(table)]
    return list(zip(parts, wanted * (len(plants) // len(wanted)), strict=True))
