"""One page that says what was done to a table. It holds no script, and loads nothing."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined
from PIL import Image

from moarm_data.columns.column import Category, Modelled
from moarm_data.columns.panels.pivot import Door
from moarm_data.columns.rounding import round_knots
from moarm_data.columns.values import gaps_of, shown
from moarm_data.errors import counted, listed
from moarm_data.files.table import Table
from moarm_data.meaning.summary import FILLED, Meaning, Outcome
from moarm_data.meaning.wording import readable
from moarm_data.results.check import verdict_in_words
from moarm_data.results.finding import WARNINGS, Finding, Topic
from moarm_data.results.posterior import bins

MOST_SUSPECTS, BANDS, BARS, LEVELS = 200, 500, 20, 6
COLOURS = (232, 234, 237), (230, 159, 0), (86, 180, 233), (170, 68, 153)  # known, and by verdict


def report(
    table: Table,
    filled: pd.DataFrame,
    meaning: Meaning,
    outcome: Outcome,
    findings: list[Finding],
    checked: pd.DataFrame,
    suspects: pd.DataFrame,
    about: dict[str, Any],
) -> bytes:
    """`about` the run: its name, version, mechanism and command, and whether the check refitted."""

    def words_on(*topics: Topic) -> list[str]:
        return [finding.words for finding in findings if finding.topic in topics]

    structure = meaning.data.structure
    schema = structure.schema
    counts = outcome.table()
    verdicts = outcome.by_element
    wide = Door(structure.pivot, filled).wide
    positions = schema.positions(wide, schema.elements)
    comparisons = [
        _known_and_filled(schema.elements[e], wide.iloc[:, positions[e]], verdicts[:, e])
        for e in np.argsort(positions).tolist()
        if (verdicts[:, e] == FILLED).any()
    ]
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals |= {"counted": counted, "listed": listed}
    environment.filters["figure"] = lambda value: (
        "" if pd.isna(value) else f"{float(f'{value:.3g}'):,.10g}"
    )
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    return template.render(
        about,
        table=table,
        meaning=meaning,
        outcome=outcome,
        cautions=words_on(*WARNINGS, Topic.HINT),
        reading=words_on(Topic.FILE, Topic.KINDS, Topic.PASSED),
        placing=words_on(Topic.PLACING),
        strips=[
            {"name": outcome.names[at], "picture": _strip(outcome.cells[:, at]), **row}
            for at, row in zip(counts.index, counts.to_dict("records"), strict=True)
        ],
        trust=verdict_in_words(checked),
        checked=checked.to_dict("records"),
        replaced=[
            (row + 1, outcome.names[at], shown(old), shown(filled.iat[row, at]))
            for (row, at), old in sorted(table.emptied.items())
        ],
        comparisons=comparisons,
        suspects=readable(suspects[:MOST_SUSPECTS], table.frame).to_dict("records"),
        suspect_count=len(suspects),
    ).encode(errors="replace")  # a file's name may be in no encoding


def _strip(verdicts: np.ndarray) -> str:
    """A column's gaps from its first row to its last, as a PNG in base64."""
    starts = np.arange(0, len(verdicts), -(-len(verdicts) // BANDS))
    counts = np.add.reduceat(np.eye(len(COLOURS))[verdicts], starts)
    colours = counts / counts.sum(1, keepdims=True) @ COLOURS
    Image.fromarray(colours[None].round().astype(np.uint8)).save(file := io.BytesIO(), "PNG")
    return base64.b64encode(file.getvalue()).decode()


def _known_and_filled(column: Modelled, series: pd.Series, verdicts: np.ndarray) -> dict[str, Any]:
    """The shares of each in some bars, as heights from 0 to 1."""
    values, fills = column.read(series), verdicts == FILLED
    known = ~gaps_of(series) & ~fills
    parts = [values[where & ~np.isnan(column.encode(values))] for where in (known, fills)]
    about: dict[str, Any] = {
        "name": str(column.name),
        "known": int(known.sum()),
        "filled": int(fills.sum()),
    }
    if isinstance(column, Category):
        shares = [
            np.bincount(p.astype(int), minlength=len(column.levels)) / max(len(p), 1) for p in parts
        ]
        top = np.sort(np.argsort(-sum(shares), kind="stable")[:LEVELS])
        about["levels"] = [(shown(column.levels[n]), shares[0][n], shares[1][n]) for n in top]
        return about | {"more": len(column.levels) - len(top)}
    ends = np.quantile(np.concatenate(parts), [0.005, 0.995], method="nearest")
    ends = round_knots(ends, column.common_values)
    ends = column.grid.round(ends) if column.grid else ends
    edges = bins(column, ends, BARS)[0][1:-1]
    shares = [
        np.bincount(np.searchsorted(edges, p), minlength=len(edges) + 1) / max(len(p), 1)
        for p in parts
    ]
    about["ends"] = [*map(shown, column.values(ends))]
    return about | {"bars": (np.column_stack(shares) / np.max(shares)).round(3).tolist()}
