"""Writing such a file, with all that its source declared."""

import io
import struct
import tempfile
from collections import Counter
from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.values import content
from moarm_data.errors import InputError, listed, warn
from moarm_data.files.contents import Contents
from moarm_data.files.packages.reading import READSTAT
from moarm_data.files.packages.variables import SAS, SPSS, STATA, WEIGHT_AT, spss_slots

PACKAGES = {"sav": SPSS, "zsav": SPSS, "dta": STATA, "xpt": SAS}
# The columns by which each package knows completed tables: the table's number, and the row's.
INDEX_NAMES = {SPSS: ["Imputation_"], STATA: ["_mj", "_mi"], SAS: ["_Imputation_"]}
MOST_LABEL = {SPSS: 255, STATA: 80, SAS: 256}  # bytes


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
    options = deepcopy(_declarations(table, package))
    if several and package == SPSS:
        (name,) = INDEX_NAMES[SPSS]
        for option, value in (
            ("column_labels", "Imputation Number"),
            ("variable_value_labels", {0: "Original data"}),
            ("variable_measure", "nominal"),
            ("variable_format", "F4.0"),
        ):
            options[option] = options.get(option, {}) | {name: value}
    stored = _within_limits(stored, options, package)
    if package == SPSS:
        options["compress" if form == "zsav" else "row_compress"] = True
    write: Any = {
        SPSS: pyreadstat.write_sav,
        STATA: partial(pyreadstat.write_dta, version=14),  # format 118; 119 is for Stata/MP alone
        SAS: pyreadstat.write_xport,
    }[package]
    with tempfile.TemporaryDirectory() as folder, READSTAT:  # it writes only to a path
        try:
            write(stored, path := Path(folder, "table"), **options)
        except (pyreadstat.PyreadstatError, pyreadstat.ReadstatError, OverflowError) as error:
            _require_room(path)
            raise InputError(
                f"{package} can't hold this table: {error}. Write .csv, .xlsx or .parquet, or"
                " rename the columns with only letters, digits and _."
            ) from None
        written = bytearray(path.read_bytes())
        _require_room(path)
        if package == SPSS and table.weight in stored:
            about = pyreadstat.read_sav(io.BytesIO(written), metadataonly=True)[1]
            slots = spss_slots(about.variable_storage_width[name] for name in stored)
            struct.pack_into("=i", written, WEIGHT_AT, slots[[*stored].index(table.weight)])
    if table.weight and package != SPSS:
        warn(f"A file of {package} can't declare a weight. Name {table.weight!r} in each analysis.")
    return bytes(written)


def _require_room(path: Path) -> None:
    """On a full disk pyreadstat blames the table, or says nothing and leaves the file cut off."""
    with path.open("ab") as file:
        file.write(bytes(8192))


def _within_limits(stored: pd.DataFrame, options: dict[str, Any], package: str) -> pd.DataFrame:
    """With names and labels that the package takes. The `options` are changed to match."""
    most, labels = MOST_LABEL[package], options.get("column_labels", {})
    if cut := [name for name, label in labels.items() if len(label.encode()) > most]:
        warn(f"{package} takes {most} bytes of a label, so those of {listed(cut)} are cut short.")
        labels |= {name: labels[name].encode()[:most].decode(errors="ignore") for name in cut}
    names: dict[str, str] = {}
    taken = Counter(name.casefold() for name in stored)
    for name in stored if package != STATA else ():  # the others take `a` for `A`
        if taken[name.casefold()] > 1 and name.casefold() in map(str.casefold, names):
            free = (f"{name}_{n}" for n in count(2) if not taken[f"{name}_{n}".casefold()])
            taken[(new := next(free)).casefold()] += 1
            warn(f"{package} ignores case in names, so {name!r} is written as {new!r}.")
            for own in (own for own in options.values() if isinstance(own, dict) and name in own):
                own[new] = own.pop(name)
            names[name] = new
        elif taken[name.casefold()] > 1:
            names[name] = name
    stored = stored.rename(columns=names)
    if package == SAS:
        words = stored.select_dtypes(exclude=["number", "datetime"])
        texts = (text for _, own in words.items() for text in own.dropna().unique())
        parts = {8: [*stored, options.get("table_name") or ""], 40: labels.values(), 200: texts}
        fits = all(len(str(text).encode()) <= most for most, own in parts.items() for text in own)
        options["file_format_version"] = 5 if fits else 8
        if not fits:
            warn(
                "The .xpt file is of version 8. For version 5, which regulators ask for, keep names"
                " to 8 characters, labels to 40 and texts to 200."
            )
    return stored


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
            if variable.is_text and package == SPSS:  # its width is that of its longest text
                first = "" if pd.isna(cells[0]) else str(cells[0])
                room = dataset.about.variable_storage_width[str(name)] - len(first.encode())
                series[0] = first + " " * room
            elif not variable.is_text:  # a column that mixes ints and floats would become text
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
        return {"column_labels": table.labels}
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
            STATA: {"missing_user_values": _letters(about)},
            SAS: {"table_name": about.table_name},
        }[package]
    return options


def _letters(about: Any) -> dict[str, list[str]]:
    """Stata's codes for missing, such as .b: those that occur, and those that are only labelled."""
    letters = {
        name: {*about.missing_user_values.get(name, ())}
        | {code for code in about.variable_value_labels.get(name, ()) if isinstance(code, str)}
        for name in about.column_names
    }
    return {name: sorted(own) for name, own in letters.items() if own}


def _whole_codes(labels: dict[Any, str]) -> dict[int, str]:
    """What both SPSS and Stata can label."""
    return {int(k): label for k, label in labels.items() if not isinstance(k, str) and k % 1 == 0}
