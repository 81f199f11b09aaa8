"""What a script is warned of. The apps and commands show the same in their own summaries."""

import numpy as np
import pandas as pd

from moarm_data.columns.column import Passed
from moarm_data.columns.kinds import EMPTY
from moarm_data.columns.schema import Schema
from moarm_data.columns.values import shown
from moarm_data.errors import InputError, counted, listed, warn
from moarm_data.meaning.dataset import Dataset
from moarm_data.meaning.structure import Structure


def of_known_cells(data: Dataset) -> None:
    """Those that can't be used, and those that break a rule."""
    structure, given, frame = data.structure, data.rows, data.wide
    structure.schema.warn_of_unusable(frame, given, data.verdicts.gaps)
    lines = [
        f"{str(rule)!r} in {counted(int(rows.sum()), 'row')}, at index"
        f" {listed(frame.index[rows], 10)}"
        for rule in structure.rules
        if (rows := rule.broken(given.raw, given.places)).any()
    ]
    if lines:
        more = f"; and {counted(len(lines) - 10, 'more rule')}" * (len(lines) > 10)
        warn(
            f"Known cells, which stay as they are, break {'; '.join(lines[:10])}{more}.",
            for_scripts=True,
        )


def set_aside(schema: Schema, mistyped: np.ndarray, frame: pd.DataFrame) -> None:
    if not mistyped.any():
        return
    rows, elements = np.nonzero(mistyped)
    positions = schema.positions(frame, schema.elements)
    cells = [
        f"{schema.elements[element].name} = {shown(frame.iat[row, positions[element]])}"
        for row, element in zip(rows, elements, strict=True)
    ]
    warn(
        f"With {listed(cells)}, a found rule would give a fill far outside its column. Such a value"
        " may be mistyped, so it stays, but the fills of its row don't use it. To make the rule"
        " hold everywhere, give it yourself."
    )


def guesses(structure: Structure) -> None:
    if coded := [
        f"{c.name!r} ({', '.join(f'{v:.15g}' for v in c.codes)})"
        for c in structure.schema.elements
        if c.codes
    ]:
        warn(
            f"Some values look like codes for 'no answer' in {', '.join(coded[:20])}. They are"
            " kept, but never given as a fill. To have them filled, make them gaps; if they are"
            " real values, name the column in kinds.",
            for_scripts=True,
        )


def require_something_to_learn(schema: Schema) -> None:
    """And say which columns the network won't learn from."""
    passed = [column for column in schema.columns if isinstance(column, Passed)]
    if not schema.elements:
        reasons = "; ".join(f"{column.name!r}: {column.reason}" for column in passed[:5])
        raise InputError(
            f"No column can be modelled ({reasons}). Add data, or set a column's kind."
        )
    if empty := [column.name for column in passed if column.reason == EMPTY]:
        warn(f"There is no value to learn from in {listed(empty)}: left as it is.")


def of_outliers(schema: Schema, outliers: np.ndarray) -> None:
    """Say how many cells of each column the network won't learn from."""
    for column, count in zip(schema.elements, outliers.sum(0).tolist(), strict=True):
        if count:
            warn(
                f"Column {column.name!r} has {counted(count, 'value')} far from all others: kept,"
                " but not learned from."
            )
