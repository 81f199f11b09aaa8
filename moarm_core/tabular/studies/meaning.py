"""What a table seems to mean, and what became of its gaps, for the apps and commands to show."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from moarm_core.errors import counted, listed
from moarm_core.tabular.columns.rules.forms import Constant, Skip
from moarm_core.tabular.columns.rules.rule import Rule, forms_of
from moarm_core.tabular.columns.rules.rulebook import Rulebook
from moarm_core.tabular.columns.rules.spelling import conditions_in_words
from moarm_core.tabular.columns.schema import Schema
from moarm_core.tabular.columns.values import gaps_in
from moarm_core.tabular.studies.fitted import Fitted


class Meaning:
    def __init__(self, schema: Schema, frame: pd.DataFrame) -> None:
        self._schema, self._frame, self._exact = schema, frame, schema.exact(frame)
        self.rules: list[Rule] = schema.rules
        self.doubts: list[str] = schema.doubts  # skips that were not used
        self.columns = schema.describe()
        self.panel = schema.panel

    @classmethod
    def before_fit(cls, imputer: Fitted, frame: pd.DataFrame) -> "Meaning":
        return cls(imputer._settings.understand(frame), frame)

    @classmethod
    def of(cls, imputer: Fitted, frame: pd.DataFrame) -> "Meaning":
        return cls(imputer.model_.schema, frame)

    @staticmethod
    def is_skip(rule: Rule) -> bool:
        return isinstance(rule.forms[0], Skip)

    def not_applicable(self, without: Collection[str] = ()) -> pd.DataFrame:
        """The gaps that the known cells show not to apply."""
        book = Rulebook(
            self._schema.elements, forms_of([r for r in self.rules if r not in without])
        )
        cells, frame = np.zeros(self._frame.shape, dtype=bool), self._frame
        positions = self._schema.positions(frame, self._schema.elements)
        cells[:, positions] = book.skipped(self._exact) & np.isnan(self._exact)
        return pd.DataFrame(cells, frame.index, frame.columns)

    def broken(self, without: Collection[str] = ()) -> list[str]:
        """A line for each rule that known cells break, with the rows counted from 1."""
        lines, units = [], self._schema.units(self._frame)
        for rule in (rule for rule in self.rules if rule not in without):
            if len(rows := np.flatnonzero(rule.broken(self._exact, units)) + 1):
                some = ", ".join(map(str, rows[:10])) + " and more" * (len(rows) > 10)
                lines.append(
                    f"{rule.brief} is broken in {counted(len(rows), 'row')}, left unchanged:"
                    f" {some}."
                )
        return lines

    def skips(self) -> dict[str, list[str]]:
        """The columns that apply only under some conditions, by those conditions in words."""
        groups, columns = defaultdict(list), self._schema.elements
        for form in self._schema.book.forms:
            if isinstance(form, Skip):
                clauses = sorted(form.clauses, key=lambda c: (c.element, c.values))
                groups[conditions_in_words(clauses, columns)].append(str(columns[form.target].name))
        return dict(sorted(groups.items(), key=lambda pair: -len(pair[1])))

    def relations(self) -> list[Rule]:
        return [rule for rule in self.rules if not isinstance(rule.forms[0], Skip | Constant)]

    def constants(self) -> list[str]:
        """The columns that have one value for each unit."""
        return [str(self._schema.elements[e].name) for e in self._schema.book.constants]

    def notes(self) -> list[str]:
        """What was assumed about single columns."""
        groups = self.columns[self.columns["note"] != ""].groupby("note", sort=False).groups
        return [f"{listed(names)}: {note}." for note, names in groups.items()]


class Outcome(NamedTuple):
    """Counts of gaps by column."""

    filled: pd.Series
    not_applicable: pd.Series  # and left empty
    left: pd.Series  # for any other reason
    mostly_guessed: list[str]  # columns with more fills than twice their known cells

    @classmethod
    def of(cls, imputer: Fitted, frame: pd.DataFrame, filled: pd.DataFrame) -> "Outcome":
        before, after = gaps_in(frame), gaps_in(filled)
        # A deciding cell may itself have been filled.
        skipped = Meaning.of(imputer, filled).not_applicable().sum()
        counts = (before & ~after).sum()
        guessed = counts.index[counts > 2 * (~before).sum()]
        return cls(counts, skipped, after.sum() - skipped, [*map(str, guessed)])

    @property
    def sentence(self) -> str:
        """Without its full stop."""
        skipped = (
            f" and left {counted(int(self.not_applicable.sum()), 'cell')} empty as not applicable"
        )
        return (
            "Filled"
            f" {counted(int(self.filled.sum()), 'gap')}{skipped * bool(self.not_applicable.any())}"
        )
