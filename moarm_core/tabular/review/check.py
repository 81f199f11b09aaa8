"""How good the fills are, measured on known cells that a second model never saw."""

from dataclasses import replace

import numpy as np
import pandas as pd

from moarm_core.errors import collect_warnings, counted
from moarm_core.progress import OnProgress, silent
from moarm_core.tabular.columns.column import DATE, Modelled, Numeric
from moarm_core.tabular.columns.panels.neighbours import hide_like_gaps
from moarm_core.tabular.columns.panels.pivot import Door
from moarm_core.tabular.columns.transforms import turned
from moarm_core.tabular.model.filling import Filling
from moarm_core.tabular.model.gaps.verdicts import never_filled
from moarm_core.tabular.model.learning.fitting import train
from moarm_core.tabular.model.settings import Settings
from moarm_core.tabular.model.table_model import TableModel

HIDDEN_SHARE = 0.15
FEWEST_CELLS = 5
BETTER, NO_BETTER, TOO_FEW = "better", "no better", "too few values to tell"
NOT_FILLED = "never filled"


def check(
    model: TableModel, frame: pd.DataFrame, settings: Settings, progress: OnProgress = silent
) -> pd.DataFrame:
    """A row for each modelled column: the error of fills beside that of the mean or the mode.

    The error is the RMSE of numbers (in days for dates), and the share of wrong categories.
    `coverage` is how often the 90% interval held the true value.
    """
    schema, frame = model.schema, Door(model.structure.pivot, frame).wide
    given, positions = schema.read(frame), schema.positions(frame, schema.elements)
    known, random = schema.encode(given.raw)[1].numpy(), np.random.default_rng(model.seed)
    if given.places:  # single cells would flatter a model that looks at the next row
        gaps = schema.gaps(frame, given) & ~model.book.skipped(given.raw)
        hidden = hide_like_gaps(given.places, known, gaps, HIDDEN_SHARE, random)
    else:
        hidden = known & (random.random(known.shape) < HIDDEN_SHARE)
    untested = model.structure.answers.copy()  # hiding a tick would make it a blank
    untested[[left.element for left in never_filled(model.structure)]] = True
    untested |= [*map(schema.places_rows, schema.elements)]
    hidden[:, untested] = False
    hidden[:, (known & ~hidden).sum(0) < 2] = False
    cells = np.zeros(frame.shape, dtype=bool)
    cells[:, positions] = hidden
    holed = frame.mask(cells)
    # These cells were hidden by chance, whatever the reason for the real gaps.
    settings = replace(settings, mechanism="ignorable", not_applicable="fill")
    with collect_warnings():
        second, _ = train(model.structure, given.without(hidden), settings, progress)
        filling = Filling(second, holed, settings)
        fills, (low, high) = filling.best_values(), filling.interval_values()
    rows = []
    for index, column in enumerate(schema.elements):
        where, truth = hidden[:, index], given.raw[hidden[:, index], index]
        row = {"column": str(column.name), "kind": column.kind, "cells": int(where.sum())}
        if where.sum() < FEWEST_CELLS:
            rows.append(row | {"verdict": NOT_FILLED if untested[index] else TOO_FEW})
            continue
        errors, plain = _errors(
            column, truth, fills[where, index], given.raw[known[:, index] & ~where, index]
        )
        power, unit = (0.5, column.spread / column.unit) if isinstance(column, Numeric) else (1, 1)
        gain = plain - errors
        is_better = gain.mean() > max(0.04 * plain.mean(), gain.std() / len(gain) ** 0.5)
        row |= {"error": unit * errors.mean() ** power, "plain error": unit * plain.mean() ** power}
        if isinstance(column, Numeric) and column.kind != DATE:
            ends = low[where, index], high[where, index]
            truth = turned(truth, np.mean(ends, 0), column.period)
            row["coverage"] = ((ends[0] <= truth) & (truth <= ends[1])).mean()
        rows.append(row | {"verdict": BETTER if is_better else NO_BETTER})
    names = ["column", "kind", "cells", "error", "plain error", "coverage", "verdict"]
    return pd.DataFrame(rows, columns=names)


def coverage(checked: pd.DataFrame) -> float | None:
    """Over all the numbers that were tested."""
    numbers = checked.dropna(subset="coverage")
    return (
        float(np.average(numbers["coverage"], weights=numbers["cells"])) if len(numbers) else None
    )


def verdict_in_words(checked: pd.DataFrame) -> str:
    better, tested = (checked["verdict"].isin(v).sum() for v in ([BETTER], [BETTER, NO_BETTER]))
    if not tested:
        return "There are too few known cells to test the fills on."
    held = coverage(checked)
    return (
        f"Tested on known cells, the fills beat a plain guess in {better} of"
        f" {counted(tested, 'column')}"
        + ("." if held is None else f", and 90% intervals held the truth {held:.0%} of the time.")
    )


def _errors(
    column: Modelled, truth: np.ndarray, fills: np.ndarray, rest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The loss on each hidden cell, of the fills and of the mean or mode of the other cells."""
    if isinstance(column, Numeric):
        guesses = [turned(guess, truth, column.period) for guess in (fills, rest.mean())]
        if not column.period:
            truth, fills, rest = (
                part.clip(column.fence[0], column.fence[1]) for part in (truth, fills, rest)
            )
            guesses = [fills, rest.mean()]
        return ((guesses[0] - truth) / column.spread) ** 2, (
            (guesses[1] - truth) / column.spread
        ) ** 2
    return 1.0 * (fills != truth), 1.0 * (truth != np.bincount(rest.astype(int)).argmax())
