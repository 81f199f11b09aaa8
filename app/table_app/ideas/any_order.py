"""Penguins drawn cell by cell, beside penguins whose cells are drawn independently."""

from collections.abc import Iterator
from itertools import islice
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


def draw_each_cell(rows: list[dict[str, Any]], seed: int) -> pd.DataFrame:
    """From one pass of the network, so that no cell knows what the others became."""
    (drawn,) = example().filling_of(knowing(*rows)).samples(1, seed, steps=1)
    return drawn


def draw_in_turn(orders: list[list[str]], random: np.random.Generator) -> list[dict[str, Any]]:
    """A row for each order of the columns. Each cell is drawn knowing those before it."""
    rows: list[dict[str, Any]] = [{} for _ in orders]
    for names in zip(*orders, strict=True):
        drawn = draw_each_cell(rows, seed=int(random.integers(2**31)))
        for index, name in enumerate(names):
            rows[index][name] = drawn[name].iloc[index]
    return rows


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


def opening(_order: str) -> Film:
    first = {"row": 0, "drawn": [], "beliefs": beliefs({}), "caption": "Drawing five penguins…"}
    return {"axes": [*map(axis, penguins())], "tables": [[], []], "alike": ALIKE, "frames": [first]}


def record(order: str) -> Film:
    names = list(penguins())
    random = np.random.default_rng(1)
    fixed = {"forward": names, "backward": names[::-1]}.get(order)
    orders = [fixed or random.permutation(names).tolist() for _ in range(ROWS)]
    joint = draw_in_turn(orders, random)
    independent = draw_each_cell([{}] * ROWS, seed=0)[names].to_dict("records")
    frames = [frame for index, row in enumerate(joint) for frame in _frames(index, row)]
    tables = [[_line(row) for row in rows] for rows in (joint, independent)]
    real = [sum(line["alike"] > 0 for line in table) for table in tables]
    frames[-1]["caption"] = (
        f"Drawn cell by cell, {real[0]} of {ROWS} penguins have real look-alikes. Drawn"
        f" independently, {real[1]} of {ROWS}: each cell is plausible, but they don't fit together."
    )
    return opening(order) | {"tables": tables, "frames": frames}


def _line(row: dict[str, Any]) -> dict[str, Any]:
    return {"cells": {name: shown(value) for name, value in row.items()}, "alike": look_alikes(row)}


def _frames(index: int, row: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Before the row's first cell is drawn, and after each."""
    for count in range(len(row) + 1):
        known = dict(islice(row.items(), count))
        yield {
            "row": index,
            "drawn": list(known),
            "beliefs": beliefs(known) if count < len(row) else {},
            "caption": f"Penguin {index + 1}. {_caption(known, len(row))}",
            "seconds": 0.5 if index else 2.2,  # the first row is there to be read
        }


def _caption(known: dict[str, Any], cells: int) -> str:
    if not known:
        return "Nothing is known yet, so each cell could be anything usual."
    name = list(known)[-1]
    drawn = f"Drew {name}: {shown(known[name])}."
    if len(known) == cells:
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
    opening,
)
