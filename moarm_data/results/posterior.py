"""One cell's posterior, as people read it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.column import Numeric
from moarm_data.columns.values import shown
from moarm_data.errors import counted
from moarm_data.notebook import Bars, Histogram, card

MOST_BARS = 8


@dataclass(frozen=True)
class Posterior:
    """What is believed of one value."""

    prediction: Any  # what the cell is filled with
    probabilities: pd.Series  # by category, or by the middle of each of a number's bins
    interval: tuple[Any, Any] | None  # a number's central 90%
    edges: pd.Index | None = field(default=None, repr=False, compare=False)  # of a number's bins

    def _repr_html_(self) -> str:
        return card("Posterior", *self._parts())

    def _parts(self) -> list[str | Bars | Histogram]:
        """A sentence and a chart, for a notebook."""
        chances = self.probabilities
        if chances.empty:
            return ["It doesn't apply."]
        sentence = f"The best guess is {shown(self.prediction)}"
        if self.interval and self.edges is not None:
            sentence += ", and the 90% interval runs from {} to {}".format(
                *map(shown, self.interval)
            )
        if self.edges is not None and len(chances) > MOST_BARS:
            ticks = [_rough(chances.index[at]) for at in (0, len(chances) // 2, -1)]
            return [f"{sentence}.", Histogram("Chance of each value", chances.tolist(), ticks)]
        top = chances if self.edges is not None else chances.nlargest(MOST_BARS)
        rows = [(shown(level), chance, f"{chance:.1%}") for level, chance in top.items()]
        if rest := len(chances) - len(top):
            rows.append((counted(rest, "other"), left := max(1 - top.sum(), 0), f"{left:.1%}"))
        return [f"{sentence}.", Bars("", rows)]


def _rough(value: Any) -> str:
    return shown(float(f"{value:.4g}") if isinstance(value, float) else value)


def usual_range(column: Numeric) -> np.ndarray:
    """The part of a number's known range that is worth drawing."""
    return np.clip(column.observed, *column.transform.inverse([-4, 4]))


def bins(column: Numeric, reach: np.ndarray, most: int = 48) -> tuple[np.ndarray, np.ndarray]:
    """Edges and middles: even on the column's scale, and never splitting what rounds to a value."""
    transform, grid, low, high = column.transform, column.grid, reach.min(), reach.max()
    if column.period:
        width = column.period / 24
        edges = width * (np.ceil(column.fence[0] / width) + np.arange(25) - 0.5)
        return edges, edges[1:] - width / 2
    if column.levels and column.levels[0] <= low and high <= column.levels[-1]:
        levels = np.array(column.levels)
        halves = np.diff(levels) / 2
        edges = np.array([levels[0] - halves[0], *(levels[:-1] + halves), levels[-1] + halves[-1]])
        return edges, levels
    first, last = low - 500 * column.margin, high + 500 * column.margin
    if grid:
        first, count = grid.round(low), round((high - low) / grid.step) + 1
        stride = -(-count // most)
        most = -(-count // stride)
        last = first + most * stride * grid.step
    edges = transform.inverse(
        np.linspace(transform.forward(first), transform.forward(last), most + 1)
    )
    edges = np.unique(grid.round(edges)) - grid.step / 2 if grid else edges
    middles = transform.inverse(np.convolve(transform.forward(edges), [0.5, 0.5], "valid"))
    if grid:
        middles = np.where(np.diff(edges) < 1.5 * grid.step, grid.round(middles), middles)
    return edges, middles.clip(low if len(middles) == 1 or not grid else None, high)
