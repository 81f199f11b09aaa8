"""Table files: bytes → a grid of cells → a frame, and fills back into the same file."""

from moarm_core.tabular.files.reader import open_table, read_table
from moarm_core.tabular.files.table import Table

__all__ = ["Table", "open_table", "read_table"]
