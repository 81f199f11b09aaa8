"""Times that order the rows. The rest of a row says little of when it was, so none is guessed."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from moarm_data.columns.column import DATE
from moarm_data.columns.panels.panel import Panel
from moarm_data.columns.schema import Schema
from moarm_data.meaning.finders.evidence import Evidence
from moarm_data.meaning.gaps.left import Left

FEWEST_STEPS = 20
REGULAR = 0.6  # the share of a log's rows that follow the one before by the usual step


def other_clocks(schema: Schema, frame: pd.DataFrame, raw: np.ndarray) -> list[Panel]:
    """Dates that go up in even steps, though their order doesn't help to fill other columns."""
    groups = schema.panel.groups if schema.panel else []
    return [
        Panel(groups, [column.name], [DATE], column.spelling).measure(frame)
        for element, column in enumerate(schema.numbers)
        if column.kind == DATE and not schema.places_rows(column) and _is_regular(raw[:, element])
    ]


def untold_times(table: Evidence, tied: Collection[int]) -> Iterator[Left]:
    """Regular clocks; and the time of any series, unless it is `tied` to another column."""
    panel = table.schema.panel
    times = [*map(str, panel.times)] if panel else []
    for element, column in enumerate(table.columns):
        is_clock = column.kind == DATE and _is_regular(table.raw[:, element])
        if is_clock or (str(column.name) in times and element not in tied):
            yield Left(element, "it orders the rows, and the rows around don't settle it")


def _is_regular(values: np.ndarray) -> bool:
    steps = np.diff(values)
    steps = steps[~np.isnan(steps)]
    if len(steps) < FEWEST_STEPS or not (usual := np.median(steps)):
        return False
    return bool((np.abs(steps / usual - 1) < 0.12).mean() > REGULAR)  # months differ by a tenth
