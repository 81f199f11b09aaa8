"""What each unknown column of a row would tell about a target."""

from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from moarm_core.errors import require_choice
from moarm_core.method.information import ESTIMATORS
from moarm_core.method.likelihoods import Cells
from moarm_core.method.noise import Noise
from moarm_core.tabular.columns.schema import Rows
from moarm_core.tabular.model.cases import Row, as_cases
from moarm_core.tabular.model.table_model import TableModel


def read_cases(model: TableModel, rows: Row, target: int) -> np.ndarray:
    """Raw values, of which the target and any code for no answer are unknown."""
    raw = model.schema.read(as_cases(model.schema, rows, target)).raw
    return np.where(model.schema.encode(raw)[1], raw, np.nan)


def scores(
    model: TableModel, raw: np.ndarray, target: int, estimator: str, seed: int | None = None
) -> np.ndarray:
    """(rows, elements) nats, with NaN for the target, for what is known and what doesn't apply.

    No model of the gaps has a say: a value that nobody has asked for yet was not withheld.
    """
    require_choice("estimator", estimator, ESTIMATORS)

    def describe(values: Tensor, known: Tensor) -> Cells:
        return model.conditional(Rows(model.schema.decode(values, known)), missing=False).cells

    (values, known), nats = model.schema.encode(raw), np.empty(raw.shape)
    noise = Noise.by_content(model.seed if seed is None else seed, values, known)
    for rows in (slice(first, first + 64) for first in range(0, len(raw), 64)):
        nats[rows] = ESTIMATORS[estimator](describe, values[rows], known[rows], target, noise[rows])
    nats[:, target] = np.nan
    # A follow-up is worth nothing until it is known to apply.
    return np.where(known.numpy() | model.book.skipped(raw), np.nan, nats * model.book.applies(raw))


def ranked(model: TableModel, nats: np.ndarray) -> pd.Series:
    """One row's scores by name, best first."""
    series = pd.Series(nats, [column.name for column in model.schema.elements], name="nats")
    return series.dropna().sort_values(ascending=False, kind="stable")


def information(
    model: TableModel, rows: Row, target: Any, estimator: str, seed: int | None
) -> pd.Series | pd.DataFrame:
    aim = model.schema.element(target)
    names = pd.Index([column.name for column in model.schema.elements])
    nats = scores(model, read_cases(model, rows, aim), aim, estimator, seed)
    if len(nats) == 1:
        return ranked(model, nats[0])
    index = rows.index if isinstance(rows, pd.DataFrame) else None
    return pd.DataFrame(nats, index, names).drop(columns=names[aim])
