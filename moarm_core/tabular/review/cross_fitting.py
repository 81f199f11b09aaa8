"""Cross-fitting: models for a table's known cells, none of which has learned its rows by heart."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import torch

from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.learning.ensembles import cross_fitted
from moarm_data.columns.schema import Rows
from moarm_data.errors import collect_warnings
from moarm_data.progress import OnProgress

FEWEST_ROWS, MOST_ROWS, FOLDS = 30, 4000, 5


class Fold(NamedTuple):
    model: TableModel
    rows: np.ndarray  # that it has not seen


def folds_of(model: TableModel, rows: Rows, progress: OnProgress) -> list[Fold]:
    """A small table gets a new network for each fifth of its rows, trained on the others.

    The fitted one serves for a table too large to memorise, and for one so much smaller than what
    it was fitted on that new networks would know far less.
    """
    count = len(rows)
    is_small = max(FEWEST_ROWS, (model.structure.origin.rows or 0) / 2) <= count <= MOST_ROWS
    if not is_small or model.schema.panel:
        return [Fold(model, np.arange(count))]
    # Copies of a row stay together, or one would vouch for the other.
    copies = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(rows.raw), index=False))[0]
    folds = torch.from_numpy(np.random.default_rng(model.seed).permutation(count)[copies] % FOLDS)
    with collect_warnings():  # the fit has given them
        others = cross_fitted(model, rows, folds != torch.arange(FOLDS)[:, None], progress)
        return [Fold(other, np.flatnonzero(folds == fold)) for fold, other in enumerate(others)]
