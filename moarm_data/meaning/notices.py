"""What a script is warned of. The apps and commands show the same in their own summaries."""

import numpy as np
import pandas as pd

from moarm_data.columns.schema import Rows, Schema
from moarm_data.columns.values import shown
from moarm_data.errors import counted, listed, warn
from moarm_data.meaning.structure import Structure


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


def set_aside(schema: Schema, mistyped: np.ndarray, frame: pd.DataFrame) -> None:
    if not mistyped.any():
        return
    rows, elements = np.nonzero(mistyped)
    positions = schema.positions(frame, schema.elements)
    cells = [
        f"{schema.elements[element].name} = {shown(frame.iat[row, positions[element]])}"
        for row, element in zip(rows, elements, strict=True)
    ]
    warn(
        f"With {listed(cells)}, a found rule would give a fill far outside its column. Such a value"
        " may be mistyped, so it stays, but the fills of its row don't use it. To make the rule"
        " hold everywhere, give it yourself."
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
