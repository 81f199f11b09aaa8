"""Columns of a few numbers, such as answer scales, and codes that stand for no answer."""

import re

import numpy as np

MOST_VALUES = 25
_NO_ANSWER = re.compile(r"[789]|7{2,}|8{2,}|9+[6789]|-([789]|7{2,}|8{2,}|9+[6789])")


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
        return _is_scale(scale) and code >= scale[-1] + 2 and coded >= 2 and ends_abruptly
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
