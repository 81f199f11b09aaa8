"""A linear mixed model with one random term, fitted by REML."""

import numpy as np
import pandas as pd

from moarm_data.errors import InputError, counted
from moarm_data.statistics.models.formula import Design
from moarm_data.statistics.models.solution import Solution, orthogonal
from moarm_data.statistics.pooling import between_groups_df


def solve(design: Design, basis: np.ndarray, _: np.ndarray) -> Solution:
    from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

    assert design.random is not None
    groups, names = design.others["group"].to_numpy(), design.random.columns
    count = len(np.unique(groups))
    if count < 3 or count * len(names) >= len(groups) or names.empty:
        raise InputError(
            f"A mixed model needs 3 groups or more, with more rows than random terms, and has"
            f" {counted(len(groups), 'row')} in {counted(count, 'group')}. Choose another column"
            " after the |, or leave that term out."
        )
    random, back = orthogonal(design.random)
    model = MixedLM((design.outcome - design.offset).to_numpy(), basis, groups, random)
    start = np.eye(len(names)) * _variance_ratio(model.endog, basis, groups) / len(names)
    start = MixedLMParams.from_components(np.zeros(basis.shape[1]), start)
    result = model.fit(start, method=["bfgs", "powell"], gtol=1e-5)
    # Given the variances, as in lme4. statsmodels' own errors fail where one of them is near 0.
    parts = zip(model.exog_li, model.exog_re_li, strict=True)
    information = sum(_woodbury(*part, result.cov_re / result.scale) for part in parts)
    variances = zip(names, np.diag(back @ result.cov_re @ back.T), strict=True)
    figures = {"groups": count} | {f"variance of {name}": value for name, value in variances}
    figures |= {"residual variance": result.scale}
    df = between_groups_df(design.terms.to_numpy(), groups)
    return Solution(result.fe_params, result.scale * np.linalg.inv(information), df, figures)


def _variance_ratio(outcome: np.ndarray, basis: np.ndarray, groups: np.ndarray) -> float:
    """Between groups to within, by analysis of variance: a start that spares most of the search."""
    data = np.column_stack([outcome, basis])
    means = pd.DataFrame(data).groupby(groups).transform("mean").to_numpy()
    count, squares = len(np.unique(groups)), []
    for part, size in ((means, count), (data - means, len(data) - count)):
        slopes, _, rank, _ = np.linalg.lstsq(part[:, 1:], part[:, 0], 1e-9)
        squares.append(np.sum((part[:, 0] - part[:, 1:] @ slopes) ** 2) / max(size - rank, 1))
    return float(np.clip((squares[0] / squares[1] - 1) * count / len(data), 0.05, 1e4))


def _woodbury(terms: np.ndarray, random: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """Xᵀ (I + Z G Zᵀ)⁻¹ X, without a matrix of rows by rows."""
    inner, across = np.eye(len(ratio)) + ratio @ random.T @ random, random.T @ terms
    return terms.T @ terms - across.T @ np.linalg.solve(inner, ratio @ across)
