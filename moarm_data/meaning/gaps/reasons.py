"""The gaps that are left, in the order in which their reasons are tried."""

from collections.abc import Collection, Mapping

import numpy as np

from moarm_data.columns.missing_codes import MissingCode
from moarm_data.meaning.finders.evidence import Evidence
from moarm_data.meaning.gaps.answers import coded_answers, often_empty, single_valued
from moarm_data.meaning.gaps.left import Left
from moarm_data.meaning.gaps.overlap import never_in_unit, never_recorded
from moarm_data.meaning.gaps.rows import stand_apart
from moarm_data.meaning.gaps.times import untold_times
from moarm_data.rules.rulebook import Rulebook


def find_left(
    table: Evidence,
    book: Rulebook,
    codes: Mapping[int, list[MissingCode]],
    paired: Collection[int],
    exists: np.ndarray,
    by_row: bool,
) -> list[Left]:
    """Among the cells that the table has. Only `by_row` do kinds of row count.

    The `paired` elements each stay close to another.
    """
    raw, columns, found = table.rows.answers, table.columns, []
    known = ~np.isnan(raw)
    is_copied = ~np.isnan(book.shared(raw, table.rows.units))  # from the unit's other rows
    is_open = (book.applies(raw) & exists & ~is_copied) | known

    def take(verdicts: list[Left]) -> None:
        for left in verdicts:
            rows = left.rows(table.schema, book, raw, table.rows.units)
            for code in (code for code in codes.get(left.element, []) if code.code == left.code):
                rows = code.rows
            is_open[:, left.element] &= ~rows | (known[:, left.element] & (not left.is_whole))
            found.append(left)

    panel = table.schema.panel
    if not (panel and panel.times) and stand_apart(book, raw):  # in a series, such a row is an outage
        reason = "the row holds next to nothing, unlike the others"
        take([Left(e, reason, in_empty_rows=True, is_asked=True) for e in range(len(columns))])
    take([Left(e, "a rule asks whether it is empty", is_answer=True) for e in book.blanks_read])
    take(
        [left for left in single_valued(raw, columns) if (is_open & ~known)[:, left.element].any()]
    )
    take([*coded_answers(raw, codes, is_open)])
    take([*untold_times(table, {*paired, *book.equated})])
    take([*never_in_unit(table, book, is_open)])
    if by_row:
        take([*never_recorded(table, is_open)])
    take([left._replace(is_asked=True) for left in often_empty(raw, columns, is_open)])
    whole = {left.element: left for left in reversed(found) if left.is_whole}
    return [
        left
        for left in found
        if left.code or left.in_empty_rows or whole.get(left.element, left) is left
    ]
