"""The typed answers and the time of a case, which has no file and no neighbouring rows."""

from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.column import DATE
from moarm_data.columns.dates import date_order, date_readings
from moarm_data.columns.panels.panel import Places
from moarm_data.columns.schema import Schema
from moarm_data.columns.values import with_decimal_point
from moarm_data.meaning.structure import Structure

PHASES = 12  # the parts into which a cycle is cut, to see how much it explains


def as_its_file_means(structure: Structure, name: Any, typed: Any) -> Any:
    """A typed number may have a decimal comma, and a date the day and month of the model's file."""
    if not isinstance(typed, str):
        return typed
    column = next((c for c in structure.schema.numbers if str(c.name) == str(name)), None)
    if column is None:
        return typed
    if column.kind != DATE:
        return with_decimal_point(typed)
    readings = date_readings([typed.strip()])
    dates = {found.iloc[0] for found in readings.values()}
    if len(dates) > 1:
        order = structure.origin.reading.get("date_order")
        dates = {found.iloc[0] for form, found in readings.items() if date_order(form) == order}
    return dates.pop() if len(dates) == 1 else typed


def places_of_cases(schema: Schema, raw: np.ndarray) -> Places | None:
    """Each case as a unit of its own, at its time of the day, the week and the year."""
    panel, elements = schema.panel, {str(c.name): e for e, c in enumerate(schema.elements)}
    if not (panel and panel.periods and elements.keys() >= {*map(str, panel.times)}):
        return None
    frame = pd.DataFrame(np.nan, range(len(raw)), panel.names)
    for name in map(str, panel.times):
        rows = np.flatnonzero(~np.isnan(raw[:, elements[name]]))
        frame[name] = (
            schema.elements[elements[name]].values(raw[rows, elements[name]]).set_axis(rows)
        )
    return panel.locate(frame)


def telling_cycles(schema: Schema, raw: np.ndarray, target: int) -> dict[int, float]:
    """For a series' date: the length of the cycle that tells more of the target than it does."""
    panel = schema.panel
    dates = [e for e, c in enumerate(schema.numbers) if c.kind == DATE and schema.places_rows(c)]
    if not (panel and panel.periods and dates) or target in dates:
        return {}
    known = pd.DataFrame(raw[:, [dates[0], target]], columns=["time", "target"]).dropna()
    if known.empty:
        return {}
    is_number = target < len(schema.numbers)
    outcomes = known[["target"]] if is_number else pd.get_dummies(known["target"], dtype=float)

    def explained(period: float) -> float:
        phases = pd.cut(known["time"] % period if period else known["time"], PHASES, labels=False)
        return float(outcomes.groupby(phases).transform("mean").var().sum())

    period = max([0.0, *panel.periods], key=explained)
    return {dates[0]: period} if period else {}
