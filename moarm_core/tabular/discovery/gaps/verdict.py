"""The gaps that are left, in the order in which their reasons are tried."""

from collections.abc import Mapping

import numpy as np

from moarm_core.tabular.columns.missing_codes import MissingCode
from moarm_core.tabular.constraints.conditions import rows_where
from moarm_core.tabular.constraints.rulebook import Rulebook
from moarm_core.tabular.discovery.finders.evidence import Evidence
from moarm_core.tabular.discovery.gaps.answers import coded_answers, often_empty, single_valued
from moarm_core.tabular.discovery.gaps.left import Left
from moarm_core.tabular.discovery.gaps.overlap import never_recorded


def find_left(
    table: Evidence,
    book: Rulebook,
    codes: Mapping[int, list[MissingCode]],
    exists: np.ndarray,
    by_row: bool,
) -> list[Left]:
    """Among the cells that the table has. Only `by_row` do kinds of row count."""
    raw, columns, found = table.rows.answers, table.columns, []
    known = ~np.isnan(raw)
    is_open = (book.applies(raw) & exists) | known

    def take(verdicts: list[Left]) -> None:
        for left in verdicts:
            rows = rows_where(left.where, table.schema, raw)
            for code in (code for code in codes.get(left.element, []) if code.code == left.code):
                rows = code.rows
            is_open[:, left.element] &= ~rows | (known[:, left.element] & (not left.is_whole))
            found.append(left)

    take([Left(e, "a rule asks whether it is empty", is_answer=True) for e in book.blanks_read])
    take(
        [left for left in single_valued(raw, columns) if (is_open & ~known)[:, left.element].any()]
    )
    take([*coded_answers(raw, codes, is_open)])
    if by_row:
        take([*never_recorded(table, is_open)])
    take([*often_empty(raw, columns, is_open)])
    whole = {left.element: left for left in reversed(found) if left.is_whole}
    return [left for left in found if left.code or whole.get(left.element, left) is left]
