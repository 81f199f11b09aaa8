"""What each unknown column of a row would tell about a target."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from moarm_core.method.information import ESTIMATORS
from moarm_core.method.likelihoods import Cells
from moarm_core.method.noise import Noise
from moarm_core.tabular.acquisition.goal import Goal
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.networks.encoding import as_tensors
from moarm_data.columns.cases import Row, as_cases
from moarm_data.columns.schema import Rows
from moarm_data.errors import require_choice, warn
from moarm_data.questions.answers import vetted
from moarm_data.questions.single_cases import as_its_file_means, places_of_cases


def read_cases(model: TableModel, rows: Row, targets: Sequence[int]) -> np.ndarray:
    """Raw values, of which the targets and any code for no answer are unknown."""
    schema = model.schema
    if isinstance(rows, Mapping):
        rows = {name: as_its_file_means(model.structure, name, rows[name]) for name in rows}
    raw = schema.read(as_cases(schema, rows, targets[0])).raw
    raw[:, targets] = np.nan
    raw = np.where(schema.encode(raw)[1], raw, np.nan)
    for doubt in vetted(model.structure, raw):
        warn(doubt)
    return raw


def as_rows(model: TableModel, raw: np.ndarray) -> Rows:
    """In a series, a case has its place in the calendar, though no neighbours to be off by."""
    if not (places := places_of_cases(model.schema, raw)):
        return Rows(raw)
    off_by = torch.zeros(len(raw), len(model.schema.numbers))
    return model.in_context(Rows(raw, places=places), off_by=off_by)


def scores(
    model: TableModel, raw: np.ndarray, target: int, estimator: str, seed: int | None = None
) -> np.ndarray:
    """(rows, elements) nats, with NaN for the target, for what is known and what doesn't apply.

    No model of the gaps has a say: a value that nobody has asked for yet was not withheld.
    """
    require_choice("estimator", estimator, ESTIMATORS)

    def describe(values: Tensor, known: Tensor) -> Cells:
        rows = as_rows(model, model.schema.decode(values.numpy(), known.numpy()))
        return model.conditional(rows, missing=False).cells

    (values, known), nats = as_tensors(model.schema, raw), np.empty(raw.shape)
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
    """For several targets, the sum of what a column tells about each."""
    targets = Goal.of(model, target).targets
    names = pd.Index([column.name for column in model.schema.elements])
    raw = read_cases(model, rows, targets)
    nats = np.sum([scores(model, raw, aim, estimator, seed) for aim in targets], axis=0)
    if len(nats) == 1:
        return ranked(model, nats[0])
    index = rows.index if isinstance(rows, pd.DataFrame) else None
    return pd.DataFrame(nats, index, names).drop(columns=names[[*targets]])
