"""Columns that have one value for each unit, such as a person's year of birth."""

from collections.abc import Iterator

import numpy as np

from moarm_data.meaning.finders.evidence import Evidence
from moarm_data.rules.forms.constant import Constant


def find_constants(table: Evidence) -> Iterator[str]:
    raw, places, units = table.raw, table.rows.places, table.rows.units
    for element in table.measured if table.group else ():
        constant = Constant(element, ())
        if (tested := constant.tested(raw, places)).sum() < 10:
            continue
        broken, count = constant.broken(raw, places), len(np.unique(units[tested]))
        differ, chances = broken.sum(), tested.sum() - count
        by_chance = 1 - np.unique(raw[tested, element], return_counts=True)[1].max() / tested.sum()
        # What changes now and then, such as a job, changes in many units; a slip is in few.
        is_kept = differ <= 0.01 * chances and len(np.unique(units[broken])) <= 0.04 * count
        if is_kept and chances * by_chance >= max(8, 20 * differ):
            yield f"{table.name(element)} constant within {table.group}"
