"""What all that can be estimated has in common."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.panels.panel import column_of
from moarm_data.errors import InputError
from moarm_data.statistics.models.formula import Factor
from moarm_data.statistics.models.repeated import Repeated
from moarm_data.statistics.models.values import Values, units_of


@dataclass(frozen=True)
class Fit:
    """The figures from one table."""

    estimates: pd.Series
    covariance: pd.DataFrame
    df: float
    rows: int
    is_normal: bool = False  # on its own it gets a z test, as is usual for a likelihood
    figures: dict[str, float] = field(default_factory=dict)  # such as "events" and "R²"
    factors: dict[str, Factor] = field(default_factory=dict)
    written: Sequence[str] = ()  # the order in which to print the terms, if not their own
    outcome: str = ""  # where a question has several


class Question:
    title: str
    unit: str
    ratio = ""  # what the exponential of an estimate is called, if that has a meaning
    has_shares = False
    has_null = True  # whether an estimate of 0 means "no effect"
    group: str | None = None  # of a random term
    used: list[str]  # the columns that it reads, of the long table if there is one
    arms: list[str]  # those of them that could be a treatment
    averaged: list[str]  # those of them that it takes for amounts

    def __init__(self, repeated: Repeated, cluster: Any = None, weights: Any = None) -> None:
        self.repeated = repeated
        self.cluster, self.weights = (n if n is None else str(n) for n in (cluster, weights))

    @property
    def names(self) -> list[str]:
        """The table's own columns that it reads."""
        design = filter(None, [self.group, self.cluster, self.weights])
        return self.repeated.sources([*self.used, *design])

    @property
    def required(self) -> list[str]:
        """Those without which a row is of no use."""
        visits = self.repeated.sources(self.repeated.measures)
        return [name for name in self.names if name not in visits]

    def fits(self, frame: pd.DataFrame) -> list[Fit]:
        frame, others = self.repeated.long(frame), {}
        if self.cluster:
            others["cluster"] = units_of(frame, self.cluster)
        if self.weights:
            values = Values(column_of(frame, self.weights))
            weights = values.of(frame)
            if not values.is_number or (weights < 0).any() or np.isinf(weights).any():
                raise InputError(
                    f"Weights are numbers of 0 or more, and {self.weights!r} holds others. Choose"
                    " another column."
                )
            others["weight"] = weights.where(weights > 0)
        return self._fits(frame, others)

    def _fits(self, frame: pd.DataFrame, others: dict[str, pd.Series]) -> list[Fit]:
        raise NotImplementedError

    @property
    def stacks_visits(self) -> bool:
        """Whether one estimate reads several visits of the same row."""
        return bool(self.repeated.measures)

    def auxiliaries(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        """Columns that an imputer needs beside the table's own, for fills that suit this model."""
        return {}

    def on_its_scale(self, terms: pd.DataFrame, fits: list[Fit]) -> pd.DataFrame:
        """From estimates with symmetric intervals to what is reported."""
        if not self.ratio:
            return terms
        with np.errstate(over="ignore"):
            ratios = np.exp(terms[["estimate", "low", "high"]])
        return terms.join(ratios.set_axis(["ratio", "ratio_low", "ratio_high"], axis=1))


def sandwich(bread: np.ndarray, scores: np.ndarray, clusters: pd.Series | None) -> np.ndarray:
    """The covariance that holds whatever the dependence within a cluster, uncorrected."""
    if clusters is not None:
        scores = pd.DataFrame(scores).groupby(clusters.to_numpy()).sum().to_numpy()
    return bread @ scores.T @ scores @ bread
