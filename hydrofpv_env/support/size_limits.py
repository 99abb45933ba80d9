"""The largest sites, batches and files that are accepted. Each is far above real use."""

from hydrofpv_env.errors import InputError

MAX_PLANTS = 1_000
MAX_DELAY_H = 720
MAX_CURVE_POINTS = 64
MAX_EPISODE_HOURS = 8_784
MAX_LOOKAHEAD_HOURS = 168
MAX_YEARS = 200
MAX_PLANT_HOURS = 20_000_000
MAX_ENVS = 1_048_576
MAX_BATCH_ENTRIES = 250_000_000
MAX_THREADS = 256

MAX_SCENARIO_BYTES = 5_000_000
MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_FILES = 5_000
MAX_ROWS = 3_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 30_000_000
# In a workbook of which less than a hundredth is filled.
MAX_EMPTY_CELLS = 5_000_000
# The oldest gauge records are longer than any scenario may be.
MAX_RECORD_YEARS = 250


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int, or an error that gives the range."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or not low <= value.__index__() <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value.__index__())


def check_limit(found: float, limit: int, what: str, fix: str) -> None:
    """Refuse a count of `what` that is past its limit."""
    if found > limit:
        raise InputError(f"Too many {what}: {found:,.0f}, and the limit is {limit:,}. {fix}")


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too long, too wide or both."""
    fix = "Export fewer nodes or a shorter period."
    check_limit(rows, MAX_ROWS, "rows", fix)
    check_limit(columns, MAX_COLUMNS, "columns", fix)
    check_limit(rows * columns, MAX_CELLS, "cells", fix)
