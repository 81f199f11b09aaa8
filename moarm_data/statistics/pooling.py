"""Rubin's rules, with the degrees of freedom of Barnard and Rubin; and joint tests."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from moarm_data.errors import InputError, listed, require_number


def pool(
    fits: Iterable[Any], *, level: float = 0.95, complete_df: float | None = None
) -> pd.DataFrame:
    """One result from the same analysis of several completed tables.

    Each fit is a statsmodels result, or a pair of estimates and their variances. `complete_df` is
    what the degrees of freedom would be without gaps: by default a result's own, counted in
    clusters, groups or events where it has those, and infinite for pairs. Returns a row for each
    term, with `estimate`, `se`, `df`, the `low` and `high` ends of the interval, `p`, and `fmi`,
    the fraction of missing information.
    """
    require_number("level", level, 0, 1)
    fits = list(fits) if isinstance(fits, Iterable) else [fits]
    if len(fits) < 2:
        raise InputError("Pooling takes a list of two fits or more: one for each completed table.")
    estimates, variances = _aligned([_read(fit) for fit in fits])
    if complete_df is None:
        complete_df = min(map(_complete_df, fits))
    if complete_df != np.inf:
        require_number("The degrees of freedom of a complete table", complete_df, 0)
    count, estimate = len(fits), estimates.mean(skipna=False)
    between = (1 + 1 / count) * estimates.var(skipna=False)
    total = variances.mean(skipna=False) + between
    share = (between / total).mask(total == 0, 0)  # Rubin's λ
    inverse = share**2 / (count - 1)
    if complete_df != np.inf:
        inverse += (complete_df + 3) / ((complete_df + 1) * complete_df * (1 - share))
    df = 1 / inverse
    terms = t_tests(estimate, total**0.5, df, level)
    return terms.assign(fmi=share + (1 - share) * 2 / (df + 3))


def t_tests(estimate: pd.Series, se: pd.Series, df: Any, level: float = 0.95) -> pd.DataFrame:
    reach = stats.t.ppf((1 + level) / 2, df) * se
    figures = {"estimate": estimate, "se": se, "df": df}
    figures |= {"low": estimate - reach, "high": estimate + reach}
    figures |= {"p": 2 * stats.t.sf((estimate / se).abs(), df)}
    return pd.DataFrame(figures).rename_axis("term")


def joint_test(
    estimates: Sequence[Any], covariances: Sequence[Any], complete_df: float
) -> dict[str, float]:
    """That all the estimates are 0: D1 of Li, Raghunathan and Rubin, with Reiter's df.

    From one table, it is Wald's F test.
    """
    (count, width), mean = np.shape(estimates), np.mean(estimates, 0)
    within, df = np.mean(covariances, 0), complete_df
    scale = np.sqrt(np.diag(within))
    if (
        not (scale > 0).all()
        or np.linalg.matrix_rank(within / np.outer(scale, scale), 1e-9) < width
    ):
        return {"F": np.nan, "df1": width, "df2": df, "p": np.nan}  # as with too few clusters
    precision, increase = np.linalg.inv(within), 0.0
    if count > 1:
        between = np.atleast_2d(np.cov(np.transpose(estimates)))
        increase = max((1 + 1 / count) * np.trace(between @ precision) / width, 1e-12)
        df = _joint_df(increase, width, width * (count - 1), complete_df)
    ratio = mean @ precision @ mean / (width * (1 + increase))
    return {"F": ratio, "df1": width, "df2": df, "p": stats.f.sf(ratio, width, min(df, 1e9))}


def _joint_df(increase: float, width: int, t: int, complete_df: float) -> float:
    observed = complete_df * (1 - 2 / (complete_df + 3))
    if t <= 4:
        return min(observed, t * (1 + 1 / width) * (1 + 1 / increase) ** 2 / 2)
    a = increase * t / (t - 2)
    first, second = observed - 2 * (1 + a), observed - 4 * (1 + a)
    if not 0 < second < np.inf:  # where Reiter's expansion doesn't hold
        return min(observed, 4 + (t - 4) * (1 + 1 / a) ** 2)
    rest = first / ((1 + a) ** 2 * second) + 8 * first / ((1 + a) * second**2)
    rest += 4 / ((1 + a) * second) + 4 / (first * second) + 16 * first / second**3 + 8 / second**2
    return 4 + 1 / (1 / second + a**2 * rest / (t - 4))


def between_groups_df(terms: np.ndarray, groups: np.ndarray) -> int:
    """Of a mixed model: its groups, less the terms that never vary within one."""
    by_group = pd.DataFrame(terms).groupby(np.asarray(groups))
    return max(by_group.ngroups - int((by_group.nunique().max() == 1).sum()), 1)


def _complete_df(fit: Any) -> float:
    model = getattr(fit, "model", None)
    if hasattr(fit, "fe_params"):
        return between_groups_df(fit.model.exog, fit.model.groups)
    clusters = getattr(fit, "cov_kwds", {}).get("groups", getattr(model, "groups", None))
    if clusters is not None:
        ways = pd.DataFrame(np.reshape(np.asarray(clusters), (len(clusters), -1)))
        return float(ways.nunique().min() - 1)
    if hasattr(model, "status"):  # Cox
        return float(fit.model.status.sum() - len(fit.params))
    return float(getattr(fit, "df_resid", np.inf))


def _of_statsmodels(fit: Any) -> tuple[Any, Any]:
    estimates, errors, model = fit.params, fit.bse, getattr(fit, "model", None)
    if hasattr(fit, "fe_params"):  # it holds the variances in units of the residual one
        scale = np.where(np.arange(len(estimates)) < len(fit.fe_params), 1, fit.scale)
        estimates, errors = estimates * scale, errors * scale
    elif hasattr(model, "status"):  # Cox keeps its names apart
        estimates = pd.Series(estimates, fit.model.exog_names)
    elif isinstance(estimates, pd.DataFrame) and hasattr(model, "_ynames_map"):  # multinomial
        outcomes = [*fit.model._ynames_map.values()][1:]
        estimates, errors = (part.set_axis(outcomes, axis=1) for part in (estimates, errors))
    return estimates, errors**2


def _read(fit: Any) -> tuple[pd.Series, pd.Series]:
    try:
        pair = _of_statsmodels(fit) if hasattr(fit, "bse") else fit
        estimates, variances = pair if isinstance(pair, tuple | list) else ()
        if np.ndim(variances) == 2 and np.ndim(estimates) == 1:  # a covariance matrix
            variances = pd.Series(np.diag(variances), getattr(variances, "index", None))
        terms, spreads = _by_term(estimates), _by_term(variances)
        if isinstance(spreads.index, pd.RangeIndex):
            spreads = spreads.set_axis(terms.index)
    except (TypeError, ValueError):
        raise InputError(
            f"Can't pool this {type(fit).__name__}. Give fitted statsmodels results, or pairs of"
            " estimates and as many variances."
        ) from None
    if (spreads < 0).any():
        raise InputError("A variance is negative. Give each pair as (estimates, variances).")
    return terms, spreads


def _by_term(figures: Any) -> pd.Series:
    if isinstance(figures, pd.DataFrame):  # a column for each outcome of a multinomial model
        return pd.Series({f"{a}: {b}": x for (a, b), x in figures.unstack().items()}, dtype=float)
    return pd.Series(figures, dtype=float)


def _aligned(pairs: list[tuple[pd.Series, pd.Series]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """(fits, terms) each."""
    terms = pairs[0][0].index
    for part in (part for pair in pairs for part in pair):
        odd = [*set(terms) ^ set(part.index), *part.index[part.index.duplicated()]]
        if odd:
            raise InputError(
                f"Not every fit has {listed(odd)} exactly once. Fit the same terms to each table."
            )
    estimates, variances = (
        pd.DataFrame([part.loc[terms].to_numpy() for part in parts], columns=terms)
        for parts in zip(*pairs, strict=True)
    )
    return estimates, variances
