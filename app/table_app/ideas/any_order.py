"""Penguins drawn cell by cell, beside penguins whose cells are drawn independently."""

from typing import Any

import numpy as np
import pandas as pd

from moarm_data.columns.values import shown
from table_app.ideas.beliefs import axis, chances, knowing, penguins
from table_app.ideas.screen import Film, Screen, Setting
from table_app.plot_data import OneRow
from table_app.workspace import example

ROWS = 5
ALIKE = 0.1  # the share by which a look-alike's measurements may differ
ORDERS = {"random": "Random", "forward": "Left to right", "backward": "Right to left"}


def draw_each_cell(known: dict[str, Any], seed: int) -> pd.Series:
    """From one pass of the network, so that no cell knows what the others became."""
    (row,) = example().filling_of(knowing(known)).samples(1, seed, steps=1)
    return row.iloc[0]


def beliefs(known: dict[str, Any]) -> dict[str, list[float]]:
    posteriors = OneRow(example().filling_of(knowing(known)), 0).gap_posteriors
    return {name: chances(posteriors[name], name) for name in penguins() if name not in known}


def look_alikes(row: dict[str, Any]) -> int:
    """How many real penguins have this one's categories, and nearly its measurements."""
    matches = [
        np.isclose(column, row[name], rtol=ALIKE)
        if column.dtype.kind in "iuf"
        else column == row[name]
        for name, column in penguins().items()
    ]
    return int(np.all(matches, axis=0).sum())


def record(order: str) -> Film:
    names = list(penguins())
    random = np.random.default_rng(0)
    at_first = beliefs({})
    frames, joint, independent = [], [], []
    for row in range(ROWS):
        sequence = {"forward": names, "backward": names[::-1], "random": random.permutation(names)}
        known: dict[str, Any] = {}
        caption = f"Penguin {row + 1}. Nothing is known yet, so each cell could be anything usual."
        seconds = 0.5 if row else 2.2  # the first row is there to be read
        frames.append(
            {"row": row, "drawn": [], "beliefs": at_first, "caption": caption, "seconds": seconds}
        )
        for name in map(str, sequence[order]):
            known[name] = draw_each_cell(known, int(random.integers(2**31)))[name]
            caption = _caption(row, name, known[name], len(names) - len(known))
            frames.append(
                frames[-1] | {"drawn": [*known], "beliefs": beliefs(known), "caption": caption}
            )
        joint.append(known)
        independent.append(draw_each_cell({}, int(random.integers(2**31)))[names].to_dict())
    tables = [[_line(row) for row in rows] for rows in (joint, independent)]
    real = [sum(line["alike"] > 0 for line in table) for table in tables]
    frames[-1]["caption"] = (
        f"Drawn cell by cell, {real[0]} of {ROWS} penguins have real look-alikes. Drawn"
        f" independently, {real[1]} of {ROWS}: each cell is plausible, but they don't fit together."
    )
    return {"axes": [*map(axis, names)], "tables": tables, "alike": ALIKE, "frames": frames}


def _line(row: dict[str, Any]) -> dict[str, Any]:
    return {"cells": {name: shown(value) for name, value in row.items()}, "alike": look_alikes(row)}


def _caption(row: int, name: str, value: Any, left: int) -> str:
    drawn = f"Penguin {row + 1}. Drew {name}: {shown(value)}."
    if not left:
        return f"{drawn} The row is whole."
    return f"{drawn} The network now knows that, and thinks again about the cells that are left."


SCREEN = Screen(
    "any_order",
    "Given any cells of a row, one network says what each of the others could be. To invent a"
    " penguin, **draw one cell, tell the network, and draw the next.** Any order will do.",
    "A row's probability, in any order $z$ (the paper's section 2.2)",
    r"p(x \mid z) = \textstyle\prod_{i=1}^{L} p_\theta(x_{z_i} \mid x_{z_{<i}})",
    Setting("Order of the cells", ORDERS, "random"),
    record,
)
