"""Writing such a file, with all that its source declared."""

import io
import struct
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from moarm_data.errors import InputError, listed, warn
from moarm_data.files.contents import Contents
from moarm_data.files.packages.columns import Column, stored_columns
from moarm_data.files.packages.names import cut, legal_names
from moarm_data.files.packages.reading import READSTAT
from moarm_data.files.packages.variables import SAS, SPSS, STATA, WEIGHT_AT, spss_slots

PACKAGES = {"sav": SPSS, "zsav": SPSS, "dta": STATA, "xpt": SAS}
# The columns by which each package knows completed tables: the table's number, and the row's.
INDEX_NAMES = {SPSS: ["Imputation_"], STATA: ["_mj", "_mi"], SAS: ["_Imputation_"]}
MOST_LABEL = {SPSS: 255, STATA: 80, SAS: 256}  # bytes
MOST_NAMED = 3  # of the renamed columns, in a warning
_SPSS_INDEX = {
    "column_labels": "Imputation Number",
    "variable_value_labels": {0: "Original data"},
    "variable_measure": "nominal",
    "variable_format": "F4.0",
}


def write_dataset(
    table: Contents, versions: Sequence[pd.DataFrame], form: str, index: pd.DataFrame
) -> bytes:
    """The versions one below another, after the columns of the `index`."""
    import pyreadstat

    package = PACKAGES[form]
    declared = _SPSS_INDEX if package == SPSS else {}
    columns = [Column(str(name), cells, dict(declared)) for name, cells in index.items()]
    columns += stored_columns(table, versions, package, several=not index.empty)
    weight = next((at for at, column in enumerate(columns) if column.name == table.weight), None)
    _rename(columns, package)
    _cut_labels(columns, package)
    stored = pd.DataFrame({column.name: column.cells for column in columns})
    options = _options(table, columns, form)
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
                f"{package} can't hold this table: {error}. Write .csv, .xlsx or .parquet."
            ) from None
        written = bytearray(path.read_bytes())
        _require_room(path)
        if package == SPSS and weight is not None:
            about = pyreadstat.read_sav(io.BytesIO(written), metadataonly=True)[1]
            slots = spss_slots(about.variable_storage_width[name] for name in stored)
            struct.pack_into("=i", written, WEIGHT_AT, slots[weight])
    if table.weight and package != SPSS:
        warn(f"A file of {package} can't declare a weight. Name {table.weight!r} in each analysis.")
    return bytes(written)


def _require_room(path: Path) -> None:
    """On a full disk pyreadstat blames the table, or says nothing and leaves the file cut off."""
    with path.open("ab") as file:
        file.write(bytes(8192))


def _rename(columns: Sequence[Column], package: str) -> None:
    """A name that the package doesn't take becomes the label, if the column has none."""
    changes = []
    names = legal_names([column.name for column in columns], package)
    for column, name in zip(columns, names, strict=True):
        if name != column.name:
            changes.append(f"{column.name[:60]!r} is written as {name!r}")
            column.declared["column_labels"] = column.declared.get("column_labels") or column.name
            column.name = name
    if changes:
        more = f", and so on for {len(changes) - MOST_NAMED} more" if changes[MOST_NAMED:] else ""
        warn(f"{package} doesn't take every name, so {', '.join(changes[:MOST_NAMED])}{more}.")


def _cut_labels(columns: Sequence[Column], package: str) -> None:
    most, too_long = MOST_LABEL[package], []
    for column in columns:
        if len((label := column.declared.get("column_labels") or "").encode()) > most:
            column.declared["column_labels"] = cut(label, most)
            too_long.append(column.name)
    if too_long:
        warn(
            f"{package} takes {most} bytes of a label, so those of {listed(too_long)} are cut"
            " short."
        )


def _options(table: Contents, columns: Sequence[Column], form: str) -> dict[str, Any]:
    """For pyreadstat: what the file declares of each column, and of itself."""
    package = PACKAGES[form]
    options: dict[str, Any] = defaultdict(dict)
    for column in columns:
        for option, value in column.declared.items():
            if value:
                options[option][column.name] = value
    about = table.dataset.about if table.dataset else None
    own = about if table.dataset and table.dataset.package == package else None
    options["file_label"] = (about and about.file_label) or ""
    if package == SPSS:
        options["note"] = (own and own.notes) or None
        options["compress" if form == "zsav" else "row_compress"] = True
    elif package == SAS:
        options["table_name"] = own and own.table_name
        options["file_format_version"] = _transport_version(columns, options["table_name"] or "")
    return dict(options)


def _transport_version(columns: Sequence[Column], table_name: str) -> int:
    names = [table_name, *(column.name for column in columns)]
    labels = [column.declared.get("column_labels") or "" for column in columns]
    texts = [text for own in columns if own.cells.dtype == object for text in own.cells.unique()]
    by_most_bytes = {8: names, 40: labels, 200: texts}
    if all(len(text.encode()) <= most for most, own in by_most_bytes.items() for text in own):
        return 5
    warn(
        "The .xpt file is of version 8. For version 5, which regulators ask for, keep names to 8"
        " characters, labels to 40 and texts to 200."
    )
    return 8
