"""The sections on what each part of the table model is worth."""

import pandas as pd

from benchmarks.parts import OF_FILLING, OF_TRAINING, OTHER_SEED, SETS, WHOLE
from benchmarks.records import RESULTS, Records
from benchmarks.report.markup import markdown

COUNTS = {"invented": "Cells invented", "left": "Gaps left", "broken": "Rows that break a rule"}


def _changes() -> pd.DataFrame:
    """A row for each table and part that changes its fills."""
    rows = [
        {"set": row["set"], "part": part, "rmse": figures["rmse"] / whole["rmse"]}
        | {count: figures[count] - whole[count] for count in COUNTS}
        for row in Records(RESULTS / "parts.jsonl").rows
        for whole in [row["without"][WHOLE]]
        for part, figures in row["without"].items()
    ]
    return pd.DataFrame(rows)


def errors() -> str:
    def cell(ratios: pd.Series) -> str:
        return f"{ratios.mean() - 1:+z.1%} ({len(ratios)})"

    cells = _changes().groupby(["part", "set"])["rmse"].agg(cell)
    parts = [OTHER_SEED, *OF_TRAINING, *OF_FILLING]
    rows = [[part, *(cells.get((part, name), "–") for name in SETS)] for part in parts]
    return markdown(["Without", *(f"{name} ({len(SETS[name])})" for name in SETS)], rows)


def faults() -> str:
    totals = _changes().groupby("part")[[*COUNTS]].sum()
    parts = [OTHER_SEED, "deciders' medians", "agreement in a unit"]
    rows = [[part, *totals.loc[part].map("{:+,}".format)] for part in parts]
    return markdown(["Without", *COUNTS.values()], rows)


SECTIONS = {"parts": errors, "parts and faults": faults}
