"""The gaps that are left: for reasons that the table shows, or because they are in doubt."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from moarm_data.columns.missing_codes import MissingCode
from moarm_data.columns.schema import Rows
from moarm_data.meaning.finders.evidence import Evidence
from moarm_data.meaning.gaps.answers import (
    coded_answers,
    is_unexplained,
    later_events,
    single_valued,
)
from moarm_data.meaning.gaps.doubt import doubtful
from moarm_data.meaning.gaps.facts import FactFinder
from moarm_data.meaning.gaps.left import Left
from moarm_data.meaning.gaps.overlap import never_in_unit, never_recorded
from moarm_data.meaning.gaps.rows import nearly_empty, stand_apart
from moarm_data.meaning.gaps.times import untold_times
from moarm_data.meaning.structure import Structure

Codes = Mapping[int, list[MissingCode]]


def find_left(
    structure: Structure,
    rows: Rows,
    codes: Codes,
    exists: np.ndarray,
    by_row: bool,
    stated: Collection[str] = (),
) -> list[Left]:
    """Among the cells that the table has. Only `by_row` do kinds of row count."""
    found, is_open = settled_gaps(structure, rows, codes, exists, by_row, stated)
    if (np.isnan(rows.raw) & is_open).any():
        found += _doubts(FactFinder(structure.schema, rows.answers, is_open), codes, is_open)
    whole = {left.element: left for left in reversed(found) if left.is_whole}
    return [
        left
        for left in found
        if left.code or left.in_empty_rows or whole.get(left.element, left) is left
    ]


def settled_gaps(
    structure: Structure,
    rows: Rows,
    codes: Codes,
    exists: np.ndarray,
    by_row: bool,
    stated: Collection[str] = (),
) -> tuple[list[Left], np.ndarray]:
    """Those verdicts, and the cells, known or not, that none of them speaks of."""
    schema, book, raw = structure.schema, structure.book, rows.answers
    table = Evidence(schema, rows, [])
    known = ~np.isnan(raw)
    is_copied = ~np.isnan(book.shared(raw, rows.units))  # from the unit's other rows
    is_open = (book.applies(raw) & exists & ~is_copied) | known
    found: list[Left] = []

    def take(verdicts: Iterable[Left]) -> None:
        for left in [*verdicts]:
            coded = [code.rows for code in codes.get(left.element, []) if code.code == left.code]
            own = coded[0] if coded else left.rows(schema, raw, rows.units)
            is_open[:, left.element] &= ~own | (known[:, left.element] & (not left.is_whole))
            found.append(left)

    is_series = schema.panel and schema.panel.times  # in which an empty row is an outage
    if not is_series and stand_apart(book, raw, stated):
        reason = "the row holds next to nothing, unlike the others"
        found += [Left(e, reason, in_empty_rows=True, is_asked=True) for e in range(raw.shape[1])]
        is_open &= known | ~nearly_empty(book, raw, stated)[:, None]
    take(Left(e, "a rule asks whether it is empty", is_answer=True) for e in book.blanks_read)
    has_blanks = (is_open & ~known).any(0)
    take(left for left in single_valued(raw, table.columns) if has_blanks[left.element])
    take(coded_answers(codes))
    paired = {element for pair in structure.pairs for element in (pair.first, pair.second)}
    take(untold_times(table, {*paired, *book.equated}))
    take(never_in_unit(table, is_open))
    if by_row:
        take(never_recorded(table, is_open))
    take(later_events(raw, table.columns, is_open))
    return found, is_open


def _doubts(finder: FactFinder, codes: Codes, is_open: np.ndarray) -> Iterator[Left]:
    """Each code that a file declares has a doubt of its own, apart from the plain blanks."""
    for element, values in enumerate(finder.raw.T):
        is_plain = is_open[:, element].copy()
        for code in codes.get(element, []):
            is_plain &= ~code.rows
            among = is_open[:, element] & (code.rows | ~np.isnan(values))
            if is_unexplained(code) and (left := doubtful(finder, element, among)):
                yield left._replace(code=code.code, is_answer=False)
        if left := doubtful(finder, element, is_plain):
            yield left
