"""What a table seems to mean, and what became of its gaps, for the apps and commands to show."""

from collections import defaultdict
from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd

from moarm_core.errors import counted, listed
from moarm_core.tabular.constraints.conditions import condition_in_words
from moarm_core.tabular.constraints.rule import Rule
from moarm_core.tabular.discovery.structure import Structure
from moarm_core.tabular.model.fitted import Fitted
from moarm_core.tabular.model.gaps.choices import Choices, leave_where, rule_lines
from moarm_core.tabular.model.gaps.outcome import FILLED, LEFT, NOT_APPLICABLE, Outcome, Reason

__all__ = ["FILLED", "LEFT", "NOT_APPLICABLE", "Meaning", "Outcome", "Reason", "rule_lines"]


class Meaning:
    def __init__(self, structure: Structure, choices: Choices, frame: pd.DataFrame) -> None:
        self._structure, self._choices, self._frame = structure, choices, frame
        self._schema, self._book = structure.schema, structure.book
        self._rows, self.rules = self._schema.read(choices.spelled_out(frame)), structure.rules
        self.columns, self.panel = self._schema.describe(), self._schema.panel

    @classmethod
    def before_fit(cls, imputer: Fitted, frame: pd.DataFrame) -> "Meaning":
        return cls(imputer._settings.understand(frame), imputer._settings.choices, frame)

    @classmethod
    def of(cls, imputer: Fitted, frame: pd.DataFrame) -> "Meaning":
        return cls(imputer.model_.structure, imputer._settings.choices, frame)

    @staticmethod
    def is_skip(rule: Rule) -> bool:
        return bool(rule.constraints[0].conditions)

    @cached_property
    def expected(self) -> Outcome:
        """Before there are any fills."""
        return Outcome(self._structure, self._choices, self._frame)

    def outcome(self, filled: pd.DataFrame) -> Outcome:
        return Outcome(self._structure, self._choices, self._frame, filled)

    def never_recorded(self) -> dict[str, str]:
        """The kinds of row that were found to keep their gaps: as lines to pass back, and why."""
        names = [column.name for column in self._schema.elements]
        own = (left for left in self._structure.left if left.where)
        return {leave_where(names[left.element], left.where): left.reason for left in own}

    def without(self, dropped: Collection[str]) -> list[str]:
        """As `rules`, with `find_rules=False`, these lines give all but the `dropped` rules."""
        kept = [str(rule) for rule in self.rules if rule not in dropped]
        return [*kept, *self.never_recorded()]

    def rules_file(self) -> str:
        """All that makes another file of this kind come out alike."""
        notes = {str(rule): rule.evidence for rule in self.rules} | self.never_recorded()
        notes = dict.fromkeys(self._choices.lines(), "your choice") | notes
        return "".join(f"# {' '.join(note.split())}\n{line}\n" for line, note in notes.items())

    def broken(self) -> list[str]:
        """A line for each rule that known cells break, with the rows counted from 1."""
        lines, units = [], self._rows.units
        for rule in self.rules:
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
                condition = sorted(own, key=lambda group: (group[0].element, group[0].values))
                groups[condition_in_words(condition, columns)].append(str(columns[target].name))
        return dict(sorted(groups.items(), key=lambda pair: -len(pair[1])))

    def relations(self) -> list[Rule]:
        return [
            rule for rule in self.rules if not (self.is_skip(rule) or rule.constraints[0].per_unit)
        ]

    def constants(self) -> list[str]:
        """The columns that have one value for each unit."""
        return [str(self._schema.elements[e].name) for e in self._book.per_unit]

    def notes(self, most: int = 30) -> list[str]:
        """What was assumed about single columns."""
        groups = self.columns[self.columns["note"] != ""].groupby("note", sort=False).groups
        return [f"{listed(names, most)}: {note}." for note, names in groups.items()]
