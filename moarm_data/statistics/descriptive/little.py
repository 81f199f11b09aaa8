"""Little's test that values are missing completely at random."""

from typing import NamedTuple

import numpy as np
from scipy import stats

MOST_ENTRIES, RIDGE = 5_000_000, 1e-9  # of all the patterns' covariance matrices together


class Little(NamedTuple):
    statistic: float
    df: int
    p: float


def little(values: np.ndarray) -> Little | None:
    """Do the patterns of gaps differ in their means? None if there are too few or too many.

    Little, "A Test of Missing Completely at Random for Multivariate Data with Missing Values".
    """
    values = values[~np.isnan(values).all(1)]
    patterns, which, sizes = np.unique(
        ~np.isnan(values), axis=0, return_inverse=True, return_counts=True
    )
    (rows, width), df = values.shape, int(patterns.sum()) - values.shape[1]
    if df < 1 or rows <= width + 1 or len(patterns) * width**2 > MOST_ENTRIES:
        return None
    values = np.nan_to_num((values - np.nanmean(values, 0)) / np.nanstd(values, 0))
    parts = np.split(values[np.argsort(which.ravel())], sizes.cumsum()[:-1])
    means = np.array([part.mean(0) for part in parts])
    scatter = np.array([(own - own.mean(0)).T @ (own - own.mean(0)) for own in parts])
    pairs, centre, covariance = (
        patterns[:, :, None] & patterns[:, None],
        np.zeros(width),
        np.eye(width),
    )
    for _ in range(200):  # EM, for the normal law that fits all rows
        padded = covariance * pairs + np.eye(width) * (~patterns[:, None] + RIDGE)
        precision, offsets = np.linalg.inv(padded) * pairs, (means - centre) * patterns
        slopes = covariance @ precision
        expected = np.einsum("pij,pj->pi", slopes, offsets)
        step = sizes @ expected / rows
        second = (slopes @ scatter @ slopes.mT).sum(0) + (expected.T * sizes) @ expected
        second += rows * covariance - np.tensordot(sizes, slopes, 1) @ covariance
        change = second / rows - np.outer(step, step) - covariance
        if max(np.abs(change).max(), np.abs(step).max()) < 1e-6:
            break
        centre, covariance = centre + step, covariance + (change + change.T) / 2
    statistic = float(np.einsum("p,pi,pij,pj", sizes, offsets, precision, offsets))
    return Little(statistic, df, float(stats.chi2.sf(statistic, df)))
