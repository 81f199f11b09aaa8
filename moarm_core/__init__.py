"""MO-ARM: fill in what is missing, and show how sure you are."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from moarm_core.errors import InputError
    from moarm_core.faces.inpainter import Inpainter
    from moarm_core.faces.photo import read_face
    from moarm_core.method.schedule import block_schedule
    from moarm_core.tabular.analysing import analyse
    from moarm_core.tabular.analysis.amputation import make_gaps
    from moarm_core.tabular.analysis.pooling import pool
    from moarm_core.tabular.files.table import Table, read_table
    from moarm_core.tabular.imputer import Imputer

__version__ = "0.3.0"
__all__ = [
    "Imputer",
    "Inpainter",
    "InputError",
    "Table",
    "analyse",
    "block_schedule",
    "make_gaps",
    "pool",
    "read_face",
    "read_table",
]

# Imported on first use: torch takes seconds to load, and `moarm --help` needs none of it.
_HOMES = {
    "Imputer": "tabular.imputer",
    "Inpainter": "faces.inpainter",
    "InputError": "errors",
    "Table": "tabular.files.table",
    "analyse": "tabular.analysing",
    "block_schedule": "method.schedule",
    "make_gaps": "tabular.analysis.amputation",
    "pool": "tabular.analysis.pooling",
    "read_face": "faces.photo",
    "read_table": "tabular.files.table",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
