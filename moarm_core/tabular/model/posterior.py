"""One cell's posterior, in the column's own units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch

from moarm_core.method.likelihoods import Categorical, CutMixture, GaussianMixture
from moarm_core.tabular.columns.column import DATE, Category, Modelled, Numeric
from moarm_core.tabular.columns.values import from_seconds
from moarm_core.tabular.model.walls import clear_of_walls


def in_units(column: Modelled, encoded: np.ndarray, rounded: bool = True) -> pd.Series:
    if isinstance(column, Category):
        return pd.Series([column.levels[int(code)] for code in encoded])
    raw = column.restore(encoded, rounded)
    return from_seconds(raw) if column.kind == DATE else pd.Series(raw)


@dataclass(frozen=True)
class Posterior:
    """What is believed of one value."""

    prediction: Any  # the mean of a number, or the likeliest category
    probabilities: pd.Series  # by category, or by the middle of each of a number's bins
    interval: tuple[Any, Any] | None  # a number's central 90%


def bin_edges(column: Numeric, low: float, high: float, most: int = 48) -> np.ndarray:
    """Even bins over [low, high] in z, which never split a step of the column's precision."""
    if column.grid:
        origin, step = column.standardise(np.array(column.grid[0])), column.grid[1] / column.scale
        first, last = np.round((np.array([low, high]) - origin) / step)
        stride = max(1, np.ceil((last - first + 1) / most))
        return origin + step * (np.arange(first, last + stride + 0.5, stride) - 0.5)
    margin = max(high - low, 1e-3) / most
    return np.linspace(low - margin / 2, high + margin / 2, most + 1)


def describe(
    column: Modelled, belief: GaussianMixture | Categorical, span: tuple[float, float] | None = None
) -> Posterior:
    """The first row of a one-element distribution. Bins cover its bulk and `span`, in z."""
    if isinstance(belief, Categorical):
        assert isinstance(column, Category)
        probabilities = pd.Series(
            belief.probs[:, 0, 0].tolist(), index=pd.Index(column.levels, dtype=object)
        )
        codes = belief.quantiles(
            torch.tensor([0.05, 0.95], device=belief.logits.device)[:, None, None]
        )
        low, high = (column.levels[int(end)] for end in codes[:, 0, 0])
        interval = (low, high) if column.coded else None
        return Posterior(column.levels[int(belief.mode[0, 0])], probabilities, interval)
    assert isinstance(column, Numeric)
    belief = belief.map(lambda parameter: parameter[..., :1, :].cpu())
    limits = np.array([-np.inf, np.inf])
    if isinstance(belief, CutMixture):
        limits = column.unscale(torch.cat([belief.low, belief.high]).flatten().numpy())
    ends = (
        belief.quantiles(torch.tensor([0.05, 0.95, 0.005, 0.995])[:, None, None]).flatten().numpy()
    )
    guess = clear_of_walls([column], belief, belief.mean).item()
    held = column.snap(column.unscale(np.array([guess, *ends])), True, *limits)
    reach = np.clip([*ends[2:], *(span or ())], *column.standardise(np.array(column.bounds)))
    if np.isfinite(limits).any():  # a rule can lead beyond the column's bounds, and ends the bins
        ruled = column.standardise(column.snap(column.unscale(reach), True, *limits))
        reach = np.append(ruled, column.standardise(held[3:]))
    edges = bin_edges(column, reach.min(), reach.max())
    middles = column.middles(edges)
    if column.levels and np.isin(held, column.levels).all():
        middles, z = pd.Index(column.levels), column.standardise(np.array(column.levels))
        edges = np.array([z[0], *(z[1:] + z[:-1]) / 2, z[-1]])
    elif np.isfinite(limits).any():
        raw = column.unscale((edges[1:] + edges[:-1]) / 2).clip(
            *column.unscale(np.array([reach.min(), reach.max()]))
        )
        middles = pd.Index(from_seconds(raw) if column.kind == DATE else raw)
    below = belief.cdfs(torch.tensor(edges, dtype=torch.float32)[:, None, None]).flatten().numpy()
    below[0], below[-1] = 0, 1  # the end bins take the tails
    mean, low, high = (from_seconds(held) if column.kind == DATE else pd.Series(held))[:3]
    return Posterior(
        mean, pd.Series(np.diff(below).clip(0), index=middles, dtype=float), (low, high)
    )
