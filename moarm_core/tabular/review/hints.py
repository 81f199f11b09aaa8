"""What the filled gaps of a table suggest, though not enough to act on."""

from collections import defaultdict

import numpy as np
import pandas as pd

from moarm_core.tabular.fitted import Fitted, door_of
from moarm_core.tabular.learning.slopes import learn_slopes
from moarm_data.errors import listed
from moarm_data.meaning.gaps.outcome import FILLED, Outcome

LEAST_SHARE, FEWEST_GAPS = 0.1, 15  # of a column's rows
STEEP = 1.0  # log-odds of a gap for each standard deviation


def hidden_ends(imputer: Fitted, frame: pd.DataFrame, outcome: Outcome) -> list[str]:
    """A sentence, without its full stop, for the numbers whose low or high values seem to hide."""
    model, schema = imputer.model_, imputer.model_.schema
    verdicts = outcome.by_element[:, : len(schema.numbers)]
    is_often = (verdicts >= FILLED).sum(0) >= max(FEWEST_GAPS, LEAST_SHARE * len(verdicts))
    gappy = np.flatnonzero((verdicts == FILLED).any(0) & is_often).tolist()
    if model.mechanism != "ignorable" or not gappy:
        return []
    slopes = learn_slopes(model, schema.read(door_of(imputer, frame).wide).raw, only=gappy).tolist()
    ends = defaultdict(list)
    for column, slope in zip(schema.numbers, slopes, strict=True):
        if abs(slope) > STEEP:
            ends["High" if slope > 0 else "Low"].append(column.name)
    return [
        f"{end} values seem to be missing from {listed(names, 5)}, so their fills may be too"
        f" {'low' if end == 'High' else 'high'}"
        for end, names in ends.items()
    ]


def empty_together(outcome: Outcome) -> list[str]:
    """Likewise for columns that are blank as one, as a gearbox and its ratio are without one."""
    filled, groups = outcome.cells == FILLED, defaultdict(list)
    told = {reason.position for reason in outcome.reasons}
    for position, rows in enumerate(filled.T):
        if position not in told and rows.sum() >= max(FEWEST_GAPS, 2 * LEAST_SHARE * len(rows)):
            groups[rows.tobytes()].append(position)
    return [
        f"{listed((outcome.names[at] for at in group), 5)} are empty in the same"
        f" {filled[:, group[0]].sum():,} rows, which may have no such thing"
        for group in groups.values()
        if group[1:]
    ]
