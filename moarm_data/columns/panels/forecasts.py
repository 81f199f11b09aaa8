"""Least-squares forecasts of a number from its unit's other rows, by how far away those are."""

import numpy as np
from sklearn.linear_model import RidgeCV

from moarm_data.columns.panels.panel import Places

KNOTS = 12  # over the log of the distance, for known cells on both sides and on one
ALONE = 2 * KNOTS + 1  # the knot of a cell with no other row; the one before has only a unit's mean
PREDICTORS = 6
PENALTIES = (0.3, 3, 30)  # on the cycles: a clear season is hardly shrunk, and a faint one much


def trend_and_season(places: Places, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights of a column's cycles, and what they, a trend and each unit's level leave of it.

    The trend is fitted with the cycles, or growth would pass for a season that peaks in December.
    """
    is_usable = ~np.isnan(z + places.times)
    if not (places.calendar.size and is_usable.sum() > 2):
        return np.zeros(places.calendar.shape[1]), z
    units, times, calendar = (part[is_usable] for part in places)
    sizes = np.bincount(units).clip(1)
    wanted, times = (
        own - (np.bincount(units, own) / sizes)[units] for own in (z[is_usable], times)
    )
    inputs = np.column_stack([calendar, times])
    weights = RidgeCV(PENALTIES, fit_intercept=False).fit(inputs, wanted).coef_
    return weights[:-1], wanted - inputs @ weights


def weights_by_distance(
    predictors: np.ndarray, knots: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A regression at each knot, and its log error. A knot with few cells borrows from the next."""
    each = np.arange(ALONE + 1)
    shares = (1 - np.abs(knots - each[:, None])).clip(0)
    both = np.column_stack([predictors, wanted]).astype(float)
    moments = shares @ (both[:, :, None] * both[:, None]).reshape(len(both), -1)
    counts = shares.sum(1)
    kinds = np.maximum(each // KNOTS, each - 2 * KNOTS + 2)
    kernel = np.exp(-2.0 * np.abs(each - each[:, None])) * (kinds == kinds[:, None])
    nearby = (kernel @ counts)[:, None]
    moments += 20 * kernel @ moments / nearby.clip(1e-30)
    moments = moments.reshape(len(each), PREDICTORS + 1, -1) / (counts + 20)[:, None, None]
    gram, cross = moments[:, :-1, :-1], moments[:, :-1, -1]
    # Each cell is drawn many times over, so the counts overstate the evidence.
    ridge = np.eye(PREDICTORS) * (gram * 100 / (counts + 20)[:, None, None] + 1e-7)
    ridge[:, 0, 0] = 1e-7
    weights = np.linalg.solve(gram + ridge, cross[..., None])[..., 0]
    squares = (
        moments[:, -1, -1]
        - 2 * (weights * cross).sum(1)
        + np.einsum("ki,kij,kj->k", weights, gram, weights)
    )
    log_errors = np.where(nearby[:, 0] > 0, np.log(squares.clip(1e-4, 4)) / 2, 0)
    log_errors[ALONE] = 0
    return weights, log_errors
