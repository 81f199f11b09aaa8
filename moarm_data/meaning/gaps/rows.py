"""Rows with next to nothing in them, such as that of someone who refused consent.

A column is `stated` if its owner said what empty means. It is then full in every row, so it doesn't
count.
"""

from collections.abc import Collection

import numpy as np

from moarm_data.rules.rulebook import Rulebook

NEXT_TO_NOTHING, HALF_EMPTY = 1 / 3, 2 / 3  # of what the middle row holds
FEWEST_LACKING = 4  # cells: in a narrow table, one ordinary pair of gaps empties a row


def nearly_empty(book: Rulebook, raw: np.ndarray, stated: Collection[str]) -> np.ndarray:
    lacks_much = np.isnan(raw).sum(1) >= FEWEST_LACKING
    is_empty: np.ndarray = lacks_much & (_fullness(book, raw, stated) <= NEXT_TO_NOTHING)
    return is_empty


def stand_apart(book: Rulebook, raw: np.ndarray, stated: Collection[str]) -> bool:
    """Whether there are such rows, and they are not just the tail of scattered gaps.

    Scattered gaps leave more rows half empty than nearly empty.
    """
    fullness = _fullness(book, raw, stated)
    is_empty = nearly_empty(book, raw, stated)
    if not is_empty.any() or is_empty.sum() < (fullness[~is_empty] <= HALF_EMPTY).sum():
        return False
    # So many rows would be as empty if each cell were a gap by its column's own chance.
    chances = np.isnan(raw[~is_empty]).mean(0).clip(1 / len(raw))
    by_chance = len(raw) * np.where(np.isnan(raw[is_empty]), chances, 1).prod(1)
    return bool(np.median(by_chance) < 0.01)


def _fullness(book: Rulebook, raw: np.ndarray, stated: Collection[str]) -> np.ndarray:
    """How much of what applies to each row it holds, as a multiple of the middle row's share."""
    counts = np.array([str(column.name) not in stated for column in book.columns], dtype=bool)
    known = ~np.isnan(raw) & counts
    shares = known.sum(1) / (known | (counts & ~book.skipped(raw))).sum(1).clip(1)
    usual = np.median(shares) if len(raw) else 0
    return shares / usual if usual else np.ones(len(raw))
