"""Counting the cells of new rows that are unlike those of the fitted table."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln

from moarm_data.columns.schema import Rows, Schema

MOST_ALIKE = 12  # so many rows of one unit count as one


class Shares(NamedTuple):
    """For each element, the cells that have a symptom and those that could."""

    found: np.ndarray
    total: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray, among: np.ndarray) -> "Shares":
        return cls((cells & among).sum(0), among.sum(0))

    @property
    def rates(self) -> np.ndarray:
        return self.found / self.total.clip(1)


def chance_of_at_least(count: int, total: float, a: float, b: float) -> float:
    """The upper tail of a beta-binomial. SciPy's takes a millisecond, and cancels for rare ones."""
    k = np.arange(count, total + 1)
    ways = gammaln(total + 1) - gammaln(k + 1) - gammaln(total - k + 1)
    return float(np.exp(ways + betaln(k + a, total - k + b) - betaln(a, b)).sum())


def tested_elements(schema: Schema) -> np.ndarray:
    """Times, units and running numbers are new in all new rows."""
    return np.array(
        [not (getattr(c, "is_counter", False) or schema.places_rows(c)) for c in schema.elements]
    )


def rows_of_a_unit(rows: Rows) -> float:
    return min(len(rows) / len(np.unique(rows.units)), MOST_ALIKE) if len(rows) else 1


def beyond_range(schema: Schema, rows: Rows, tested: np.ndarray) -> tuple[Shares, np.ndarray]:
    """The numbers outside their range, and how many times as wide the nearest would make it."""
    numbers, raw = schema.numbers, rows.raw[:, : len(schema.numbers)]
    (low, high), times = np.reshape([c.observed for c in numbers], (-1, 2)).T, np.ones(len(tested))
    outside = np.zeros(rows.raw.shape, dtype=bool)
    outside[:, : len(numbers)] = (raw < low) | (raw > high)
    for e in np.flatnonzero(outside.any(0) & tested):
        outside[:, e] &= ~np.isin(raw[:, e], numbers[e].codes)
        if outside[:, e].any() and high[e] > low[e]:
            reach = np.maximum(raw[:, e] - low[e], high[e] - raw[:, e])[outside[:, e]].min()
            times[e] = min(reach / (high[e] - low[e]), 1e6)
    return Shares.of(outside, ~np.isnan(rows.raw) & tested), times
