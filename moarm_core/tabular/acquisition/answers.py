"""Answers that a column can't hold, that lie far from all it has held, or that break a rule."""

import numpy as np

from moarm_core.errors import counted
from moarm_core.tabular.columns.column import Numeric
from moarm_core.tabular.constraints.clause import spell_value
from moarm_core.tabular.model.table_model import TableModel


def plausible(column: Numeric) -> np.ndarray:
    """The ends of its support, but no further out than the known range is long, on its scale."""
    if column.period:
        return column.lowest + np.array([0, column.period])
    known, support = column.transform.forward(column.observed), column.support()
    ends = column.transform.inverse(known + np.ptp(known) * np.array([-1, 1]))
    return support.nearest(ends)


def vetted(
    model: TableModel, raw: np.ndarray, before: np.ndarray | None = None
) -> tuple[np.ndarray, list[str]]:
    """With the nearest value for each that can't be held; and the doubts new since `before`."""
    raw, doubts = raw.copy(), []
    before = np.full(raw.shape, np.nan) if before is None else before
    for element, column in enumerate(model.schema.numbers):
        own, support = raw[:, element], column.support()
        is_new = ~np.isnan(own) & np.isnan(before[:, element]) & (not column.period)
        (low, high), nearest = plausible(column), support.nearest(np.nan_to_num(own))
        is_unheld = is_new & ~support.contains(own) & (np.abs(own - nearest) > column.margin)
        is_far = is_new & ~is_unheld & ((own < low - column.step) | (own > high + column.step))
        for rows in (rows for rows in (is_unheld, is_far) if rows.any()):
            value, taken, least, most = (
                spell_value(column, value, quoted=False)
                for value in (own[rows][0], nearest[rows][0], *column.observed)
            )
            some = "only some " if low < own[rows][0] < high else ""
            what = f"is taken as {taken}" if rows is is_unheld else "is far outside that"
            doubts.append(
                f"{column.name!r} has held {some}values from"
                f" {least} to {most}, so {value} {what}{_where(rows)}. Check the answer."
            )
        own[is_unheld] = nearest[is_unheld]
    for rule in model.structure.rules:
        parts = [part for part in rule.constraints if part.within is None]
        # Whether a cell is empty is not known of one that nobody has asked for yet.
        parts = [part for part in parts if not any(c.reads_blank for c in part.clauses)]
        broken = [part.broken(raw, None) & ~part.broken(before, None) for part in parts]
        if (rows := np.any(broken, axis=0)).any():
            doubts.append(f"The answers break a rule{_where(rows)}: {rule.sentence} Check them.")
    return raw, doubts


def _where(rows: np.ndarray) -> str:
    if len(rows) == 1:
        return ""
    more = f" and {counted(int(rows.sum()) - 1, 'other')}" * bool(rows.sum() > 1)
    return f" (row {rows.argmax() + 1}{more})"
