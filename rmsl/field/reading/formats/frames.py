"""pandas DataFrames and Parquet files."""

import io
import json

import numpy as np
import pandas as pd

from rmsl.field.reading.source import Source
from rmsl.field.reading.tables import TextTable, as_text, check_bytes, check_size


def frame_table(frame: pd.DataFrame, format: str = "DataFrame") -> TextTable:
    """The table as text, so that it is parsed like a file. Rows count from 0, as `iloc` does."""
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        names = [name or ("time" if frame.index.nlevels == 1 else "level") for name in frame.index.names]
        frame = frame.rename_axis(names).reset_index(allow_duplicates=True)
    check_size(frame.size)
    if frame.columns.empty:
        raise ValueError("the table has no columns")
    header = [as_text(" ".join(map(str, name)) if isinstance(name, tuple) else name) for name in frame]
    cells = np.column_stack([_column_text(column) for _, column in frame.items()])
    check_bytes(sum(map(len, cells.flat)))  # a long string that is stored once may repeat in every row
    return TextTable(header=header, cells=cells, rows=np.arange(len(frame)), format=format)


def _column_text(column: pd.Series) -> np.ndarray:
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # lists or dictionaries
        return np.full(len(column), "", dtype=object)
    values = distinct.tolist()
    if str(column.dtype).lower() == "float32":
        values = [float(str(np.float32(value))) for value in values]
    # A column of whole numbers turns to floats when one is missing, and tag 7 must not become tag 7.0.
    whole = [int(v) if isinstance(v, float) and v.is_integer() and abs(v) < 2**63 else v for v in values]
    return np.array([*map(as_text, whole), ""], dtype=object)[codes]


def read_parquet(source: Source) -> TextTable | None:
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
