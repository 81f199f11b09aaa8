"""Rubin's rules, with the degrees of freedom of Barnard and Rubin."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from moarm_core.errors import InputError, listed, require_number


def pool(
    fits: Iterable[Any], *, level: float = 0.95, complete_df: float | None = None
) -> pd.DataFrame:
    """One result from the same analysis of several completed tables.

    Each fit is a statsmodels result, or a pair of estimates and their variances. `complete_df` is
    what the degrees of freedom would be without gaps: by default a result's own, and infinite for
    pairs. Returns a row for each term, with `estimate`, `se`, `df`, the `low` and `high` ends of
    the interval, `p`, and `fmi`, the fraction of missing information.
    """
    require_number("level", level, 0, 1)
    fits = list(fits) if isinstance(fits, Iterable) else [fits]
    if len(fits) < 2:
        raise InputError("Pooling takes a list of two fits or more: one for each completed table.")
    estimates, variances = _aligned([_read(fit) for fit in fits])
    if complete_df is None:
        complete_df = min(float(getattr(fit, "df_resid", np.inf)) for fit in fits)
    if complete_df != np.inf:
        require_number("The degrees of freedom of a complete table", complete_df, 0)
    count, estimate = len(fits), estimates.mean(skipna=False)
    between = (1 + 1 / count) * estimates.var(skipna=False)
    total = variances.mean(skipna=False) + between
    share = (between / total).mask(total == 0, 0)  # Rubin's λ
    inverse = share**2 / (count - 1)
    if complete_df != np.inf:
        inverse += (complete_df + 3) / ((complete_df + 1) * complete_df * (1 - share))
    df, se = 1 / inverse, total**0.5
    reach = stats.t.ppf((1 + level) / 2, df) * se
    figures = {"estimate": estimate, "se": se, "df": df}
    figures |= {"low": estimate - reach, "high": estimate + reach}
    figures |= {"p": 2 * stats.t.sf((estimate / se).abs(), df)}
    figures |= {"fmi": share + (1 - share) * 2 / (df + 3)}
    return pd.DataFrame(figures).rename_axis("term")


def _read(fit: Any) -> tuple[pd.Series, pd.Series]:
    try:
        pair = (fit.params, fit.bse**2) if hasattr(fit, "bse") else fit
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
