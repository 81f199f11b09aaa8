"""One analysis of every completed table, pooled, beside the same of the complete rows."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_core import __version__
from moarm_core.errors import InputError, counted, listed
from moarm_core.tabular.analysis.formula import Formula, Values, outcome_of
from moarm_core.tabular.analysis.pooling import pool
from moarm_core.tabular.columns.panels.panel import column_of
from moarm_core.tabular.columns.values import gaps_in
from moarm_core.tabular.constraints.tokens import spell_name
from moarm_core.tabular.model.fitted import Fitted, stated
from moarm_core.tabular.model.gaps.outcome import FILLED, Outcome

ASSUMPTIONS = {
    "ignorable": "that values are missing at random",
    "self-masking": "that the chance of a number being missing is logistic in its own value",
    "mnar": "a learned model of how missingness depends on the whole row",
}


class Fit(NamedTuple):
    """A statsmodels result's main figures, as `pool` takes them."""

    params: pd.Series
    bse: pd.Series
    df_resid: float
    ends: pd.DataFrame
    rows: int


class Regression:
    """Logistic if the outcome has two values, and else linear."""

    def __init__(self, formula: str, frame: pd.DataFrame, linear: bool = False) -> None:
        self.formula = Formula(formula, frame)
        self.names = [values.name for values in self.formula.columns]
        event, outcome = self.formula.event, self.formula.outcome
        self.is_logistic = event is not None and not linear
        what = outcome if event is None else f"{outcome} = {event}"
        self.title = f"{'logistic' if self.is_logistic else 'linear'} regression of {what}"
        self.unit = "log-odds" if self.is_logistic else "coefficient"

    @classmethod
    def on(cls, outcome: Any, predictors: Sequence[Any], frame: pd.DataFrame) -> "Regression":
        terms = " + ".join(map(spell_name, predictors)) or "1"
        return cls(f"{spell_name(outcome)} ~ {terms}", frame)

    def fits(self, frame: pd.DataFrame) -> list[Fit]:
        import statsmodels.api as sm

        outcome, terms = self.formula.matrices(frame)
        if len(terms) <= terms.shape[1]:
            raise InputError(
                f"{counted(len(terms), 'row')} can't fit {counted(terms.shape[1], 'term')}. Use"
                " fewer columns."
            )
        scaled = terms / np.linalg.norm(terms, axis=0).clip(1e-300)
        if (repeated := np.abs(np.linalg.qr(scaled).R.diagonal()) < 1e-9).any():
            raise InputError(
                f"{listed(terms.columns[repeated])} can't be told apart from the other terms in"
                " these rows. Leave that column out."
            )
        if not self.is_logistic:
            return [_figures(sm.OLS(outcome, terms).fit())]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # separation is told below
            result = sm.GLM(outcome, terms, sm.families.Binomial()).fit()
        if (endless := result.bse * terms.std() > 100).any():
            raise InputError(
                f"{listed(terms.columns[endless])} predicts the outcome perfectly in some rows, so"
                " it has no finite estimate. Leave that column out, or merge its rare levels."
            )
        return [_figures(result)]


class Means:
    """Of a number, or the share of the second of two levels; in all, or in each group."""

    def __init__(self, name: Any, by: Any, frame: pd.DataFrame) -> None:
        self.values = outcome_of(column_of(frame, name))
        self.groups = None if by is None else Values(column_of(frame, by), as_levels=True)
        self.names = [str(n) for n in (name, by) if n is not None]
        self.unit = (
            f"share of {name} = {self.values.level(1)}" if self.values.levels else f"mean of {name}"
        )
        self.title = self.unit + ("" if by is None else f" by {by}")

    def fits(self, frame: pd.DataFrame) -> list[Fit]:
        import statsmodels.api as sm

        values = self.values.of(frame).dropna()
        parts = {"all rows": values}
        if groups := self.groups:
            by_code = values.groupby(groups.of(frame))
            parts = {f"{groups.name} = {groups.level(int(code))}": part for code, part in by_code}
        return [
            _figures(sm.OLS(part, pd.DataFrame({term: 1.0}, part.index)).fit())
            for term, part in parts.items()
            if len(part) > 1
        ]


def _figures(result: Any) -> Fit:
    ends = result.conf_int().set_axis(["low", "high"], axis=1)
    return Fit(result.params, result.bse, result.df_resid, ends, int(result.nobs))


class Analysis(NamedTuple):
    pooled: pd.DataFrame
    complete: pd.DataFrame  # estimate, low and high, from the rows without gaps
    rows: int
    complete_rows: int
    notes: list[str]
    methods: str
    unfilled: list[str]  # of the columns that keep gaps: to be read before any number

    def table(self) -> pd.DataFrame:
        return self.pooled.join(self.complete.add_prefix("complete_")).reset_index()


