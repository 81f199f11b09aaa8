"""What a script is warned of. The apps and commands show the same in their own summaries."""

import numpy as np
import pandas as pd

from moarm_core.errors import counted, listed, warn
from moarm_core.tabular.columns.schema import Rows, Schema
from moarm_core.tabular.discovery.structure import Structure

FAR = 0.5  # of the range of a column's known values, on the network's scale


def broken_rules(structure: Structure, given: Rows, frame: pd.DataFrame) -> None:
    lines = [
        f"{str(rule)!r} in {counted(int(rows.sum()), 'row')}, at index"
        f" {listed(frame.index[rows], 10)}"
        for rule in structure.rules
        if (rows := rule.broken(given.raw, given.places)).any()
    ]
    if lines:
        more = f"; and {counted(len(lines) - 10, 'more rule')}" * (len(lines) > 10)
        warn(
            f"Known cells, which stay as they are, break {'; '.join(lines[:10])}{more}.",
            for_scripts=True,
        )


def far_results(structure: Structure, values: np.ndarray, filled: np.ndarray) -> None:
    """An equation carries a typing error into a fill, where no range holds it back."""
    lines = []
    for element in (e for e in structure.book.equated if filled[:, e].any()):
        column = structure.schema.numbers[element]
        (low, high), z = map(column.transform.forward, (column.observed, values[:, element]))
        beyond = np.where(filled[:, element], np.maximum(z - high, low - z), 0)
        if column.is_plain and (count := int((beyond > FAR * (high - low)).sum())):
            farthest = values[beyond.argmax(), element]
            lines.append(f"{column.name!r} ({counted(count, 'fill')}, out to {farthest:g})")
    if lines:
        warn(
            f"Formulas lead far beyond all known values of {', '.join(lines[:10])}. Check"
            " the other cells of those rows for typing errors."
        )


def filled_anyway(schema: Schema, skipped: np.ndarray, left: np.ndarray) -> None:
    names = [column.name for column in schema.elements]
    parts = [
        f"in {listed((names[e] for e in np.flatnonzero(cells.any(0))), 100)} {what}"
        for cells, what in (
            (skipped, "seem to be not applicable"),
            (left, "have no ground for a guess"),
        )
        if cells.any()
    ]
    if parts:
        warn(
            f"Some gaps {', and some '.join(parts)} (see gaps_). They are filled all the same."
            " Pass not_applicable='keep' to leave them empty.",
            for_scripts=True,
        )


def guesses(structure: Structure) -> None:
    if coded := [
        f"{c.name!r} ({', '.join(f'{v:.15g}' for v in c.codes)})"
        for c in structure.schema.elements
        if c.codes
    ]:
        warn(
            f"Some values look like codes for 'no answer' in {', '.join(coded[:20])}. They are"
            " kept, but never given as a fill. To have them filled, make them gaps; if they are"
            " real values, name the column in kinds.",
            for_scripts=True,
        )
