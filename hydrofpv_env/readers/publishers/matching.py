"""Tells whose export a file is."""

import re

from hydrofpv_env.readers.files.grid import read_grid
from hydrofpv_env.readers.notes import Notes
from hydrofpv_env.readers.options import Options
from hydrofpv_env.readers.publishers.facts import Publisher
from hydrofpv_env.readers.publishers.gauges import GAUGES
from hydrofpv_env.readers.publishers.markets import MARKETS
from hydrofpv_env.readers.publishers.solar import SOLAR
from hydrofpv_env.readers.tables.finding import find_table
from hydrofpv_env.readers.tables.table import Table

PUBLISHERS = (*MARKETS, *GAUGES, *SOLAR)
GENERAL = Publisher("general table")


def published_table(content: bytes, options: Options, notes: Notes) -> tuple[Table, Publisher]:
    """The file's table with its publisher's quirks undone, and the first publisher whose marks it bears."""
    grid = read_grid(content, notes, options)
    for publisher in PUBLISHERS:
        grid = publisher.repair(grid) if publisher.repair else grid
    table = find_table(grid, notes, options)
    for publisher in PUBLISHERS:
        marked = re.search(publisher.preamble, table.preamble, re.IGNORECASE | re.MULTILINE)
        if marked and all(map(table.matching, publisher.columns)):
            return publisher.tidy(table, notes) if publisher.tidy else table, publisher
    return table, GENERAL
