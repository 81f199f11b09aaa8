"""Predictions of one column, and the likelihood of whole rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from moarm_core.method.hardware import PASS_ROWS, in_passes
from moarm_core.tabular.filling.filling import Filling
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.serving.drift import warn_of_drift
from moarm_core.tabular.settings import Settings
from moarm_data.columns.column import POOLED, WHOLE, Category, Modelled, Numeric
from moarm_data.columns.notes import Note
from moarm_data.columns.scales import MOST_VALUES
from moarm_data.columns.schema import positions_of
from moarm_data.errors import InputError, collect_warnings
from moarm_data.meaning.dtypes import empty_column, fitted_dtypes, narrowed

MOST_STEPS = 32  # of the chain rule; a wider row's cells are taken a few at a time


class Prediction:
    """One column of a frame, from the others. Its cells are no gaps: nobody has looked yet."""

    def __init__(
        self, model: TableModel, frame: pd.DataFrame, target: Any, settings: Settings
    ) -> None:
        schema, structure = model.schema, model.structure
        self.elements = [
            e for e, c in enumerate(schema.elements) if structure.long_name(c.name) == str(target)
        ]
        if not self.elements:
            schema.element(target)  # says why not
            raise InputError(f"Name the column that holds all the results, and not {target!r}.")
        (self.position,) = positions_of(frame, [target])
        own = frame.iloc[:, self.position]
        self.dtype = fitted_dtypes(structure)[str(target)] if own.isna().all() else own.dtype
        if isinstance(own.dtype, pd.CategoricalDtype):
            self.dtype = own.dtype
        frame = frame.copy()
        limits = Note.LIMITS.of(frame)
        limits.pop(str(target), None)  # a cell such as "<0.5" would give the target away
        Note.LIMITS.put(frame, limits)
        frame.isetitem(self.position, empty_column(self.dtype, frame.index))
        self.filling = Filling.of(model.by_chance(), frame, settings)

    def values(self) -> pd.Series:
        filling = self.filling
        values = filling.best_values()
        filled = filling.written(values, self._wanted(values))
        return narrowed(filled.iloc[:, self.position], self.dtype)

    def chances(self) -> pd.DataFrame:
        filling, columns = self.filling, self.filling.schema.elements
        levels = {element: _levels(columns[element]) for element in self.elements}
        if without := [columns[element] for element, own in levels.items() if own.empty]:
            raise InputError(
                f"{without[0].name!r} is a {without[0].kind} with no list of levels. Use predict,"
                " interval or posterior for it, or fit again with the kind 'category'."
            )
        chances = {e: np.zeros((len(filling.rows), len(own))) for e, own in levels.items()}
        for at, conditional in filling.marginals(filling.rows):
            for element, own in chances.items():
                own[at] = conditional.of(element).level_chances(levels[element].to_numpy())[
                    : len(at)
                ]
        values = filling.best_values() if filling.model.book.conditions else filling.rows.raw
        wanted, door = self._wanted(values), filling.door
        sources, parts = filling.schema.positions(door.wide, columns), []
        for element, own in chances.items():
            rows = np.flatnonzero(door.columns[:, self.position] == sources[element])
            own = np.where(wanted[:, [element]], own, np.nan)[door.rows[rows]]
            parts.append(pd.DataFrame(own, rows, levels[element]))
        table = pd.concat(parts).reindex(range(len(door.frame)))
        table = table.drop(columns=POOLED, errors="ignore")  # it is never a prediction
        table = table.fillna(0).where(table.notna().any(axis=1), axis=0)
        return table.set_axis(door.frame.index)

    def _wanted(self, values: np.ndarray) -> np.ndarray:
        """A column that keeps its gaps is predicted too. One that doesn't apply may stay empty."""
        filling, wanted = self.filling, np.zeros(values.shape, dtype=bool)
        wanted[:, self.elements] = True
        if filling.settings.not_applicable == "keep":
            wanted &= ~filling.verdicts.of(values)[0]
        return wanted


def predict(model: TableModel, frame: pd.DataFrame, target: Any, settings: Settings) -> Any:
    frame = settings.choices.spelled_out(frame)
    if target is not None:
        return _warned(Prediction(model, frame, target, settings)).values()
    each = _each(model, frame, model.schema.elements, settings)
    return pd.DataFrame({name: own.values().array for name, own in each.items()}, frame.index)


def predict_proba(
    model: TableModel, frame: pd.DataFrame, target: Any, settings: Settings
) -> pd.DataFrame:
    frame = settings.choices.spelled_out(frame)
    if target is not None:
        return _warned(Prediction(model, frame, target, settings)).chances()
    each = _each(model, frame, [c for c in model.schema.elements if len(_levels(c))], settings)
    parts = {name: own.chances() for name, own in each.items()}
    return pd.concat(parts, axis=1) if parts else frame.iloc[:, :0]


def _warned(prediction: Prediction) -> Prediction:
    warn_of_drift(prediction.filling, but=prediction.elements, filled=False)
    return prediction


def _each(
    model: TableModel, frame: pd.DataFrame, columns: list[Modelled], settings: Settings
) -> dict[Any, Prediction]:
    warn_of_drift(Filling.of(model, frame, settings), filled=False)
    names = {model.structure.long_name(column.name) for column in columns}
    with collect_warnings():
        return {
            name: Prediction(model, frame, name, settings)
            for name in model.structure.names
            if str(name) in names
        }


def _levels(column: Modelled) -> pd.Index:
    """Of a number, its few values or the few whole ones in its range; or else none."""
    if isinstance(column, Category):
        return pd.Index(column.levels)
    (low, high), levels = column.observed, np.array(column.levels or [])
    if column.kind == WHOLE and not column.levels and high - low < MOST_VALUES:
        levels = np.arange(np.round(low), np.round(high) + 1)
    return pd.Index(levels if (levels % 1).any() else levels.astype(np.int64))


def log_likelihoods(filling: Filling) -> pd.Series:
    """By the chain rule, in one fixed order: each known cell given those before it."""
    model, door, elements = filling.model, filling.door, filling.schema.elements
    rows = replace(model.in_context(filling.given), censoring=None)
    known = model.schema.encode(filling.given.raw)[1]
    scored = known & ~np.array([*map(model.schema.places_rows, elements)])
    # Cells that share a step are far apart in that order, and so seldom tied to each other.
    steps = model.structure.ranks.argsort(kind="stable").argsort() % MOST_STEPS
    row_of, step_of = np.nonzero(scored @ (steps[:, None] == np.arange(MOST_STEPS)))
    # Where values are not rounded, the cell around each is all but a point, and gives a density.
    widths = [
        np.ptp(c.rounding_cell(np.zeros(1)))
        if isinstance(c, Numeric) and not (c.grid or c.levels)
        else 1
        for c in elements
    ]
    totals = np.zeros(len(rows))
    for at, padded in in_passes(np.arange(len(row_of)), size=PASS_ROWS):
        some, step = rows[row_of[padded]], step_of[padded, None]
        hidden = (steps >= step) & scored[row_of[padded]]
        conditional = model.conditional(some.without(hidden), missing=False, exact=False)
        terms = conditional.log_prob(np.nan_to_num(some.raw)) - np.log(widths)
        np.add.at(
            totals, row_of[at], np.where(hidden & (steps == step), terms, 0).sum(1)[: len(at)]
        )
    shares = np.bincount(door.rows)[door.rows]  # in long format, a visit's rows share its figure
    return pd.Series(totals[door.rows] / shares, door.frame.index, name="log-likelihood")
