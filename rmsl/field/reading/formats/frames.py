"""pandas DataFrames and Parquet files."""

import io
import json

import pandas as pd

from rmsl.field.reading.source import Source
from rmsl.field.reading.tables import Table, check_bytes, check_size, table_of


def frame_table(frame: pd.DataFrame, format: str = "DataFrame") -> Table:
    """Rows count from 0, as `iloc` does. An index with names or times is a column too."""
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex):
        names = [name or ("time" if frame.index.nlevels == 1 else "level") for name in frame.index.names]
        frame = frame.rename_axis(names).reset_index(allow_duplicates=True)
    if frame.columns.empty:
        raise ValueError("the table has no columns")
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame]
    return table_of(header, frame, range(len(frame)), format)


def read_parquet(source: Source) -> Table | None:
    if not source.data.startswith(b"PAR1"):
        return None
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        metadata = pq.read_metadata(io.BytesIO(source.data))
        groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
        check_bytes(sum(group.total_byte_size for group in groups))
        check_size((rows := sum(group.num_rows for group in groups)) * metadata.num_columns)
        check_bytes(rows * sum(max(column.length, 0) for column in metadata.schema))  # values of fixed width
        flat = [column.path for column in metadata.schema if not column.max_repetition_level]
        # With dictionary encoding, a long string that repeats in every row is in memory only once.
        table = pq.ParquetFile(io.BytesIO(source.data), read_dictionary=flat).read(flat, use_threads=False)
        table.validate(full=True)
        frame = table.flatten().to_pandas(use_threads=False)
    except (pa.ArrowException, OSError, UnicodeError, json.JSONDecodeError, KeyError, TypeError) as error:
        raise ValueError(f"the Parquet file is damaged, or of a kind that is not read: {error}") from None
    return frame_table(frame, "Parquet")
