"""Draws, fills and intervals on small tables, with a fifth of the cells hidden at random."""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from benchmarks.cost import cost
from benchmarks.peers import fill_with
from benchmarks.protocol import Split, load, options, row_imputer
from benchmarks.records import Records, without_times
from moarm_core import make_gaps
from moarm_data.errors import collect_warnings

TABLES = (
    *("seatpos", "sat", "savings", "divusa", "meatspec", "fat", "choccake"),
    *("PimaIndiansDiabetes", "enb", "german", "concrete", "airfoil_self_noise"),
)
OF_MICE, POINTS = ("cart", "pmm"), ("missforest", "lightgbm", "mice")
METHODS = ("default", *OF_MICE, *POINTS)
RATE, DRAWS = 0.2, 3


def energy_distance(truth: pd.DataFrame, completed: pd.DataFrame) -> float:
    """n/2 × (2 E|X − Y| − E|X − X′| − E|Y − Y′|), of standardised numbers and one-hot levels."""
    both, numbers = pd.concat([truth, completed]), truth.select_dtypes("number")
    both[numbers.columns] = (both[numbers.columns] - numbers.mean()) / numbers.std()
    x, y = np.split(pd.get_dummies(both).to_numpy(float), 2)
    return len(x) / 2 * float(2 * cdist(x, y).mean() - cdist(x, x).mean() - cdist(y, y).mean())


def holed(frame: pd.DataFrame, mask: int) -> Split:
    """The table that is learned from is the one to fill."""
    with_gaps = make_gaps(frame, "mcar", RATE, seed=mask)
    return Split(with_gaps, with_gaps, frame)


def drawn_by_mice(method: str, frame: pd.DataFrame, seed: int) -> list[pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        names = [f"x{position}" for position in range(frame.shape[1])]
        frame.to_csv(Path(folder, "holed.csv"), header=names, index=False)
        script = Path(__file__).with_suffix(".R")
        draws = DRAWS if len(names) <= 50 else 1  # there, one takes a minute
        subprocess.run(["Rscript", script, folder, method, str(draws), str(seed)], check=True)
        drawn = pd.read_csv(Path(folder, "drawn.csv")).set_axis(frame.columns, axis=1)
    return [drawn[first : first + len(frame)] for first in range(0, len(drawn), len(frame))]


def measure(frame: pd.DataFrame, mask: int, method: str, timed: bool = True) -> dict[str, float]:
    split, figures = holed(frame, mask), {}
    if method in OF_MICE:
        drawn = drawn_by_mice(method, split.test, mask)
    elif method in POINTS:
        filled, spent = fill_with(method, split, sys.executable)
        drawn, figures = [split.test.fillna(filled)], split.score(filled)
        figures["seconds"] = spent["seconds"]
    else:
        with collect_warnings():
            with cost() as spent:
                imputer = row_imputer(method, random_state=mask).fit(split.train)
                filled = imputer.transform(split.test)
            figures = split.score(filled) | split.score_intervals(*imputer.interval(split.test))
            drawn, figures["seconds"] = imputer.sample(split.test, DRAWS), spent["seconds"]
    figures["energy"] = float(np.mean([energy_distance(frame, table) for table in drawn]))
    return {"rows": len(frame)} | (figures if timed else without_times(figures))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("draws", str(__doc__), TABLES)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--masks", nargs="+", type=int, default=[0, 1, 2], help="their seeds")
    parser.add_argument("--untimed", action="store_true", help="as the machine has other work")
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    for mask, table, method in product(chosen.masks, chosen.tables, chosen.methods):
        run = partial(measure, load(chosen.data, table), mask, method, not chosen.untimed)
        records.add({"table": table, "mask": mask, "method": method}, run)


if __name__ == "__main__":
    main()
