"""Why some gaps are left as they are."""

from typing import NamedTuple

import numpy as np

from moarm_data.columns.schema import Schema
from moarm_data.rules.conditions import rows_where

FEWEST_IN_UNIT = 10  # rows, for a unit that never has a value to say anything by that


class Left(NamedTuple):
    element: int
    reason: str  # a fact, in words that like columns share
    where: str = ""  # a condition on the row, as a rule writes it; without one, all rows
    code: str = ""  # only the gaps that a file declares with this code
    is_answer: bool = False  # whether a cell is there says something, and the network learns that
    guess: str = ""  # what a blank may well mean
    in_empty_units: bool = False  # only the units that never have it, whose names are not kept
    in_empty_rows: bool = False  # only the rows with next to nothing in them
    is_asked: bool = False  # whether it is a doubt, which the owner is asked to settle

    @property
    def is_whole(self) -> bool:
        return not (self.where or self.code or self.in_empty_units or self.in_empty_rows)

    def rows(self, schema: Schema, raw: np.ndarray, units: np.ndarray) -> np.ndarray:
        """Those that it speaks of, whatever their codes and however empty they are."""
        if not self.in_empty_units:
            return rows_where(self.where, schema, raw)
        known = np.bincount(units, ~np.isnan(raw[:, self.element]))
        return ((known == 0) & (np.bincount(units) >= FEWEST_IN_UNIT))[units]
