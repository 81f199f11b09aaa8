"""Arrays, polars frames and Arrow tables as DataFrames, and back."""

from collections.abc import Mapping
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_list_like
from scipy.sparse import issparse
from sklearn.utils import check_array

from moarm_data.errors import InputError
from moarm_data.storage import require_columns


def is_lazy(X: Any) -> bool:
    return not isinstance(X, pd.DataFrame) and hasattr(X, "map_partitions")


def _as_narwhals(X: Any) -> Any:
    """None for all but a polars frame or an Arrow table."""
    native = pa.table(X) if isinstance(X, pa.RecordBatch) else X
    is_known = nw.dependencies.is_polars_dataframe(native) or isinstance(native, pa.Table)
    try:
        return nw.from_native(native, eager_only=True) if is_known else None
    except nw.exceptions.DuplicateError:
        raise InputError("Two columns of this table have one name. Rename one.") from None


def has_names(X: Any) -> bool:
    return isinstance(X, pd.DataFrame) or _as_narwhals(X) is not None


def is_records(X: Any) -> bool:
    """A dict for one row, or a list of them, as JSON gives."""
    rows = X if isinstance(X, list | tuple) else [X]
    return len(rows) > 0 and all(isinstance(row, Mapping) and not issparse(row) for row in rows)


def as_frame(X: Any) -> pd.DataFrame:
    frame = _as_frame(X)
    require_columns(frame.shape[1])
    return frame


def _as_frame(X: Any) -> pd.DataFrame:
    if is_lazy(X):
        raise InputError(
            "Only transform takes a Dask frame. Pass a sample of it:"
            " frame.sample(frac=0.01).compute()."
        )
    if isinstance(X, pd.DataFrame):
        return X
    if is_records(X):
        rows = [X] if isinstance(X, Mapping) else X
        if many := [key for row in rows for key, value in row.items() if is_list_like(value)]:
            raise InputError(
                f"A dict is one row, but {many[0]!r} holds several values. Pass a list of dicts,"
                " or a DataFrame."
            )
        return pd.DataFrame([*map(dict, rows)])
    if (given := _as_narwhals(X)) is not None:
        return pd.DataFrame({column.name: _as_series(column) for column in given.iter_columns()})
    if isinstance(X, np.ma.MaskedArray):
        X = pd.DataFrame(X.data).mask(np.ma.getmaskarray(X)).to_numpy() if X.ndim == 2 else X.data
    try:
        # As text, a list's numbers and NaN would become words.
        mixed = isinstance(X, list) and np.asarray(X).dtype.kind == "U"
        array = check_array(X, dtype=object if mixed else None, ensure_all_finite=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"Expected a DataFrame or a 2-D array. {error}") from None
    return pd.DataFrame(array, dtype=object if array.dtype == object else None)


def _as_series(column: Any) -> pd.Series:
    kind = column.dtype
    if kind in (nw.Int128, nw.UInt128):  # Arrow has neither
        return pd.Series(column.to_list(), dtype=object)
    if kind.is_integer() or kind == nw.Boolean:  # with gaps they'd become floats, and lose digits
        return pd.Series(pd.arrays.ArrowExtensionArray(column.to_arrow()))
    if kind in (nw.Categorical, nw.Enum) and column.implementation.is_polars():
        texts = column.cast(nw.String).to_pandas()  # their own form needs a recent pyarrow
        return texts.astype(pd.CategoricalDtype(getattr(kind, "categories", None)))
    return column.to_arrow().to_pandas()


def like(X: Any, frame: pd.DataFrame) -> Any:
    """`frame` in the container that `X` came in. Dicts come back as a DataFrame."""
    if isinstance(X, pd.DataFrame) or is_records(X):
        return frame
    if (given := _as_narwhals(X)) is None:
        return frame.to_numpy(copy=True)
    # Under a model that was fitted without names, the columns are numbered.
    frame = frame.rename(columns=dict(enumerate(given.columns)))
    columns = {
        name: _column_like(given[name], series) if name in given.columns else series.to_numpy()
        for name, series in frame.items()
    }
    return type(X).from_pydict(columns) if hasattr(X, "from_pydict") else type(X)(columns)


def _column_like(column: Any, series: pd.Series) -> Any:
    native = column.to_native()
    if column.dtype in (nw.Int128, nw.UInt128):
        return type(native)([None if pd.isna(v) else int(v) for v in series], dtype=native.dtype)
    values, kind = pa.array(series, from_pandas=True), getattr(native, "type", None)
    if kind is None:
        values, kind = type(native)(values), native.dtype
    if str(kind).lower() == "null":  # a column of nothing but None has no type to keep
        return values
    try:
        return values.cast(kind)
    except Exception:  # each library has its own errors for a type that can't hold the fills
        return values


def as_polars(frame: pd.DataFrame) -> Any:
    return nw.from_native(frame.infer_objects(), eager_only=True).to_polars()