def analyse(
    question: Regression | Means,
    imputer: Fitted,
    frame: pd.DataFrame,
    tables: Sequence[pd.DataFrame],
    emptied: int = 0,
) -> Analysis:
    """`emptied` counts the known values that were made gaps of the frame, for being wrong."""
    unfilled = _unfilled(question, imputer, frame, tables[0])
    try:
        by_table = [{tuple(f.params.index): f for f in question.fits(table)} for table in tables]
    except InputError as error:
        raise InputError(" ".join([*unfilled, str(error)])) from None
    parts = [terms for terms in by_table[0] if all(terms in fits for fits in by_table)]
    if not parts:
        raise InputError(
            "Some level has too few rows to be in every table. Merge the rare levels, or choose"
            " other columns."
        )
    pooled = pd.concat([pool(fits[terms] for fits in by_table) for terms in parts])
    rows = round(np.mean([sum(fits[terms].rows for terms in parts) for fits in by_table]))
    notes = list(_cautions(question, imputer, pooled, len(tables), len(frame) - rows))
    try:
        fits = question.fits(stated(imputer, frame))
    except InputError as error:
        fits = []
        notes.append(f"The complete rows alone give no result: {error}")
    complete = pd.DataFrame(np.nan, pooled.index, ["estimate", "low", "high"])
    for fit in fits:
        complete.update(fit.ends.assign(estimate=fit.params))
    whole = sum(fit.rows for fit in fits)
    methods = _methods(
        question, imputer, stated(imputer, frame), len(tables), rows, pooled["fmi"].max()
    )
    if emptied:
        methods = (
            f"We set {counted(emptied, 'recorded value')} to missing as implausible. {methods}"
        )
    return Analysis(pooled, complete, rows, whole, notes, methods, unfilled)


def _unfilled(
    question: Regression | Means, imputer: Fitted, frame: pd.DataFrame, completed: pd.DataFrame
) -> list[str]:
    outcome = Outcome(imputer.model_.structure, imputer._settings.choices, frame, completed)
    return [
        f"{name!r} stays empty in {counted(reason.cells, 'row')} ({reason.words}), which the"
        " analysis leaves out."
        + " To keep them, say what empty means there, or have the column filled."
        * bool(reason.key)
        for reason in outcome.reasons
        if reason.verdict != FILLED and (name := outcome.names[reason.position]) in question.names
    ]


def tables_needed(fmi: float) -> int:
    """For a standard error that varies by about 5% between runs: by fmi / √(2 (m - 1))."""
    return max(5, math.ceil(1 + (fmi / 0.05) ** 2 / 2))


def _cautions(
    question: Regression | Means, imputer: Fitted, pooled: pd.DataFrame, count: int, left_out: int
) -> list[str]:
    schema, notes, fmi = imputer.model_.schema, [], pooled["fmi"].fillna(0).max()
    if count < (needed := tables_needed(fmi)):
        notes.append(
            f"{count} tables are too few: up to {fmi:.0%} of the information is missing, so another"
            f" run would give other intervals. Use m = {needed} or more."
        )
    if left_out:
        notes.append(
            f"{counted(left_out, 'row')} left out: a column doesn't apply there, or keeps its gaps."
        )
    modelled = {imputer.model_.structure.long_name(c.name): c for c in schema.elements}
    keys = panel.names if (panel := imputer.model_.structure.panel) else []
    if outside := [name for name in question.names if name not in (*modelled, *keys)]:
        notes.append(
            f"The fills ignore {listed(outside)}, which weakens its relations. Give it a kind."
        )
    if coded := [name for name in question.names if name in modelled and modelled[name].codes]:
        notes.append(
            f"{listed(coded)} may hold codes for 'no answer', which count as values here. If so,"
            " add them to the missing markers."
        )
    if panel:
        notes.append(
            "The rows belong together in time or in units, but this analysis takes them as"
            " independent, so its intervals are too narrow. Pool a mixed or clustered model"
            " instead."
        )
    return notes


def _methods(
    question: Regression | Means,
    imputer: Fitted,
    frame: pd.DataFrame,
    count: int,
    rows: int,
    fmi: float,
) -> str:
    model = imputer.model_
    gaps = gaps_in(pd.concat([column_of(frame, name) for name in question.names], axis=1)).any(
        axis=1
    )
    rules = f" Imputed values obeyed {counted(len(model.structure.rules), 'logical rule')}."
    left_out = (
        f" The other {len(frame) - rows:,} kept a gap that was not imputed, and were left out."
    )
    formula = f" ({question.formula.text})" if isinstance(question, Regression) else ""
    return (
        f"Of {counted(len(frame), 'row')}, {gaps.sum():,} ({gaps.mean():.0%}) lacked a value of the"
        f" variables analysed. We made {count} completed data sets by multiple imputation with"
        f" MO-ARM {__version__} (seed {model.seed}), an order-agnostic autoregressive network"
        ' (Peis, Olmos and Frellsen, "Order-Agnostic Autoregressive Modelling with Missing Data"),'
        f" using {counted(len(model.schema.elements), 'variable')} and assuming"
        f" {ASSUMPTIONS[model.mechanism]}. Each data set was drawn from a network trained under its"
        f" own Bayesian-bootstrap weights.{rules * bool(model.structure.rules)} We estimated the"
        f" {question.title}{formula} in each, on {counted(rows, 'row')}, and pooled the results by"
        " Rubin's rules with Barnard–Rubin degrees of freedom."
        f"{left_out * (rows < len(frame))} The largest fraction of missing"
        f" information was {fmi:.2f}."
    )
