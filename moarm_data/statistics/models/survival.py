"""What statsmodels lacks for times to an event: weights, and robust errors under Efron's ties."""

import numpy as np
import pandas as pd


def nelson_aalen(time: pd.Series, event: pd.Series) -> pd.Series:
    """The cumulative hazard at each row's own time."""
    counts = event.dropna().groupby(time).agg(["sum", "size"])
    hazard = (counts["sum"] / counts["size"][::-1].cumsum()[::-1]).cumsum()
    steps = np.concatenate([[0], hazard])[counts.index.searchsorted(time, "right")]
    return pd.Series(steps).where(time.notna())


def scores(
    slopes: np.ndarray,
    terms: np.ndarray,
    time: np.ndarray,
    event: np.ndarray,
    weights: np.ndarray,
    offset: np.ndarray,
) -> np.ndarray:
    """Each row's part in the gradient of Cox's partial likelihood: its weighted score residual."""
    risk, moment = np.exp(terms @ slopes + offset), np.unique(time, return_inverse=True)[1]
    with_one = np.column_stack([np.ones(len(terms)), terms])

    def by_moment(values: np.ndarray, moments: np.ndarray) -> np.ndarray:
        sums = np.zeros((moment.max() + 1, values.shape[1]))
        np.add.at(sums, moments, values)
        return sums

    # Efron: tied events happen one after another, and each takes a share of all out of the risk.
    at, weighted = moment[event], (weights * risk)[:, None] * with_one
    ties = np.bincount(at)[at]
    gone = (pd.Series(at).groupby(at).cumcount().to_numpy() / ties)[:, None]
    at_risk = by_moment(weighted, moment)[::-1].cumsum(0)[::-1][at]
    at_risk -= gone * by_moment(weighted[event], at)[at]
    means = at_risk / at_risk[:, :1]
    steps = (np.bincount(at, weights[event])[at] / ties / at_risk[:, 0])[:, None] * means
    exposure = by_moment(steps, at).cumsum(0)[moment]
    exposure[event] -= by_moment(gone * steps, at)[at]
    residuals = -risk[:, None] * (terms * exposure[:, :1] - exposure[:, 1:])
    residuals[event] += terms[event] - by_moment(means, at)[at, 1:] / ties[:, None]
    return weights[:, None] * residuals
