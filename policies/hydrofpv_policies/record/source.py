"""Names a record of releases, and tells one from a policy."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from hydrofpv_env.errors import InputError, unknown
from hydrofpv_env.readers.options import TableOptions

TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".rdb", ".json", ".htm", ".html", ".gz"),
    *(".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".xml", ".parquet"),
)
BEFORE = ("auto", "record", "scenario")


@dataclass(frozen=True, eq=False)
class Record(TableOptions):
    """What a site really released, to score as a policy.

    `evaluate` and `compare` also take a table's path or a pandas object alone. A `Record` adds the options.

    Args:
        releases: a file, a pattern of files, a Series or a DataFrame. A site of several plants needs a
            column named after each, or a column `plant`.
        column: the column of releases, or one for each plant in the site's order.
        node: the label of the rows to read, such as a policy in the file that `evaluate --csv` writes.
        unit: such as "cfs". A pandas object that names no unit is in m³/s. So is such a file, with a
            warning, if its values fit the plant.
        rounding: the step to which the values were rounded, in their own unit. 0 means that they are exact.
            By default their digits tell.
        before: whether the release before each period is the "record"'s or the "scenario"'s. "auto" takes
            the scenario's if the ramps lead from it to the record's first hour in every period.
        timezone: the record's clock. The default is the one that it names, or else the scenario's.
        date_order, stamp, decimal, sheet, encoding, time_column, time_format: as for `read_series`.
    """

    releases: "str | Path | pd.Series[float] | pd.DataFrame"
    _: KW_ONLY
    column: str | Sequence[str] | None = None
    node: str | None = None
    unit: str | None = None
    rounding: float | None = None
    before: str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.releases, str | Path | pd.Series | pd.DataFrame):
            kind = type(self.releases).__name__
            raise InputError(f"A record is a file, a Series or a DataFrame, not a {kind}.")
        if self.before not in BEFORE:
            raise unknown("before", self.before, BEFORE)
        step = self.rounding
        if step is not None and not (isinstance(step, int | float) and 0 <= step < float("inf")):
            raise InputError(f"rounding must be a number from zero up, such as 0.1, not {step!r}.")

    @property
    def is_file(self) -> bool:
        return isinstance(self.releases, str | Path)

    @property
    def name(self) -> str:
        return str(self.releases) if self.is_file else "record"


def names_table(policy: Any) -> bool:
    """Whether this is the path of a table, which no trained agent is."""
    if not isinstance(policy, str | Path):
        return False
    return Path(policy).suffix.lower() in TABLE_SUFFIXES and not Path(policy).is_dir()


def as_record(policy: Any) -> Record | None:
    """The record that a policy stands for, if any."""
    if isinstance(policy, pd.Series | pd.DataFrame) or names_table(policy):
        return Record(policy)
    return policy if isinstance(policy, Record) else None
