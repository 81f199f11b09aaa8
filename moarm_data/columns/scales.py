"""Columns of a few numbers, such as answer scales, and codes that stand for no answer."""

import re

import numpy as np
import pandas as pd

MOST_VALUES = 25
# A lone code that is commoner than this, or nearer in standard deviations, is likelier a value.
MOST_CODED, LEAST_DISTANCE = 0.1, 4
CODE = re.compile(r"0|-1|-?9+|-?9+[78]|-[1-9]0{2,}|-9+\.9+")
_NO_ANSWER = re.compile(r"[789]|7{2,}|8{2,}|9+[6789]|-([789]|7{2,}|8{2,}|9+[6789])")


def likely_codes(numbers: np.ndarray) -> list[float]:
    """Those that a model doesn't learn from, until it is told that they are real."""
    if codes := no_answer_codes(*np.unique(numbers, return_counts=True)):
        return codes
    if (code := lone_code(numbers)) is None:
        return []
    others = numbers[numbers != code]
    is_far = abs(code - others.mean()) > LEAST_DISTANCE * others.std()
    return [code] if is_far and (numbers == code).mean() <= MOST_CODED else []


def no_answer_codes(distinct: np.ndarray, counts: np.ndarray) -> list[float]:
    """Values such as 8 and 9, 77 or -99 that stand apart from the rest of a column."""

    def run(values: np.ndarray) -> int:
        fits = [bool(_NO_ANSWER.fullmatch(f"{value:.15g}")) for value in values[:6]]
        return [*fits, False].index(False)

    below = run(distinct[distinct < 0])
    below *= below == (distinct < 0).sum() and len(distinct) - below > 1
    if below and not (distinct[below - 1] <= -77 or _is_scale(distinct[below:])):
        below = 0
    scale, counts = distinct[below:], counts[below:]
    for count in range(min(run(scale[::-1]), len(scale) - 2), 0, -1):
        if scale[-count] > 0 and _stands_apart(
            scale[:-count], counts[:-count], scale[-count], counts[-count:].sum()
        ):
            return [*distinct[:below].tolist(), *scale[-count:].tolist()]
    return distinct[:below].tolist()


def _is_scale(values: np.ndarray) -> bool:
    return bool(
        (values % 1 == 0).all() and values[0] in (0, 1) and values[-1] < 1.5 * len(values) + 1
    )


def _stands_apart(scale: np.ndarray, counts: np.ndarray, code: float, coded: int) -> bool:
    # A count's tail thins out, and may leave a step empty before its last values.
    ends_abruptly = counts[-1] >= 10 or coded > 2 * counts[-1] + 1
    if code < 10:
        empty_steps = 1 if coded >= 2 else 2
        return _is_scale(scale) and code > scale[-1] + empty_steps and ends_abruptly
    if _is_scale(scale) and code >= 1.5 * scale[-1]:
        return ends_abruptly or code >= 5 * scale[-1]
    return coded >= 2 and len(scale) > 10 and code >= 5 * np.abs(scale).max()


def few_values(distinct: np.ndarray, counts: np.ndarray) -> list[float] | None:
    """The values, if they are few and so often repeated that another is unlikely (Good, Turing)."""
    is_closed = (
        counts.sum() >= max(20, 4 * len(counts)) and (counts == 1).sum() <= 0.02 * counts.sum()
    )
    # Many zeros with a few amounts among them are no closed list.
    amounts = (counts == 1).sum() > 0.25 * (counts.sum() - counts.max())
    return (
        distinct.tolist()
        if is_closed and not amounts and 1 < len(distinct) <= MOST_VALUES
        else None
    )


def lone_code(numbers: np.ndarray) -> float | None:
    """A code-like value at one end of a column, far from all its other values."""
    if len(numbers) < 5:
        return None
    for end in (numbers.min(), numbers.max()):
        if not CODE.fullmatch(f"{end:.15g}"):
            continue
        if end == 0 and (np.abs(numbers) == 1).any() and (numbers[:200] % 1 == 0).all():
            continue  # a count
        distances = np.sort(np.abs(pd.unique(numbers) - end))[1:]
        share = (numbers == end).mean()
        if len(distances) < 3:
            continue
        if abs(end) >= 9 and distances[0] > (0.5 if abs(end) > 99 or end < 0 else 1.5) * np.ptp(
            distances
        ):
            return float(end)
        # Mostly zeros is an amount that is usually nil, not a failed measurement.
        common = share * len(numbers) >= 2 and len(distances) > 10 and (end != 0 or share < 0.6)
        apart = common and distances[0] > 4 * np.median(np.diff(distances[:11]))
        if apart and (end <= 0 or distances[0] > 0.25 * np.ptp(distances)):
            return float(end)
    return None
