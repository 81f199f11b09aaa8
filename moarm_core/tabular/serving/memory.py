"""What a model keeps of its table, beyond what it learns, in order to serve new rows."""

from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.serving.drift import usual_rates
from moarm_core.tabular.serving.presence import presence_of
from moarm_core.tabular.settings import Settings
from moarm_data.meaning.dataset import Dataset


def remember(model: TableModel, data: Dataset, settings: Settings) -> None:
    model.fitted_on |= {
        "dtypes": [*map(str, data.frame.dtypes)],
        "presence": presence_of(model, data.rows.answers),
        "rates": usual_rates(model, data.frame, settings),
    }
