"""Proper multiple imputation: each completed table comes from a model of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from moarm_core.tabular.filling.filling import Filling
from moarm_core.tabular.learning.ensembles import bootstrapped
from moarm_core.tabular.learning.fitting import train
from moarm_data.errors import InputError, collect_warnings, counted, listed, warn
from moarm_data.progress import OnProgress
from moarm_data.statistics.models.values import units_of
from moarm_data.storage import require_draws

FEWEST_ROWS = 10


def complete(
    filling: Filling,
    count: int,
    seed: int,
    progress: OnProgress,
    cluster: str | None = None,
) -> list[pd.DataFrame]:
    """The rows of one `cluster` are resampled together."""
    model, frame = filling.model, filling.door.frame
    require_draws("m, the number of tables,", count, frame.size)
    if not filling.gaps.any():
        return [frame.copy() for _ in range(count)]
    known = model.schema.encode(filling.given.raw)[1]
    is_empty = ~known.any(0) & filling.wanted(filling.given.raw).any(0)
    empty = [model.schema.elements[element].name for element in np.flatnonzero(is_empty)]
    if empty or known.any(1).sum() < FEWEST_ROWS:
        lack = f"no value in {listed(empty)}" if empty else f"only {counted(len(frame), 'row')}"
        raise InputError(
            f"This table has {lack}, so tables to pool can't be made from it: they would leave out"
            " the model's own uncertainty. Complete it together with more rows, such as those that"
            " the model was fitted on."
        )
    clusters = None
    if cluster:  # a row that has none is its own
        units = units_of(filling.frame, cluster)
        clusters = pd.factorize(units.fillna(-1 - units.index.to_series()))[0]
    with collect_warnings() as warnings:  # each would come once for every table
        if model.size is None:  # the paper's network takes hours to train
            default = replace(filling.settings, preset="default", random_state=seed)
            model, _ = train(model.structure, filling.trusted, default, progress)
            model.slopes = filling.model.slopes
        tables = [
            filling.samples(1, seed + index, member)[0]
            for index, member in enumerate(
                bootstrapped(model, filling.trusted, count, seed, progress, clusters)
            )
        ]
    for message in warnings:
        warn(message)
    return tables
