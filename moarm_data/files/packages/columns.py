"""A table's columns as a package stores them, each with what the file is to declare of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.values import as_seconds, content, from_seconds, gaps_of, zone_of
from moarm_data.errors import warn
from moarm_data.files.contents import Contents
from moarm_data.files.packages.variables import SAS, SPSS, STATA, Variable

MOST_VALUE_LABEL = {SPSS: 120, STATA: 32_000}  # bytes


@dataclass
class Column:
    name: str
    cells: pd.Series
    declared: dict[str, Any] = field(default_factory=dict)  # by the names of pyreadstat's options


def stored_columns(
    table: Contents, versions: Sequence[pd.DataFrame], package: str, several: bool
) -> list[Column]:
    """Each holds the versions one below another. If there are `several`, the first is the input."""
    changed = np.vstack([table.changed(version) for version in versions])
    variables = table.dataset.variables if table.dataset else []
    is_own = table.dataset is not None and table.dataset.package == package
    labels, columns = table.labels, []
    for position, name in enumerate(map(str, table.frame.columns)):
        values = pd.concat([version.iloc[:, position] for version in versions], ignore_index=True)
        where = changed[:, position]
        variable = variables[position].taking(values[where]) if variables[position:] else None
        if variable and is_own:
            column = _as_declared(table, variable, values, where)
        elif variable and variable.codes and _can_label(variable, package):
            column = Column(name, variable.store(values))
        else:
            column = Column(name, _plain(values))
        if variable and not is_own and _can_label(variable, package):
            column.declared["variable_value_labels"] = _whole_codes(variable)
        if several and package == STATA and where.any():
            _for_mi_import(column, where.reshape(len(versions), -1))
        column.declared["column_labels"] = labels.get(name)
        columns.append(column)
    return columns


def _as_declared(
    table: Contents, variable: Variable, values: pd.Series, changed: np.ndarray
) -> Column:
    """For the package that the table came from: what it stored, but for the `changed` cells."""
    assert table.dataset
    name, package, about = str(values.name), table.dataset.package, table.dataset.about
    own = table.among_added(variable.stored.to_numpy(dtype=object), np.nan)
    cells = pd.Series(np.tile(own, len(values) // len(own)), dtype=object)
    cells[changed] = variable.store(values[changed]).to_numpy(dtype=object)
    declared = {"variable_format": about.original_variable_types.get(name)}
    if variable.is_text:
        cells = _texts(cells)
        width = about.variable_storage_width[name]
        if cells.map(str.encode).map(len).max() > width:
            del declared["variable_format"]  # which would show a longer fill cut short
        elif package == SPSS:  # its width is that of its longest text
            cells[0] += " " * (width - len(cells[0].encode()))
    elif package == STATA:
        # Letters such as .b stay. A column that mixes ints and floats would become text.
        cells = cells.map(lambda cell: cell if isinstance(cell, str) else float(cell))
        letters = {code for code in (*cells.unique(), *variable.labels) if isinstance(code, str)}
        declared["missing_user_values"] = sorted(letters)
    else:
        cells = pd.to_numeric(cells, errors="coerce").astype(float)
    if package != SAS:
        declared["variable_value_labels"] = variable.labels
    if package == SPSS:
        declared["missing_ranges"] = variable.ranges
        declared["variable_measure"] = variable.measure
        declared["variable_display_width"] = about.variable_display_width.get(name)
    return Column(name, cells, declared)


def _plain(values: pd.Series) -> pd.Series:
    """As numbers, dates or else text."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    held, gaps = content(values), gaps_of(values)
    if gaps.all() and held not in ("text", "date"):
        return pd.Series(np.nan, values.index)
    if held == "date" and not zone_of(values):
        # pyreadstat takes any date in whole seconds for 1970, so all are given in microseconds.
        return from_seconds(np.nan_to_num(as_seconds(values, None))).mask(gaps)
    if held == "number" or pd.api.types.infer_dtype(values[~gaps]) == "boolean":
        numbers = values.astype(object).mask(gaps, np.nan).astype(float)
        is_whole = pd.api.types.infer_dtype(values[~gaps]) == "integer"
        if not (is_whole and numbers.abs().max() >= 2**53):  # a float would lose digits
            return numbers
    return _texts(values)


def _texts(values: pd.Series) -> pd.Series:
    """All three packages hold a gap as an empty text."""
    return values.astype(object).mask(gaps_of(values), "").map(str).astype(object)


def _can_label(variable: Variable, package: str) -> bool:
    """Whether another package can hold this variable's codes and all of their labels."""
    if package == SAS or variable.is_text:
        return False
    labels = variable.value_labels
    are_short = all(len(text.encode()) <= MOST_VALUE_LABEL[package] for text in labels.values())
    return are_short and (not variable.codes or len(_whole_codes(variable)) == len(labels))


def _whole_codes(variable: Variable) -> dict[int, str]:
    labels = variable.value_labels.items()
    return {int(code): text for code, text in labels if code % 1 == 0 and abs(code) < 2**31 - 100}


def _for_mi_import(column: Column, changed: np.ndarray) -> None:
    """Stata takes a column for imputed only if it is numeric, and its fills lie over a plain `.`.

    `changed` has a row for each table.
    """
    cells = column.cells
    if "missing_user_values" in column.declared:
        is_filled = np.tile(changed.any(0), len(changed))
        if (is_letter := is_filled & cells.map(lambda cell: isinstance(cell, str))).any():
            column.cells = cells.mask(is_letter, np.nan)
            warn(
                f"Stata imputes only where a value is '.', so the codes such as .a that were filled"
                f" in {column.name!r} are written as that."
            )
    elif cells.dtype == object:
        codes, levels = pd.factorize(cells.mask(cells == ""), sort=True)
        column.cells = pd.Series(codes + 1.0).mask(codes < 0)
        column.declared = {"variable_value_labels": dict(enumerate(levels, 1))}
