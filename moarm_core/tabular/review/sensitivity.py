"""How much a column's fills depend on what is assumed about its gaps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from moarm_core.tabular.filling.conditional import Conditional
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.learning.slopes import learn_slopes
from moarm_data.meaning.dataset import Dataset
from moarm_data.results.posterior import bins


class Sensitivity:
    """How one numeric column would look, with its gaps filled under each assumed slope."""

    def __init__(self, model: TableModel, data: Dataset, name: Any) -> None:
        self.model, self.index = model, model.schema.number(name)
        self.column = model.schema.numbers[self.index]
        rows = data.rows
        gaps = np.flatnonzero((data.verdicts.gaps & ~model.book.skipped(rows.raw))[:, self.index])
        values = rows.raw[:, self.index]
        self.known = values[~np.isnan(self.column.encode(values)) & ~self.column.is_outlier(values)]
        self.gap_share = len(gaps) / (len(gaps) + len(self.known))
        self.rows = model.in_context(rows, gaps[:: len(gaps) // 1000 + 1])
        is_fitted = model.mechanism == "self-masking"
        slopes = model.slopes if is_fitted else learn_slopes(model, rows.raw, only=[self.index])
        self.learned = float(slopes[self.index])

    def _gaps(self, slope: float) -> Conditional:
        slopes = self.model.slopes.clone()
        slopes[self.index] = slope
        return self.model.conditional(self.rows, missing=True, slopes=slopes).of(self.index)

    def means(self, slopes: Sequence[float]) -> pd.Series:
        """The mean of the whole column, known and filled, for each slope."""
        filled = np.array([self._gaps(slope).mean.mean() for slope in slopes])
        known = self.known.mean() if len(self.known) else self.column.mean
        means = self.gap_share * filled + (1 - self.gap_share) * known
        return self.column.values(means).set_axis(pd.Index(slopes))

    def distribution(self, slope: float) -> pd.DataFrame:
        """The shares of the column's "known" and "filled" values in each bin."""
        gaps = self._gaps(slope)
        ends = [np.quantile(gaps.quantile(level), level) for level in (0.002, 0.998)]
        ends += [*np.quantile(self.known, [0.001, 0.999])] if len(self.known) else []
        edges, middles = bins(self.column, np.array(ends), most=30)  # so no last bar hides a tail
        below = gaps.below(0, edges[1:-1, None]).mean(1)
        known = np.bincount(np.searchsorted(edges[1:-1], self.known), minlength=len(middles))
        shares = {
            "known": (1 - self.gap_share) * known / max(known.sum(), 1),
            "filled": self.gap_share * np.diff([0, *below, 1]),
        }
        return pd.DataFrame(shares, pd.Index(self.column.values(middles)))
