"""Whether other rows help: a trial by linear models on known cells, hidden as the gaps are."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from scipy.stats import kruskal

from moarm_data.columns.column import DATE
from moarm_data.columns.panels.neighbours import (
    WINDOW,
    Neighbours,
    Outages,
    Reach,
    running_sum,
)
from moarm_data.columns.panels.panel import Panel, Places
from moarm_data.columns.schema import Rows, Schema
from moarm_data.meaning.regression import slopes_on_others
from moarm_data.meaning.symptoms import rows_of_a_unit

FEW_UNITS = 20  # so few are also a category that the network knows by itself
TRIAL_ROWS, TRIAL_COLUMNS = 5000, 30
GAPS_ASSUMED = 3  # in each column besides its own, so that a few cells decide nothing
# Units differ if they explain this share of what a row leaves open, at these odds against chance.
LEAST_LIKENESS, BY_CHANCE = 0.04, 1e-3


def rows_alike(rows: Rows) -> float:
    """How many rows tell about as much as one unrelated row would: a small unit's, or a few."""
    if len(np.unique(rows.units)) > FEW_UNITS:
        return rows_of_a_unit(rows)
    return min(rows_of_a_unit(rows), float(np.interp(len(rows), [1000, 8000], [3, 1])))


class Trial:
    def __init__(self, frame: pd.DataFrame, schema: Schema) -> None:
        self.frame, self.schema = frame, schema
        rows = schema.read(frame)
        self.values, self.known = schema.encode(rows.raw)
        self.gaps = schema.gaps(frame, rows)

    def varying(self, panel: Panel) -> np.ndarray:
        """The elements that are not the same in all rows of a unit."""
        by_unit = pd.DataFrame(self.values).where(self.known).groupby(panel.units(self.frame))
        differ = (by_unit.max() > by_unit.min()).sum()
        return np.asarray(differ > 0.02 * (by_unit.count() > 1).sum())

    @cached_property
    def _regressions(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Inputs, the element that each is from, and each number's ridge slopes on the others."""
        count = len(self.schema.numbers)
        inputs, owners = self.schema.design_matrix(self.values, self.known, 0.01)
        inputs, owners = inputs[:, : max(count, 400)], owners[: max(count, 400)]
        some = inputs[:: len(inputs) // TRIAL_ROWS + 1]
        return inputs, owners, slopes_on_others(some, some[:, :count], penalty=1)

    def units_differ(self, panel: Panel) -> bool:
        """Whether a number with gaps is alike within units, beyond what its own row explains.

        A school may hardly help to guess a score. Yet scores that are drawn without it make the
        schools look more alike than they are, and so every later test too sure of itself.
        """
        count, units = len(self.schema.numbers), panel.units(self.frame)
        inputs, owners, _ = self._regressions
        is_other = np.array([str(c.name) not in panel.names for c in self.schema.elements])
        inputs = inputs * is_other[owners]
        residuals = inputs[:, :count] - inputs @ slopes_on_others(inputs, inputs[:, :count], 1)
        is_measured = [column.is_plain and not column.is_counter for column in self.schema.numbers]
        is_tested = (is_other & self.varying(panel) & self.gaps.any(0))[:count] & is_measured
        for element in np.flatnonzero(is_tested)[:TRIAL_COLUMNS]:
            here = self.known[:, element]
            by_unit = [own for _, own in pd.Series(residuals[here, element]).groupby(units[here])]
            if not 1 < len(by_unit) < here.sum():
                continue
            statistic, chance = kruskal(*by_unit)
            likeness = (statistic - len(by_unit) + 1) / (here.sum() - len(by_unit))
            if likeness > LEAST_LIKENESS and chance * is_tested.sum() < BY_CHANCE:
                return True
        return False

    def gain(
        self, panel: Panel, emptied: float = 0.0, among: Any = True, lone_trait: bool = True
    ) -> float:
        """The share of the loss that other rows take away, beyond a fit to the rest of a row.

        Args:
            emptied: the share of rows that lack that rest, as when all sensors fail together.
            among: the elements that count.
            lone_trait: whether the best-copied category or constant counts. Nearly any label
                settles one such column, as a first name does a sex.
        """
        random, places = np.random.default_rng(0), panel.locate(self.frame)
        # Ties are shuffled, or the order of the file would stand in for a time.
        rows = np.lexsort((random.random(len(self.frame)), places.times, places.units))[:TRIAL_ROWS]
        places = Places(*(part[rows] for part in places))
        others = np.array([str(c.name) not in panel.names for c in self.schema.elements])
        weights = np.sqrt(self.gaps.sum(0) + GAPS_ASSUMED) * (others & among)
        weights[np.ptp(self.values, axis=0) == 0] = 0
        if panel.is_date:  # an end follows its start, however the rows are ordered
            weights[[column.kind == DATE for column in self.schema.elements]] = 0
        elements = np.argsort(-weights, kind="stable")
        elements = elements[: min(TRIAL_COLUMNS, np.count_nonzero(weights))]
        if not len(elements):
            return 0.0
        values, known = self.values[rows], self.known[rows]
        neighbours = Neighbours(places, known[:, elements])
        reach = Outages(neighbours, self.gaps[rows][:, elements], random, others=0).draw(len(rows))
        # Only inside outages, the right order would look no better than none, which hides less.
        is_out = random.random((len(rows), 1)) < 0.6
        sides = neighbours.sides(np.arange(len(rows)), Reach(*(side * is_out for side in reach)))
        is_number = elements < len(self.schema.numbers)
        own = values[:, elements]
        own = np.where(is_number, own.clip(-4, 4), own)
        fitted, as_in_gaps = self._row_fits(rows, elements, others, emptied, random)
        residuals = (own - fitted) * known[:, elements]
        line, drift = (neighbours.line(part, sides) for part in (own, residuals))
        level, local = (
            neighbours.mean(running_sum(residuals), sides, w)[0] for w in (len(rows), WINDOW)
        )
        nearest = np.where(sides.lean < 0.5, *neighbours.pair(own, sides))
        has_side = (sides.last >= 0) | (sides.next >= 0)
        few = len(np.unique(places.units)) <= FEW_UNITS
        gains = np.zeros(len(elements))
        for index, element in enumerate(elements):
            here = known[:, element]
            if here.sum() < 20:
                continue
            if is_number[index]:
                alone = [as_in_gaps[:, index], *[level[:, index]] * few]
                helped = [*alone, *(part[:, index] for part in (line, drift, level, local))]
                if not panel.groups:  # a short series may have little but its season to go on
                    helped.append(_season(places.calendar, residuals[:, index], here))
                without, with_them = (
                    _loss(np.column_stack(p)[here], own[here, index]) for p in (alone, helped)
                )
                gains[index] = (without - with_them) / (without + 1e-3)
            else:
                blocks = places.units[here] * few
                gains[index] = _copying_gain(
                    own[here, index], nearest[here, index], has_side[here, index], blocks
                )
        if not lone_trait:
            traits = gains * (~is_number | ~self.varying(panel)[elements])
            gains[traits.argmax()] -= traits.max()
        return float(np.average(gains, weights=weights[elements]))

    def _row_fits(
        self,
        rows: np.ndarray,
        elements: np.ndarray,
        others: np.ndarray,
        emptied: float,
        random: np.random.Generator,
    ) -> np.ndarray:
        """(2, rows, elements) ridge fits: from all that is known, and from what a gap's row has."""
        (inputs, owners, slopes), count = self._regressions, len(self.schema.numbers)
        inputs = inputs[rows]
        fits, is_emptied = (
            np.zeros((2, len(rows), len(elements))),
            random.random(len(rows)) < emptied,
        )
        for index in np.flatnonzero(elements < count):
            real = np.flatnonzero(self.gaps[:, elements[index]])
            which = random.integers(len(real) + 3 * GAPS_ASSUMED, size=len(rows))
            hidden = np.zeros((len(rows), len(others)), dtype=bool)
            hidden[which < len(real)] = self.gaps[real[which[which < len(real)]]]
            hidden[is_emptied] = others
            own = slopes[:, elements[index]].astype(np.float32)
            fits[:, :, index] = inputs @ own, (inputs * ~hidden[:, owners]) @ own
        return fits


def _season(calendar: np.ndarray, wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """For each known cell, what the other cells say of its hour, weekday and time of year."""
    waves = calendar * known[:, None]
    hat = waves @ np.linalg.inv(waves.T @ waves + np.eye(waves.shape[1]))
    leverage = (hat * waves).sum(1)
    return (hat @ (waves.T @ wanted) - leverage * wanted) / (1 - leverage)


def _loss(inputs: np.ndarray, wanted: np.ndarray) -> float:
    """The mean squared error of a regression, as it would be on new rows.

    No slope is negative, or the mean of a unit's other cells would give each cell away.
    """
    norm = nnls(inputs - inputs.mean(0), wanted - wanted.mean(), maxiter=200)[1]
    return float(norm**2 / len(wanted) * (1 + 3 * (inputs.shape[1] + 1) / len(wanted)))


def _copying_gain(
    levels: np.ndarray, nearest: np.ndarray, has_side: np.ndarray, blocks: np.ndarray
) -> float:
    """The share of errors that copying the nearest row saves, over each block's commonest level."""
    commonest = pd.crosstab(blocks, levels).idxmax(axis=1).loc[blocks].to_numpy()
    without = (levels != commonest).sum()
    with_them = (levels != np.where(has_side, nearest, commonest)).sum()
    return max(0.0, (without - with_them - 2 * without**0.5) / max(without, 1))
