"""Numbers that move by more in a large unit than in a small one, as populations do."""

from dataclasses import replace

import numpy as np
import pandas as pd

from moarm_data.columns.censoring import limits_in
from moarm_data.columns.column import Numeric
from moarm_data.columns.panels.neighbours import nearest_known
from moarm_data.columns.panels.panel import Places
from moarm_data.columns.schema import raw_values
from moarm_data.columns.transforms import FEWEST_VALUES, Asinh

LEAST_GAIN = 0.3  # in nats a step


def on_own_scale(column: Numeric, frame: pd.DataFrame, position: int, places: Places) -> Numeric:
    """On a log scale down to its least value, if that makes its steps within a unit likelier."""
    if not column.is_plain or column.is_counter or column.observed[0] <= 0 or column.codes:
        return column
    raw = raw_values(column, frame, position)
    raw[column.is_outlier(raw)] = np.nan
    before = nearest_known(places, raw[:, None])[:, 0, 0]
    pairs = np.stack([before, raw])[:, np.abs(raw - before) > 0]
    if len(np.unique(pairs)) <= 2 * FEWEST_VALUES:
        return column
    bent = Asinh.fit(raw[~np.isnan(raw)], knee=column.observed[0])
    own, other = (
        np.log(np.abs(np.diff(form.forward(pairs), axis=0)).mean())
        - np.log(form.derivative(pairs.mean(0))).mean()
        for form in (column.transform, bent)
    )
    if own - other < (LEAST_GAIN if column.transform.is_affine else 0):
        return column
    logged = Numeric.fit(column.name, column.kind, frame.iloc[:, position].dropna(), log=True)
    logged.make_room(limits_in(frame, position).values())
    return replace(logged, transform=bent)
