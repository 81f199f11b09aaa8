"""Finding a column that is one part's share of a sum, such as a / (a + b + c).

Multiplied out, that is linear: a = share × a + share × b + share × c. So a likely part is regressed
on the share's products with the other columns, to see if the slopes come out as 1.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from moarm_data.meaning.finders.evidence import SEARCH_SHARE, Evidence
from moarm_data.meaning.finders.exact_fit import exact_fit
from moarm_data.meaning.finders.sums import MOST_TERMS
from moarm_data.time_limit import in_time

SAMPLE_ROWS, MOST_COLUMNS = 400, 200
LIKELY_PARTS = 3  # for each share: the columns that rise most closely with it
FEWEST_TERMS = 3  # the share of two is found among the products


def find_shares(table: Evidence) -> Iterator[str]:
    amounts = [e for e, c in table.numbers.items() if c.is_plain and c.observed[0] >= 0]
    if not FEWEST_TERMS < len(amounts) <= MOST_COLUMNS:
        return
    values = table.sample(SAMPLE_ROWS)[:, amounts]
    alike = np.nan_to_num(pd.DataFrame(values).rank().corr().to_numpy())
    for share, element in in_time(enumerate(amounts), SEARCH_SHARE):
        column = table.numbers[element]
        if column.observed[1] > 100 or column.step > column.spread / 6:
            continue  # a coarse column would meet many an equation
        whole = 1 if column.observed[1] <= 1 else 100
        likely = [at for at in np.argsort(-alike[share]) if at != share and alike[share, at] > 0.2]
        for part in likely[:LIKELY_PARTS]:
            terms = _terms(values, values[:, share] / whole, part, column.step / whole)
            if len(terms) < FEWEST_TERMS or part not in terms or share in terms:
                continue
            total = " + ".join(table.name(amounts[term]) for term in terms)
            factor = "100 * " if whole == 100 else ""
            text = f"{table.name(element)} = {factor}{table.name(amounts[part])} / ({total})"
            if table.bears_out(*table.rule(text).constraints):
                yield text
                break


def _terms(values: np.ndarray, shares: np.ndarray, part: int, step: float) -> list[int]:
    """The columns of whose sum the `part` would have these shares."""
    # No term is greater than the sum, and all together reach it.
    products, own = (shares - step)[:, None] * values, values[:, [part]]
    exceeds = (products > 1.001 * own).sum(0) > 0.05 * np.isfinite(products + own).sum(0)
    possible = np.flatnonzero(~exceeds)
    products = shares[:, None] * values[:, possible]
    if len(possible) < FEWEST_TERMS or (products.sum(1) < 0.8 * own[:, 0]).mean() > 0.2:
        return []
    found = exact_fit(products, own[:, 0], MOST_TERMS)
    if found is None or np.abs(found[1] - 1).max() > 0.2:
        return []
    return list(possible[found[0]].tolist())
