"""The rows of a Parquet file, read by pyarrow."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from hydrofpv_env.errors import InputError, require_extra
from hydrofpv_env.readers.notes import NoSeriesError, Notes, listing
from hydrofpv_env.support import size_limits

PARQUET_MAGIC = b"PAR1"
_BATCH_ROWS = 4096


def _check_size(metadata: Any) -> None:
    """A few bytes of Parquet can stand for millions of rows, so its footer is asked first."""
    size_limits.check_shape(metadata.num_rows, metadata.num_columns)
    unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    fix = "Export fewer nodes or a shorter period."
    size_limits.check_limit(unpacked, size_limits.MAX_UNPACKED_BYTES, "bytes when unpacked", fix)


def _period_steps(schema: Any) -> dict[str, str]:
    """The step of each column of pandas' periods, which are stored as counts of it."""
    columns = (schema.pandas_metadata or {}).get("columns", [])
    types = {column["field_name"]: str(column["numpy_type"]) for column in columns}
    return {name: kind[len("period[") : -1] for name, kind in types.items() if kind.startswith("period[")}


def _texts(column: Any, period_step: str | None = None) -> list[str]:
    """A column's cells as a CSV file would spell them."""
    import pyarrow as pa

    if period_step:
        counts = column.cast(pa.int64()).fill_null(pd.NaT.value).to_numpy()
        column = pa.array(pd.PeriodIndex.from_ordinals(counts, freq=period_step).to_timestamp())
    if pa.types.is_dictionary(column.type):
        labels = [*_texts(column.dictionary), ""]
        return [labels[-1 if code is None else code] for code in column.indices.to_pylist()]
    if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type):
        times = column.to_pandas()
        return list(times.astype(str).where(times.notna(), ""))
    return ["" if cell in (None, "nan") else cell for cell in column.cast(pa.string()).to_pylist()]


def parquet_rows(content: bytes, notes: Notes) -> Iterator[tuple[int, Sequence[str]]]:
    """The names, and then each row with its number."""
    require_extra("parquet", "pyarrow")
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(io.BytesIO(content))
        _check_size(file.metadata)
        nested = [field.name for field in file.schema_arrow if pa.types.is_nested(field.type)]
        binary = [field.name for field in file.schema_arrow if "binary" in str(field.type)]
        names = [name for name in file.schema_arrow.names if name not in nested + binary]
        if not names:
            raise NoSeriesError("This Parquet file has no column of single values. Save one value a row.")
        if nested or binary:
            notes.caveat(f"Columns of lists, records or bytes were left out: {listing(nested + binary)}.")
        yield 0, names
        # As a dictionary, a text that fills many rows is held once.
        file = ParquetFile(io.BytesIO(content), read_dictionary=names)
        row, steps = 1, _period_steps(file.schema_arrow)
        for batch in file.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
            columns = map(_texts, batch.columns, map(steps.get, batch.schema.names))
            yield from enumerate(zip(*columns, strict=True), start=row)
            row += batch.num_rows
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, OverflowError, NotImplementedError) as error:
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"This Parquet file is damaged or locked ({reason}).") from error
