"""Fixed forms: the same questions for everyone, and a model of its own for each length of form."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import KFold

from moarm_data.progress import OnProgress, Progress, silent

FEW_ROWS = 3000  # below this, an order is chosen on every fold and not only on the first
# From training inputs, their targets, other inputs and whether a rough fit will do: predictions.
Learner = Callable[[pd.DataFrame, pd.Series, pd.DataFrame, bool], np.ndarray]


def error(truth: pd.Series, predicted: Any) -> float:
    """The RMSE of a number, or the share of wrong categories."""
    if truth.dtype.kind in "iuf":
        return float(np.sqrt(np.mean((truth.to_numpy() - predicted) ** 2)))
    return float((truth.to_numpy() != predicted).mean())


def linear(inputs: pd.DataFrame, target: pd.Series, new: pd.DataFrame, rough: bool) -> np.ndarray:
    """A linear or logistic regression, in which a gap counts as the column's mean."""
    if target.nunique() == 1:
        return np.full(len(new), target.iloc[0])
    own, other = (pd.get_dummies(frame, dtype=float) for frame in (inputs, new))
    centre, spread = own.mean(), own.std(ddof=0).replace(0, np.nan)
    own, other = (((frame - centre) / spread).fillna(0).to_numpy() for frame in (own, other))
    is_number = target.dtype.kind in "iuf"
    model = LinearRegression() if is_number else LogisticRegression(tol=1e-3 if rough else 1e-4)
    model.set_params(**{} if is_number else {"max_iter": 1000})
    return np.asarray(model.fit(own, target).predict(other))


def fixed_form(
    train: pd.DataFrame,
    test: pd.DataFrame,
    learner: Learner,
    steps: int,
    progress: OnProgress = silent,
) -> tuple[list[str], list[float]]:
    """The order that forward selection finds on `train`, and the error on `test` at each length.

    The last column is the target.
    """
    both = pd.concat([train, test], ignore_index=True)
    inputs, target = both.iloc[:, :-1], both.iloc[:, -1]
    inputs = inputs.astype(dict.fromkeys(inputs.select_dtypes(exclude="number"), "category"))
    folds = [*KFold(4).split(train)][: 4 if len(train) < FEW_ROWS else 1]

    def score(names: list[str], own: np.ndarray, other: np.ndarray, rough: bool) -> float:
        asked = inputs[names]
        predicted = learner(asked.iloc[own], target.iloc[own], asked.iloc[other], rough)
        return error(target.iloc[other], predicted)

    order: list[str] = []
    for _ in range(steps):
        left = [name for name in inputs if name not in order]
        errors: list[float] = []
        for name in left:
            errors.append(sum(score([*order, name], own, other, True) for own, other in folds))
            progress(
                Progress("Choosing a fixed form", (len(order) + len(errors) / len(left)) / steps)
            )
        order.append(left[int(np.argmin(errors))])
    rows = np.split(np.arange(len(both)), [len(train)])
    return order, [score(order[: n + 1], rows[0], rows[1], False) for n in range(steps)]
