"""A table with gaps, and the completed tables that suit one analysis of it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_data.columns.column import Category, Numeric
from moarm_data.columns.doubtful_codes import doubtful_codes
from moarm_data.columns.panels.panel import column_of
from moarm_data.columns.values import as_numbers, gaps_of
from moarm_data.errors import InputError, counted
from moarm_data.meaning.dataset import Dataset
from moarm_data.meaning.gaps.choices import Choices, whole_column
from moarm_data.meaning.gaps.outcome import FILLED, NOT_APPLICABLE, Outcome
from moarm_data.meaning.structure import Structure
from moarm_data.results.findings import code_question
from moarm_data.statistics.models.question import Question
from moarm_data.statistics.models.specification import Specification
from moarm_data.statistics.models.values import is_constant_within, units_of
from moarm_data.statistics.units import Units, panel_of

MOST_FILLED_ARMS = 0.1  # the share of rows that may be given a group without asking


class Imputation(NamedTuple):
    """How the tables are completed, as far as an analysis and its report need to know."""

    structure: Structure
    choices: Choices
    kinds: Mapping[Any, str] | None  # those that the table's owner gave
    mechanism: str
    seed: int
    version: str  # of MO-ARM
    finds_units: bool  # or else its owner said which column is the unit, or that none is


@dataclass(frozen=True, eq=False)
class Study:
    imputation: Imputation
    frame: pd.DataFrame  # with what its blanks mean, and with the auxiliary columns last
    auxiliaries: Sequence[str] = ()
    cluster: str | None = None  # whose rows are resampled together
    frequencies: str | None = None  # by which each row of the file was repeated
    emptied: int = 0  # known values that were made gaps, for being wrong
    corrected: int = 0  # those that were given another value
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

    @cached_property
    def units(self) -> Units:
        return Units(self.imputation.structure, self.frame, self.imputation.finds_units)

    def question(self, asked: Specification) -> Question:
        return question_for(asked, self.units, self.imputation.kinds)

    def verdicts(self, names: Collection[str]) -> pd.DataFrame:
        """For each cell of these columns, as in the first table. A level of the index has none."""
        cells = pd.DataFrame(self.outcome.cells, columns=self.outcome.names)
        cells = cells.loc[:, ~cells.columns.duplicated()]
        return cells[[name for name in names if name in cells]]

    def verdicts_by_table(self, names: Collection[str]) -> list[pd.DataFrame]:
        """Whether a gap applies can depend on another gap's fill, which differs between tables.

        Where none can, one frame of verdicts stands for all the tables.
        """
        first = self.verdicts(names)
        if not self.imputation.structure.book.conditions or first.empty:
            return [first]
        may_differ, found = first.isin([FILLED, NOT_APPLICABLE]), []
        for table in self.tables:
            is_empty = np.column_stack([gaps_of(column_of(table, name)) for name in first])
            found.append(first.mask(may_differ, np.where(is_empty, NOT_APPLICABLE, FILLED)))
        return found

    def fills(self, question: Question) -> pd.DataFrame:
        """The cells that it reads and that are filled, but not in rows that it must leave out."""
        is_kept = (self.verdicts(question.required) <= FILLED).all(axis=1)
        fills = (self.verdicts(question.names) == FILLED).mul(is_kept, axis=0)
        return fills.reindex(columns=question.names, fill_value=False)

    def guessed_groups(self, asked: Specification) -> dict[str, int]:
        """The groups that get fills which nobody asked for, each with the number of such rows."""
        if asked.is_description:
            fills = self.verdicts([] if asked.by is None else [str(asked.by)]) == FILLED
        else:
            question = self.question(asked)
            fills = self.fills(question).filter(question.arms)
        counts, panel = {}, self.units.panel
        wanted = {*map(whole_column, self.imputation.choices.fill)}
        for name in (name for name in fills if name not in wanted):
            is_guess, levels = fills[name], units_of(self.frame, name)
            # A person's arm, taken from another of their rows, is no guess.
            if (
                panel
                and panel.groups
                and is_constant_within(levels, own := panel.units(self.frame))
            ):
                is_guess = is_guess & (levels.groupby(own).transform("count") == 0)
            counts[name] = int(is_guess.sum())
        return {name: count for name, count in counts.items() if count}

    def groups_to_ask_about(self, asked: Specification) -> dict[str, str]:
        """Of the groups that are compared, those with too many gaps to fill unasked; and why."""
        rows = len(self.frame)
        compared = [str(asked.by)] if asked.is_description else self.question(asked).compared
        return {
            name: f"The analysis compares the groups of {name!r}, which is empty in {count:,} of"
            f" {counted(rows, 'row')}. If it is a treatment, a fill would put people in an arm that"
            " they were never in."
            for name, count in self.guessed_groups(asked).items()
            if name in compared and count > MOST_FILLED_ARMS * rows
        }

    def require_groups_settled(self, asked: Specification) -> None:
        if doubts := self.groups_to_ask_about(asked):
            lines = [
                f"{words}\n  To leave those rows out: --leave {name}\n"
                f"  If each has a group that only wasn't recorded: --fill {name}"
                for name, words in doubts.items()
            ]
            in_python = f"In Python, pass imputer=Imputer(leave={[*doubts]}), or fill={[*doubts]}."
            raise InputError("\n".join([*lines, in_python]))

    def treatment_warning(self, asked: Specification) -> list[str]:
        counts = self.guessed_groups(asked)
        filled = [f"{name!r} in {counted(count, 'row')}" for name, count in counts.items()]
        return [
            f"The analysis compares groups that are filled in: {', '.join(filled)}. If one is the"
            " treatment, a fill puts people in an arm that they may never have been in. To leave"
            " them out, let that column keep its gaps."
        ] * bool(filled)


def question_for(asked: Specification, units: Units, kinds: Mapping[Any, str] | None) -> Question:
    """With all that is known of the table: which of its numbers are labels, and its units."""
    categories = categories_of(units.structure)
    question = asked.question(units.frame, categories, [*map(str, kinds or ())])
    # Rows with frequencies are the cells of a cross-table, which would pass for a unit's visits.
    is_cross_table = asked.frequencies is not None and units.are_sought
    panel = None if is_cross_table else units.panel_for(question)
    question.found = asked.clusters(question, units.frame, panel)
    if panel and panel.times and asked.cluster is None and not (question.found or question.group):
        # Rows without a time stay in the analysis, each as a time of its own at the end.
        moments = pd.Series(panel.moments(units.frame)[0])
        ranks = moments.rank(method="dense")
        question.times = ranks.fillna(len(ranks) + 1 + moments.index.to_series()).to_numpy()
    return question


def categories_of(structure: Structure) -> list[str]:
    """The columns that are taken for categories, and the unit. Of 0 and 1, a slope is enough."""
    categories = [
        str(column.name)
        for column in structure.schema.elements
        if isinstance(column, Category)
        and not np.isin(as_numbers(pd.Series(column.levels)), [0, 1]).all()
    ]
    panel = panel_of(structure)
    return [*categories, *map(str, panel.groups if panel else ())]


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
