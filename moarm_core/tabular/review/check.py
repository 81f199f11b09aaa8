"""How good the fills are, measured on known cells that the model never saw."""

from dataclasses import replace

import numpy as np
import pandas as pd

from moarm_core.tabular.filling.filling import Filling
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.learning.fitting import train
from moarm_core.tabular.settings import Settings
from moarm_data.errors import collect_warnings
from moarm_data.meaning.dataset import Dataset
from moarm_data.progress import OnProgress
from moarm_data.results.check import cells_to_hide, scored


def check(
    model: TableModel, data: Dataset, settings: Settings, progress: OnProgress, refit: bool
) -> pd.DataFrame:
    """With `refit`, a second model is trained without the hidden cells, and fills them."""
    hidden = cells_to_hide(data, model.seed)
    cells = np.zeros(data.wide.shape, dtype=bool)
    cells[:, model.schema.positions(data.wide, model.schema.elements)] = hidden
    # These cells were hidden by chance, whatever the reason for the real gaps.
    settings = replace(settings, mechanism="ignorable", not_applicable="fill")
    with collect_warnings():
        if refit:
            model, _ = train(model.structure, data.rows.without(hidden), settings, progress)
        filling = Filling.of(model.by_chance(), data.wide.mask(cells), settings)
        return scored(data, hidden, filling.best_values(), *filling.interval_values())
