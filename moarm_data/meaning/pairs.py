"""Finding numbers that stay close to each other, such as a start and an end a few days apart."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.stats import iqr

from moarm_data.columns.column import DATE, DAY
from moarm_data.columns.schema import Schema
from moarm_data.rules.rulebook import Rulebook

REACH = 10 * 365 * DAY  # a new row's other date can lead this far from those seen
CLOSE = 0.2  # the spread of the difference, as a share of the columns' own
MOST_DATES = 40


class Pair(NamedTuple):
    """Two elements, and the difference of the second from the first."""

    first: int
    second: int
    centre: float
    spread: float


def close_pairs(schema: Schema, book: Rulebook, raw: np.ndarray) -> list[Pair]:
    """Dates, and numbers that a rule compares, that differ by far less than either varies.

    The closest come last.
    """
    dates = [element for element, column in enumerate(schema.numbers) if column.kind == DATE]
    candidates = {*combinations(dates[:MOST_DATES], 2)}
    for relation in book.relations:
        for (first, weight), (second, other) in combinations(sorted(relation.weights.items()), 2):
            if weight == -other:
                candidates.add((first, second))
    pairs = [pair for own in sorted(candidates) if (pair := _if_close(schema, raw, *own))]
    pairs = sorted(pairs, key=lambda pair: -pair.spread)[-2 * len(schema.numbers) :]
    for element in {element for pair in pairs for element in pair[:2]} & {*dates}:
        column = schema.numbers[element]
        column.ends = [column.ends[0] - REACH, column.ends[1] + REACH]
    return pairs


def _if_close(schema: Schema, raw: np.ndarray, first: int, second: int) -> Pair | None:
    column, other = schema.numbers[first], schema.numbers[second]
    differences = raw[:, second] - raw[:, first]
    is_straight = column.transform.is_affine and other.transform.is_affine
    if not is_straight or np.isfinite(differences).sum() < 10:
        return None
    differences = _trimmed(differences)
    spread = max(differences.std(), column.step, column.margin)
    usual = spread
    if column.kind == DATE:  # most forms are done in minutes, though a few lie open for weeks
        usual = min(spread, max(iqr(differences), column.step))
    if usual >= CLOSE * min(_trimmed(raw[:, element]).std() for element in (first, second)):
        return None
    has_far_tail = usual < CLOSE * spread
    centre = np.median(differences) if has_far_tail else differences.mean()
    return Pair(first, second, float(centre), float(spread))


def _trimmed(values: np.ndarray) -> np.ndarray:
    values = values[~np.isnan(values)]
    return values.clip(*np.quantile(values, [0.02, 0.98]))
