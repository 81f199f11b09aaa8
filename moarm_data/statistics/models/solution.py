"""What all estimators share: the basis that they are fitted on, and what they find on it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from moarm_data.errors import InputError, listed


class Solution(NamedTuple):
    estimates: np.ndarray
    covariance: np.ndarray
    df: float
    figures: dict[str, float]
    bread: np.ndarray | None = None  # the inverse of the information, for sandwich errors
    scores: np.ndarray | None = None  # each row's part in the gradient


def orthogonal(terms: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """A basis for the terms, and the map from its coefficients to theirs."""
    norms = np.linalg.norm(terms, axis=0).clip(1e-300)
    basis, triangle = np.linalg.qr(terms / norms)
    if (repeated := np.abs(triangle.diagonal()) < 1e-11).any():
        raise InputError(
            f"{listed(terms.columns[repeated])} can't be told apart from the other terms in these"
            " rows. Leave that column out."
        )
    return basis * len(terms) ** 0.5, np.linalg.inv(triangle) / norms[:, None] * len(terms) ** 0.5
