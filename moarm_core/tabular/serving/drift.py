"""Drift: whether new rows are unlike those that the model was fitted on.

Each symptom is a share of a column's cells. Its true rate in rows from the same source is taken
for a beta variable, somewhat above what the fitted table showed, and a batch is tested against
that beta-binomial. So however large a batch is, a slight difference raises no alarm.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from moarm_core.method.likelihoods import Cells
from moarm_core.tabular.filling.filling import Filling
from moarm_core.tabular.filling.table_model import TableModel
from moarm_core.tabular.settings import Settings
from moarm_data.columns.schema import Rows
from moarm_data.errors import collect_warnings, listed, warn
from moarm_data.meaning.dataset import Dataset
from moarm_data.meaning.symptoms import (
    Shares,
    beyond_range,
    chance_of_at_least,
    rows_of_a_unit,
    tested_elements,
)

LEVEL = 0.004  # of each of the four tests, over all columns: 1 batch in 50 is more than their sum
TAIL = 0.02  # a known cell is unlikely if it lies outside so much of its conditional
ROOM = 0.06  # for more such cells in rows that the network has not seen
LEAST_SHARE = 0.04  # a few wild cells in a large batch are for `suspects` to find
FOLDS, FEWEST_ROWS, MOST_ROWS = 4, 8, 512


def usual_rates(model: TableModel, data: Dataset, settings: Settings) -> dict[str, Any]:
    """Of each symptom in the fitted table, from some of its rows or whole units."""
    units = data.rows.units
    random = np.random.default_rng(0)
    some = np.argsort(random.permutation(units.max() + 1)[units], kind="stable")[: 2 * MOST_ROWS]
    with collect_warnings():
        filling = Filling(model, data.part(np.sort(some)), settings)
    rows, tested = filling.rows, tested_elements(model.schema)
    unlikely, would_be_held = _on_known_cells(model, rows, tested)
    rates = {
        "known": (~np.isnan(rows.raw)).mean(0) / rows_of_a_unit(rows),
        "empty": _empty(filling).rates,
        "unlikely": unlikely.rates,
        "held": np.maximum(_held(filling, tested).rates, would_be_held.rates),
    }
    far = Shares.of(model.schema.outliers(data.rows.raw), ~np.isnan(data.rows.raw))
    return {name: own.round(4).tolist() for name, own in (rates | {"outliers": far.rates}).items()}


def warn_of_drift(filling: Filling, but: Any = (), filled: bool = True) -> None:
    """`but` are elements that were emptied on purpose. Without `filled`, no gap gets a value."""
    model, rows = filling.model, filling.given
    origin = model.structure.origin
    usual = {name: np.array(rates) for name, rates in origin.rates.items()}
    tested, alike = tested_elements(model.schema), rows_of_a_unit(rows)
    tested[[*but]] = False
    seen = np.maximum((origin.rows or 100) * usual["known"] * np.ones(len(tested)), 2)

    def unusual(shares: Shares, rate: Any, weight: Any) -> np.ndarray:
        """Where too many cells have a symptom whose `rate` is as sure as from `weight` cells."""
        count, total = (shares.found // alike).astype(int), np.ceil(shares.total / alike)
        rate, weight = np.broadcast_arrays(np.clip(rate, 1e-12, 0.99), weight)
        found = tested & (count > rate.clip(LEAST_SHARE) * total)
        for e in np.flatnonzero(found):
            chance = chance_of_at_least(
                count[e], total[e], rate[e] * weight[e], (1 - rate[e]) * weight[e]
            )
            found[e] = chance < LEVEL / tested.sum()
        return found

    beyond, times = beyond_range(model.schema, rows, tested)
    # A new value is the least or the greatest 2 times in n, and far out ever more seldom.
    is_beyond = unusual(beyond, usual["outliers"] + (2 / seen + 0.01) / times**2, seen)
    found = {"values of {} lie beyond the range seen": is_beyond}
    if len(rows) >= FEWEST_ROWS:
        # A column that is far off would make all the others look unlikely.
        unlikely, _ = _on_known_cells(model, filling.rows.without(is_beyond), tested)
        rate = usual["unlikely"] + ROOM + 4 / seen
        found["known cells of {} are far less likely than in fitting"] = unusual(
            unlikely, rate, seen.clip(max=200)
        )
        empty = _empty(filling)
        is_rare = ((1 + usual["empty"]) / 2) ** (empty.total / alike) < LEVEL / len(tested)
        found["no row has a value in {}"] = tested & is_rare & (empty.found == empty.total)
    if len(rows) >= FEWEST_ROWS and filled:
        rate = 2 * usual["held"] + 2 / seen + 0.01
        found["fills of {} are held at the range seen"] = unusual(
            _held(filling, tested), rate, seen.clip(max=500)
        )
    names = np.array([str(column.name) for column in model.schema.elements])
    if said := [text.format(listed(names[at], 12)) for text, at in found.items() if at.any()]:
        warn(
            f"These rows differ from those that the model was fitted on: {'; '.join(said)}. Fills"
            " and intervals may be off. Check the units and the source, or fit on rows like these."
        )


def _empty(filling: Filling) -> Shares:
    given = filling.given
    return Shares.of(filling.gaps & ~given.is_censored, filling.model.book.applies(given.raw))


def _some(count: int, most: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(count)[:most]


def _on_known_cells(model: TableModel, rows: Rows, tested: np.ndarray) -> tuple[Shares, Shares]:
    """Hides each in turn, with a quarter of its row. Which are unlikely, and which held?"""
    some = _some(len(rows), int(np.clip(6000 // len(tested), MOST_ROWS // FOLDS, MOST_ROWS)))
    folds = np.random.default_rng(0).permuted(
        np.tile(np.arange(len(tested)) % FOLDS, (len(some), 1)), axis=1
    )
    rows = replace(rows[np.tile(some, FOLDS)], censoring=None)
    values, known = model.encode(rows.raw)
    hidden = (folds == np.arange(FOLDS)[:, None, None]).reshape(rows.raw.shape) & known.numpy()
    hidden &= tested & ~model.structure.answers  # hiding a tick would say that it is not there
    cells = model.leave_out(values, known, torch.from_numpy(hidden), rows.context)
    is_unlikely = _tails(model, cells, rows.raw, values) < TAIL
    return Shares.of(is_unlikely, hidden), Shares.of(_leaves_range(model, cells), hidden)


def _tails(model: TableModel, cells: Cells, raw: np.ndarray, values: torch.Tensor) -> np.ndarray:
    """The chance of a number as far to either side, or of a level as unlikely."""
    numbers, ends = model.schema.numbers, np.zeros((2, len(raw), len(model.schema.numbers)))
    for e, column in enumerate(numbers):
        ends[..., e] = (
            np.array([[-np.inf], [np.inf]])  # a circle has no tails
            if column.period
            else column.transform.forward(column.rounding_cell(np.nan_to_num(raw[:, e])))
        )
    ends = ends.clip(-1e6, 1e6) + np.array([-1e-4, 1e-4])[:, None, None]
    below, up_to = cells.numbers.cdfs(torch.from_numpy(ends).float())
    tails, first = [2 * torch.minimum(up_to, 1 - below)], len(numbers)
    for group in cells.categories:
        own = group.log_prob(values[:, first : first + group.width])
        tails.append((group.probs * (group.log_probs <= own)).sum(0))
        first += group.width
    return torch.cat(tails, 1).numpy()


def _held(filling: Filling, tested: np.ndarray) -> Shares:
    """The gaps whose guess the network would take beyond the range seen."""
    model, rows = filling.model, filling.rows
    gaps = np.isnan(rows.answers) & filling.gaps & model.book.applies(rows.raw) & tested
    gaps[:, len(model.schema.numbers) :] = False
    if not len(at := np.flatnonzero(gaps.any(1))):
        return Shares.of(gaps, gaps)
    at = at[_some(len(at), MOST_ROWS)]
    cells = model.predict(*model.encode(rows.raw[at]), rows[at].context)
    return Shares.of(_leaves_range(model, cells), gaps[at])


def _leaves_range(model: TableModel, cells: Cells) -> np.ndarray:
    """An end that is the limit of its scale, such as 0 or the last step, holds nothing back."""
    means, numbers = cells.numbers.mean, model.schema.numbers
    is_open = np.reshape(
        [np.not_equal(c.ends, c.observed) & (not c.levels) for c in numbers], (-1, 2)
    )
    past = torch.stack([means < model.observed[0], means > model.observed[1]], 2).numpy()
    return np.pad(np.logical_and(past, is_open).any(2), ((0, 0), (0, len(model.schema.categories))))
