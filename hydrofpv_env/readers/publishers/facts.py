"""What can be known about a publisher's exports."""

from collections.abc import Callable
from dataclasses import dataclass

from hydrofpv_env.readers.files.grid import Grid
from hydrofpv_env.readers.notes import Notes
from hydrofpv_env.readers.tables.table import Table
from hydrofpv_env.readers.timing.periods import Stamps


@dataclass(frozen=True)
class Publisher:
    """A layout, known by `columns` and `preamble`. Patterns ignore letter case.

    The user's options come before these facts, and so does what the file itself says.
    """

    name: str
    kind: str | None = None
    columns: tuple[str, ...] = ()  # each matches some column's whole name
    preamble: str = ""  # found in the text above the table
    value: str | None = None  # matches the value column's whole name
    unit: str | None = None
    zones: tuple[str, ...] = ()  # the stamps decide between several
    stamp: str | None = None
    date_order: str | None = None
    calendar: str | None = None  # whose days a daily value covers, where the stamp is not their start
    needs: str | None = None  # what `value` stands for, if no other column will do
    main_rows: tuple[tuple[str, str], ...] = ()  # a column of labels, and the label of the series' rows
    rating: str | None = None  # the words before a PV array's rated kW, in the text above the table
    standard_time: bool = False  # whether its clock ignores summer time, in a zone that it does not name
    # Steps for what the general reader cannot know. `repair` sees every file, and leaves others' as they are.
    repair: Callable[[Grid], Grid] | None = None
    tidy: Callable[[Table, Notes], Table] | None = None
    retime: Callable[[Stamps], Stamps] | None = None
