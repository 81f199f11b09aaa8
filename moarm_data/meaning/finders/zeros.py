"""Amounts that are 0 for some answers and for hardly any other: a non-smoker's cigarettes."""

from collections.abc import Iterator

import numpy as np

from moarm_data.columns.column import Category, Modelled
from moarm_data.meaning.finders.evidence import FEWEST_ROWS, Evidence
from moarm_data.rules.clause import Clause
from moarm_data.rules.forms.lookup import If

MOST_LEVELS, SAMPLE_ROWS = 20, 5000


def find_zeros(table: Evidence) -> Iterator[str]:
    """Two columns that a known rule already ties together are passed over."""
    raw, columns, usable = table.sample(SAMPLE_ROWS), table.columns, table.measured
    answers = [element for element in usable if _is_answer(columns[element])]
    for amount in usable:
        column, values = columns[amount], raw[:, amount]
        is_amount = column.is_plain and not _is_answer(column)
        if not is_amount or (values < 0).any() or (values == 0).sum() < FEWEST_ROWS:
            continue
        free = sorted(set(answers) - table.tied_to(amount))
        if found := [*filter(None, (_zero_levels(values, raw[:, e], e) for e in free))]:
            zero, condition = Clause(amount, "in", (0.0,)), min(found, key=lambda pair: pair[0])[1]
            yield If((zero,), condition).text(columns)


def _is_answer(column: Modelled) -> bool:
    return 2 <= len(column.levels or ()) <= (MOST_LEVELS if isinstance(column, Category) else 2)


def _zero_levels(
    amounts: np.ndarray, answers: np.ndarray, element: int
) -> tuple[float, Clause] | None:
    """The answers that mean 0, and the share of rows that they fail to sort."""
    both = ~np.isnan(amounts) & ~np.isnan(answers)
    is_zero = amounts[both] == 0
    levels, codes = np.unique(answers[both], return_inverse=True)
    counts, zeros = np.bincount(codes), np.bincount(codes, is_zero)
    means_none = (zeros >= 0.97 * counts) & (counts >= 5)
    inside, outside = counts[means_none].sum(), counts[~means_none].sum()
    stray = zeros[~means_none].sum()
    if min(inside, outside) < FEWEST_ROWS or stray > 0.1 * min(outside, zeros.sum()):
        return None
    wrong = inside - zeros[means_none].sum() + stray
    return wrong / both.sum(), Clause(element, "in", (*levels[means_none].tolist(),))
