"""One analysis of every completed table, pooled, beside the same of the complete rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from moarm_data.errors import InputError, counted, listed
from moarm_data.statistics import methods
from moarm_data.statistics.models.formula import Factor
from moarm_data.statistics.models.question import Fit, Question
from moarm_data.statistics.pooling import joint_test, pool, t_tests
from moarm_data.statistics.study import Study

ENDS = ["estimate", "low", "high"]
RATIOS = ["ratio", "ratio_low", "ratio_high"]


@dataclass(eq=False)
class Analysis:
    """`terms` is as from `pool`, with ratios where they make sense; `tests` has the factors."""

    terms: pd.DataFrame
    tests: pd.DataFrame
    rows: int
    figures: dict[str, float]  # the events, R², clusters and variances, where they apply
    tables: Sequence[pd.DataFrame] = field(repr=False)
    question: Question = field(repr=False)
    study: Study | None = field(repr=False)
    factors: dict[str, Factor] = field(repr=False)
    written: Sequence[str] = field(repr=False)  # the terms in the order for print
    complete: pd.DataFrame = field(repr=False)  # the terms from the rows without gaps
    complete_rows: int = 0
    is_pooled: bool = True  # or else nothing that it reads was filled
    unfilled: list[str] = field(default_factory=list)  # to be read before any number
    notes: list[str] = field(default_factory=list)
    methods: str = ""

    @property
    def estimated(self) -> list[str]:
        """The terms that have a finite estimate, in the order for print."""
        return [term for term in self.written if np.isfinite(self.terms["estimate"][term])]

    @property
    def tables_needed(self) -> int:
        return methods.tables_needed(self.terms["fmi"].fillna(0).max()) if self.is_pooled else 0

    @property
    def complete_cases(self) -> str:
        """In words, what the estimates without any fill are made from."""
        if self.question.repeated.measures:
            return counted(self.complete_rows, "observed visit")
        if self.question.has_parts:
            return "rows that have each value"
        return counted(self.complete_rows, "complete row")

    def table(self) -> pd.DataFrame:
        """All the figures of each term, with any ratios last."""
        plain = self.terms.drop(columns=RATIOS, errors="ignore")
        parts = [plain, self.complete[ENDS].add_prefix("complete_"), self.terms.filter(RATIOS)]
        return pd.concat(parts, axis=1).rename_axis("term").reset_index()


def estimate(
    question: Question, tables: Sequence[pd.DataFrame], study: Study | None = None
) -> Analysis:
    unfilled = methods.unfilled(question, study) if study else []
    is_pooled = not study or bool(study.fills(question).any(axis=None))
    try:
        parts, partial = fitted(question, tables if is_pooled else tables[:1])
        if (revised := question.revised(parts)) is not question:
            return estimate(revised, tables, study)
    except InputError as error:
        raise InputError(" ".join([*unfilled, str(error)])) from None
    terms, fits = pd.concat(combined(question, own) for own in parts), parts[0]
    df = min(np.inf if fit.is_normal and not fits[1:] else fit.df for fit in fits)
    tests = {
        name: joint_test(
            [fit.estimates[[*factor.levels]] for fit in fits],
            [fit.covariance.loc[[*factor.levels], [*factor.levels]] for fit in fits],
            df,
        )
        for name, factor in fits[0].factors.items()
    }
    found = Analysis(
        terms,
        pd.DataFrame([*tests.values()], pd.Index(tests, name="term"), ["F", "df1", "df2", "p"]),
        round(_rows([fit for own in parts for fit in own]) / len(fits)),
        _figures(fits),
        study.own_tables if study else tables,
        question,
        study,
        fits[0].factors,
        fits[0].written or [*terms.index],
        pd.DataFrame(np.nan, terms.index, terms.columns),
        is_pooled=is_pooled,
        unfilled=unfilled,
    )
    found.notes = methods.cautions(found)
    if partial:
        found.notes.append(f"{listed(partial)} has rows in only some of the tables: left out.")
    if study:
        try:
            alone = question.fits(study.frame)
        except InputError as error:
            alone = []
            found.notes.append(f"The complete rows alone give no result: {error}")
        for fit in alone:
            found.complete.update(combined(question, [fit]))
        found.complete_rows = _rows(alone)
    found.methods = methods.paragraph(found)
    return found


def fitted(question: Question, tables: Sequence[pd.DataFrame]) -> tuple[list[list[Fit]], list[str]]:
    """For each part of the question, its fit to every table; and the terms that some lack."""
    by_terms: dict[tuple[str, ...], list[Fit]] = {}
    for fit in (fit for table in tables for fit in question.fits(table)):
        by_terms.setdefault(tuple(fit.estimates.index), []).append(fit)
    if not (parts := [own for own in by_terms.values() if len(own) == len(tables)]):
        raise InputError(
            "Some level has too few rows to be in every table. Merge the rare levels, or choose"
            " other columns."
            if by_terms
            else f"No row has all of {listed(question.used)}. Choose other columns."
        )
    return parts, [terms[0] for terms, own in by_terms.items() if len(own) < len(tables)]


def combined(question: Question, fits: list[Fit]) -> pd.DataFrame:
    if fits[1:]:
        pairs = [(fit.estimates, fit.covariance) for fit in fits]
        terms = pool(pairs, complete_df=min(fit.df for fit in fits))
    else:
        (fit,) = fits
        errors = pd.Series(np.diag(fit.covariance) ** 0.5, fit.estimates.index)
        terms = t_tests(fit.estimates, errors, np.inf if fit.is_normal else fit.df).assign(fmi=0.0)
    return question.on_its_scale(terms, fits)


def _rows(fits: list[Fit]) -> int:
    """Of the outcome that has most."""
    return max((sum(f.rows for f in fits if f.outcome == fit.outcome) for fit in fits), default=0)


def _figures(fits: list[Fit]) -> dict[str, float]:
    """Means over the tables; of R², on Fisher's scale, as Harel advises."""
    figures = pd.DataFrame([fit.figures for fit in fits])
    means = {str(name): float(mean) for name, mean in figures.mean().items()}
    if "R²" in means:
        means["R²"] = float(
            np.tanh(np.arctanh(figures["R²"].clip(0, 1 - 1e-12) ** 0.5).mean()) ** 2
        )
    return means
