"""Columns in the dtypes of the fitted table, where no frame of the caller's shows them."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.column import ANGLE, NUMBER, WHOLE, Category
from moarm_data.meaning.structure import Structure


def fitted_dtypes(structure: Structure) -> dict[str, str]:
    """By name."""
    return dict(zip(map(str, structure.names), structure.origin.dtypes, strict=True))


def number_names(structure: Structure) -> set[str]:
    """Of the columns whose fills are numbers."""
    return {
        structure.long_name(column.name)
        for column in structure.schema.elements
        if (column.coded if isinstance(column, Category) else column.kind in (NUMBER, WHOLE, ANGLE))
    }


def empty_column(dtype: Any, index: pd.Index) -> pd.Series:
    """Of that dtype, or else of one that can hold its values beside gaps."""
    with suppress(TypeError, ValueError, NotImplementedError):
        dtype = pd.api.types.pandas_dtype(dtype)
        if isinstance(dtype, np.dtype) and dtype.kind in "iub":
            dtype = pd.Series([], dtype=dtype).convert_dtypes().dtype
        return pd.Series(None, index, dtype)
    return pd.Series(None, index, object)


def narrowed(series: pd.Series, dtype: Any) -> pd.Series:
    """A filled `empty_column` in its own dtype again. As usual, gaps make integers floats."""
    if not str(dtype).removeprefix("u").startswith(("int", "bool")) or "[" in str(dtype):
        return series
    if not series.hasnans:
        return series.astype(dtype)
    return series if str(dtype) == "bool" else series.astype(float)
