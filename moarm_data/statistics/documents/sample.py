"""The sample and its gaps: Table 1, the patterns, and observed beside imputed values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from moarm_data.errors import counted
from moarm_data.files.contents import Contents
from moarm_data.meaning.gaps.outcome import FILLED, KNOWN, LEFT, NOT_APPLICABLE
from moarm_data.statistics.descriptive.little import little
from moarm_data.statistics.descriptive.summaries import Part, Variable, variables
from moarm_data.statistics.documents import figures
from moarm_data.statistics.documents.blocks import (
    INDENT,
    Block,
    Grid,
    Paragraph,
    number,
    p_statement,
)
from moarm_data.statistics.documents.table_one import TableOne, rows_of, share
from moarm_data.statistics.study import Study

MOST_PATTERNS, MOST_NAMED = 10, 12


class Sample:
    def __init__(
        self,
        study: Study,
        names: Sequence[str] | None = None,
        by: str | None = None,
        form: str = "auto",
        file: Contents | None = None,
        weights: str | None = None,
        analysed: Sequence[str] = (),
    ) -> None:
        """The `file` may have labels for its columns and their values.

        Beside an analysis, gaps are counted as it counts them: in the columns that are `analysed`,
        and in the rows to which all of those apply.
        """
        self.study, self.by, self.labels = study, by, file.labels if file else {}
        self.weights = weights
        weighting = weights, study.frequencies
        found = variables(study, names, form, file.value_labels if file else {})
        self.variables = [own for own in found if names or own.values.name not in weighting]
        own = [variable.values.name for variable in self.variables]
        self.verdicts = study.verdicts(own).reindex(columns=own, fill_value=KNOWN)
        self.is_imputed = bool((self.verdicts == FILLED).any(axis=None))
        self.gaps = []  # of the rows that count, in each table where those differ
        for verdicts in study.verdicts_by_table(analysed) if analysed else [self.verdicts]:
            counts = (verdicts != NOT_APPLICABLE).all(axis=1) | (not analysed)
            self.gaps.append(verdicts[counts].isin([FILLED, LEFT]))

    def table_one(self) -> list[Block]:
        table = TableOne(self.study, self.variables, self.by, self.labels, self.weights)
        return [table.observed(), *([table.pooled()] if self.is_imputed else [])]

    def _rows(self, variable: Variable, parts: list[Part]) -> list[list[str]]:
        name = variable.values.name
        return rows_of(variable, self.labels.get(name, name), parts)

    def missing_data(self, pictures: bool = True) -> list[Block]:
        if not any(own.any(axis=None) for own in self.gaps):
            return [Paragraph("None of these variables lacks a value where it applies.")]
        blocks = [self._patterns(), *self._complete_and_not(), Paragraph(self._little())]
        return blocks + (self._observed_and_imputed(pictures) if self.is_imputed else [])

    def _patterns(self) -> Grid:
        gaps = pd.concat(self.gaps)
        gaps = gaps.loc[:, gaps.any()]
        patterns, totals = np.unique(gaps.to_numpy(), axis=0, return_counts=True)
        counts, shares = totals / len(self.gaps), totals / len(gaps)
        order, rows = np.argsort(-counts, kind="stable"), []
        for at in order[:MOST_PATTERNS]:
            names = [*gaps.columns[patterns[at]]]
            more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
            rows.append(
                [", ".join(names[:MOST_NAMED]) + more or "Nothing", share(counts[at], shares[at])]
            )
        if len(rest := order[MOST_PATTERNS:]):
            rows.append(
                [counted(len(rest), "other pattern"), share(counts[rest].sum(), shares[rest].sum())]
            )
        skips = (self.verdicts == NOT_APPLICABLE).any(axis=None)
        note = "A value that does not apply is not counted as missing." * bool(skips)
        return Grid(
            "Patterns of missing values", ["What is missing", "Rows, n (%)"], rows, note, "Patterns"
        )

    def _complete_and_not(self) -> list[Block]:
        frame, parts = self.study.frame, []
        for lacks in (False, True):
            chosen = [gaps.index[gaps.any(axis=1) == lacks] for gaps in self.gaps]
            masks = [np.isin(np.arange(len(frame)), own) for own in chosen]
            parts.append(Part([frame] * len(masks), masks))
        if not parts[0].size:
            return [Paragraph("No row has all of these variables.")]
        header = [
            f"{name} (N = {number(part.size)})"
            for name, part in zip(("Complete", "Incomplete"), parts, strict=True)
        ]
        rows = [row for variable in self.variables for row in self._rows(variable, parts)]
        title, note = "Complete rows beside incomplete ones", "Observed values only. N counts rows."
        return [Grid(title, ["Variable", *header], rows, note, "Complete rows")]

    def _little(self) -> str:
        columns = [
            values
            for own in self.variables
            if not own.is_nominal
            if (self.verdicts[own.values.name] != NOT_APPLICABLE).all()
            if (values := own.values.of(self.study.frame)).std() > 0
        ]
        if not columns or not (test := little(np.column_stack(columns))):
            return (
                "Little's test was not run: it needs numbers with gaps, more rows than variables,"
                " and not too many patterns."
            )
        verdict = (
            "The patterns differ in their observed means, so the values are unlikely to be missing"
            " completely at random."
            if test.p < 0.05
            else "It finds no difference between the patterns' observed means, which does not show"
            " that values are missing completely at random."
        )
        return (
            f"Little's test, on {counted(len(columns), 'numeric or two-level variable')}:"
            f" χ²({test.df:,}) = {test.statistic:,.1f}, {p_statement(test.p)}. {verdict} The"
            " test assumes normal variables, and neither it nor any other can show whether a gap"
            " depends on the missing value itself."
        )

    def _observed_and_imputed(self, pictures: bool) -> list[Block]:
        frame, tables, rows, panels = self.study.frame, self.study.tables, [], []
        for variable in self.variables:
            verdicts = self.verdicts[variable.values.name].to_numpy()
            if (filled := verdicts == FILLED).any():
                parts = [Part([frame], [verdicts == KNOWN]), Part(tables, [filled] * len(tables))]
                rows += self._rows(variable, parts)
                rows.append(
                    [INDENT + "Values", number((verdicts == KNOWN).sum()), number(filled.sum())]
                )
                draws = np.concatenate([variable.values.of(table)[filled] for table in tables])
                panels.append((variable.values, variable.values.of(frame).to_numpy(), draws))
        title = "Observed beside imputed values"
        note = (
            f"Imputed values are those of the {len(tables)} completed data sets. They may rightly"
            " differ from the observed ones, where the rows with gaps differ."
        )
        grid = Grid(title, ["Variable", "Observed", "Imputed"], rows, note, "Imputed values")
        return [grid, *([figures.distributions(panels)] if pictures else [])]
