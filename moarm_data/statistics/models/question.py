"""What all that can be estimated has in common."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from moarm_data.statistics.models.formula import Factor
from moarm_data.statistics.models.repeated import Repeated
from moarm_data.statistics.models.serial import CLEAR
from moarm_data.statistics.models.values import units_of
from moarm_data.statistics.models.weights import weights_in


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
    serial: float = 0.0  # the evidence that neighbours in time are alike


class Clusters(NamedTuple):
    """Rows that were found to belong together."""

    names: list[str]  # of the columns that name a row's unit
    codes: np.ndarray  # of each row's unit


class Question:
    title: str
    unit: str
    ratio = ""  # what the exponential of an estimate is called, if that has a meaning
    has_shares = False
    has_parts = False  # several outcomes, each with its own rows
    has_null = True  # whether an estimate of 0 means "no effect"
    group: str | None = None  # of a random term
    found: Clusters | None = None  # where no cluster was named
    times: np.ndarray | None = None  # each row's place in a series, where there are no clusters
    is_serial = False  # whether its errors allow for that order
    used: list[str]  # the columns that it reads, of the long table if there is one
    arms: list[str]  # those of them that could be a treatment
    compared: list[str]  # those of the arms that it is most likely about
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

    @property
    def clustered_by(self) -> str | None:
        return " and ".join(self.found.names) if self.found else self.cluster

    def fits(self, frame: pd.DataFrame) -> list[Fit]:
        frame, others = self.repeated.long(frame), {}
        if self.cluster:
            others["cluster"] = units_of(frame, self.cluster)
        elif self.found:  # a long table holds the rows once for each visit
            others["cluster"] = pd.Series(np.resize(self.found.codes, len(frame)))
        if self.times is not None:
            others["time"] = pd.Series(np.resize(self.times, len(frame)))
        if self.weights:
            others["weight"] = weights_in(frame, self.weights)
        return self._fits(frame, others)

    def revised(self, parts: list[list[Fit]]) -> "Question":
        """The question to ask instead, if its fits to the tables show its errors to be wrong."""
        if self.is_serial or max(np.mean([fit.serial for fit in own]) for own in parts) < CLEAR:
            return self
        serial = copy(self)
        serial.is_serial = True
        return serial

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


def is_intercept(term: str) -> bool:
    """A multinomial model has one for each level, after that level's name."""
    return term.rpartition(", ")[2] == "Intercept"


def sandwich(bread: np.ndarray, scores: np.ndarray, clusters: pd.Series | None) -> np.ndarray:
    """The covariance that holds whatever the dependence within a cluster, uncorrected."""
    if clusters is not None:
        scores = pd.DataFrame(scores).groupby(clusters.to_numpy()).sum().to_numpy()
    return bread @ scores.T @ scores @ bread
