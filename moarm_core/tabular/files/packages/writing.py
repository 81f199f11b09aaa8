"""Writing such a file, with all that its source declared."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from moarm_core.errors import InputError
from moarm_core.tabular.columns.values import content
from moarm_core.tabular.files.contents import Contents
from moarm_core.tabular.files.packages.reading import READSTAT
from moarm_core.tabular.files.packages.variables import SAS, SPSS, STATA

PACKAGES = {"sav": SPSS, "zsav": SPSS, "dta": STATA, "xpt": SAS}
# The columns by which each package knows completed tables: the table's number, and the row's.
INDEX_NAMES = {SPSS: ["Imputation_"], STATA: ["_mj", "_mi"], SAS: ["_Imputation_"]}


def write_dataset(
    table: Contents, versions: Sequence[pd.DataFrame], form: str, several: bool
) -> bytes:
    import pyreadstat

    package, rows = PACKAGES[form], len(table.frame)
    numbers = np.arange(len(versions) + 1, dtype=np.int32)
    if several and package == SAS:  # its procedures expect no incomplete table
        numbers = numbers[1:]
    elif several:
        versions = [table.frame, *versions]
    stored = pd.concat(
        [_stored(table, version, package) for version in versions], ignore_index=True
    )
    if several:
        index = numbers.repeat(rows), np.tile(np.arange(1, rows + 1, dtype=np.int32), len(numbers))
        stored = pd.concat(
            [pd.DataFrame(dict(zip(INDEX_NAMES[package], index, strict=False))), stored], axis=1
        )
    options = _declarations(table, package)
    if several and package == SPSS:
        (name,) = INDEX_NAMES[SPSS]
        for option, value in (
            ("column_labels", "Imputation Number"),
            ("variable_value_labels", {0: "Original data"}),
            ("variable_measure", "nominal"),
            ("variable_format", "F4.0"),
        ):
            options[option] = options.get(option, {}) | {name: value}
    if package == SPSS:
        options["compress" if form == "zsav" else "row_compress"] = True
    write: Any = {
        SPSS: pyreadstat.write_sav,
        STATA: pyreadstat.write_dta,
        SAS: pyreadstat.write_xport,
    }[package]
    with tempfile.TemporaryDirectory() as folder, READSTAT:  # it writes only to a path
        try:
            write(stored, path := Path(folder, "table"), **options)
        except (pyreadstat.PyreadstatError, pyreadstat.ReadstatError, OverflowError) as error:
            raise InputError(
                f"{package} can't hold this table: {error}. Write .csv, .xlsx or .parquet, or"
                " rename the columns with only letters, digits and _."
            ) from None
        return path.read_bytes()


def _stored(table: Contents, version: pd.DataFrame, package: str) -> pd.DataFrame:
    dataset, fills, columns = table.dataset, table.changed(version), {}
    for position, (name, series) in enumerate(version.reset_index(drop=True).items()):
        variable = (
            dataset.variables[position] if dataset and position < len(dataset.variables) else None
        )
        if variable and dataset and dataset.package == package:
            where = fills[:, position]
            cells = table.among_added(
                variable.stored.to_numpy(dtype=object, copy=True),
                "" if variable.is_text else np.nan,
            )
            cells[where] = variable.store(series[where]).to_numpy(dtype=object)
            series = pd.Series(cells, dtype=object)
            if not variable.is_text:  # a column that mixes ints and floats would become text
                series = series.map(
                    lambda cell: (
                        cell if isinstance(cell, str) else np.nan if pd.isna(cell) else float(cell)
                    )
                )
                series = series if package == STATA else pd.to_numeric(series, errors="coerce")
        elif variable and variable.codes and package != SAS:
            series = variable.store(series)
        elif content(series) == "number" or series.dtype.kind == "b":
            series = series.astype(float)
        elif series.dtype.kind != "M":
            series = series.astype(object).map(str, na_action="ignore")
        columns[str(name)] = series
    return pd.DataFrame(columns)


def _declarations(table: Contents, package: str) -> dict[str, Any]:
    if not table.dataset:
        return {}
    about, is_own = table.dataset.about, table.dataset.package == package
    options = {"file_label": about.file_label or "", "column_labels": table.labels}
    if package != SAS:
        options["variable_value_labels"] = {
            name: own
            for name, labels in about.variable_value_labels.items()
            if (own := labels if is_own else _whole_codes(labels))
        }
    if is_own:
        formats = about.original_variable_types.items()
        options["variable_format"] = {name: form for name, form in formats if form}
        options |= {
            SPSS: {
                "note": about.notes or None,
                "missing_ranges": about.missing_ranges,
                "variable_measure": about.variable_measure,
                "variable_display_width": about.variable_display_width,
            },
            STATA: {"missing_user_values": about.missing_user_values},
            SAS: {"table_name": about.table_name},
        }[package]
    return options


def _whole_codes(labels: dict[Any, str]) -> dict[int, str]:
    """What both SPSS and Stata can label."""
    return {int(k): label for k, label in labels.items() if not isinstance(k, str) and k % 1 == 0}
