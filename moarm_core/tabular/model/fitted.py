"""An Imputer as the layers below it see it, which can't import it."""

from typing import Any, Protocol

import pandas as pd

from moarm_core.tabular.columns.schema import Schema
from moarm_core.tabular.model.filling import Filling
from moarm_core.tabular.model.settings import Settings
from moarm_core.tabular.model.table_model import TableModel


class Fitted(Protocol):
    model_: TableModel

    @property
    def _settings(self) -> Settings: ...

    def fit(self, X: Any, y: Any = None, *, progress: Any = ...) -> Any: ...

    def transform(self, X: Any) -> Any: ...

    def interval(self, X: Any) -> tuple[Any, Any]: ...


def schema_of(imputer: Fitted) -> Schema:
    return imputer.model_.schema


def filling_of(imputer: Fitted, frame: pd.DataFrame) -> Filling:
    return Filling(imputer.model_, frame, imputer._settings)
