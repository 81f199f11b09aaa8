"""What a model finds of why its table's values are missing."""

from collections import defaultdict

import numpy as np

from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.learning.slopes import learn_slopes
from moarm_data.errors import listed
from moarm_data.meaning.gaps.outcome import FILLED, Outcome
from moarm_data.results.finding import Choice, Finding, Remedy, Topic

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
    return [Finding(Topic.HINT, words, [Choice(Remedy.SELF_MASKING)]) for words in sentences]


def slopes_found(model: TableModel, most: int) -> Finding:
    names = [column.name for column in model.schema.numbers]
    slopes = [pair for pair in zip(names, model.slopes.tolist(), strict=True) if pair[1]]
    slopes.sort(key=lambda pair: -abs(pair[1]))
    some = ", ".join(f"{name!r} {slope:+.1f}" for name, slope in slopes[: 2 * most])
    more = f" and {len(slopes) - 2 * most} more" if len(slopes) > 2 * most else ""
    words = f"Slopes (+: high values go missing): {some or 'none was found'}{more}."
    return Finding(Topic.MECHANISM, words)
