"""What a respondent may answer, and what a result may be. That is more than a table has shown."""

from collections.abc import Collection
from dataclasses import replace
from itertools import filterfalse

import numpy as np

from moarm_data.columns.column import Modelled, Numeric
from moarm_data.meaning.structure import Structure
from moarm_data.rules.constraint import Constraint
from moarm_data.rules.forms.order import Order
from moarm_data.rules.rulebook import Rulebook


def far_ends(column: Numeric) -> list[float]:
    """As far beyond the known range as that range is long, and of the column's sign.

    Lengths count both as they are and on the column's scale, so an amount may be 0, or very large.
    """
    plain = np.array(column.observed)
    scaled = column.transform.forward(plain)
    outward = np.array([-1, 1])
    ends = [
        *(plain + np.ptp(plain) * outward),
        *column.transform.inverse(scaled + np.ptp(scaled) * outward),
    ]
    sign = column.sign()
    low, high = max(min(ends), sign.low), min(max(ends), sign.high)
    return [*map(float, column.grid.within(low, high) if column.grid else (low, high))]


def answer_range(column: Numeric) -> list[float]:
    """Its far ends. But where a short list of values ends on a common one, a scale ends there."""
    if column.period:
        return [column.lowest, column.lowest + column.period]
    each = zip(column.ends, column.observed, far_ends(column), strict=True)
    return [end if column.levels and end == seen else far for end, seen, far in each]


def usual_values(column: Numeric) -> list[float] | None:
    """All the steps of a scale, with any that nobody chose; or else the column's few values."""
    if not (column.levels and column.grid):
        return column.levels
    steps = round(float(np.ptp(column.levels)) / column.step) + 1
    if steps > 2 * len(column.levels):
        return column.levels
    return column.grid.round(column.levels[0] + column.step * np.arange(steps)).tolist()


def book_for_respondents(
    structure: Structure, asked: Collection[int], computed: Collection[int]
) -> Rulebook:
    """The table's rules, without the limits that were only read off its values."""

    def widened(element: int, column: Modelled) -> Modelled:
        if not isinstance(column, Numeric) or column.period:
            return column
        if element in asked:
            return replace(column, levels=None, ends=answer_range(column))
        if element in computed and element in structure.book.equated:
            return replace(column, levels=None, ends=far_ends(column))
        return replace(column, levels=usual_values(column))

    columns = [widened(*each) for each in enumerate(structure.schema.elements)]
    return Rulebook(columns, filterfalse(_is_guessed_bound, structure.book.constraints))


def _is_guessed_bound(part: Constraint) -> bool:
    return isinstance(part, Order) and part.is_guess and len(part.elements) == 1
