"""A variable's usual figures in some rows: what a cell of a Table 1 holds."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_data.columns.panels.panel import column_of
from moarm_data.columns.values import as_numbers, level_key
from moarm_data.errors import InputError, require_choice
from moarm_data.statistics.models.values import Values
from moarm_data.statistics.study import Study, categories_of, measurements_of, require_settled

FEW_VALUES, MOST_SHOWN, SKEWED = 5, 20, 1.0
QUARTILES = [0.5, 0.25, 0.75]  # as they are printed
FORMS = ("auto", "mean", "median")


class Part(NamedTuple):
    """Some rows of some tables, of which one column of figures is made."""

    tables: Sequence[pd.DataFrame]
    rows: Sequence[np.ndarray]  # of each table
    weights: np.ndarray | None = None  # sampling weights, of all rows

    @property
    def size(self) -> float:
        return float(np.mean([own.sum() for own in self.rows]))

    def among(self, rows: np.ndarray) -> "Part":
        return self._replace(rows=[own & rows for own in self.rows])


class Variable(NamedTuple):
    values: Values
    form: str  # "levels", "mean" or "median"
    spread: float  # which says how many digits are worth showing
    is_nominal: bool  # it has three levels or more, in no order

    def figures(self, part: Part) -> np.ndarray:
        """The mean over the tables, of: a mean and an SD; the quartiles; or counts, then shares."""
        found = []
        for table, rows in zip(part.tables, part.rows, strict=True):
            values = self.values.of(table).to_numpy()
            rows = rows & ~np.isnan(values)
            weights = None if part.weights is None else part.weights[rows]
            found.append(self._of_one_table(values[rows], weights))
        means = pd.DataFrame(found).mean().to_numpy()
        return means ** [1, 0.5] if self.form == "mean" else means

    @np.errstate(invalid="ignore")
    def _of_one_table(self, values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        if self.values.levels:
            codes, count = values.astype(int), len(self.values.levels)
            weighted = np.bincount(codes, weights, count)
            return np.concatenate([np.bincount(codes, None, count), weighted / weighted.sum()])
        if not len(values):
            return np.full(2 if self.form == "mean" else 3, np.nan)
        if self.form == "mean":
            variance = np.cov(values, aweights=weights) if len(values) > 1 else np.nan
            return np.array([np.average(values, weights=weights), variance])
        if weights is None:
            return np.quantile(values, QUARTILES)
        return np.quantile(values, QUARTILES, weights=weights, method="inverted_cdf")


def require_describable(frame: pd.DataFrame, names: list[str], by: str | None, form: str) -> None:
    require_choice("The summary of numbers", form, FORMS)
    for name in names:
        if Values(column_of(frame, name)).is_time:
            raise InputError(
                f"{name!r} holds dates or times, which a Table 1 doesn't sum up. Leave it out."
            )
    if by is not None:
        Values(column_of(frame, by), as_levels=True)


def variables(
    study: Study, names: Iterable[str] | None, form: str, codes: Mapping[str, Mapping[Any, str]]
) -> list[Variable]:
    """Without `names`, all that can be summed up: no identifier, date or long list of levels.

    `codes` are a file's labels for the numbers of its columns.
    """
    categories, found = categories_of(study.imputation.structure), []
    own = [name for name in measurements_of(study.imputation.structure) if name in study.names]
    for name in dict.fromkeys(own if names is None else names):
        # A fill may be a value that was never seen, so the levels are a completed table's.
        series, labels = column_of(study.tables[0], name), codes.get(name, {})
        is_few = series.nunique() <= FEW_VALUES or series.dropna().isin([*labels]).all()
        try:
            values = Values(series, name in categories or is_few)
        except InputError:
            if names is None:
                continue
            raise
        if values.is_time or (names is None and len(values.levels or ()) > MOST_SHOWN):
            continue
        if values.levels:
            words = {level_key(code): label for code, label in labels.items() if values.is_number}
            values.levels = {key: words.get(key, level) for key, level in values.levels.items()}
            is_nominal = len(values.levels) > 2 and (name in categories or not values.is_number)
            found.append(Variable(values, "levels", 1, is_nominal))
            continue
        known = _numbers(study, name)
        usual = "median" if abs(known.skew()) > SKEWED else "mean"
        spread = min(known.std(), np.ptp(known.quantile([0.25, 0.75])) or np.inf)
        found.append(Variable(values, usual if form == "auto" else form, spread, False))
    averaged = [variable.values.name for variable in found if variable.values.is_amount]
    require_settled(study.frame, averaged, study.imputation.kinds)
    return found


def _numbers(study: Study, name: str) -> pd.Series:
    values = as_numbers(column_of(study.frame, name))
    return pd.Series(values[np.isfinite(values)])


def arms(
    study: Study, by: str | None, tables: Sequence[pd.DataFrame]
) -> dict[str, list[np.ndarray]]:
    """All rows, and those of each level: for each table, which they are."""
    groups = {"All": [np.ones(len(study.frame), dtype=bool)] * len(tables)}
    if by is not None:
        values = Values(column_of(study.frame, by), as_levels=True)
        codes = [values.of(table).to_numpy() for table in tables]
        for code, level in enumerate((values.levels or {}).values()):
            groups[f"{by} = {level}"] = [own == code for own in codes]
    return groups
