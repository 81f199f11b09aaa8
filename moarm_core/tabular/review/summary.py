"""What a table seems to mean, and what became of its gaps, for the apps and commands to show."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from moarm_core.errors import counted, listed
from moarm_core.tabular.columns.values import gaps_in
from moarm_core.tabular.constraints.clause import in_words
from moarm_core.tabular.constraints.rule import Rule, constraints_of
from moarm_core.tabular.constraints.rulebook import Rulebook
from moarm_core.tabular.discovery.structure import Structure
from moarm_core.tabular.model.fitted import Fitted


class Meaning:
    def __init__(self, structure: Structure, frame: pd.DataFrame) -> None:
        self._schema, self._book, self._frame = structure.schema, structure.book, frame
        self._rows = self._schema.read(frame)
        self.rules, self.doubts = structure.rules, structure.doubts
        self.columns, self.panel = self._schema.describe(), self._schema.panel

    @classmethod
    def before_fit(cls, imputer: Fitted, frame: pd.DataFrame) -> "Meaning":
        return cls(imputer._settings.understand(frame), frame)

    @classmethod
    def of(cls, imputer: Fitted, frame: pd.DataFrame) -> "Meaning":
        return cls(imputer.model_.structure, frame)

    @staticmethod
    def is_skip(rule: Rule) -> bool:
        return bool(rule.constraints[0].conditions)

    def not_applicable(self, without: Collection[str] = ()) -> pd.DataFrame:
        """The gaps that the known cells show not to apply."""
        book = Rulebook(
            self._schema.elements, constraints_of([r for r in self.rules if r not in without])
        )
        cells, frame = np.zeros(self._frame.shape, dtype=bool), self._frame
        positions = self._schema.positions(frame, self._schema.elements)
        cells[:, positions] = book.skipped(self._rows.raw) & np.isnan(self._rows.raw)
        return pd.DataFrame(cells, frame.index, frame.columns)

    def broken(self, without: Collection[str] = ()) -> list[str]:
        """A line for each rule that known cells break, with the rows counted from 1."""
        lines, units = [], self._rows.units
        for rule in (rule for rule in self.rules if rule not in without):
            if len(rows := np.flatnonzero(rule.broken(self._rows.raw, units)) + 1):
                some = ", ".join(map(str, rows[:10])) + " and more" * (len(rows) > 10)
                lines.append(
                    f"{rule.brief} is broken in {counted(len(rows), 'row')}, left unchanged:"
                    f" {some}."
                )
        return lines

    def skips(self) -> dict[str, list[str]]:
        """The columns that apply only under some conditions, by those conditions in words."""
        groups, columns = defaultdict(list), self._schema.elements
        for part in self._book.constraints:
            for target, own in part.conditions.items():
                clauses = sorted(own, key=lambda c: (c.element, c.values))
                groups[in_words(clauses, columns)].append(str(columns[target].name))
        return dict(sorted(groups.items(), key=lambda pair: -len(pair[1])))

    def relations(self) -> list[Rule]:
        return [
            rule for rule in self.rules if not (self.is_skip(rule) or rule.constraints[0].per_unit)
        ]

    def constants(self) -> list[str]:
        """The columns that have one value for each unit."""
        return [str(self._schema.elements[e].name) for e in self._book.per_unit]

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
        sentence = f"Filled {counted(int(self.filled.sum()), 'gap')}"
        if skipped := int(self.not_applicable.sum()):
            sentence += f" and left {counted(skipped, 'cell')} empty as not applicable"
        return sentence
