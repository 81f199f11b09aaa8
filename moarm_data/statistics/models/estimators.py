"""A regression on one table, by statsmodels.

Each is fitted on uncorrelated terms of one scale, so that an uncentred year does no harm.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from moarm_data.errors import InputError, counted, listed
from moarm_data.statistics.models import survival
from moarm_data.statistics.models.formula import Design
from moarm_data.statistics.models.question import Fit, sandwich
from moarm_data.statistics.pooling import between_groups_df

ENDLESS = 100  # a standard error, on a log scale, that only a diverging estimate has


class Solution(NamedTuple):
    estimates: np.ndarray
    covariance: np.ndarray
    df: float
    figures: dict[str, float]
    bread: np.ndarray | None = None  # the inverse of the information, if the model has a link
    scores: np.ndarray | None = None


def fit(family: str, design: Design) -> Fit:
    terms, others = design.terms, design.others
    rows, width = terms.shape
    if rows <= width:
        raise InputError(
            f"{counted(rows, 'row')} can't fit {counted(width, 'term')}. Use fewer columns."
        )
    basis, back = _orthogonal(terms - terms.mean() * (family == "cox"))
    weights = np.ones(rows) * np.asarray(others.get("weight", 1.0))
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # an estimate that diverges is told below
            found = ESTIMATORS[family](design, basis, weights / weights.mean())
    except np.linalg.LinAlgError:
        raise InputError(
            "The model can't be fitted to these rows. Use fewer terms, or merge rare levels."
        ) from None
    covariance, df, figures = found.covariance, found.df, found.figures
    if family not in ("linear", "mixed"):
        _require_finite(basis, covariance, back, terms)
    if found.bread is not None and found.scores is not None and {"cluster", "weight"} & {*others}:
        units = others["cluster"].nunique() if "cluster" in others else rows
        if units < 2:
            raise InputError("These rows are all in one cluster. Choose another column, or none.")
        covariance = sandwich(found.bread, found.scores, others.get("cluster"))
        if family != "cox":  # HC1, as in Stata and R's sandwich; R's survival has no correction
            covariance *= units / (units - 1) * (rows - 1) / (rows - width)
        if "cluster" in others:
            df, figures = units - 1, figures | {"clusters": units}
    return Fit(
        pd.Series(back @ found.estimates, terms.columns),
        pd.DataFrame(back @ covariance @ back.T, terms.columns, terms.columns),
        df,
        rows,
        family not in ("linear", "mixed") and "cluster" not in others,
        figures,
        design.factors,
        design.written,
    )


def _orthogonal(terms: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """A basis for the terms, and the map from its coefficients to theirs."""
    norms = np.linalg.norm(terms, axis=0).clip(1e-300)
    basis, triangle = np.linalg.qr(terms / norms)
    if (repeated := np.abs(triangle.diagonal()) < 1e-11).any():
        raise InputError(
            f"{listed(terms.columns[repeated])} can't be told apart from the other terms in these"
            " rows. Leave that column out."
        )
    return basis * len(terms) ** 0.5, np.linalg.inv(triangle) / norms[:, None] * len(terms) ** 0.5


def _require_finite(
    basis: np.ndarray, covariance: np.ndarray, back: np.ndarray, terms: pd.DataFrame
) -> None:
    """By the errors of the rows' predictions, which no centring or scaling changes."""
    if not (np.abs((basis @ covariance * basis).sum(1)) < ENDLESS**2).all():
        sizes = np.abs(np.diag(back @ covariance @ back.T)) ** 0.5 * terms.std()
        raise InputError(
            f"{listed(terms.columns[~(sizes < sizes.max() / 10)])} predicts the outcome perfectly"
            " in some rows, so it has no finite estimate. Leave that column out, or merge its rare"
            " levels."
        )


def _linear(design: Design, basis: np.ndarray, weights: np.ndarray) -> Solution:
    from statsmodels.regression.linear_model import WLS

    result = WLS((design.outcome - design.offset).to_numpy(), basis, weights).fit()
    scores = basis * (weights * result.resid)[:, None]
    figures = {"R²": result.rsquared}
    bread = result.normalized_cov_params
    return Solution(result.params, result.cov_params(), result.df_resid, figures, bread, scores)


def _generalised(family: str) -> Callable[[Design, np.ndarray, np.ndarray], Solution]:
    def solve(design: Design, basis: np.ndarray, weights: np.ndarray) -> Solution:
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLM

        outcome, is_binary = design.outcome.to_numpy(), family == "Binomial"
        if (outcome < 0).any() or (is_binary and not np.isin(outcome, [0, 1]).all()):
            raise InputError(
                f"This model needs an outcome {'with two values' if is_binary else 'of 0 or more'}."
                " Choose another outcome, or the linear family."
            )
        law, offset = getattr(families, family)(), design.offset.to_numpy()
        result = GLM(outcome, basis, law, offset, var_weights=weights).fit(tol=1e-10)
        scores, bread = basis * (weights * result.resid_response)[:, None], result.cov_params()
        figures = {"events": outcome.sum()}
        figures |= {} if is_binary else {"dispersion": result.pearson_chi2 / result.df_resid}
        return Solution(result.params, bread, result.df_resid, figures, bread, scores)

    return solve


def _cox(design: Design, basis: np.ndarray, weights: np.ndarray) -> Solution:
    from statsmodels.duration.hazard_regression import PHReg
    from statsmodels.tools.numdiff import approx_fprime

    time, event = design.outcome.to_numpy(), design.others["event"].to_numpy() == 1
    if (time < 0).any():
        raise InputError("A time to an event is negative. Count from the start of follow-up.")
    if (events := int(event.sum())) <= basis.shape[1]:
        raise InputError(
            f"{counted(events, 'event')} can't fit {counted(basis.shape[1], 'term')}. Check which"
            " value is the event, or use fewer columns."
        )
    offset = design.offset.to_numpy()
    result = PHReg(time, basis, event, offset=offset, ties="efron").fit()
    estimates, bread = result.params, result.cov_params()

    def scores(slopes: np.ndarray) -> np.ndarray:
        return survival.scores(slopes, basis, time, event, weights, offset)

    if "weight" in design.others:
        estimates = optimize.root(lambda slopes: scores(slopes).sum(0), estimates).x
        slope = approx_fprime(estimates, lambda slopes: scores(slopes).sum(0), centered=True)
        bread = np.linalg.inv(-np.atleast_2d(slope))
    df = events - basis.shape[1]
    return Solution(estimates, bread, df, {"events": events}, bread, scores(estimates))


def _mixed(design: Design, basis: np.ndarray, _: np.ndarray) -> Solution:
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
    random, back = _orthogonal(design.random)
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


ESTIMATORS = {
    "linear": _linear,
    "logistic": _generalised("Binomial"),
    "poisson": _generalised("Poisson"),
    "cox": _cox,
    "mixed": _mixed,
}
