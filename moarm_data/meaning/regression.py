"""The regressions by which a table is searched for relations."""

from collections.abc import Sequence

import numpy as np


def slopes_on_others(inputs: np.ndarray, wanted: np.ndarray, penalty: float) -> np.ndarray:
    """(inputs, wanted) ridge slopes. Input j has no part in the fit to column j of `wanted`."""
    inputs, own = inputs.astype(float), np.arange(min(inputs.shape[1], wanted.shape[1]))
    inverse = np.linalg.inv(inputs.T @ inputs + penalty * np.eye(inputs.shape[1]))
    slopes = inverse @ (inputs.T @ wanted)
    slopes[:, own] -= inverse[:, own] * slopes[own, own] / inverse[own, own]
    return slopes


def trimmed_fit(inputs: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slopes and errors, fitted again without the worst rows, which may be mistyped."""
    inputs = np.column_stack([inputs - inputs.mean(0), np.ones(len(inputs))])
    kept = np.ones(len(inputs), dtype=bool)
    for _ in range(3):
        gram = inputs[kept].T @ inputs[kept] + 1e-9 * np.eye(inputs.shape[1])
        slopes = np.linalg.solve(gram, inputs[kept].T @ wanted[kept])
        errors = wanted - inputs @ slopes
        kept = np.abs(errors) <= np.sort(np.abs(errors))[int(0.97 * len(errors)) - 1]
    return slopes[:-1], errors * kept


@np.errstate(all="ignore")
def best_pair(inputs: np.ndarray, wanted: np.ndarray) -> tuple[list[int], float]:
    """The two inputs that leave the least share of variance where both are known, and the share."""
    known = 1.0 * ~np.isnan(inputs + wanted[:, None])
    x, y = np.nan_to_num(inputs) * known, np.nan_to_num(wanted)[:, None] * known
    count, sums, totals = known.T @ known, x.T @ known, y.T @ known
    # At [i, j], over the rows that have both i and j: the centred products of i, j and wanted.
    own, both = (x * x).T @ known - sums**2 / count, x.T @ x - sums * sums.T / count
    with_wanted, spread = x.T @ y - sums * totals / count, y.T @ y - totals**2 / count
    explained = (
        own.T * with_wanted**2 + own * with_wanted.T**2 - 2 * both * with_wanted * with_wanted.T
    )
    determinant = own * own.T - both**2
    left = (1 - explained / determinant / spread).clip(1e-12) * (1 + 20 / count)
    is_sound = (count >= 12) & (determinant > 1e-9 * own * own.T) & ~np.isnan(left)
    left = np.where(is_sound, left, np.inf)
    return [*divmod(int(left.argmin()), len(left))], float(left.min())


def closest(wanted: Sequence[np.ndarray], inputs: np.ndarray, count: int) -> np.ndarray:
    """(columns, count): for each column, the inputs that any of its `wanted` views follows best.

    A search among these alone takes no longer for each column, however wide the table.
    """
    width = inputs.shape[1]
    if width <= count:
        return np.broadcast_to(np.arange(width), (width, width))

    def centred(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        known = np.isfinite(values := values[:1000])
        values = np.where(known, values, 0)
        values = (values - values.sum(0) / known.sum(0).clip(1)) * known
        return (values / (np.abs(values).max(0) + 1e-300)).astype("f"), known.astype("f")

    x, has_x = centred(inputs)
    shares = [
        (y.T @ x) ** 2 / (((y * y).T @ has_x) * (has_y.T @ (x * x)) + 1e-30)
        for y, has_y in map(centred, wanted)
    ]
    return np.sort(np.argpartition(-np.max(shares, 0), count, axis=1)[:, :count], 1)
