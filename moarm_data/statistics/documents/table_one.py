"""Table 1: each variable's usual figures, in all rows and in each group."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd

from moarm_data.errors import counted
from moarm_data.meaning.gaps.outcome import FILLED, KNOWN, LEFT, NOT_APPLICABLE
from moarm_data.statistics.descriptive.people import People
from moarm_data.statistics.descriptive.summaries import Part, Variable, arms
from moarm_data.statistics.documents.blocks import INDENT, NONE, Grid, decimals_for, number
from moarm_data.statistics.models.values import is_constant_within
from moarm_data.statistics.models.weights import weights_in
from moarm_data.statistics.study import Study

FORMS = {"levels": "n (%)", "mean": "mean (SD)", "median": "median [IQR]"}


class TableOne:
    def __init__(
        self,
        study: Study,
        variables: Sequence[Variable],
        by: str | None,
        labels: Mapping[str, str],
        weights: str | None,
    ) -> None:
        self.study = study
        self.by = by
        self.labels = labels
        self.weights = weights
        self.people = People.of(study.units.panel, study.frame)
        # Where each column is a visit already, no variable is split by visit again.
        self.visits = self.people.visits if self.people and by not in self.people.times else {}
        unshown = [by, *(self.people.times if self.people and self.people.share_visits else ())]
        self.variables = [own for own in variables if own.values.name not in unshown]

    def observed(self) -> Grid:
        study, note = self.study, "Percentages are of those that have a value."
        if self.by is not None and (lacking := (study.verdicts([self.by]) != KNOWN).sum().sum()):
            note += f" {counted(lacking, 'row')} with no {self.by} count only under All."
        verdicts = study.verdicts(study.names).replace(FILLED, LEFT)
        return self._grid("Observed", [study.frame], [verdicts], note)

    def pooled(self) -> Grid:
        study = self.study
        note = f"Each figure is the mean over {len(study.tables)} completed data sets."
        verdicts = study.verdicts_by_table([own.values.name for own in self.variables])
        return self._grid("Pooled", study.tables, verdicts, note)

    def _grid(
        self, how: str, tables: Sequence[pd.DataFrame], verdicts: list[pd.DataFrame], note: str
    ) -> Grid:
        weights, counts = None, True
        if self.weights:
            weights = weights_in(self.study.frame, self.weights).to_numpy()
            counts = ~np.isnan(weights)
        groups = {
            name: Part(tables, [own & counts for own in masks], weights)
            for name, masks in arms(self.study, self.by, tables).items()
        }
        rows = [*self._attendance([*groups.values()])]
        for variable in self.variables:
            name = variable.values.name
            cells = [np.asarray(own.get(name, np.full(len(own), KNOWN))) for own in verdicts]
            for label, parts in self._lines(variable, [*groups.values()]):
                rows += rows_of(variable, label, parts)
                rows += _gaps_in(parts, cells)
        header = ["Variable", *(f"{name} (N = {self._size(own)})" for name, own in groups.items())]
        title = f"The sample, as {how.lower()}"
        return Grid(title, header, rows, " ".join([*self._notes(), note]), how)

    def _attendance(self, parts: list[Part]) -> Iterator[list[str]]:
        """Those who have no row for a visit are not among its missing values, so count the rest."""
        for visit, at in self.visits.items():
            sizes = [self._size(part.among(at)) for part in parts]
            if sizes != [*map(self._size, parts)]:
                yield [f"Seen at {visit}, n", *sizes]

    def _lines(self, variable: Variable, parts: list[Part]) -> Iterator[tuple[str, list[Part]]]:
        """A trait counts once for each unit, and what varies is shown for each visit."""
        people, name = self.people, variable.values.name
        label, values = self.labels.get(name, name), variable.values.of(self.study.frame)
        if people and is_constant_within(values, people.codes):
            is_known = values.notna().to_numpy()
            yield (
                label if people.visits else f"{label}, for each {people.name}",
                [
                    part._replace(rows=[people.one_row_each(own, is_known) for own in part.rows])
                    for part in parts
                ],
            )
        elif self.visits:
            for visit, at in self.visits.items():
                yield f"{label} at {visit}", [part.among(at) for part in parts]
        else:
            yield label, parts

    def _size(self, part: Part) -> str:
        if not self.people:
            return number(part.size)
        units = number(float(np.mean([*map(self.people.count, part.rows)])))
        if self.people.visits:
            return units
        return f"{number(part.size)} rows, {units} by {self.people.name}"

    def _notes(self) -> Iterator[str]:
        if self.people and self.people.visits:
            rows = counted(len(self.study.frame), "row")
            yield f"The table has {rows}, and N counts each {self.people.name} once."
        if self.study.frequencies:
            yield f"Each row counts as many times as {self.study.frequencies} says."
        if self.weights:
            yield f"Figures and percentages are weighted by {self.weights}; N and n are not."


def rows_of(variable: Variable, label: str, parts: list[Part]) -> list[list[str]]:
    """A variable's rows in a table that has a column for each of the `parts`."""
    found = [variable.figures(part) for part in parts]
    if levels := [*(variable.values.levels or {}).values()]:
        rows = [
            [INDENT + level, *(share(own[code], own[len(levels) + code]) for own in found)]
            for code, level in enumerate(levels)
        ]
        if levels == ["0", "1"]:
            return [[f"{label} = 1, n (%)", *rows[1][1:]]]
        return [[f"{label}, n (%)", *[""] * len(parts)], *rows]
    layout = "{} ({})" if variable.form == "mean" else "{} [{}, {}]"
    decimals = decimals_for(variable.spread / 3)
    cells = [
        layout.format(*(number(x, decimals) for x in own)) if np.isfinite(own[0]) else NONE
        for own in found
    ]
    return [[f"{label}, {FORMS[variable.form]}", *cells]]


def _gaps_in(parts: list[Part], verdicts: list[np.ndarray]) -> Iterator[list[str]]:
    """The `verdicts` on a variable's cells are each table's own, or one for all."""
    for label, verdict in (("Missing", LEFT), ("Does not apply", NOT_APPLICABLE)):
        counts = [
            np.mean([(own[rows] == verdict).sum() for rows, own in zip(part.rows, cycle(verdicts))])
            for part in parts
        ]
        if any(counts):
            yield [INDENT + label, *map(number, counts)]


def share(count: float, part: float) -> str:
    return f"{number(count)} ({100 * part:.1f})" if np.isfinite(part) else NONE
