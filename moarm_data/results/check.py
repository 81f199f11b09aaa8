"""How good fills of hidden cells are, column by column, beside a plain guess."""

import numpy as np
import pandas as pd
from scipy import stats

from moarm_data.columns.column import DATE, Modelled, Numeric
from moarm_data.columns.panels.neighbours import hide_like_gaps
from moarm_data.columns.panels.panel import Places
from moarm_data.columns.transforms import turned
from moarm_data.errors import counted, listed
from moarm_data.meaning.dataset import Dataset
from moarm_data.meaning.gaps.verdicts import never_filled
from moarm_data.meaning.structure import Structure

HIDDEN_SHARE = 0.15
FEWEST_CELLS = 5
BY_CHANCE = 1e-4  # two columns go missing together if they would so seldom meet as often
BETTER, NO_BETTER, WORSE, TOO_FEW = "better", "no better", "worse", "too few values to tell"
NOT_FILLED, FIXED = "never filled", "mostly fixed by rules"


def _untested(structure: Structure) -> np.ndarray:
    untested = structure.answers.copy()  # hiding a tick would make it a blank
    untested[[left.element for left in never_filled(structure)]] = True
    return untested | [*map(structure.schema.places_rows, structure.schema.elements)]


def cells_to_hide(data: Dataset, seed: int) -> np.ndarray:
    """(rows, elements). A cell is hidden together with those that go missing when it does.

    Otherwise a wage would be tested beside its logarithm, which no real gap in it has.
    """
    structure, given = data.structure, data.rows
    known = structure.schema.encode(given.raw)[1]
    gaps = data.verdicts.gaps & ~structure.book.skipped(given.raw)
    testable = known & ~_untested(structure)
    random = np.random.default_rng(seed)
    draws, hidden = random.random(known.shape), np.zeros_like(known)
    for element in np.argsort(-gaps.sum(0), kind="stable"):
        own = testable[:, element]
        # Some of its share may be hidden already, together with other columns.
        share = HIDDEN_SHARE - hidden[:, element].sum() / max(own.sum(), 1)
        if share <= 0 or not own.any():
            continue
        if given.places:  # single cells would flatter a model that looks at the next row
            columns = known[:, [element]], gaps[:, [element]]
            rows = hide_like_gaps(given.places, *columns, share, random)[:, 0]
            runs = _runs(rows, given.places)
        else:
            rows, runs = own & (draws[:, element] < share), np.arange(len(own))
        # One draw serves a whole row or run, so that columns that go as a block stay one.
        chances = random.random(len(own) + 1)[runs[rows], None]
        hidden[rows] |= testable[rows] & (chances < _taken_along(gaps[:, element], known))
        hidden[rows, element] = True
    hidden[:, (known & ~hidden).sum(0) < 2] = False
    return hidden


def _taken_along(gaps: np.ndarray, known: np.ndarray) -> np.ndarray:
    """For each element, the chance that one of these gaps takes its known value away too."""
    count = gaps.sum()
    if not count:
        return np.zeros(known.shape[1])
    together = (~known[gaps]).sum(0)
    in_all = (~known).sum(0)
    otherwise = (in_all - together) / max(len(known) - count, 1)
    excess = (together / count - otherwise) / (1 - otherwise).clip(1e-9)
    is_real = stats.hypergeom.sf(together - 1, len(known), in_all, count) < BY_CHANCE
    return np.where(is_real, excess, 0)


def _runs(rows: np.ndarray, places: Places) -> np.ndarray:
    """A number for each stretch of these rows that follow one another in time."""
    order = np.lexsort((places.times, places.units))
    runs = np.empty(len(rows), dtype=int)
    runs[order] = np.cumsum(~rows[order])
    return runs


