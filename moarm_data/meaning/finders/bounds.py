"""Finding shares that crowd toward 100 or 1 and never pass it, or are called percentages."""

import re
from collections.abc import Iterator

import numpy as np

from moarm_data.columns.column import DATE
from moarm_data.meaning.finders.evidence import Evidence

_PERCENT = re.compile(r"%|(^|[\W_])(pct|percent|percentage)($|[\W_])", re.IGNORECASE)


def find_bounds(table: Evidence) -> Iterator[str]:
    for element, column in table.numbers.items():
        if column.kind == DATE or column.levels:
            continue
        values = table.raw[:, element][~np.isnan(table.raw[:, element])]
        for whole in (1, 100) if len(np.unique(values[:2000])) > 10 else ():
            top = np.histogram(values, whole * np.array([0.9, 0.95, 1]))[0]
            crowds = (
                top[1] >= max(8, 0.4 * top[0], 0.02 * len(values)) and values.max() > 0.985 * whole
            )
            is_called = whole == 100 and _PERCENT.search(str(column.name))
            strays = ((values < 0) | (values > whole)).sum()
            just_over = ((values > whole) & (values < 1.1 * whole)).any()
            if (crowds or is_called) and strays <= 0.01 * top[1] and not just_over:
                yield f"0 <= {table.name(element)} <= {whole}"
                break
