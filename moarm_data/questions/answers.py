"""Answers that a column can't hold are refused, and those that break a rule are doubted."""

import numpy as np

from moarm_data.columns.column import WHOLE, Numeric
from moarm_data.errors import InputError, counted
from moarm_data.meaning.structure import Structure
from moarm_data.questions.possible import answer_range
from moarm_data.rules.clause import spell_value


def is_impossible(column: Numeric, raw: np.ndarray) -> np.ndarray:
    """Beyond an end of its scale, off its steps, of the wrong sign, or very far out."""
    if column.period or column.is_counter:
        return np.zeros(len(raw), dtype=bool)
    low, high = answer_range(column)
    is_off_steps = (raw % 1 > 0) & bool(column.levels and column.kind == WHOLE)
    return (raw < low - column.margin) | (raw > high + column.margin) | is_off_steps


def vetted(structure: Structure, raw: np.ndarray, before: np.ndarray | None = None) -> list[str]:
    """The doubts that are new since `before`. An impossible answer is an error."""
    before = np.full(raw.shape, np.nan) if before is None else before
    for element, column in enumerate(structure.schema.numbers):
        if (
            not structure.schema.places_rows(column)
            and (rows := is_impossible(column, raw[:, element])).any()
        ):
            value, least, most = (
                spell_value(column, value, quoted=False)
                for value in (raw[rows, element][0], *column.observed)
            )
            raise InputError(
                f"{column.name!r} can't be {value}{_where(rows)}: its values run from {least} to"
                f" {most}{' in whole steps' if column.levels and column.kind == WHOLE else ''}."
                " Correct the answer, or leave it out."
            )
    doubts = []
    for rule in structure.rules:
        parts = [part for part in rule.constraints if part.within is None]
        # Whether a cell is empty is not known of one that nobody has asked for yet.
        parts = [part for part in parts if not any(c.reads_blank for c in part.clauses)]
        broken = [part.broken(raw, None) & ~part.broken(before, None) for part in parts]
        if (rows := np.any(broken, axis=0)).any():
            doubts.append(f"The answers break a rule{_where(rows)}: {rule.sentence} Check them.")
    return doubts


def _where(rows: np.ndarray) -> str:
    if len(rows) == 1:
        return ""
    more = f" and {counted(int(rows.sum()) - 1, 'other')}" * bool(rows.sum() > 1)
    return f" (row {rows.argmax() + 1}{more})"
