"""How often 90% intervals hold, on made-up tables of many shapes and on small real ones."""

from collections.abc import Callable, Sequence
from functools import partial
from math import ceil
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.draws import RATE, TABLES, holed
from benchmarks.protocol import load, options, row_imputer
from benchmarks.records import Records
from moarm_data.errors import collect_warnings

SHAPES = [f"{rows}x{columns}" for rows in (30, 100, 400, 2000) for columns in (5, 20, 100, 300)]
CELLS, ROWS, MOST_MASKS = 500, 120, 12  # masks are pooled until they have this many gaps and rows


def made_up(rows: int, columns: int, seed: int) -> pd.DataFrame:
    """Three hidden causes and noise. Every other column bends."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(rows, 3)) @ random.normal(size=(3, columns))
    values[:, ::2] = 2 * np.tanh(values[:, ::2])
    return pd.DataFrame(values + 0.7 * random.normal(size=(rows, columns))).add_prefix("x")


def _real(folder: Path, name: str, _: int) -> pd.DataFrame:
    return load(folder, name)


def measure(
    table: Callable[[int], pd.DataFrame], cells: int, find_rules: bool = True
) -> dict[str, float]:
    """`table` gives one for each mask."""
    rows, columns = table(0).shape
    masks, shares = min(MOST_MASKS, ceil(max(cells / RATE / columns, ROWS) / rows)), []
    for mask in range(masks):
        split = holed(table(mask), mask)
        with collect_warnings():
            imputer = row_imputer(random_state=mask, find_rules=find_rules).fit(split.train)
            ends = imputer.interval(split.test)
        shares.append(split.score_intervals(*ends)["coverage"])
    return {"masks": masks, "coverage": float(np.mean(shares))}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("coverage", str(__doc__), TABLES[:4])
    parser.add_argument("--shapes", nargs="*", default=SHAPES, metavar="ROWSxCOLUMNS")
    parser.add_argument("--cells", type=int, default=CELLS, help="to hide in all, for each table")
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    for name in chosen.tables:
        run = partial(measure, partial(_real, chosen.data, name), chosen.cells)
        records.add({"table": name}, run)
    for shape in chosen.shapes:
        rows, columns = map(int, shape.split("x"))
        run = partial(measure, partial(made_up, rows, columns), chosen.cells, find_rules=False)
        records.add({"rows": rows, "columns": columns}, run)


if __name__ == "__main__":
    main()
