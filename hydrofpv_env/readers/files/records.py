"""Finds the series in JSON or XML: a list of records, parallel arrays, or values keyed by time."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.readers.cells.dates import DATE_WORD, looks_like_date
from hydrofpv_env.readers.cells.measures import words
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing, option
from hydrofpv_env.readers.options import Options
from hydrofpv_env.support import size_limits

Key = tuple[str, ...]

# Facts beside a table that say what its values are. They become columns, as in a long CSV.
_ABOUT_VALUES = re.compile(r"(?i)units?|unit_?code|currency|parameter(_?name(_?eng)?)?|variable_?name")
_UNIX_TIME = re.compile(r"\d{9,19}(\.0*)?|1\.\d+[eE]\+?(0?9|12)")
_MOST_REMARKS = 300
_HOURS_A_YEAR = 8760


@dataclass
class _Block:
    """A table somewhere in the document, and the single facts in the objects around it."""

    path: Key
    columns: dict[Key, list[str]]
    facts: dict[Key, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def is_json(text: str) -> bool:
    return bool(re.match(r"""\s*(\{\s*["'}]|\[\s*[{[\]])""", text[:4000]))


def parse_json(text: str) -> Any:
    """Numbers stay as they are written. Documents that follow each other, one a line, are a list."""
    if '\\"' not in text:  # else quotes cannot be counted, and the table is checked as it is built
        outside = sum(piece[1].count(",") for piece in re.finditer(r'([^"]*)(?:"[^"]*"|$)', text))
        size_limits.check_limit(
            outside, size_limits.MAX_CELLS, "cells", "Export fewer nodes or a shorter period."
        )
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=lambda _: "")
    documents, position = [], 0
    try:
        while following := re.compile(r"\S").search(text, position):
            document, position = decoder.raw_decode(text, following.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"This is not valid JSON, and may be cut short: {error}.") from error
    except RecursionError:
        raise InputError("This JSON is nested too deeply to be a table.") from None
    return documents[0] if len(documents) == 1 else documents


def _text(value: object) -> str:
    return "" if value is None else str(value)


def _is_flat(items: Any) -> bool:
    return not any(isinstance(item, dict | list) for item in items)


def _is_stamp(key: str) -> bool:
    return looks_like_date(key) or bool(_UNIX_TIME.fullmatch(key))


def _is_keyed(node: object) -> bool:
    """Whether an object's keys are times or row numbers."""
    first = next(iter(node), "") if isinstance(node, dict) else ""
    return first == "0" or _is_stamp(first)


def _fields(node: dict[str, Any], path: Key = ()) -> Iterator[tuple[Key, str]]:
    """An object's single values, with those of the objects in it."""
    for name, value in node.items():
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        if isinstance(value, dict):
            yield from () if _is_keyed(value) else _fields(value, (*path, name))
        elif not isinstance(value, list):
            yield (*path, name), _text(value)
        elif len(value) <= 3 and _is_flat(value):
            yield (*path, name), " ".join(map(_text, value))


def _from_records(records: list[dict[str, Any]]) -> dict[Key, list[str]]:
    columns: dict[Key, list[str]] = {}
    for row, record in enumerate(records):
        for key, value in _fields(record):
            if key not in columns:
                size_limits.check_shape(len(records), len(columns) + 1)
                columns[key] = [""] * len(records)
            columns[key][row] = value
    return columns


def _from_rows(rows: list[list[Any]], names: list[Any]) -> dict[Key, list[str]]:
    width = max(map(len, rows))
    size_limits.check_shape(len(rows), width)
    if not names and rows[0] and not any(re.match(r"-?\d", _text(cell)) for cell in rows[0]):
        names, rows = rows[0], rows[1:]
    if not names and rows[0] and _is_stamp(_text(rows[0][0])):
        names = ["time"]
    named = [*map(_text, names), *(f"column {at + 1}" for at in range(len(names), width))]
    return {
        (name,) if named.count(name) == 1 else (str(at + 1), name): [
            _text(row[at]) if at < len(row) else "" for row in rows
        ]
        for at, name in enumerate(named)
    }


