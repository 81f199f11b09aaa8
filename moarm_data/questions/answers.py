"""Answers that a column can't hold are refused, and those that break a rule are doubted."""

import numpy as np

from moarm_data.columns.column import WHOLE, Numeric
from moarm_data.errors import InputError, counted
from moarm_data.meaning.structure import Structure
from moarm_data.rules.clause import spell_value


def _far_ends(column: Numeric) -> np.ndarray:
    """As far beyond the known range as that range is long, on the column's scale."""
    known = column.transform.forward(column.observed)
    return column.transform.inverse(known + np.ptp(known) * np.array([-1, 1]))


def plausible(column: Numeric) -> np.ndarray:
    """The ends of its support, but no further out than its far ends."""
    if column.period:
        return column.lowest + np.array([0, column.period])
    return column.support().nearest(_far_ends(column))


def is_impossible(column: Numeric, raw: np.ndarray) -> np.ndarray:
    """Beyond an end of its scale, off its steps, of the wrong sign, or very far out."""
    if column.period or column.is_counter:
        return np.zeros(len(raw), dtype=bool)
    sign = column.sign()
    low, high = _far_ends(column)
    low, high = max(low - column.step, sign.low), min(high + column.step, sign.high)
    is_off_steps = np.zeros(len(raw), dtype=bool)
    if column.levels:
        # Where a short list of values ends on a common one, that is the end of a scale.
        low = column.ends[0] if column.ends[0] == column.observed[0] else low
        high = column.ends[1] if column.ends[1] == column.observed[1] else high
        is_off_steps = (raw % 1 > 0) & (column.kind == WHOLE)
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
