"""Finding numbers that a category nearly fixes, as a city does the coordinates of its flats."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from moarm_data.columns.rounding import round_step
from moarm_data.columns.schema import Schema
from moarm_data.meaning.finders.evidence import FEWEST_ROWS
from moarm_data.rules.rulebook import Rulebook

SHARP = 0.15  # the spread within a group, as a share of the column's
FEWEST_IN_GROUP, SAMPLE_ROWS = 3, 20_000


class SharpGroups(NamedTuple):
    """Two elements, and the number's place and spread at each level, in z; 0 if unknown."""

    number: int
    category: int
    centres: list[float]
    spreads: list[float]


def sharp_groups(schema: Schema, book: Rulebook, raw: np.ndarray) -> list[SharpGroups]:
    """For each number, the category that fixes it best, unless a rule or a unit's rows do."""
    count = len(schema.numbers)
    found: dict[int, tuple[float, SharpGroups]] = {}
    if schema.has_context or not count or not schema.categories:
        return []
    values, known = schema.encode(raw[:: -(-len(raw) // SAMPLE_ROWS)])
    z = pd.DataFrame(np.where(known, values, np.nan)[:, :count])
    tied = {(a, b) for part in book.ties for a in part.elements for b in part.elements}
    for category, column in enumerate(schema.categories, count):
        own, codes = z[known[:, category]], values[known[:, category], category].astype(int)
        misses = own - own.groupby(codes).transform("mean")
        for number in np.flatnonzero(misses.abs().median() < SHARP).tolist():
            groups = own[number].groupby(codes)
            sizes, off = groups.transform("count"), (own[number] - groups.transform("median")).abs()
            off = off.where(sizes >= FEWEST_IN_GROUP)
            spread, total = (
                off.quantile(0.95) / 1.96,
                own[number].clip(*own[number].quantile([0.05, 0.95])).std(),
            )
            is_ample = off.count() >= max(FEWEST_ROWS, 0.8 * own[number].count())
            is_measured = not (schema.periods[number] or schema.numbers[number].is_counter)
            is_open = is_measured and (number, category) not in tied
            least = found[number][0] if number in found else SHARP * total
            if is_ample and is_open and off.median() > 0 and spread < least:
                squares = (off.clip(upper=10 * spread) ** 2).groupby(codes)
                spreads = np.sqrt((squares.sum() + 3 * spread**2) / (squares.count() + 2))
                step = round_step(spread / 4)  # a median is one row's own value
                centres = (groups.median() / step).round() * step
                centres = centres.reindex(range(len(column.levels)))
                spreads = spreads.reindex(centres.index).where(centres.notna())
                figures = (part.fillna(0).tolist() for part in (centres, spreads))
                found[number] = spread, SharpGroups(number, category, *figures)
    return [groups for _, groups in found.values()]
