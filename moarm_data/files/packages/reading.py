"""Opening such a file, within the limits on size."""

import io
import json
import re
import struct
import subprocess
import sys
import threading
from typing import Any

import pandas as pd

from moarm_data.errors import InputError
from moarm_data.files.packages.variables import (
    SAS,
    SPSS,
    STATA,
    WEIGHT_AT,
    Dataset,
    Variable,
    spss_slots,
)
from moarm_data.storage import MEGABYTE, most_bytes, require_columns, require_size

# How a file begins, its package, its reader, and the format that it is written back in.
_KINDS = [
    (rb"\$FL2.{0,200}\0", SPSS, "read_sav", "sav"),
    (rb"\$FL3.{0,200}\0", SPSS, "read_sav", "zsav"),
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", STATA, "read_dta", "dta"),
    (rb"\0{12}\xc2\xea\x81\x60", SAS, "read_sas7bdat", "xpt"),
    (rb"HEADER RECORD\*{7}LIB", SAS, "read_xport", "xpt"),
    (rb"\$FL[23]@\(#\)", SPSS, "read_sav", "sav"),  # cut off within its first line
]
_TRIAL = """
import io, json, sys
sys.path[:] = json.loads(sys.argv[2])
import pyreadstat
file = io.BytesIO(sys.stdin.buffer.read())
getattr(pyreadstat, sys.argv[1])(file, row_limit=100, output_format="dict")
"""
MOST_ROWS = 2**31 - 1  # that pyreadstat can count
READSTAT = threading.Lock()  # pyreadstat keeps an open file in a global variable


def open_dataset(content: bytes, encoding: str | None, is_trusted: bool = False) -> Dataset | None:
    """None if the content is of another kind. A file that we have just written `is_trusted`."""
    for start, package, reader, suffix in _KINDS:
        if re.match(start, content, re.DOTALL):
            try:
                if not is_trusted:
                    _try_elsewhere(content, reader)
                stored, about = _read(content, reader, encoding)
            except (InputError, MemoryError):
                raise
            except Exception as error:  # the parser fails in many ways on a broken file
                raise InputError(
                    f"This {package} file is cut off or damaged, or its text is in another encoding"
                    f" ({str(error)[:100]}). Copy or export it again, or set the encoding."
                ) from error
            variables = [Variable.of(series, about, package) for _, series in stored.items()]
            return Dataset(
                package,
                suffix,
                variables,
                about,
                _weight(content, about) if package == SPSS else None,
            )
    return None


def _weight(content: bytes, about: Any) -> str | None:
    (slot,) = struct.unpack_from("<i" if content[64] else ">i", content, WEIGHT_AT)
    slots = spss_slots(about.variable_storage_width[name] for name in about.column_names)[:-1]
    return str(about.column_names[slots.index(slot)]) if slot in slots else None


def _read(content: bytes, reader: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    def read(**options: Any) -> Any:
        options |= {} if reader == "read_xport" else {"user_missing": True}
        with READSTAT:
            return getattr(pyreadstat, reader)(
                io.BytesIO(content), encoding=encoding, disable_datetime_conversion=True, **options
            )

    about = read(metadataonly=True)[1]
    if not all(about.column_names):
        raise ValueError("a column has no name")
    require_columns(about.number_columns)
    widths = about.variable_storage_width.values()
    row_bytes, rows = sum(max(8, width) for width in widths) or 8, about.number_rows
    if rows is not None and rows * len(widths) > 2000 * len(content) + MEGABYTE:
        raise ValueError("it has far fewer rows than it claims")
    require_size((rows or 0) * row_bytes, "Unpacked, the file")
    # Not every file says how long it is.
    stored, about = read(
        row_limit=min(most_bytes() // row_bytes + 1, MOST_ROWS) if rows is None else 0
    )
    require_size(len(stored) * row_bytes, "Unpacked, the file")
    if len(stored) < (rows or 0) or not _ends_well(content, reader, len(stored) * sum(widths)):
        raise ValueError("it ends too soon")
    return stored, about


def _try_elsewhere(content: bytes, reader: str) -> None:
    """Some damaged files crash the parser, which must not take an app's server with it.

    multiprocessing would run the caller's script again, which few analysts guard against.
    """
    command = [sys.executable, "-P", "-c", _TRIAL, reader, json.dumps([*map(str, sys.path)])]
    if subprocess.run(command, input=content, capture_output=True).returncode not in (0, 1):
        raise ValueError("it crashes the reader")


def _ends_well(content: bytes, reader: str, data_bytes: int) -> bool:
    if reader == "read_xport":
        rest = content[content.index(b"HEADER RECORD*******OBS") + 80 + data_bytes :].lstrip(b" \0")
        return len(content) % 80 == 0 and (not rest or rest.startswith(b"HEADER RECORD"))
    return not content.startswith(b"<stata_dta>") or b"</stata_dta>" in content[-100:]
