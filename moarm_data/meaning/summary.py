"""What a table seems to mean, and what became of its gaps, for the apps and commands to show."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from moarm_data.columns.column import DATE
from moarm_data.columns.panels.absent import absent_times, with_absent_rows, with_free_times
from moarm_data.columns.panels.panel import Panel
from moarm_data.errors import counted, listed
from moarm_data.files.table import Table
from moarm_data.meaning.dataset import Dataset
from moarm_data.meaning.gaps.choices import Choices, leave_where, rule_lines
from moarm_data.meaning.gaps.outcome import FILLED, LEFT, NOT_APPLICABLE, Outcome, Reason
from moarm_data.meaning.said import OF_TEST
from moarm_data.rules.conditions import condition_in_words
from moarm_data.rules.rule import Rule

__all__ = ["FILLED", "LEFT", "NOT_APPLICABLE", "Meaning", "Outcome", "Reason", "rule_lines"]


class Meaning:
    def __init__(self, data: Dataset) -> None:
        structure = data.structure
        self.data = data
        self.rules = structure.rules
        self._structure = structure
        self._schema = structure.schema
        self._book = structure.book
        self.columns, self.panel = self._schema.describe(), structure.panel

    def with_choices(self, fill: Collection[str], leave: Collection[str]) -> "Meaning":
        """The same structure, with these gaps filled and these left. Nothing is sought again."""
        choices = Choices.of(self.data.choices.lines(), fill, leave, {})
        return Meaning(Dataset(self._structure, choices, self.data.frame))

    @property
    def placing(self) -> str:
        """How rows help one another, if they do."""
        pivot, panel = self._structure.pivot, self._schema.panel
        later = ["Later rows count too."] if panel and panel.times else []
        return " ".join([*(part.sentence for part in (panel, pivot) if part), *later])

    @property
    def unit(self) -> list[str]:
        return self._schema.panel.groups if self._schema.panel else []

    def unused_times(self) -> list[str]:
        """Columns of dates that could order the rows, where none does."""
        known = ~np.isnan(self.data.rows.raw)
        dates = [
            str(column.name)
            for element, column in enumerate(self._schema.numbers)
            if column.kind == DATE and known[:, element].mean() > 0.9
        ]
        is_spoken_of = any(panel and panel.times for panel in (self.panel, self.doubtful_panel))
        return [] if is_spoken_of else dates

    @property
    def doubtful_panel(self) -> Panel | None:
        """A unit or a time that would help, but is not used until the owner says so."""
        return self._structure.doubtful

    def panel_question(self) -> str:
        if not (panel := self.doubtful_panel):
            return ""
        if not panel.times:
            return f"Do rows with the same {listed(panel.groups)} belong together?"
        within = f" for each {listed(panel.groups)}" if panel.groups else ""
        return f"Are the rows a series in {listed(panel.times)}{within}?"

    def unused_time(self) -> str:
        names = self.unused_times()
        return f"The order of the dates in {listed(names, 3)} is not used." if names else ""

    @cached_property
    def absent_rows(self) -> int:
        """How many times of a regular series have no row."""
        if not (self.panel and self.panel.times):
            return 0
        return len(absent_times(self.panel, with_free_times(self.panel, self.data.frame)).times)

    def with_absent_rows(self, table: Table) -> Table:
        """With a row for each of those, and a column that marks them."""
        if not (self.panel and self.absent_rows):
            return table
        pivot = self._structure.pivot
        kept = (
            [n for n in map(str, pivot.names) if n not in (*pivot.results, *pivot.shared)]
            if pivot
            else []
        )
        kept = [n for n in kept if self.columns["reason"].rename(str)[n] == OF_TEST]
        frame, added = with_absent_rows(self.panel, table.frame, kept)
        taken = {*map(str, frame.columns)}
        name = next(name for n in count() if (name := "added" + "_" * n) not in taken)
        rows = np.flatnonzero(~added).tolist()
        emptied = {(rows[row], at): value for (row, at), value in table.emptied.items()}
        return replace(table, frame=frame.assign(**{name: 1 * added}), added=added, emptied=emptied)

    @staticmethod
    def is_skip(rule: Rule) -> bool:
        return bool(rule.constraints[0].conditions)

    @cached_property
    def expected(self) -> Outcome:
        """Before there are any fills."""
        return Outcome(self.data)

    def empty_rows(self) -> np.ndarray:
        """The positions of the rows with next to nothing in them."""
        return np.flatnonzero(self.data.verdicts.empty_rows[self.data.door.rows])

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
        notes = dict.fromkeys(self.data.choices.lines(), "your choice") | notes
        return "".join(f"# {' '.join(note.split())}\n{line}\n" for line, note in notes.items())

    def broken(self) -> list[str]:
        """A line for each rule that known cells break, with the rows counted from 1."""
        lines, places = [], self.data.rows.places
        for rule in self.rules:
            if len(
                rows := np.flatnonzero(rule.broken(self.data.rows.raw, places)[self.data.door.rows])
                + 1
            ):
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

    def columns_by(self, field: str) -> dict[Any, Any]:
        """Their names, by their "note" or by the "reason" for which they are passed through."""
        return dict(self.columns[self.columns[field] != ""].groupby(field, sort=False).groups)
