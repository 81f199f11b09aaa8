"""New rows: draws with nothing known, which obey the rules and leave out what doesn't apply."""

import numpy as np
import pandas as pd

from moarm_core.method.noise import Noise
from moarm_core.tabular.filling.sampling import sample
from moarm_core.tabular.filling.table_model import TableModel
from moarm_data.columns.schema import Rows
from moarm_data.errors import require_count
from moarm_data.meaning.new_rows import as_new_rows
from moarm_data.meaning.presence import drawn_blanks
from moarm_data.rules.conditions import rows_where
from moarm_data.storage import require_size


def generate(model: TableModel, count: int, seed: int, rounded: bool) -> pd.DataFrame:
    require_count("n, the number of rows,", count)
    structure = model.structure
    require_size(8 * count * len(structure.names), f"A table of {count:,} rows")
    visits = -(-count // len(structure.pivot.test.levels)) if structure.pivot else count
    return as_new_rows(
        structure, _drawn(model.by_chance(blanks=False), visits, seed, rounded), count
    )


def _drawn(model: TableModel, count: int, seed: int, rounded: bool) -> np.ndarray:
    """With NaN where a cell doesn't apply, or where the table's blanks were no gaps."""
    structure, book = model.structure, model.book
    shape = count, len(structure.schema.elements)
    (raw,) = sample(model, Rows(np.full(shape, np.nan)), 1, seed, rounded)
    blank = drawn_blanks(structure, count, seed)
    events = sorted({*np.flatnonzero(structure.answers).tolist(), *book.blanks_read})
    if events:  # whether these are there bears on the rest of the row, which is drawn again
        blank[:, events] |= book.skipped(raw)[:, events]
        given, noise = np.full(shape, np.nan), Noise.by_position(seed, count)
        for element in events:
            cell = model.conditional(Rows(given), missing=True, rounded=rounded).of(element)
            given[:, element] = np.where(
                blank[:, element], np.nan, cell.sample(noise.split())[:, 0]
            )
        (raw,) = sample(model, Rows(given), 1, seed + 1, rounded)
    for left in (left for left in structure.left if left.where):
        blank[:, left.element] |= rows_where(left.where, structure.schema, raw)
    raw = np.where(blank, np.nan, raw)
    return np.where(book.applies(raw), raw, np.nan)
