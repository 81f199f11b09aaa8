"""The sample and its gaps: Table 1, the patterns, and observed beside imputed values."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from moarm_data.errors import counted
from moarm_data.files.contents import Contents
from moarm_data.meaning.gaps.outcome import FILLED, KNOWN, LEFT, NOT_APPLICABLE
from moarm_data.statistics.descriptive.little import little
from moarm_data.statistics.descriptive.summaries import Variable, arms, variables
from moarm_data.statistics.documents import figures
from moarm_data.statistics.documents.blocks import (
    INDENT,
    NONE,
    Block,
    Grid,
    Paragraph,
    decimals_for,
    number,
    p_statement,
)
from moarm_data.statistics.study import Study

MOST_PATTERNS, MOST_NAMED = 10, 12
FORMS = {"levels": "n (%)", "mean": "mean (SD)", "median": "median [IQR]"}
Part = tuple[Sequence[pd.DataFrame], Sequence[np.ndarray]]  # some tables, and the rows of each


class Sample:
    def __init__(
        self,
        study: Study,
        names: Sequence[str] | None = None,
        by: str | None = None,
        form: str = "auto",
        file: Contents | None = None,
    ) -> None:
        """The `file` may have labels for its columns and their values."""
        self.study, self.by, self.labels = study, by, file.labels if file else {}
        self.variables = variables(study, names, form, file.value_labels if file else {})
        own = [variable.values.name for variable in self.variables]
        self.verdicts = study.verdicts(own).reindex(columns=own, fill_value=KNOWN)
        self.gaps = self.verdicts.isin([FILLED, LEFT])
        self.is_imputed = bool((self.verdicts == FILLED).any(axis=None))

    def table_one(self) -> list[Block]:
        study = self.study
        unknown = "Percentages are of the rows that have a value."
        if self.by is not None and (lacking := (study.verdicts([self.by]) != KNOWN).sum().sum()):
            unknown += f" {counted(lacking, 'row')} with no {self.by} count only under All."
        blocks: list[Block] = [
            self._by_arm("The sample, as observed", [study.frame], unknown, "Observed")
        ]
        if self.is_imputed:
            note = f"Each figure is the mean over {len(study.tables)} completed data sets."
            blocks.append(self._by_arm("The sample, as pooled", study.tables, note, "Pooled"))
        return blocks

    def _by_arm(self, title: str, tables: Sequence[pd.DataFrame], note: str, sheet: str) -> Grid:
        groups, rows = arms(self.study, self.by, tables), []
        missing = [FILLED, LEFT] if tables[0] is self.study.frame else [LEFT]
        for variable in (own for own in self.variables if own.values.name != self.by):
            rows += self._rows(variable, [(tables, own) for own in groups.values()])
            verdicts = self.verdicts[variable.values.name].to_numpy()
            for label, kinds in (("Missing", missing), ("Does not apply", [NOT_APPLICABLE])):
                if (cells := np.isin(verdicts, kinds)).any():
                    counts = (np.mean([cells[r].sum() for r in own]) for own in groups.values())
                    rows.append([INDENT + label, *map(number, counts)])
        header = [f"{name} (N = {number(np.sum(own, 1).mean())})" for name, own in groups.items()]
        return Grid(title, ["Variable", *header], rows, note, sheet)

    def _rows(self, variable: Variable, parts: list[Part]) -> list[list[str]]:
        name, found = variable.values.name, [variable.figures(*part) for part in parts]
        label, decimals = self.labels.get(name, name), decimals_for(variable.spread / 3)
        if levels := [*(variable.values.levels or {}).values()]:
            rows = [
                [INDENT + level, *(_share(counts[code], counts.sum()) for counts in found)]
                for code, level in enumerate(levels)
            ]
            if levels == ["0", "1"]:
                return [[f"{label} = 1, n (%)", *rows[1][1:]]]
            return [[f"{label}, n (%)", *[""] * len(parts)], *rows]
        layout: Callable[..., str] = (
            "{} ({})" if variable.form == "mean" else "{} [{}, {}]"
        ).format
        cells = [
            layout(*(number(x, decimals) for x in own)) if np.isfinite(own[0]) else NONE
            for own in found
        ]
        return [[f"{label}, {FORMS[variable.form]}", *cells]]

    def missing_data(self, pictures: bool = True) -> list[Block]:
        if not self.gaps.any(axis=None):
            return [Paragraph("None of these variables lacks a value where it applies.")]
        blocks = [self._patterns(), *self._complete_and_not(), Paragraph(self._little())]
        return blocks + (self._observed_and_imputed(pictures) if self.is_imputed else [])

    def _patterns(self) -> Grid:
        gaps = self.gaps.loc[:, self.gaps.any()]
        patterns, counts = np.unique(gaps.to_numpy(), axis=0, return_counts=True)
        order, rows = np.argsort(-counts, kind="stable"), []
        for at in order[:MOST_PATTERNS]:
            names = [*gaps.columns[patterns[at]]]
            more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
            rows.append(
                [", ".join(names[:MOST_NAMED]) + more or "Nothing", _share(counts[at], len(gaps))]
            )
        if len(rest := order[MOST_PATTERNS:]):
            rows.append(
                [counted(len(rest), "other pattern"), _share(counts[rest].sum(), len(gaps))]
            )
        skips = (self.verdicts == NOT_APPLICABLE).any(axis=None)
        note = "A value that does not apply is not counted as missing." * bool(skips)
        return Grid(
            "Patterns of missing values", ["What is missing", "Rows, n (%)"], rows, note, "Patterns"
        )

    def _complete_and_not(self) -> list[Block]:
        if (lacks := self.gaps.any(axis=1).to_numpy()).all():
            return [Paragraph("No row has all of these variables.")]
        parts: list[Part] = [([self.study.frame], [own]) for own in (~lacks, lacks)]
        header = [f"Complete (N = {(~lacks).sum():,})", f"Incomplete (N = {lacks.sum():,})"]
        rows = [row for variable in self.variables for row in self._rows(variable, parts)]
        title, note = "Complete rows beside incomplete ones", "Observed values only."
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
                parts: list[Part] = [
                    ([frame], [verdicts == KNOWN]),
                    (tables, [filled] * len(tables)),
                ]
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


def _share(count: float, total: float) -> str:
    return f"{number(count)} ({count / total:.1%})".replace("%", "") if total else NONE
