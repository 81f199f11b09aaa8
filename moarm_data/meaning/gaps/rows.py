"""Rows with next to nothing in them, such as that of someone who refused consent."""

import numpy as np

NEXT_TO_NOTHING = 1 / 3  # of the values that the middle row holds
HALF_EMPTY = 2 / 3


def nearly_empty(raw: np.ndarray) -> np.ndarray:
    held = (~np.isnan(raw)).sum(1)
    usual = np.median(held) if len(held) else 0
    return (held <= NEXT_TO_NOTHING * usual) & (held < usual)


def stand_apart(raw: np.ndarray) -> bool:
    """Whether there are such rows, and they are not just the tail of scattered gaps.

    Scattered gaps leave many more rows half empty than nearly empty.
    """
    held = (~np.isnan(raw)).sum(1)
    is_empty = nearly_empty(raw)
    if not is_empty.any():
        return False
    is_half_empty = (held <= HALF_EMPTY * np.median(held)) & ~is_empty
    chance = np.isnan(raw[~is_empty]).mean(0).clip(1 / len(raw))
    # So many rows would be as empty if each cell were a gap by its column's own chance.
    by_chance = len(raw) * np.where(np.isnan(raw[is_empty]), chance, 1).prod(1)
    return bool(is_empty.sum() >= is_half_empty.sum() and np.median(by_chance) < 0.01)
