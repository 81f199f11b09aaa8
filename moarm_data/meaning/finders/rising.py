"""Numbers that only rise within a unit, such as a meter's readings."""

from collections.abc import Iterator

import numpy as np

from moarm_data.meaning.finders.evidence import Evidence
from moarm_data.meaning.gaps.search import are_years
from moarm_data.rules.forms.rising import Rising

FEWEST_RISES, MOST_FALLS = 30, 0.002  # the second for each rise


def find_rising(table: Evidence) -> Iterator[str]:
    has_time = table.schema.panel is not None and bool(table.schema.panel.times)
    for element, column in table.numbers.items() if has_time else ():
        is_count = column.is_plain and not (column.is_counter or table.schema.places_rows(column))
        values = np.unique(table.raw[:, element])
        is_running = len(values) == len(table.raw) == np.ptp(values) + 1
        if is_count and len(values) > 10 and not (is_running or are_years(column, values)):
            steps = Rising(element, ()).steps(table.raw, table.rows.places)
            if (rises := (steps > 0).sum()) >= FEWEST_RISES and (
                steps < 0
            ).sum() <= MOST_FALLS * rises:
                yield f"{table.name(element)} never falls" + f" within {table.group}" * bool(
                    table.group
                )
