"""A variable's usual figures in some rows: what a cell of a Table 1 holds."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from moarm_core.errors import InputError, require_choice
from moarm_core.tabular.analysis.models.repeated import families
from moarm_core.tabular.analysis.models.values import Values
from moarm_core.tabular.analysis.study import Study, categories_of, measurements_of
from moarm_core.tabular.columns.panels.panel import column_of
from moarm_core.tabular.columns.values import as_numbers

FEW_VALUES, MOST_SHOWN, SKEWED = 5, 20, 1.0
FORMS = ("auto", "mean", "median")


class Variable(NamedTuple):
    values: Values
    form: str  # "levels", "mean" or "median"
    spread: float  # which says how many digits are worth showing
    is_nominal: bool  # it has three levels or more, in no order

    def figures(self, tables: Sequence[pd.DataFrame], rows: Sequence[np.ndarray]) -> np.ndarray:
        """Counts of the levels, or a mean and an SD, or the quartiles: the mean over the tables."""
        found = []
        for table, own in zip(tables, rows, strict=True):
            values = self.values.of(table)[own].dropna()
            if self.values.levels:
                found.append(np.bincount(values.astype(int), minlength=len(self.values.levels)))
            elif self.form == "mean":
                found.append(np.array([values.mean(), values.var()]))
            else:
                found.append(values.quantile([0.5, 0.25, 0.75]).to_numpy())
        means = pd.DataFrame(found).mean().to_numpy()
        return means ** [1, 0.5] if self.form == "mean" else means


def require_describable(frame: pd.DataFrame, names: list[str], by: str | None, form: str) -> None:
    require_choice("The summary of numbers", form, FORMS)
    for name in names:
        if Values(column_of(frame, name)).is_date:
            raise InputError(f"{name!r} holds dates, which a Table 1 doesn't sum up. Leave it out.")
    if by is not None:
        Values(column_of(frame, by), as_levels=True)


def variables(study: Study, names: Iterable[str] | None, form: str = "auto") -> list[Variable]:
    """Without `names`, all that can be summed up: no identifier, date or long list of levels."""
    categories, found = categories_of(study.imputer), []
    own = [name for name in measurements_of(study.imputer) if name in study.names]
    measures = {name: family for family in families(own).values() for name in family}
    for name in dict.fromkeys(own if names is None else names):
        series = column_of(study.frame, name)
        whole = column_of(study.tables[0], name) if study.tables else series
        try:  # a fill may be a value that was never seen, so the levels are the completed table's
            values = Values(whole, name in categories or whole.nunique() <= FEW_VALUES)
        except InputError:
            if names is None:
                continue
            raise
        known = values.of(study.frame).replace([np.inf, -np.inf], np.nan)
        if values.is_date or (names is None and len(values.levels or ()) > MOST_SHOWN):
            continue
        alike = [column_of(study.frame, own) for own in measures.get(name, [name])]
        skew = np.median(
            [pd.Series(as_numbers(own)).skew() for own in alike]
        )  # one form for all visits
        usual = "median" if abs(skew) > SKEWED else "mean"
        chosen = "levels" if values.levels else usual if form == "auto" else form
        spread = min(
            filter(None, [known.std(), known.quantile([0.25, 0.75]).diff().iloc[1]]), default=1
        )
        is_nominal = len(values.levels or ()) > 2 and (name in categories or not values.is_number)
        found.append(Variable(values, chosen, spread, is_nominal))
    return found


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
