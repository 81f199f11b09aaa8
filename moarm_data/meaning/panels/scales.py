"""Numbers that move by more where they are large: in a large unit, or late in a growing series."""

from dataclasses import replace

import numpy as np
import pandas as pd

from moarm_data.columns.censoring import limits_in
from moarm_data.columns.column import Numeric
from moarm_data.columns.panels.forecasts import trend_and_season
from moarm_data.columns.panels.neighbours import nearest_known
from moarm_data.columns.panels.panel import Places
from moarm_data.columns.schema import raw_values
from moarm_data.columns.transforms import FEWEST_VALUES, Asinh, Transform

LEAST_GAIN = 0.3  # in nats a step
LEAST_EVIDENCE = 1  # in nats, over a whole series
MOST_LEFT = 0.2  # of its variance, in a series that is little but a trend and a season


def on_own_scale(column: Numeric, frame: pd.DataFrame, position: int, places: Places) -> Numeric:
    """On a log scale down to its least value, if that makes its course likelier."""
    if not column.is_plain or column.is_counter or column.observed[0] <= 0 or column.codes:
        return column
    raw = raw_values(column, frame, position)
    raw[column.is_outlier(raw)] = np.nan
    if len(np.unique(raw[~np.isnan(raw)])) <= FEWEST_VALUES:
        return column
    knee = column.observed[0]
    if places.units.any():
        bent = Asinh.fit(raw[~np.isnan(raw)], knee=knee)
        is_better = _suits_steps(column.transform, bent, raw, places)
    else:
        bent = Asinh.fit(raw[~np.isnan(raw)], knee=knee / 4)  # growth needs a true logarithm
        is_better = _suits_seasons(column.transform, bent, raw, places)
    if not is_better:
        return column
    logged = Numeric.fit(column.name, column.kind, frame.iloc[:, position].dropna(), log=True)
    logged.make_room(limits_in(frame, position).values())
    return replace(logged, transform=bent)


def _suits_steps(usual: Transform, bent: Transform, raw: np.ndarray, places: Places) -> bool:
    """Whether the steps from one of a unit's rows to the next are likelier on the `bent` scale."""
    before = nearest_known(places, raw[:, None])[:, 0, 0]
    pairs = np.stack([before, raw])[:, np.abs(raw - before) > 0]
    if len(np.unique(pairs)) <= 2 * FEWEST_VALUES:
        return False
    own, other = (
        np.log(np.abs(np.diff(form.forward(pairs), axis=0)).mean())
        - np.log(form.derivative(pairs.mean(0))).mean()
        for form in (usual, bent)
    )
    return bool(own - other >= (LEAST_GAIN if usual.is_affine else 0))


def _suits_seasons(usual: Transform, bent: Transform, raw: np.ndarray, places: Places) -> bool:
    """Whether a series grows by a share each year, and its seasons swing with it."""
    known = raw[~np.isnan(raw)]
    left = [np.nanvar(trend_and_season(places, form.forward(raw))[1]) for form in (usual, bent)]
    own, other = (
        np.log(variance + 1e-12) / 2 - np.log(form.derivative(known)).mean()
        for variance, form in zip(left, (usual, bent), strict=True)
    )
    is_explained = left[1] < MOST_LEFT * bent.forward(known).var()
    return bool(is_explained and (own - other) * len(known) > LEAST_EVIDENCE)
