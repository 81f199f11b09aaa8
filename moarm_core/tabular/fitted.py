"""An Imputer as the layers below it see it, which can't import it."""

from typing import Any, Protocol

import pandas as pd

from moarm_core.tabular.filling.filling import Filling
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.learning.understanding import structure_for
from moarm_core.tabular.settings import Settings, as_names
from moarm_data.columns.panels.pivot import Door
from moarm_data.columns.schema import Schema
from moarm_data.meaning.dataset import Dataset
from moarm_data.meaning.structure import Structure
from moarm_data.meaning.summary import Meaning


class Fitted(Protocol):
    model_: TableModel
    add_indicator: bool

    @property
    def _settings(self) -> Settings: ...

    def _frame(self, X: Any) -> pd.DataFrame: ...

    def fit(self, X: Any, y: Any = None, *, progress: Any = ...) -> Any: ...

    def transform(self, X: Any) -> Any: ...

    def interval(self, X: Any) -> tuple[Any, Any]: ...


def structure_of(imputer: Fitted) -> Structure:
    return imputer.model_.structure


def schema_of(imputer: Fitted) -> Schema:
    return imputer.model_.schema


def reading_of(imputer: Fitted) -> dict[str, Any]:
    """How the file that it was fitted on was read, for `Table.read`'s `like`."""
    return imputer.model_.reading


def stated(imputer: Fitted, frame: pd.DataFrame) -> pd.DataFrame:
    """With the values that its blanks are said to mean."""
    return imputer._settings.choices.spelled_out(frame)


def door_of(imputer: Fitted, frame: pd.DataFrame) -> Door:
    """Its `wide` frame has the columns that the model knows."""
    return Door(imputer.model_.structure.pivot, stated(imputer, frame))


def for_a_file(imputer: Fitted) -> None:
    """Let a saved model fill a file, which is written back with its own columns in their order."""
    imputer.model_.is_step = False
    imputer.add_indicator = False


def overruled(imputer: Fitted, not_applicable: str, leave: Any, fill: Any) -> dict[str, Any]:
    """Arguments for a saved model. Its own choices stand, unless these replace or oppose them."""
    saved, arguments = imputer._settings, dict[str, Any](not_applicable=not_applicable)
    for name, own, other in (("leave", leave, fill), ("fill", fill, leave)):
        kept = [key for key in as_names(getattr(saved, name)) if str(key) not in (other or ())]
        arguments[name] = own or kept or None
    return arguments


def filling_of(imputer: Fitted, frame: pd.DataFrame) -> Filling:
    return Filling(imputer.model_, stated(imputer, frame), imputer._settings)


def dataset_of(imputer: Fitted, frame: pd.DataFrame) -> Dataset:
    return Dataset(imputer.model_.structure, imputer._settings.choices, frame)


def meaning_of(imputer: Fitted, frame: pd.DataFrame) -> Meaning:
    return Meaning(dataset_of(imputer, frame))


def meaning_before_fit(imputer: Fitted, frame: pd.DataFrame) -> Meaning:
    settings = imputer._settings
    return Meaning(Dataset(structure_for(frame, settings), settings.choices, frame))
