"""Data whose right answers are known in closed form."""

import numpy as np
import pandas as pd

NAMES = ["a", "b", "c", "noise"]
COVARIANCE = pd.DataFrame(
    [[1, 0.8, 0.6, 0], [0.8, 1, 0.3, 0], [0.6, 0.3, 1, 0], [0, 0, 0, 1]], NAMES, NAMES
)


def gaussian_frame(rows, seed=0):
    values = np.random.default_rng(seed).multivariate_normal(np.zeros(4), COVARIANCE, rows)
    return pd.DataFrame(values, columns=NAMES)


def conditional(given):
    """The mean and covariance of all columns, given the values of some."""
    names = list(given)
    gain = COVARIANCE[names].to_numpy() @ np.linalg.inv(COVARIANCE.loc[names, names])
    mean = pd.Series(gain @ np.array([given[name] for name in names]), NAMES)
    return mean, COVARIANCE - gain @ COVARIANCE.loc[names].to_numpy()


def rows_with(given, count=1):
    return pd.DataFrame([given] * count, columns=NAMES, dtype=float)


def people(rows=400, seed=0):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": random.integers(10, 60, rows),
            "sex": random.choice(["f", "m"], rows),
            "smokes": random.choice(["yes", "no"], rows),
            "x": random.normal(size=rows).round(2),
        }
    )
    return frame, random


def answered(values, where, random, rate=0.1):
    return pd.Series(values).where(np.asarray(where) & (random.random(len(where)) >= rate))
