"""A table of text cells, and the ways to find and read its columns."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import pandas as pd

from hydrofpv_env.readers.cells.measures import clean
from hydrofpv_env.readers.cells.numbers import Numbers, parse_numbers
from hydrofpv_env.readers.notes import Notes

# The column of a table whose values ran across the page, once they are one to a row.
VALUE = "values across the page"


@dataclass(frozen=True)
class Table:
    """Text cells under distinct names, indexed by line number."""

    cells: pd.DataFrame
    preamble: str
    separator: str | None
    # What a row of group names says above each column.
    groups: dict[str, str] = field(default_factory=dict)
    footer: str = ""
    # The columns that VALUE was made of.
    stacked: tuple[str, ...] = ()
    # Columns that are numbered as if they were hours or days, but fit no calendar.
    numbered: tuple[str, ...] = ()
    # The text between the rows, by its line.
    interruptions: dict[int, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    @property
    def remarks(self) -> str:
        """All text around the table."""
        return f"{self.preamble}\n{self.footer}"

    def stated(self, names: str) -> float | None:
        """The number in a remark such as "Latitude (decimal degrees): 45.0" or "Long (deg W), 114.8"."""
        text = self.remarks if self.separator == "," else re.sub(r"(?<=\d),(?=\d)", ".", self.remarks)
        match = re.search(
            rf"(?i)\b(?:{names})\b(?: ?\(([^)]*)\))*[:=,; ]*([-+]?\d+(?:\.\d+)?)(?: ?°? ?([NESW])\b(?!=))?",
            text,
        )
        if match is None:
            return None
        # A side in the name only turns the axis: 105 under "deg W" is west, and -10 is east.
        turned = re.search(r"(?:°|deg\w*) ?[SW]\b", match[1] or "")
        return (
            -abs(float(match[2]))
            if match[3] in ("S", "W", "s", "w")
            else float(match[2]) * (-1 if turned else 1)
        )

    def sample(self, name: str) -> list[str]:
        """Some distinct, non-empty cells from all along a column."""
        distinct = self.cells[name].unique()
        return [cell for cell in distinct[:: len(distinct) // 100 + 1] if cell] or [
            c for c in distinct[:2] if c
        ]

    def matching(self, pattern: str) -> list[str]:
        """The names that match a pattern whole, in any letter case."""
        return [name for name in self.names if re.fullmatch(pattern, name, re.IGNORECASE)]

    def named(self, wanted: str) -> list[str]:
        """The columns that a user may mean: by the whole name, the name without its unit, or its words."""
        text = re.escape(clean(str(wanted)))
        return (
            self.matching(text)
            or self.matching(rf"{text} ?[(\[].*")
            or self.matching(rf"(.*[\W_])?{text}([\W_].*)?")
        )

    def with_cells(self, cells: pd.DataFrame) -> "Table":
        return replace(self, cells=cells)

    def only(self, names: Iterable[str]) -> "Table":
        return self.with_cells(self.cells[list(names)])

    def numbers(self, name: str, notes: Notes, decimal: str | None = None) -> Numbers:
        """A column as numbers."""

        def neighbours() -> Iterator[str]:
            for other in self.names:
                yield from self.sample(other)

        return parse_numbers(
            self.cells[name], notes, decimal=decimal, separator=self.separator, neighbours=neighbours()
        )