def scored(
    data: Dataset, hidden: np.ndarray, fills: np.ndarray, low: np.ndarray, high: np.ndarray
) -> pd.DataFrame:
    """A row for each modelled column: the error of fills beside that of the mean or the mode.

    The error is the RMSE of numbers (in days for dates), and the share of wrong categories.
    `coverage` is how often the 90% interval held the true value.
    """
    schema, given = data.structure.schema, data.rows
    known = schema.encode(given.raw)[1]
    untested = _untested(data.structure)
    rows, fixed = [], _fixed_shares(data)
    for index, column in enumerate(schema.elements):
        where, truth = hidden[:, index], given.raw[hidden[:, index], index]
        row = {"column": str(column.name), "kind": column.kind, "cells": int(where.sum())}
        if where.sum() < FEWEST_CELLS:
            rows.append(row | {"verdict": NOT_FILLED if untested[index] else TOO_FEW})
            continue
        errors, plain = _errors(
            column, truth, fills[where, index], given.raw[known[:, index] & ~where, index]
        )
        power, unit = 1.0, 1.0
        if isinstance(column, Numeric) and not _is_switch(column):
            power, unit = 0.5, column.spread / column.unit
        gain = plain - errors
        margin = max(0.04 * plain.mean(), gain.std() / len(gain) ** 0.5)
        row |= {"error": unit * errors.mean() ** power, "plain error": unit * plain.mean() ** power}
        if power < 1 and column.kind != DATE:
            ends = low[where, index], high[where, index]
            truth = turned(truth, np.mean(ends, 0), column.period)
            row["coverage"] = ((ends[0] <= truth) & (truth <= ends[1])).mean()
        if gain.mean() > margin:
            verdict = BETTER
        elif fixed[index] > 0.5:
            verdict = FIXED
        else:  # a column that nothing predicts is a little worse by chance, half of the time
            verdict = WORSE if gain.mean() < -2 * margin else NO_BETTER
        rows.append(row | {"verdict": verdict})
    names = ["column", "kind", "cells", "error", "plain error", "coverage", "verdict"]
    return pd.DataFrame(rows, columns=names)


def coverage(checked: pd.DataFrame) -> float | None:
    """Over all the numbers that were tested."""
    numbers = checked.dropna(subset="coverage")
    return (
        float(np.average(numbers["coverage"], weights=numbers["cells"])) if len(numbers) else None
    )


def score(checked: pd.DataFrame) -> tuple[int, int]:
    """How many columns are filled better than by a plain guess, and how many could be tested."""
    good = int(checked["verdict"].isin([BETTER, FIXED]).sum())
    return good, good + int(checked["verdict"].isin([NO_BETTER, WORSE]).sum())


def verdict_in_words(checked: pd.DataFrame) -> str:
    better, tested = score(checked)
    if not tested:
        return "There are too few known cells to test the fills on."
    held = coverage(checked)
    worse = checked["column"][checked["verdict"] == WORSE]
    return (
        f"Tested on known cells, the fills beat a plain guess in {better} of"
        f" {counted(tested, 'column')}"
        + ("." if held is None else f", and 90% intervals held the truth {held:.0%} of the time.")
        + (f" They were worse than a plain guess in {listed(worse, 5)}." if len(worse) else "")
    )


def _errors(
    column: Modelled, truth: np.ndarray, fills: np.ndarray, rest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The loss on each hidden cell, of the fills and of the mean or mode of the other cells."""
    if isinstance(column, Numeric) and not _is_switch(column):
        guesses = [turned(guess, truth, column.period) for guess in (fills, rest.mean())]
        if not column.period:
            truth, fills, rest = (
                part.clip(column.fence[0], column.fence[1]) for part in (truth, fills, rest)
            )
            guesses = [fills, rest.mean()]
        return ((guesses[0] - truth) / column.spread) ** 2, (
            (guesses[1] - truth) / column.spread
        ) ** 2
    fills, (levels, counts) = column.support().nearest(fills), np.unique(rest, return_counts=True)
    return 1.0 * (fills != truth), 1.0 * (truth != levels[counts.argmax()])


def _is_switch(column: Numeric) -> bool:
    """0 and 1 are scored as no and yes are."""
    return len(column.levels or ()) == 2


def _fixed_shares(data: Dataset) -> np.ndarray:
    """Of each element's real gaps, how many the rules leave a single value."""
    book = data.structure.book
    rows = book.among_neighbours(data.rows)
    gaps = data.verdicts.gaps & ~book.skipped(data.rows.raw)
    is_fixed = ~np.isnan(rows.raw)
    for element, support in book.supports(rows, rounded=True).items():
        is_fixed[:, element] |= support.high - support.low <= 4 * getattr(
            book.columns[element], "step", 0
        )
    return np.asarray((is_fixed & gaps).sum(0) / gaps.sum(0).clip(1))
