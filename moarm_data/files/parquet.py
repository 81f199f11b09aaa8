"""Parquet files, whose columns come with their types."""

import io

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from moarm_data.columns.values import content
from moarm_data.errors import InputError
from moarm_data.storage import require_columns, require_size

PARQUET_START = b"PAR1"


def _text_bytes(data: bytes, file: pq.ParquetFile) -> int:
    """A text is stored once however often it occurs, so the file's own sizes don't tell this."""
    texts = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
    names = [name for name in texts if name in file.schema_arrow.names]
    table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=names).read(names)
    return sum(
        pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        for column in table.columns
        for chunk in column.chunks
        if isinstance(chunk, pa.DictionaryArray)
    )


def read_parquet(data: bytes) -> pd.DataFrame:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        require_columns(about.num_columns)
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        require_size(max(unpacked, 8 * about.num_rows * about.num_columns), "Unpacked, the file")
        require_size(_text_bytes(data, file), "Unpacked, the file")
        table = file.read()
        table.validate(full=True)
        frame = table.to_pandas()
        for field, column in zip(table.schema, table.columns, strict=True):
            # pandas would turn whole numbers with gaps into floats, and lose digits.
            if pa.types.is_integer(field.type) and column.null_count and field.name in frame:
                frame[field.name] = pd.array(column.to_pandas(integer_object_nulls=True))
            elif pa.types.is_decimal(field.type) and field.name in frame:  # to keep its precision
                frame[field.name] = pd.arrays.ArrowExtensionArray(column)
        return frame
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the parser fails in many ways on a broken file
        raise InputError("This Parquet file is damaged. Copy or export it again.") from error


def write_parquet(frame: pd.DataFrame) -> bytes:
    mixed = [name for name, series in frame.items() if _is_mixed(series)]
    frame.astype(dict.fromkeys(mixed, "string")).to_parquet(file := io.BytesIO())
    return file.getvalue()


def _is_mixed(series: pd.Series) -> bool:
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.dtype.categories.to_series()
    if series.dtype != object or content(series) != "label":
        return False
    return bool(series.dropna().map(type).nunique() > 1)
