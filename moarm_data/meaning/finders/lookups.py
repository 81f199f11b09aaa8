"""Columns that a category settles: a label's code, a band's midpoint, a town's country."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from moarm_data.columns.column import Category
from moarm_data.meaning.finders.evidence import Evidence
from moarm_data.rules.clause import Clause
from moarm_data.rules.forms.lookup import If

MOST_LEVELS, MOST_LOOKUPS, SAMPLE_ROWS = 30, 10, 1000
LEAST_BY_CHANCE = 30  # rows that would break it, if the two columns were unrelated


def find_lookups(table: Evidence) -> Iterator[str]:
    return islice(_lookups(table), MOST_LOOKUPS)


def _lookups(table: Evidence) -> Iterator[str]:
    """The finest category is taken first, and no column is both settled and settles another."""
    # The levels that were pooled are many, and need not agree.
    is_pooled = np.zeros(table.raw.shape, dtype=bool)
    for element, pooled in table.schema.with_unnamed.items():
        is_pooled[:, element] = table.raw[:, element] == pooled.pool
    table = replace(table, rows=table.rows.without(is_pooled))
    sample, columns, usable = table.sample(SAMPLE_ROWS), table.columns, table.measured
    keys = {
        e: len(column.levels)
        for e in usable
        if isinstance(column := columns[e], Category) and 2 <= len(column.levels) <= MOST_LEVELS
    }
    free = set(usable)
    for key in sorted(keys, key=lambda e: -keys[e]):
        if key not in free:
            continue
        steps = np.diff(sample[sample[:, key].argsort(kind="stable")], axis=0)
        steps = np.abs(steps[steps[:, key] == 0])
        for other in np.flatnonzero((steps > 0).sum(0) < 0.03 * (steps == 0).sum(0)).tolist():
            if other == key or other not in free:
                continue
            if found := _lookup(table.raw[:, key], table.raw[:, other]):
                free -= {key, other}
                cases = [
                    If((Clause(other, "in", (value,)),), Clause(key, "in", (*levels,)))
                    for value, levels in sorted(found.items())
                ]
                yield "; ".join(case.text(columns) for case in cases)


def _lookup(keys: np.ndarray, values: np.ndarray) -> dict[float, list[float]]:
    """Each value with the levels that give it; nothing, unless all levels agree on theirs."""
    both = ~np.isnan(keys + values)
    keys, values = keys[both], values[both]
    table: dict[float, list[float]] = {}
    broken, by_chance = 0, 0.0
    for level in np.unique(keys).tolist():
        seen, counts = np.unique(values[keys == level], return_counts=True)
        if counts.max() < 0.9 * counts.sum():
            return {}
        if counts.sum() >= 5:
            table.setdefault(float(seen[counts.argmax()]), []).append(level)
            broken += counts.sum() - counts.max()
            by_chance += (counts.sum() - 1) * (values != seen[counts.argmax()]).mean()
    is_sure = by_chance >= max(LEAST_BY_CHANCE, 200 * broken) and len(table) > 1
    return table if is_sure else {}
