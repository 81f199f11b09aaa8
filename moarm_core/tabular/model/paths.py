"""Filling the rows of a unit so that they agree with one another."""

from dataclasses import replace

import numpy as np
import torch

from moarm_core.tabular.columns.column import Numeric
from moarm_core.tabular.columns.panels.constants import unit_values
from moarm_core.tabular.columns.panels.neighbours import Neighbours
from moarm_core.tabular.columns.rules.settling import Proposal, settle
from moarm_core.tabular.columns.schema import Encoded, Schema
from moarm_core.tabular.model.narrowing import limits_in_z
from moarm_core.tabular.model.networks.context import Surroundings
from moarm_core.tabular.model.table_model import TableModel


def copy_constants(
    schema: Schema,
    source: Encoded,
    exact: np.ndarray,
    units: np.ndarray,
    guesses: np.ndarray | None = None,
    rounded: bool = True,
) -> None:
    """Make a unit's one value known in all its rows. With no known one, its `guesses` decide."""
    if schema.book.constants:
        source.values, source.known = source.values.clone(), source.known.clone()
    for element in schema.book.constants:
        column = schema.elements[element]
        answers = np.where(source.known[:, element].numpy(), exact[:, element], np.nan)
        values = unit_values(answers if guesses is None else guesses[:, element], units)
        if guesses is not None and isinstance(column, Numeric):
            means = np.bincount(units, guesses[:, element]) / np.bincount(units).clip(1)
            values = column.snap(means[units], rounded)
        rows = np.flatnonzero(np.isnan(exact[:, element]) & ~np.isnan(values))
        exact[rows, element] = values[rows]
        z = column.standardise(values[rows]) if isinstance(column, Numeric) else values[rows]
        source.values[rows, element], source.known[rows, element] = torch.tensor(z).float(), True


def draw_paths(
    model: TableModel,
    source: Encoded,
    exact: np.ndarray,
    off_by: torch.Tensor,
    rounded: bool,
    seeds: list[int],
) -> np.ndarray:
    """One sample of a table, in exact values. `off_by` are the residuals of its known cells.

    Rows are drawn in rounds, from far apart to next to each other, each given those drawn before.
    So an outage becomes a path: its middle settles its course, and the rest fills that in.
    """
    schema, source, exact = model.schema, replace(source), exact.copy()
    assert schema.panel and model.context
    source.values, source.known = source.values.clone(), source.known.clone()
    places, limits = schema.panel.locate(source.frame), limits_in_z(schema, source)
    rounds = _rounds(Neighbours(places, source.known.numpy()), source.gaps)
    random, off_by = np.random.default_rng(seeds), off_by.clone()
    for level in np.unique(rounds)[::-1]:
        rows = np.flatnonzero((rounds == level) & ~source.known.all(1).numpy())
        if not len(rows):
            continue
        around = Surroundings(model.context, places, source.values, source.known, off_by)
        context = around.write(rows, torch.zeros(len(rows), model.context.width))
        values = torch.cat(
            [source.values[rows], context, *([] if limits is None else limits[:, rows])], 1
        )
        known = torch.ones(values.shape, dtype=torch.bool)
        known[:, : exact.shape[1]] = source.known[rows]
        drawn = model.sample(values, known, 1, int(random.integers(2**62)))[0]
        ends = source.limits and (source.limits[0][rows], source.limits[1][rows])
        exact[rows] = settle(
            schema.book, exact[rows], Proposal(schema.unscale(drawn.numpy())), ends, rounded
        )
        source.values[rows] = drawn
        source.known[rows] = torch.from_numpy(~schema.book.skipped(exact[rows]))
        copy_constants(schema, source, exact, places.units)
        if level > 1:
            off_by[rows] = model.residuals(drawn, source.known[rows])
    return exact


def _rounds(neighbours: Neighbours, gaps: np.ndarray) -> np.ndarray:
    """How often 2 divides each row's place in its unit, up to what the longest outage needs."""
    sizes = neighbours.end - neighbours.start
    runs = [
        (sum(neighbours.gap_reaches(column, gaps[:, column]), start=np.ones(1))).clip(
            max=sizes[neighbours.rank[gaps[:, column]]]
        )
        for column in range(gaps.shape[1])
    ]
    top = 2 ** int(np.ceil(np.log2(max(run.max(initial=1) for run in runs))))
    place = (np.arange(len(sizes)) - neighbours.start) | top
    return (place & -place)[neighbours.rank]
