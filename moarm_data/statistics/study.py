"""A table with gaps, and the completed tables that suit one analysis of it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_data.columns.column import Category, Numeric
from moarm_data.columns.doubtful_codes import doubtful_codes
from moarm_data.columns.values import as_numbers
from moarm_data.errors import InputError, counted
from moarm_data.meaning.dataset import Dataset
from moarm_data.meaning.gaps.choices import Choices
from moarm_data.meaning.gaps.outcome import FILLED, Outcome
from moarm_data.meaning.structure import Structure
from moarm_data.results.findings import code_question
from moarm_data.statistics.models.question import Question
from moarm_data.statistics.models.specification import Specification
from moarm_data.statistics.models.values import units_of


class Imputation(NamedTuple):
    """How the tables are completed, as far as an analysis and its report need to know."""

    structure: Structure
    choices: Choices
    kinds: Mapping[Any, str] | None  # those that the table's owner gave
    mechanism: str
    seed: int
    version: str  # of MO-ARM


@dataclass(frozen=True, eq=False)
class Study:
    imputation: Imputation
    frame: pd.DataFrame  # with what its blanks mean, and with the auxiliary columns last
    auxiliaries: Sequence[str] = ()
    cluster: str | None = None  # whose rows are resampled together
    emptied: int = 0  # known values that were made gaps, for being wrong
    tables: Sequence[pd.DataFrame] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [name for name in map(str, self.frame.columns) if name not in self.auxiliaries]

    @property
    def own_tables(self) -> list[pd.DataFrame]:
        return [table.drop(columns=[*self.auxiliaries]) for table in self.tables]

    @cached_property
    def outcome(self) -> Outcome:
        data = Dataset(self.imputation.structure, self.imputation.choices, self.frame)
        return Outcome(data, next(iter(self.tables), None))

    def question(self, asked: Specification) -> Question:
        return asked.question(self.frame, categories_of(self.imputation.structure))

    def verdicts(self, names: Collection[str]) -> pd.DataFrame:
        """For each cell of these columns. A level of the index has none."""
        cells = pd.DataFrame(self.outcome.cells, columns=self.outcome.names)
        cells = cells.loc[:, ~cells.columns.duplicated()]
        return cells[[name for name in names if name in cells]]

    def fills(self, question: Question) -> pd.DataFrame:
        """The cells that it reads and that are filled, but not in rows that it must leave out."""
        is_kept = (self.verdicts(question.required) <= FILLED).all(axis=1)
        fills = (self.verdicts(question.names) == FILLED).mul(is_kept, axis=0)
        return fills.reindex(columns=question.names, fill_value=False)

    def treatment_warning(self, question: Question | str) -> list[str]:
        """For the arms of a question, or for one column."""
        if isinstance(question, str):
            counts = (self.verdicts([question]) == FILLED).sum()
        else:
            counts = self.fills(question).filter(question.arms).sum()
        filled = [f"{name!r} in {counted(n, 'row')}" for name, n in counts[counts > 0].items()]
        return [
            f"The analysis compares groups that are filled in: {', '.join(filled)}. If one is the"
            " treatment, a fill puts people in an arm that they may never have been in. To leave"
            " them out, let that column keep its gaps."
        ] * bool(filled)


def cluster_of(question: Question | None, frame: pd.DataFrame) -> str | None:
    """The column that ties rows together in the analysis, if it does so in this table."""
    name = question and (question.cluster or question.group)
    if not question or not name or name not in question.names:
        return None
    return name if units_of(frame, name).dropna().duplicated().any() else None


def categories_of(structure: Structure) -> list[str]:
    """The columns that are taken for categories. Of 0 and 1, a slope says the same."""
    return [
        str(column.name)
        for column in structure.schema.elements
        if isinstance(column, Category)
        and not np.isin(as_numbers(pd.Series(column.levels)), [0, 1]).all()
    ]


def measurements_of(structure: Structure) -> list[str]:
    """The columns that say something of a row, as its number or its name does not."""
    keys = structure.panel.groups if structure.panel else []
    modelled = {
        structure.long_name(column.name)
        for column in structure.schema.elements
        if not (isinstance(column, Numeric) and column.is_counter)
    }
    return [name for name in map(str, structure.names) if name in modelled and name not in keys]


def require_settled(frame: pd.DataFrame, averaged: Collection[str], kinds: Any) -> None:
    """Stop before a doubtful code enters a mean. A column that has a given kind has none."""
    names = {*averaged} - {*map(str, kinds or ())}
    if found := {name: codes for name, codes in doubtful_codes(frame).items() if name in names}:
        raise InputError(
            f"{code_question(found, most=30).with_options(most=30)}\nThey would change the result,"
            " so say which they are. In the app, choose under 'Fill the gaps', and fit again. In"
            " Python, make them NaN, or give the column a kind."
        )
