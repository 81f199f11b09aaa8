"""Finding the few columns of which another is a weighted sum, to its rounding."""

import numpy as np

from moarm_data.meaning.finders.evidence import FEWEST_ROWS
from moarm_data.meaning.regression import trimmed_fit

MOST_LEFT = 0.04  # of a column's standard deviation, where rounding is all that is left


def exact_fit(
    inputs: np.ndarray, wanted: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The few inputs that leave next to nothing of `wanted`, and their slopes. Any may have NaNs.

    By forward regression on the rows that have all the inputs taken so far. Inputs that were taken
    early, and that later ones have made needless, are dropped again.
    """
    known = np.isfinite(inputs)
    rows = np.isfinite(wanted)
    if rows.sum() < FEWEST_ROWS or not (spread := wanted[rows].std()):
        return None
    centred = np.where(known, inputs - np.where(known, inputs, 0).sum(0) / known.sum(0).clip(1), 0)
    scales = centred.std(0) + 1e-300
    z = centred / scales
    taken: list[int] = []
    errors = wanted[rows] - wanted[rows].mean()
    while len(taken) < most and errors.std() > 1e-7 * spread:
        best = _most_telling(z[rows], known[rows], taken, errors)
        if best is None:
            break
        taken.append(best)
        rows = rows & known[:, best]
        errors = trimmed_fit(z[np.ix_(rows, taken)], wanted[rows])[1]
    if not taken or errors.std() > MOST_LEFT * spread:
        return None
    for index in taken[::-1]:
        others = [other for other in taken if other != index]
        without = trimmed_fit(z[np.ix_(rows, others)], wanted[rows])[1]
        if without.std() < 2 * errors.std() + 1e-7 * spread:
            taken = others
    if not taken:  # nearly all rows have one value
        return None
    taken.sort()
    return np.array(taken), trimmed_fit(z[np.ix_(rows, taken)], wanted[rows])[0] / scales[taken]


def _most_telling(
    z: np.ndarray, known: np.ndarray, taken: list[int], errors: np.ndarray
) -> int | None:
    """The input that explains most of the errors with what is new in it, if that is no chance."""
    basis = np.linalg.qr(np.column_stack([np.ones(len(z)), z[:, taken]]))[0]
    news = (z - basis @ (basis.T @ z)) * known
    counts, squares = known.sum(0), (news**2).sum(0)
    shares = (errors @ news) ** 2 / (squares * (errors**2 @ known) + 1e-300)
    shares[(counts < FEWEST_ROWS + 2 * len(taken)) | (squares < 1e-9 * counts)] = 0
    best = int((shares * counts / (counts + 20)).argmax())
    return best if shares[best] > max(0.05, 8 / max(counts[best], 1)) else None
