"""Hiding cells of a table on purpose, for benchmarks and teaching."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from moarm_data.columns.values import as_numbers, content
from moarm_data.errors import InputError, require_choice, require_count, require_number

PATTERNS = ("mcar", "mar", "self-masking", "logistic")
INPUT_SHARE = 0.3  # of the columns, that the gaps in the others depend on


def make_gaps(
    frame: pd.DataFrame,
    mechanism: str = "mcar",
    rate: float = 0.3,
    *,
    slope: float = 2.0,
    seed: int = 0,
) -> pd.DataFrame:
    """A copy of `frame` with about `rate` of its cells hidden.

    "mcar": each cell by chance alone.
    "mar": some columns stay whole, and the others' gaps are logistic in those.
    "self-masking": a number's gap is logistic in its own value; other cells go by chance.
    "logistic": the paper's appendix. As "mar", but then the inputs get gaps by chance too.
    `slope` is the log-odds of a gap per standard deviation of what it depends on.
    """
    require_choice("mechanism", mechanism, PATTERNS)
    require_number("rate", rate, 0, 1)
    require_number("slope", slope, -50, 50)
    require_count("The seed", seed, least=0)
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError("make_gaps needs a DataFrame with at least one row and one column.")
    random = np.random.default_rng(seed)
    chance = np.full(frame.shape, float(rate))
    z = np.column_stack([_standardised(_numbers(series)) for _, series in frame.items()])
    if mechanism == "self-masking":
        for index, (_, series) in enumerate(frame.items()):
            if content(series) == "number":
                chance[:, index] = _at_rate(slope * z[:, index], rate)
    elif mechanism != "mcar":
        width = frame.shape[1]
        inputs, others = np.split(
            random.permutation(width), [max(1, int(min(INPUT_SHARE, (1 - rate) / 2) * width))]
        )
        if mechanism == "mar":
            chance[:, inputs], rate = 0, rate * width / max(len(others), 1)
        if rate >= 1 or not len(others):
            raise InputError(
                f"{mechanism!r} needs more columns at this rate. Lower it, or use 'mcar'."
            )
        for index in others:
            score = _standardised(z[:, inputs] @ random.normal(size=len(inputs)))
            chance[:, index] = _at_rate(slope * score, rate)
    return frame.mask(random.random(frame.shape) < chance)


def _numbers(series: pd.Series) -> np.ndarray:
    if content(series) == "number":
        return as_numbers(series)
    return pd.factorize(series.astype(str))[0].astype(float)


def _standardised(numbers: np.ndarray) -> np.ndarray:
    finite = np.isfinite(numbers)
    if not finite.any():
        return np.zeros_like(numbers)
    return np.where(finite, numbers - numbers[finite].mean(), 0) / (numbers[finite].std() or 1)


def _at_rate(logits: np.ndarray, rate: float) -> np.ndarray:
    reach = np.abs(logits).max() + 40
    return expit(logits + brentq(lambda shift: expit(logits + shift).mean() - rate, -reach, reach))
