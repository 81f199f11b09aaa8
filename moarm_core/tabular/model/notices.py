"""What a script is warned of. The apps and commands show the same in their own summaries."""

import numpy as np
import pandas as pd

from moarm_core.errors import counted, listed, warn
from moarm_core.tabular.columns.schema import Rows, Schema
from moarm_core.tabular.discovery.structure import Structure
from moarm_core.tabular.model.settings import Settings


def broken_rules(structure: Structure, given: Rows, frame: pd.DataFrame) -> None:
    lines = [
        f"{str(rule)!r} in {counted(int(rows.sum()), 'row')}, at index"
        f" {listed(frame.index[rows], 10)}"
        for rule in structure.rules
        if (rows := rule.broken(given.raw, given.units)).any()
    ]
    if lines:
        more = f"; and {counted(len(lines) - 10, 'more rule')}" * (len(lines) > 10)
        warn(
            f"Known cells, which stay as they are, break {'; '.join(lines[:10])}{more}.",
            for_scripts=True,
        )


def filled_anyway(schema: Schema, cells: np.ndarray, settings: Settings) -> None:
    """`cells` are the gaps that don't apply."""
    filled = cells.any(0) & ~settings.left_in(schema)
    if settings.not_applicable == "fill" and filled.any():
        names = [
            column.name for column, is_in in zip(schema.elements, filled, strict=True) if is_in
        ]
        warn(
            f"Some gaps in {listed(names, 100)} seem to be not applicable (see rules_), and are"
            " filled all the same. Pass not_applicable='keep' to leave them empty.",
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
    if structure.doubts:
        warn(
            f"The evidence for {'; '.join(map(repr, structure.doubts[:5]))} is doubtful, so"
            " those gaps count as real. Add any that is right to rules.",
            for_scripts=True,
        )
