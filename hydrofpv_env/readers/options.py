"""The one list of the options that settle what a file leaves open. docs/data-files.md describes them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self, TypeVar

import pandas as pd

from hydrofpv_env.errors import unknown
from hydrofpv_env.readers.cells.date_column import DATE_ORDERS
from hydrofpv_env.readers.cells.measures import clean
from hydrofpv_env.readers.cells.numbers import DECIMAL_MARKS
from hydrofpv_env.readers.cells.time_format import compile_format
from hydrofpv_env.readers.zones import get_zone

_CHOICES = {"date_order": DATE_ORDERS, "stamp": ("start", "end"), "decimal": DECIMAL_MARKS}
_Reader = TypeVar("_Reader", bound=Callable[..., object])


@dataclass(frozen=True, kw_only=True, eq=False)
class TableOptions:
    """Those that apply to any table with times in it. A wrong one is refused before any file is opened."""

    timezone: str | None = None
    date_order: str | None = None
    stamp: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    time_column: str | None = None
    time_format: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise unknown(name, getattr(self, name), choices)
        if self.timezone is not None:
            get_zone(self.timezone)
        if self.time_format is not None:
            compile_format(self.time_format)


TABLE_OPTIONS = tuple(field.name for field in fields(TableOptions))
SERIES_OPTIONS = ("column", "node", "unit", *TABLE_OPTIONS)
FORECAST_OPTIONS = (*SERIES_OPTIONS, "issued_column", "end_column")


@dataclass(frozen=True, kw_only=True, eq=False)
class Options(TableOptions):
    """All that a user may say of a series or a forecast, and what the caller knows besides."""

    column: str | None = None
    node: str | None = None
    unit: str | None = None
    issued_column: str | None = None
    end_column: str | None = None
    default_timezone: str | None = None
    # Rows that start at this time or later are left unread. Without a zone, it is on the file's clock.
    until: pd.Timestamp | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.node is not None:
            object.__setattr__(self, "node", str(self.node))  # TOML gives a station's number as an integer
        if self.default_timezone is not None:
            get_zone(self.default_timezone)

    @classmethod
    def of(cls, given: Mapping[str, Any], known: Sequence[str]) -> Self:
        """The keywords of a reader that takes the `known` options and `default_timezone`."""
        for name in given.keys() - {*known, "default_timezone"}:
            raise unknown("option", name, known)
        return cls(**given)

    @property
    def time_names(self) -> tuple[str, ...]:
        """The names in `time_column`, which has commas between them."""
        return tuple(map(clean, str(self.time_column).split(","))) if self.time_column else ()


def taking(names: Sequence[str], **own_types: object) -> Callable[[_Reader], _Reader]:
    """Spells out a reader's `**options` in its signature, for `help`, editors and the API reference.

    `own_types` are the types of those that `Options` lacks, or has in another form.
    """

    def spell_out(reader: _Reader) -> _Reader:
        signature = inspect.signature(reader)
        *own, _ = signature.parameters.values()
        types = {field.name: field.type for field in fields(Options)} | own_types
        more = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=types[name])
            for name in (*names, "default_timezone")
        ]
        vars(reader)["__signature__"] = signature.replace(parameters=[*own, *more])
        return reader

    return spell_out
