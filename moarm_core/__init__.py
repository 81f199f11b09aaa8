"""MO-ARM: fill in what is missing, and show how sure you are."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from moarm_core.faces.inpainter import Inpainter
    from moarm_core.faces.photo import read_face
    from moarm_core.method.schedule import block_schedule
    from moarm_core.tabular.analysing import analyse
    from moarm_core.tabular.imputer import Imputer
    from moarm_data.errors import InputError
    from moarm_data.files.table import Table, read_table
    from moarm_data.statistics.amputation import make_gaps
    from moarm_data.statistics.pooling import pool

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
    "Imputer": "moarm_core.tabular.imputer",
    "Inpainter": "moarm_core.faces.inpainter",
    "InputError": "moarm_data.errors",
    "Table": "moarm_data.files.table",
    "analyse": "moarm_core.tabular.analysing",
    "block_schedule": "moarm_core.method.schedule",
    "make_gaps": "moarm_data.statistics.amputation",
    "pool": "moarm_data.statistics.pooling",
    "read_face": "moarm_core.faces.photo",
    "read_table": "moarm_data.files.table",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
