"""How many rows some variables apply to, and how many of those have them all."""

from typing import NamedTuple

import numpy as np

from moarm_data.meaning.gaps.outcome import KNOWN, LEFT, NOT_APPLICABLE
from moarm_data.statistics.study import Study


class RowCounts(NamedTuple):
    """Each is the mean over the completed tables, as the number of rows in an analysis is."""

    applying: int
    complete: int
    left: int  # of the rows that apply, those in which a gap stays
    varies: bool  # whether the tables differ in how many rows apply
    skipped_names: list[str]
    left_names: list[str]

    @classmethod
    def of(cls, study: Study, names: list[str]) -> "RowCounts":
        tables = study.verdicts_by_table(names)
        applying, filled = [], []
        for verdicts in tables:
            applying.append((verdicts != NOT_APPLICABLE).all(axis=1).sum())
            filled.append((~verdicts.isin([NOT_APPLICABLE, LEFT])).all(axis=1).sum())
        first = tables[0]
        return cls(
            applying=round(np.mean(applying)),
            complete=int((first == KNOWN).all(axis=1).sum()),
            left=round(np.mean(applying)) - round(np.mean(filled)),
            varies=len({*applying}) > 1,
            skipped_names=[n for n in first if any((t[n] == NOT_APPLICABLE).any() for t in tables)],
            left_names=[name for name in first if (first[name] == LEFT).any()],
        )