def _from_keyed(series: dict[str, dict[str, Any]]) -> dict[Key, list[str]]:
    keys = list({key: None for values in series.values() for key in values})
    size_limits.check_shape(len(keys), len(series))
    columns: dict[Key, list[str]] = {("key", "time"): keys} if _is_stamp(keys[0]) else {}
    return columns | {(name,): [_text(values.get(key)) for key in keys] for name, values in series.items()}


def _from_arrays(node: dict[str, Any], times: Key) -> dict[Key, list[str]]:
    arrays = {name: value for name, value in node.items() if isinstance(value, list) and _is_flat(value)}
    columns: dict[Key, list[str]] = {(name,): list(map(_text, value)) for name, value in arrays.items()}
    clocks = (cells for key, cells in columns.items() if _tells_time(key, cells, times))
    clock = max(clocks, key=len, default=None)
    if clock is None:
        # PVWatts gives a typical year's hours with no stamps.
        hours = {key: cells for key, cells in columns.items() if len(cells) == _HOURS_A_YEAR}
        return hours and {("hour of year",): list(map(str, range(_HOURS_A_YEAR))), **hours}
    for (name,), cells in columns.items():
        if len(clock) / 2 < len(cells) != len(clock) > 3:
            raise InputError(f"The array {name!r} has {len(cells):,} values for {len(clock):,} times.")
    return {key: cells for key, cells in columns.items() if len(cells) == len(clock)}


def _tells_time(key: Key, cells: list[str], times: Key) -> bool:
    """`times` are the names that the user gave, in lower case."""
    first = next(filter(None, cells), "")
    named = DATE_WORD.search(words(key[-1])) or re.search(r"\b(hour|year|period)\b", words(key[-1]))
    if key[-1].casefold() in times or looks_like_date(first) or (named and first[:1].isdigit()):
        return True
    # Long numbers under any other name may be codes, unless they are whole minutes and differ.
    opening = set(cells[:200])
    return len(opening) > 2 and all(_UNIX_TIME.fullmatch(cell) and float(cell) % 60 == 0 for cell in opening)


def _own_table(node: Any, name: str, times: Key) -> dict[Key, list[str]]:
    if isinstance(node, list):
        if all(isinstance(item, dict) for item in node):
            return _from_records(node)
        return _from_rows(node, []) if all(isinstance(row, list) and _is_flat(row) for row in node) else {}
    if _is_keyed(node):
        if _is_flat(node.values()):
            return _from_keyed({name: node})
        if all(isinstance(record, dict) for record in node.values()):
            stamps: dict[Key, list[str]] = (
                {("key", "time"): list(node)} if _is_stamp(next(iter(node))) else {}
            )
            return stamps | _from_records(list(node.values()))
    if keyed := {key: value for key, value in node.items() if _is_keyed(value) and _is_flat(value.values())}:
        return _from_keyed(keyed)
    rows, names, index = node.get("data"), node.get("columns"), node.get("index")
    if isinstance(names, list) and isinstance(rows, list) and {type(row) for row in rows} == {list}:
        dated = isinstance(index, list) and len(index) == len(rows) and _is_stamp(_text(index[0]))
        return ({("key", "time"): list(map(_text, node["index"]))} if dated else {}) | _from_rows(rows, names)
    return _from_arrays(node, times)


def _blocks(node: Any, path: Key, times: Key) -> list[_Block]:
    """Every table with a time in it, at or below a node."""
    if not isinstance(node, dict | list) or not node:
        return []
    own = _own_table(node, path[-1] if path else "value", times)
    timed = len(own) > 1 and any(_tells_time(key, cells, times) for key, cells in own.items())
    found = [_Block(path, own)] if timed else []
    if isinstance(node, list):
        holders = (item for item in node if isinstance(item, dict) and not _is_flat(item.values()))
        inner = [block for item in holders for block in _blocks(item, path, times)]
        # A lone record within each row is a part of that row, unless others like it make a table.
        tables = {block.path for block in inner if len(block) > timed}
        around = {key: cells for key, cells in own.items() if (*path, *key[:-1]) not in tables}
        is_table = any(_tells_time(key, cells, times) for key, cells in around.items())
        return (found if is_table else []) + [block for block in inner if block.path in tables]
    if not timed:
        found = [block for name, child in node.items() for block in _blocks(child, (*path, name), times)]
    facts = {(*path, *key): value for key, value in _fields(node)} if found else {}
    for block in found:
        block.facts = facts | block.facts
    return found


