"""Finding numbers that stay close to each other, such as a start and an end a few days apart."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from moarm_core.tabular.columns.column import DATE, DAY
from moarm_core.tabular.columns.schema import Schema
from moarm_core.tabular.constraints.rulebook import Rulebook

REACH = 10 * 365 * DAY  # a new row's other date can lead this far from those seen


class Pair(NamedTuple):
    """Two elements, and the difference of the second from the first."""

    first: int
    second: int
    centre: float
    spread: float


def close_pairs(schema: Schema, book: Rulebook, raw: np.ndarray) -> list[Pair]:
    """Related columns that differ by far less than either varies, the closest last."""
    pairs = {}
    for relation in book.relations:
        for (first, weight), (second, other) in combinations(sorted(relation.weights.items()), 2):
            columns = (schema.numbers[first], schema.numbers[second])
            differences = raw[:, second] - raw[:, first]
            is_straight = all(column.transform.is_affine for column in columns)
            if weight != -other or not is_straight or np.isfinite(differences).sum() < 10:
                continue
            differences = _trimmed(differences)
            spread = max(differences.std(), columns[0].step, columns[0].margin)
            if spread < 0.2 * min(_trimmed(raw[:, e]).std() for e in (first, second)):
                pairs[first, second] = Pair(first, second, float(differences.mean()), float(spread))
                for column in (column for column in columns if column.kind == DATE):
                    column.ends = [column.ends[0] - REACH, column.ends[1] + REACH]
    return sorted(pairs.values(), key=lambda pair: -pair.spread)[-2 * len(schema.numbers) :]


def _trimmed(values: np.ndarray) -> np.ndarray:
    values = values[~np.isnan(values)]
    return values.clip(*np.quantile(values, [0.02, 0.98]))
