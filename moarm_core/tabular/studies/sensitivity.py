"""How much a column's fills depend on what is assumed about its gaps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch

from moarm_core.method.likelihoods import GaussianMixture
from moarm_core.tabular.columns.schema import Encoded
from moarm_core.tabular.model.learning.slopes import learn_slopes
from moarm_core.tabular.model.narrowing import askable
from moarm_core.tabular.model.posterior import bin_edges, in_units
from moarm_core.tabular.studies.fitted import Fitted


class Sensitivity:
    """How one numeric column would look, with its gaps filled under each assumed slope."""

    def __init__(self, imputer: Fitted, frame: pd.DataFrame, name: Any) -> None:
        model = imputer.model_
        self.model, self.index = model, model.schema.number(name)
        self.column = model.schema.numbers[self.index]
        source = model.schema.encode(frame, quiet=True)
        skipped = askable(model.schema, source.values, source.known)[1][:, self.index].numpy()
        gaps = (source.gaps[:, self.index] & ~skipped).nonzero()[0]
        self.known = source.values[source.known[:, self.index], self.index].numpy()
        self.gap_share = len(gaps) / (len(gaps) + len(self.known))
        rows = gaps[:: -(-len(gaps) // 1000)].copy()
        self.rows = [part[rows].to(model.device) for part in model.inputs(source)]
        self.learned = self._learned_slope(source)

    def _learned_slope(self, source: Encoded) -> float:
        if self.model.mechanism == "self-masking":
            return float(self.model.slopes[self.index])
        tensors = source.values.to(self.model.device), source.known.to(self.model.device)
        return float(learn_slopes(self.model, *tensors, only=[self.index])[self.index])

    @torch.no_grad()
    def _gaps(self, slope: float) -> GaussianMixture:
        slopes = self.model.slopes.clone()
        slopes[self.index] = slope
        return self.model.withheld(self.rows[0], self.rows[1], slopes).numbers.element(self.index)

    def means(self, slopes: Sequence[float]) -> pd.Series:
        """The mean of the whole column, known and filled, for each slope."""
        filled = np.array([self._gaps(slope).mean.mean().item() for slope in slopes])
        known = self.known.mean() if len(self.known) else 0
        means = self.gap_share * filled + (1 - self.gap_share) * known
        return in_units(self.column, means, rounded=False).set_axis(pd.Index(slopes))

    def distribution(self, slope: float) -> pd.DataFrame:
        """The shares of the column's "known" and "filled" values in each bin."""
        low, high = self.model.span(self.index) or (-3, 3)
        edges = bin_edges(self.column, low, high, most=30)
        inner = torch.tensor(edges[1:-1], dtype=torch.float32, device=self.model.device)
        below = self._gaps(slope).cdfs(inner[:, None, None]).mean((1, 2)).cpu().numpy()
        known = np.bincount(np.searchsorted(edges[1:-1], self.known), minlength=len(edges) - 1)
        shares = {
            "known": (1 - self.gap_share) * known / max(known.sum(), 1),
            "filled": self.gap_share * np.diff([0, *below, 1]),
        }
        return pd.DataFrame(shares, index=self.column.middles(edges))
