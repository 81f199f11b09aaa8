"""Telling numbers that are mere labels, such as 1 for married and 2 for single, from scales."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from moarm_data.columns.column import WHOLE, Category, Column
from moarm_data.columns.schema import Schema

SAMPLE_ROWS = 5000
MANY_LEVELS = 5  # fewer fall into an order by chance too often


def with_labels(schema: Schema, frame: pd.DataFrame, numbers: set[str]) -> list[Column]:
    """Numbers that have no order become categories, unless they are known to be `numbers`."""
    candidates = {
        element: c
        for element, c in enumerate(schema.numbers)
        if c.kind == WHOLE
        and len(c.levels or ()) > 2
        and c.ends[0] >= 0
        and str(c.name) not in numbers
    }
    if not candidates:
        return schema.columns
    raw = schema.read(frame).raw[np.random.default_rng(0).permutation(len(frame))[:SAMPLE_ROWS]]
    values, known = schema.encode(raw)
    inputs, owners = schema.design_matrix(values, known, rarest=0.05)
    inputs, raw = inputs / inputs.std(0).clip(1e-6), np.where(known, raw, np.nan)
    labels = {}
    for element, column in candidates.items():
        here = np.isin(raw[:, element], column.levels or [])
        others = ~np.isin(owners, [element, *_twins(schema, raw, element)])
        own, rest = raw[here, element], inputs[here][:, others]
        is_few = len(np.unique(own)) < MANY_LEVELS
        if has_no_order(own, rest) and (is_few or has_no_order(own, _whitened(own, rest))):
            levels = [int(level) for level in column.levels or ()]
            labels[id(column)] = Category(column.name, levels, coded=True, codes=column.codes)
    return [labels.get(id(column), column) for column in schema.columns]


def _twins(schema: Schema, raw: np.ndarray, element: int) -> Iterator[int]:
    """Categories that spell a number out. They tell all its values equally far apart."""
    for other in range(len(schema.numbers), len(schema.elements)):
        pairs = pd.DataFrame(raw[:, [element, other]]).dropna().drop_duplicates()
        if len(pairs) and (pairs.nunique() == len(pairs)).all():
            yield other


def _whitened(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """So that an order shows even if it only holds with other things equal."""
    within = others - pd.DataFrame(others).groupby(values).transform("mean").to_numpy()
    variances, directions = np.linalg.eigh(within.T @ within / len(values))
    return others @ directions / np.sqrt(variances + 0.05)


def has_no_order(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether numbers are mere labels. `others` are the rest of each row, centred and scaled.

    On a scale, rows with two values differ more than either does from rows with one in between.
    Where the rest of the row can't tell, counts that go up and down again speak for labels.
    """
    distinct, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    turns, peak = _turns(counts), counts.argmax()
    is_bell = (
        turns <= 1
        and 2 * counts[[0, -1]].max() < counts[peak]
        and _rises(counts[: peak + 1])
        and _rises(counts[peak:][::-1])
    )
    is_count = distinct[0] == 0 and peak <= 1 and _rises(counts[peak:][::-1])
    if len(distinct) < 3 or is_bell:
        return False
    members = (level == np.arange(len(counts))[:, None]).astype(others.dtype)
    means = members @ others / counts[:, None]
    within = others - means[level]
    covariance = within.T @ within / max(len(values) - len(counts), 1)
    noise = 1 / counts + 1 / counts[:, None]
    distances = ((means - means[:, None]) ** 2).sum(2) - noise * np.trace(covariance)
    low, middle, high = np.array([*combinations(range(len(counts)), 3)]).T
    weights = 1 / (noise[low, middle] + noise[middle, high] + noise[low, high]) ** 2
    near = weights @ np.maximum(distances[low, middle], distances[middle, high])
    far = weights @ distances[low, high]
    error = np.sqrt(2 * (covariance**2).sum()) * (weights @ noise[low, high]) + 1e-12
    if max(near, far) > 4 * error:
        return bool(far < (0.8 if is_count else 1.15) * near)
    is_telling = 2 * counts[np.abs(distinct - values.mean()).argmin()] < counts[peak]
    return bool(turns >= 2 and distinct[0] > 0 and (is_telling or counts[peak] > 0.6 * len(values)))


def _rises(counts: np.ndarray) -> bool:
    """But for chance."""
    return bool((np.diff(counts) > -2 * np.sqrt(counts[1:] + counts[:-1])).all())


def _turns(counts: np.ndarray) -> int:
    """How often the counts change direction by more than chance."""
    changes = np.diff(counts)
    clear = np.abs(changes) > np.maximum(3 * np.sqrt(counts[1:] + counts[:-1]), 0.04 * counts.sum())
    return int((np.diff(np.sign(changes[clear])) != 0).sum())
