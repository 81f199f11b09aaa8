"""What callers hand in as the frame that a model reads, and what a pipeline gets back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.containers import as_frame, has_names, is_records
from moarm_data.columns.far_codes import without_far_codes
from moarm_data.columns.few_rows import MOST_ROWS
from moarm_data.columns.schema import positions_of
from moarm_data.columns.values import gaps_of
from moarm_data.errors import InputError, listed, unknown_column
from moarm_data.meaning.dtypes import fitted_dtypes, number_names
from moarm_data.meaning.structure import Structure


def frame_for(structure: Structure, X: Any, kinds: Any, partial: bool = False) -> pd.DataFrame:
    """With a gap for each code such as -999. If `partial`, some columns may be left out."""
    frame = _with_numbers(structure, _named(structure, X, partial))
    # In a pipeline, or among few rows, one row's fills must not depend on the others.
    search = not structure.origin.is_step and len(frame) > MOST_ROWS
    return without_far_codes(frame, kinds, structure.origin.reading.get("codes", {}), search)


def _named(structure: Structure, X: Any, partial: bool) -> pd.DataFrame:
    """Columns without names are matched by position."""
    names = structure.names
    if is_records(X):
        return _from_records(structure, [X] if isinstance(X, Mapping) else X)
    frame = as_frame(X)
    if not (has_names(X) and (isinstance(X, pd.DataFrame) or is_named(structure))):
        if frame.shape[1] != len(names):
            raise InputError(
                f"X has {frame.shape[1]} features, but Imputer is expecting "
                f"{len(names)} features as input."
            )
        frame = frame.set_axis(names, axis=1)
    elif partial:
        own = {*map(str, frame.columns)}
        if 0 < len(absent := [name for name in names if str(name) not in own]) < len(names):
            frame = frame.copy()
            frame[absent] = None
    return frame


def is_named(structure: Structure) -> bool:
    return all(isinstance(name, str) for name in structure.names)


def _from_records(structure: Structure, records: Any) -> pd.DataFrame:
    """A key that is left out is a gap, so one that the model lacks is taken for a slip."""
    panel, names = structure.panel, [*structure.names]
    names += [n for n in (panel.names if panel else ()) if n not in map(str, names)]  # an index's
    rows = [{str(key): value for key, value in record.items()} for record in records]
    if strangers := {key for row in rows for key in row} - {*map(str, names)}:
        raise unknown_column(min(strangers), names)
    frame = as_frame([{name: row.get(str(name)) for name in names} for row in rows])
    # LightGBM, for one, takes labels only in the dtype that it was fitted with.
    labels = {name for name, dtype in fitted_dtypes(structure).items() if dtype == "category"}
    return frame.astype({n: "category" for n in names if str(n) in labels}) if labels else frame


def _with_numbers(structure: Structure, frame: pd.DataFrame) -> pd.DataFrame:
    """A column of nothing but None has no dtype to keep, and holds numbers if the model's did."""
    objects = [at for at, dtype in enumerate(frame.dtypes.tolist()) if dtype is np.dtype(object)]
    numbers = number_names(structure) if objects else set()
    objects = [at for at in objects if str(frame.columns[at]) in numbers]
    if empty := [at for at in objects if len(frame) and frame.iloc[:, at].isna().all()]:
        frame = frame.copy()
        for at in empty:
            frame.isetitem(at, np.full(len(frame), np.nan))
    return frame


def indicator_names(structure: Structure, names: Any) -> list[str]:
    """For the columns that had gaps in fitting, as scikit-learn calls them."""
    return [f"missingindicator_{names[position]}" for position, *_ in structure.origin.gaps]


def with_indicators(
    structure: Structure, frame: pd.DataFrame, filled: pd.DataFrame, names: list[str]
) -> pd.DataFrame:
    if taken := [name for name in names if name in frame.columns]:
        raise InputError(f"add_indicator adds {listed(taken)}, which the table has. Rename it.")
    positions = positions_of(frame, structure.names)
    dtype = np.float32 if (filled.dtypes == np.float32).all() else np.float64
    gaps = [gaps_of(frame.iloc[:, positions[position]]) for position, *_ in structure.origin.gaps]
    added = pd.DataFrame(dict(zip(names, gaps, strict=True)), filled.index, dtype=dtype)
    result = pd.concat([filled, added], axis=1)
    result.attrs = filled.attrs
    return result


def in_fitted_order(frame: pd.DataFrame, names: list[Any], with_others: bool) -> pd.DataFrame:
    """`with_others`, the columns that the model lacks follow its own."""
    if frame.columns.tolist() == names:
        return frame
    positions = positions_of(frame, names)
    if with_others:
        positions += sorted({*range(frame.shape[1])} - {*positions})
    return frame.iloc[:, positions]
