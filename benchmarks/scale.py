"""How time and memory grow with a table's rows and columns, on made-up numbers."""

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cost import cost, in_fresh_process
from benchmarks.protocol import row_imputer
from benchmarks.records import RESULTS, Records

SHAPES = [
    *("100000x20", "30000x30", "300000x30", "30000x300"),
    *(f"1000x{columns}" for columns in (200, 400, 800, 2000)),
]


def table(rows: int, columns: int) -> pd.DataFrame:
    """Curved functions of six hidden causes, with 30% of the cells missing."""
    random = np.random.default_rng(0)
    causes = random.normal(size=(rows, 6))
    # Column by column, so that making the table leaves no peak for the fit to hide under.
    values = np.empty((columns, rows))
    for column in values:
        column[:] = np.tanh(causes @ random.normal(size=6) / 2) + 0.2 * random.normal(size=rows)
        column[random.random(rows) < 0.3] = np.nan
    return pd.DataFrame(values.T, copy=False)


def measure(rows: int, columns: int, preset: str) -> dict[str, float]:
    frame = table(rows, columns)
    with cost() as whole:
        imputer = row_imputer(preset).fit(frame)
        with cost() as filling:
            imputer.transform(frame)
    return whole | {"fill seconds": filling["seconds"]}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", nargs="+", default=SHAPES, metavar="ROWSxCOLUMNS")
    parser.add_argument("--preset", default="default")
    parser.add_argument("--out", type=Path, default=RESULTS / "scale.jsonl")
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    for shape in chosen.shapes:
        rows, columns = map(int, shape.split("x"))
        case = {"rows": rows, "columns": columns, "preset": chosen.preset}
        records.add(case, partial(in_fresh_process, measure, rows, columns, chosen.preset))


if __name__ == "__main__":
    main()
