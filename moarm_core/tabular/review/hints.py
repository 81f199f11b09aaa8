"""What the filled gaps of a table suggest, though not enough to act on."""

from collections import defaultdict

import numpy as np

from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.learning.slopes import learn_slopes
from moarm_data.errors import listed
from moarm_data.meaning.findings import Finding, Remedy, Topic
from moarm_data.meaning.gaps.outcome import FILLED, Outcome

LEAST_SHARE, FEWEST_GAPS = 0.1, 15  # of a column's rows
STEEP = 1.0  # log-odds of a gap for each standard deviation


def hidden_ends(model: TableModel, raw: np.ndarray, outcome: Outcome) -> list[Finding]:
    """The numbers whose low or high values seem to hide."""
    schema = model.schema
    verdicts = outcome.by_element[:, : len(schema.numbers)]
    is_often = (verdicts >= FILLED).sum(0) >= max(FEWEST_GAPS, LEAST_SHARE * len(verdicts))
    gappy = np.flatnonzero((verdicts == FILLED).any(0) & is_often).tolist()
    if model.mechanism != "ignorable" or not gappy:
        return []
    slopes = learn_slopes(model, raw, only=gappy).tolist()
    ends = defaultdict(list)
    for column, slope in zip(schema.numbers, slopes, strict=True):
        if abs(slope) > STEEP:
            ends["High" if slope > 0 else "Low"].append(column.name)
    sentences = [
        f"{end} values seem to be missing from {listed(names, 5)}, so their fills may be too"
        f" {'low' if end == 'High' else 'high'}."
        for end, names in ends.items()
    ]
    return [Finding(Topic.HINT, words, Remedy.SELF_MASKING) for words in sentences]


def empty_together(outcome: Outcome) -> list[Finding]:
    """Columns that are blank as one, as a gearbox and its ratio are without one."""
    filled, groups = outcome.cells == FILLED, defaultdict(list)
    told = {reason.position for reason in outcome.reasons}
    for position, rows in enumerate(filled.T):
        if position not in told and rows.sum() >= max(FEWEST_GAPS, 2 * LEAST_SHARE * len(rows)):
            groups[rows.tobytes()].append(position)
    sentences = [
        f"{listed((outcome.names[at] for at in group), 5)} are empty in the same"
        f" {filled[:, group[0]].sum():,} rows, which may have no such thing."
        for group in groups.values()
        if group[1:]
    ]
    return [Finding(Topic.HINT, words, Remedy.LEAVE) for words in sentences]
