"""The one distribution from which every answer about a cell is read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import torch

from moarm_core.method.hardware import LANES
from moarm_core.method.likelihoods import (
    Categorical,
    Cells,
    TruncatedMixture,
    truncate,
)
from moarm_core.method.noise import Noise
from moarm_data.columns.column import SPIKE_SCALE, Category, Modelled, Numeric
from moarm_data.columns.support import Support
from moarm_data.columns.transforms import turned
from moarm_data.results.posterior import Posterior, bins, usual_range

RULED_OUT = -1e4  # as a logit
NODES, TAIL = (torch.arange(21) + 0.5) / 21, 0.025  # the quantiles over which a mean is taken


@dataclass(frozen=True)
class Conditional:
    """For each cell of some rows, a distribution that is truncated to the cell's support.

    Figures are (rows, elements) raw values that the cells may hold.
    """

    columns: Sequence[Modelled]
    supports: Sequence[Support]
    cells: Cells  # the same distributions on the network's scale
    unknown: np.ndarray  # the figures of other cells mean nothing

    @classmethod
    def truncating(
        cls,
        columns: Sequence[Modelled],
        supports: Sequence[Support],
        cells: Cells,
        unknown: np.ndarray,
    ) -> "Conditional":
        ends = torch.full((2, *cells.numbers.means.shape[1:]), torch.inf)
        ends[0], weights, supports = -torch.inf, {}, list(supports)
        for element in np.flatnonzero(unknown.any(0)).tolist():
            column, support = columns[element], supports[element]
            if isinstance(column, Numeric):
                if column.period:
                    cells, support = _one_lap(column, support, cells, element)
                    supports[element] = support
                for end, z in zip(ends, in_z(column, support.low, support.high), strict=True):
                    end[:, element] = torch.as_tensor(z)
            if np.ndim(support.allowed) > 1:  # a rule has left out single values
                weights[element] = RULED_OUT * ~_allowed(column, support, cells.element(element))
        cells = cells.reweighted({e: torch.from_numpy(w).float() for e, w in weights.items()})
        truncated = Cells(truncate(cells.numbers, *ends), cells.categories)
        return cls(columns, supports, truncated, unknown)

    def of(self, element: int) -> "Conditional":
        own, none = self.cells.element(element), self.cells.numbers.map(lambda part: part[..., :0])
        cells = Cells(none, [own]) if isinstance(own, Categorical) else Cells(own, [])
        return Conditional(
            [self.columns[element]], [self.supports[element]], cells, self.unknown[:, [element]]
        )

    def point(self, kind: str) -> np.ndarray:
        """The "mean" or the "median" of numbers, the median of steps, and the mode of labels."""
        first, modes = self.cells.numbers.width, []
        for group in self.cells.categories:
            is_ordered = [getattr(c, "ordered", False) for c in self.columns[first:][: group.width]]
            modes.append(group.mode)
            if any(is_ordered):
                medians = group.quantiles(torch.full((1, 1, 1), 0.5))[0]
                modes[-1] = medians.where(torch.tensor(is_ordered), modes[-1])
            first += group.width
        if kind == "median":
            medians = self.cells.numbers.quantiles(torch.full((1, 1, 1), 0.5))[0]
            return self._nearest(self._decoded(torch.cat([medians, *modes], 1)))
        return self._nearest(np.column_stack([self.mean, *modes]))

    def with_majorities(self, guesses: np.ndarray) -> np.ndarray:
        """Where a number is more likely than not to be one repeated value, that is its guess.

        The mean of an hour that is probably dry is a drizzle, which is the one thing it won't be.
        """
        guesses = guesses.copy()
        for element in self._open(self.cells.numbers.width):
            column = self.columns[element]
            assert isinstance(column, Numeric)
            for value in np.unique(column.common_values):
                low, high = self.below(element, column.rounding_cell(np.array([value])))
                guesses[high - low > 0.5, element] = value
        return self._nearest(guesses)

    @property
    def mean(self) -> np.ndarray:
        """Of the unknown numbers, in their own units and not rounded."""
        if not self._open(self.cells.numbers.width):
            return np.zeros(self.cells.numbers.means.shape[1:])
        means = self._decoded(self.cells.numbers.mean)
        for element in self._open(means.shape[1]):
            column, rows = self.columns[element], np.flatnonzero(self.unknown[:, element])
            if isinstance(column, Numeric) and not column.transform.is_affine:
                padded = np.s_[..., np.resize(rows, len(rows) + -len(rows) % LANES), :]
                own = self.cells.numbers.element(element).map(itemgetter(padded))
                assert isinstance(own, TruncatedMixture)
                means[rows, element] = _mean_through_logarithm(column, own)[: len(rows)]
        return means

    def quantile(self, level: float) -> np.ndarray:
        at = torch.full((1, 1, 1), level)
        z = torch.cat([part.quantiles(at)[0] for part in self.cells.parts], 1)
        return self._nearest(self._decoded(z))

    def sample(self, noise: Noise) -> np.ndarray:
        return self._nearest(self._decoded(self.cells.sample(noise)))

    def below(self, element: int, edges: np.ndarray) -> np.ndarray:
        """(n, rows): the chance that a number lies below each of (n, rows) or (n, 1) raw edges."""
        column, support = self.columns[element], self.supports[element]
        assert isinstance(column, Numeric)
        own = self.cells.numbers.element(element).map(torch.Tensor.double)
        chances = own.cdfs(torch.from_numpy(column.transform.forward(edges))[..., None])[..., 0]
        return np.select([edges <= support.low, edges > support.high], [0, 1], chances.numpy())

    def log_prob(self, raw: np.ndarray) -> np.ndarray:
        """Of all that rounds to each value, so that levels, spikes and densities compare."""
        chances = np.empty(raw.shape)
        for element, (column, values) in enumerate(zip(self.columns, raw.T, strict=True)):
            if isinstance(column, Numeric):
                low, high = self.below(element, column.rounding_cell(values))
                chances[:, element] = high - low
            else:
                is_level = np.arange(len(column.levels)) == values[:, None]
                chances[:, element] = (self.chances(element) * is_level).sum(1)
        return np.log(chances.clip(1e-300))

    def chances(self, element: int) -> np.ndarray:
        """(rows, levels) of a category."""
        own = self.cells.element(element)
        assert isinstance(own, Categorical)
        return own.probs[..., 0].numpy().T

    def level_chances(self, levels: np.ndarray) -> np.ndarray:
        """(rows, levels) of the first element. A number counts for the level that is nearest."""
        if isinstance(self.columns[0], Numeric):
            below = self.below(0, (levels[1:, None] + levels[:-1, None]) / 2)
            chances = np.diff(below, axis=0, prepend=0, append=1).clip(0).T
        else:
            chances = self.chances(0).astype(float)
        return chances / chances.sum(1, keepdims=True)

    def posterior(self, prediction: float) -> Posterior:
        """Of the first row and the only element, with a raw value for its prediction."""
        (column,), (support,) = self.columns, self.supports
        low, high, *bulk = (self.quantile(level)[0, 0] for level in (0.05, 0.95, 0.005, 0.995))
        guess, *interval = column.values(np.array([prediction, low, high])).tolist()
        if isinstance(column, Category):
            chances = pd.Series(
                self.chances(0)[0], pd.Index(column.levels, dtype=object), dtype=float
            )
            return Posterior(guess, chances, (interval[0], interval[1]) if column.coded else None)
        # The bins cover the column's usual values too, so that the posterior can be seen to narrow.
        usual = usual_range(column).clip(*(np.ravel(end)[0] for end in (support.low, support.high)))
        edges, middles = bins(column, np.array([*bulk, *usual]))
        chances = np.diff([0, *self.below(0, edges[1:-1, None])[:, 0], 1]).clip(0)
        if column.period:
            laps = (edges + lap * column.period for lap in (-1, 0, 1, 2, -2))
            chances = sum(np.diff(self.below(0, lap[:, None])[:, 0]).clip(0) for lap in laps)
        probabilities = pd.Series(chances, pd.Index(column.values(middles)))
        return Posterior(
            guess, probabilities, (interval[0], interval[1]), pd.Index(column.values(edges))
        )

    def _open(self, count: int) -> list[int]:
        """Those of the first elements that some row lacks."""
        return np.flatnonzero(self.unknown[:, :count].any(0)).tolist()

    def _decoded(self, z: torch.Tensor) -> np.ndarray:
        raw, values = np.zeros(z.shape, order="F"), z.numpy()
        for element in self._open(raw.shape[1]):
            raw[:, element] = self.columns[element].decode(values[:, element])
        return raw

    def _nearest(self, raw: np.ndarray) -> np.ndarray:
        for element in self._open(self.cells.numbers.width):
            raw[:, element] = self.supports[element].nearest(raw[:, element])
        return raw


def _one_lap(
    column: Numeric, support: Support, cells: Cells, element: int
) -> tuple[Cells, Support]:
    """What wraps round is read on the lap that is centred on its circular mean.

    So an interval may start at 350 degrees and end at 10.
    """
    own, period = cells.numbers.element(element), column.period / column.transform.scale
    turns = 2 * torch.pi / period
    pull = own.weights.probs * torch.exp(-((turns * own.scales) ** 2) / 2 + 1j * turns * own.means)
    middle, means = pull.sum(0).angle() / turns, cells.numbers.means.clone()
    means[..., [element]] = turned(own.means, middle, period)
    start = column.transform.inverse(middle[:, 0].numpy()) - column.period / 2
    is_free = support.high - support.low > column.period
    low, high = (
        np.where(is_free, start, support.low),
        np.where(is_free, start + column.period, support.high),
    )
    return Cells(replace(cells.numbers, means=means), cells.categories), replace(
        support, low=low, high=high
    )


def _mean_through_logarithm(column: Numeric, mixture: TruncatedMixture) -> np.ndarray:
    """An average over quantiles, which would be at the mercy of the far tails.

    So those count as lying at the ends of the central 95%, and no further out than the known values
    or than their component's centre.
    """
    z = mixture.component_quantiles(NODES[:, None, None, None])
    (low, high), centres = column.transform.forward(column.observed), z[len(z) // 2]
    first, last = mixture.quantiles(torch.tensor([TAIL, 1 - TAIL])[:, None, None], steps=12)
    z = z.clamp(centres.clamp_max(low), centres.clamp_min(high)).clamp(first, last)
    by_component = column.transform.inverse(z.numpy()).mean(0)
    return np.average(by_component, 0, mixture.weights.probs.numpy())[:, 0]


def in_z(column: Numeric, low: Any, high: Any) -> tuple[np.ndarray, np.ndarray]:
    """Where to truncate for a range: at the far side of all that rounds to its ends.

    An end on which known values lie is not truncated. The network has learned that value as the
    whole tail beyond it, as with a 0 for "none" or the top of a scale.
    """
    room, (least, most) = 0.49 * column.step, column.observed
    first, last = column.transform.forward(low - room), column.transform.forward(high + room)
    first, last = np.minimum(first, 1e6), np.maximum(last, -1e6)
    return (
        np.where(low == least, -np.inf, first - 2e-5 * (1 + np.abs(first))),
        np.where(high == most, np.inf, last + 2e-5 * (1 + np.abs(last))),
    )


def _allowed(column: Modelled, support: Support, own: Any) -> np.ndarray:
    """(levels or components, rows): which are left. Of a number, only a spike can be left out."""
    if isinstance(own, Categorical):
        return support.contains(np.arange(len(own.logits))).T
    is_spike = own.scales[..., 0].numpy() < 2 * SPIKE_SCALE
    return support.contains(column.decode(own.means[..., 0].numpy().T)).T | ~is_spike
