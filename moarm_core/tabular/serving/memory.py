"""What a model keeps of its table, beyond what it learns, in order to serve new rows."""

import pandas as pd

from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.serving.drift import usual_rates
from moarm_core.tabular.serving.presence import presence_of
from moarm_core.tabular.settings import Settings


def remember(model: TableModel, frame: pd.DataFrame, settings: Settings) -> None:
    model.fitted_on |= {
        "dtypes": [*map(str, frame.dtypes)],
        "presence": presence_of(model, frame, settings),
        "rates": usual_rates(model, frame, settings),
    }
