"""A regression on one table, by statsmodels.

Each is fitted on uncorrelated terms of one scale, so that an uncentred year does no harm.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from moarm_data.errors import InputError, counted, listed
from moarm_data.statistics.models import mixed, survival
from moarm_data.statistics.models.formula import Design, Factor
from moarm_data.statistics.models.question import Fit, is_intercept, sandwich
from moarm_data.statistics.models.serial import Serial
from moarm_data.statistics.models.solution import Solution, orthogonal

ENDLESS = 100  # a standard error, on a log scale, that only a diverging estimate has
LEAST_PART = 1e-5  # a term's cosine with a diverging direction, below which it is only rounding


def fit(family: str, design: Design, robust: bool = False, is_serial: bool = False) -> Fit:
    """Errors are a sandwich's if they must be `robust`, and with clusters or weights.

    If it `is_serial`, they are Newey and West's. A term with no finite estimate is NaN.
    """
    terms, others = design.terms, design.others
    names, factors, written = _for_each_outcome(design)
    rows, width = len(terms), len(names)
    if rows <= width:
        raise InputError(
            f"{counted(rows, 'row')} can't fit {counted(width, 'term')}. Use fewer columns."
        )
    basis, back = orthogonal(terms - terms.mean() * (family == "cox"))
    back = np.kron(np.eye(width // terms.shape[1]), back)
    found = _solved(family, design, basis)
    has_link = family not in ("linear", "mixed")
    is_endless = np.zeros(width, dtype=bool)
    if has_link:
        found, is_endless = _without_diverging(found, back, names)

    covariance, df, figures = found.covariance, found.df, found.figures
    has_no_error = is_endless.copy()
    serial = None
    if "time" in others and found.scores is not None:
        serial = Serial.of(found.scores, others["time"])
    if is_serial:
        assert serial and found.bread is not None
        covariance, df = serial.covariance(found.bread)
    elif robust or {"cluster", "weight"} & {*others}:
        assert found.bread is not None and found.scores is not None
        units = others["cluster"].nunique() if "cluster" in others else rows
        if units < 2:
            raise InputError("These rows are all in one cluster. Choose another column, or none.")
        covariance = sandwich(found.bread, found.scores, others.get("cluster"))
        if family != "cox":  # R's sandwich calls this HC1; R's survival has no correction
            covariance *= units / (units - 1) * (rows - 1) / (rows - width)
        if "cluster" in others:
            df, figures = units - 1, figures | {"clusters": units}
            has_no_error |= np.resize(_between_single_clusters(terms, others["cluster"]), width)
    covariance = back @ covariance @ back.T
    covariance[has_no_error] = covariance[:, has_no_error] = np.nan
    return Fit(
        pd.Series(back @ found.estimates, names).mask(is_endless),
        pd.DataFrame(covariance, names, names),
        df,
        rows,
        has_link and not (robust or is_serial) and "cluster" not in others,
        figures,
        factors,
        written,
        serial=serial.evidence if serial else 0.0,
    )


def _solved(family: str, design: Design, basis: np.ndarray) -> Solution:
    # Importing this turns statsmodels' warnings on, so it comes before they are turned off.
    import statsmodels.tools.sm_exceptions  # noqa: F401

    weights = np.ones(len(basis)) * np.asarray(design.others.get("weight", 1.0))
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # an estimate that diverges is told in other words
            found = ESTIMATORS[family](design, basis, weights / weights.mean())
        if np.isfinite(found.covariance).all():
            return found
    except np.linalg.LinAlgError:
        pass
    raise InputError(
        "The model can't be fitted to these rows. Use fewer terms, or merge rare levels."
    )


def _for_each_outcome(design: Design) -> tuple[pd.Index, dict[str, Factor], list[str]]:
    """The names, the factors and the order for print; of a multinomial model, level by level."""
    prefixes = [f"{contrast}, " for contrast in design.contrasts] or [""]
    factors = {
        prefix + name: Factor(
            {prefix + term: level for term, level in factor.levels.items()},
            factor.reference,
            [prefix + factor.parts[0], *factor.parts[1:]],
        )
        for prefix in prefixes
        for name, factor in design.factors.items()
    }
    names = pd.Index([prefix + name for prefix in prefixes for name in design.terms])
    return names, factors, [prefix + name for prefix in prefixes for name in design.written]


def _without_diverging(
    found: Solution, back: np.ndarray, names: pd.Index
) -> tuple[Solution, np.ndarray]:
    """The solution in the directions in which the likelihood has a peak; and the terms outside.

    Where a level has no events, the likelihood rises without end in one direction. The terms that
    have no part in that direction converge all the same.
    """
    variances, directions = np.linalg.eigh(found.covariance)
    diverges = np.abs(variances) > ENDLESS**2
    parts = np.linalg.norm(back @ directions[:, diverges], axis=1)
    is_endless = parts > LEAST_PART * np.linalg.norm(back, axis=1)
    is_effect = ~names.map(is_intercept).to_numpy(bool)
    if is_endless.any() and is_endless[is_effect].all():
        raise InputError(
            f"{listed(names[is_effect])} predicts the outcome perfectly in some rows, so no term"
            " has a finite estimate. Use fewer columns, or merge rare levels."
        )
    kept = directions[:, ~diverges]
    covariance = kept * variances[~diverges] @ kept.T
    return found._replace(covariance=covariance, bread=covariance), is_endless


def _between_single_clusters(terms: pd.DataFrame, clusters: pd.Series) -> np.ndarray:
    """The terms that never vary within a cluster, if they are enough to fit each cluster's mean.

    No spread between the clusters is then left to judge them by, and a sandwich would give 0.
    """
    by_cluster = terms.groupby(clusters.to_numpy())
    is_constant = (by_cluster.max() == by_cluster.min()).all().to_numpy()
    effects = (is_constant & ~terms.columns.map(is_intercept).to_numpy(bool)).sum()
    return np.asarray(is_constant & (effects + 1 >= by_cluster.ngroups))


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
        if not outcome.any() or (is_binary and outcome.all()):
            raise InputError(
                f"The event happens in {'every one' if outcome.any() else 'none'} of these rows, so"
                " there is nothing to compare. Choose another outcome."
            )
        law, offset = getattr(families, family)(), design.offset.to_numpy()
        result = GLM(outcome, basis, law, offset, var_weights=weights).fit(tol=1e-10)
        scores, bread = basis * (weights * result.resid_response)[:, None], result.cov_params()
        figures = {"events": outcome.sum()}
        figures |= {} if is_binary else {"dispersion": result.pearson_chi2 / result.df_resid}
        return Solution(result.params, bread, result.df_resid, figures, bread, scores)

    return solve


def _multinomial(design: Design, basis: np.ndarray, weights: np.ndarray) -> Solution:
    from statsmodels.discrete.discrete_model import MNLogit

    if not design.contrasts or design.offset.any():
        raise InputError(
            "A multinomial model needs rows at two levels of its outcome or more, and takes no"
            " offset. Change the formula."
        )
    model = MNLogit(design.outcome.to_numpy(), basis)

    def scores(slopes: np.ndarray) -> np.ndarray:
        return weights[:, None] * model.score_obs(slopes)

    width = basis.shape[1] * len(design.contrasts)
    estimates, bread = _peak(model, width, scores if "weight" in design.others else None)
    return Solution(estimates, bread, len(basis) - width, {}, bread, scores(estimates))


def _cox(design: Design, basis: np.ndarray, weights: np.ndarray) -> Solution:
    from statsmodels.duration.hazard_regression import PHReg

    time, event = design.outcome.to_numpy(), design.others["event"].to_numpy() == 1
    if (time < 0).any():
        raise InputError("A time to an event is negative. Count from the start of follow-up.")
    if (events := int(event.sum())) <= basis.shape[1]:
        raise InputError(
            f"{counted(events, 'event')} can't fit {counted(basis.shape[1], 'term')}. Check which"
            " value is the event, or use fewer columns."
        )
    offset = design.offset.to_numpy()
    model = PHReg(time, basis, event, offset=offset, ties="efron")

    def scores(slopes: np.ndarray) -> np.ndarray:
        return survival.scores(slopes, basis, time, event, weights, offset)

    estimates, bread = _peak(model, basis.shape[1], scores if "weight" in design.others else None)
    df = events - basis.shape[1]
    return Solution(estimates, bread, df, {"events": events}, bread, scores(estimates))


def _peak(
    model: Any, width: int, weighted_scores: Callable[[np.ndarray], np.ndarray] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Where a statsmodels likelihood is highest, and the inverse of the information there.

    Its own Newton steps overshoot on a skewed column, so they are held within a trust region. These
    models take no weights: with those, the peak is where the rows' weighted scores add up to 0.
    """
    from statsmodels.tools.numdiff import approx_fprime

    estimates = optimize.minimize(
        lambda slopes: -model.loglike(slopes),
        np.zeros(width),
        method="trust-exact",
        jac=lambda slopes: -model.score(slopes),
        hess=lambda slopes: -model.hessian(slopes),
        options={"gtol": 1e-7},
    ).x
    if weighted_scores is None:
        return estimates, np.linalg.inv(-model.hessian(estimates))

    def gradient(slopes: np.ndarray) -> np.ndarray:
        return np.asarray(weighted_scores(slopes).sum(0))

    estimates = optimize.root(gradient, estimates, method="lm").x
    hessian = np.atleast_2d(approx_fprime(estimates, gradient, centered=True))
    return estimates, np.linalg.inv(-(hessian + hessian.T) / 2)


ESTIMATORS = {
    "linear": _linear,
    "logistic": _generalised("Binomial"),
    "poisson": _generalised("Poisson"),
    "multinomial": _multinomial,
    "cox": _cox,
    "mixed": mixed.solve,
}