def _choose(blocks: list[_Block], form: str, wanted: str | int | None, notes: Notes) -> list[_Block]:
    """The blocks that make up the table asked for, or else the one that dwarfs the others."""
    tables: dict[str, list[_Block]] = {}
    for block in blocks:
        tables.setdefault(".".join(block.path) or "top", []).append(block)
    if not tables:
        raise NoSeriesError(
            f"This {form} holds no series: no list of records or arrays with a time in it. "
            f"If a field tells the time, name it with {option('time_column')}."
        )
    if wanted is not None:
        if str(wanted) not in tables:
            raise unknown("sheet", wanted, tables)
        return tables[str(wanted)]
    rows = {name: sum(map(len, parts)) for name, parts in tables.items()}
    large = [name for name in rows if 5 * rows[name] > max(rows.values())]
    if len(large) > 1:
        raise InputError(
            f"The {form} holds several tables: {listing(large)}. Choose one with {option('sheet')}."
        )
    if len(tables) > 1:
        notes.add(f"The longest table, {large[0]!r}, was read; {option('sheet')} selects another.")
    return tables[large[0]]


def _short_names(keys: list[Key]) -> list[str]:
    counts = Counter(key[-1] for key in keys)
    return [key[-1] if counts[key[-1]] == 1 else " ".join(key) for key in keys]


def _stated_unit(name: str, facts: dict[Key, str]) -> str:
    """The unit under {"hourly_units": {NAME: …}} or under {NAME: {"units": …}}."""
    for key, value in facts.items():
        if name in key[-2:] and any(part != name and re.search(r"(?i)units?$", part) for part in key[-2:]):
            return "" if re.fullmatch(r"iso8601|unixtime|", value) else f" ({value})"
    return ""


def document_table(
    document: object, form: str, options: Options, notes: Notes
) -> tuple[list[str], list[str], list[list[str]]]:
    """The remarks beside the table of a "JSON" or "XML" document, its names, and its columns."""
    times = tuple(name.casefold() for name in options.time_names)
    try:
        blocks = _choose(_blocks(document, (), times), form, options.sheet, notes)
    except RecursionError:
        raise InputError(f"This {form} is nested too deeply to be a table.") from None
    facts = blocks[0].facts
    own = list({key: None for block in blocks for key in block.columns})
    differing = {key for key in facts if any(block.facts.get(key) != facts[key] for block in blocks)}
    labels = [
        key
        for key, name in zip(facts, _short_names(list(facts)), strict=True)
        if key[-1] not in (name for *_, name in own)
        and (_ABOUT_VALUES.fullmatch(name) or key in differing or name.casefold() in times)
    ]
    size_limits.check_shape(sum(map(len, blocks)), len(own) + len(labels))
    columns = [[cell for b in blocks for cell in b.columns.get(key) or [""] * len(b)] for key in own]
    columns += [[cell for b in blocks for cell in [b.facts.get(key, "")] * len(b)] for key in labels]
    if facts.get(("next",)):
        notes.caveat("This is one page of a longer answer. Save the other pages too, and name all the files.")
    remarks = [
        f"{key[-2] if key[-1] == 'value' and len(key) > 1 else key[-1]}: {value}"
        for key, value in facts.items()
        if value and key not in labels
    ]
    names = _short_names(own + labels)
    names[: len(own)] = [name + _stated_unit(name, facts) for name in names[: len(own)]]
    return remarks[:_MOST_REMARKS], names, columns
