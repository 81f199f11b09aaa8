"""Finding the order of answers that are saved as words, from the table alone.

People who pick one step of a scale pick nearby steps, or their mirror image, on related questions.
Correspondence analysis then finds one axis far stronger than the others, along which the steps lie.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.column import Category, Column
from moarm_data.columns.values import level_key
from moarm_data.errors import InputError, listed

FEWEST_STEPS, MOST_STEPS = 4, 11
MOST_QUESTIONS, SAMPLE_ROWS = 40, 5000


def in_order(column: Category, steps: Sequence[Any]) -> Category:
    places = {level_key(step): place for place, step in enumerate(steps)}
    if absent := [level for level in column.levels if level_key(level) not in places]:
        raise InputError(
            f"The order of {column.name!r} lacks {listed(absent)}. List all its values, from the"
            " lowest to the highest."
        )
    levels = sorted(column.levels, key=lambda level: places[level_key(level)])
    return replace(column, levels=levels, ordered=len(levels) > 2)


def with_orders(
    columns: Sequence[Column], frame: pd.DataFrame, given: Collection[str]
) -> list[Column]:
    """Columns that share their answers are ordered together. Those of a `given` kind stay so."""
    columns = list(columns)
    labels = {
        at: column
        for at, column in enumerate(columns)
        if isinstance(column, Category) and not (column.coded or column.ordered)
        if str(column.name) not in given and 3 <= len(column.levels) <= MOST_STEPS
    }
    steps = {at: frozenset(map(level_key, column.levels)) for at, column in labels.items()}
    scales = sorted(set(steps.values()), key=lambda scale: (-len(scale), sorted(scale)))
    sharing = defaultdict(list)
    for at, own in steps.items():  # a rare answer may be absent from some questions
        sharing[next(scale for scale in scales if own <= scale)].append(at)
    some = np.random.default_rng(0).permutation(len(frame))[:SAMPLE_ROWS]
    for scale, positions in sharing.items():
        if len(positions) < 2 or len(scale) < FEWEST_STEPS:
            continue
        keys = Category("", sorted(scale))
        codes = np.array([keys.read(frame.iloc[some, at]) for at in positions[:MOST_QUESTIONS]])
        if (order := _order(codes, len(scale))) is not None:
            for at in positions:
                columns[at] = in_order(labels[at], [keys.levels[step] for step in order])
    return columns


def _order(codes: np.ndarray, count: int) -> np.ndarray | None:
    """Of the `count` answers in (questions, rows) codes, if they form a scale."""
    hot = (codes[:, None] == np.arange(count)[:, None]).astype(np.float32)
    flat = hot.reshape(-1, hot.shape[2])
    tables = (flat @ flat.T).reshape(len(codes), count, len(codes), count).transpose(0, 2, 1, 3)
    sizes = tables.sum((2, 3), keepdims=True) + 1e-9
    expected = tables.sum(3, keepdims=True) * tables.sum(2, keepdims=True) / sizes
    residuals = (tables - expected) / np.sqrt(expected + 0.5)
    strengths = np.linalg.svd(residuals, compute_uv=False) ** 2
    strengths[np.diag_indices(len(codes))] = 0
    # Only close pairs count: across unrelated questions, a taste for extreme answers is the axis.
    first = strengths[..., 0]
    pairs = (first > 8 * count + 2 * np.log(len(codes))) & (first > 0.6 * first.max(1)[:, None])
    if 2 * pairs.any(1).sum() < len(codes):
        return None
    pooled = np.einsum("pab,pcb->ac", residuals[pairs], residuals[pairs]) / pairs.sum()
    axes, directions = np.linalg.eigh(pooled)
    scores = directions[:, -1] / np.sqrt(hot.sum((0, 2)) + 1)
    # Labels that merely tend to repeat, such as a first and a second choice, have no leading axis.
    if axes[-1] < 2.5 * axes[1:-1].mean() or axes[-1] < 1.25 * axes[-2]:
        return None
    # Nor is it a scale if one answer, such as "none", is all that stands apart.
    if np.diff(np.sort(scores)).max() > 0.6 * np.ptp(scores):
        return None
    order = np.argsort(scores)
    # An answer that is far rarer than some on either side of it is out of place.
    counts = hot.sum(2)[:, order]
    sides = np.minimum(*(np.maximum.accumulate(counts[:, ::way], 1)[:, ::way] for way in (1, -1)))
    if (counts + 3 < sides / 3).any(1).mean() > 0.5:
        return None
    return order if order[0] < order[-1] else order[::-1]
