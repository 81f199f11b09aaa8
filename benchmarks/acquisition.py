"""The paper's acquisition experiment: from an empty row, the target's error after each column."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.protocol import load, options, split_rows
from benchmarks.records import Records
from moarm_core import Imputer, make_gaps
from moarm_core.tabular.acquisition.replay import Replay, play


def best_fixed_order(replay: Replay, steps: int) -> list[int]:
    """Greedily, the column that lowers the error most when every row gets the same ones."""
    order: list[int] = []
    columns = np.arange(replay.raw.shape[1])
    for _ in range(steps):
        left = [c for c in columns.tolist() if c not in (*order, replay.target)]
        errors = [replay.error(replay.available & np.isin(columns, [*order, c])) for c in left]
        order.append(left[int(np.argmin(errors))])
    return order


def step_milliseconds(imputer: Imputer, rows: pd.DataFrame, target: str, estimator: str) -> float:
    """The median time of a first step, the slowest: rank every column, reveal one, and predict."""
    times = []
    for _, row in rows.iterrows():
        case = imputer.acquire(target, estimator=estimator, threshold=0)
        began = time.perf_counter()
        play(case, row, case.suggestion)
        times.append(1000 * (time.perf_counter() - began))
    return float(np.median(times))


def measure(frame: pd.DataFrame, steps: int, rows: int, histogram_rows: int) -> dict[str, Any]:
    (train, test), target = split_rows(frame), frame.columns[-1]
    steps = min(steps, frame.shape[1] - 1)
    imputer = Imputer().fit(make_gaps(train, "mcar", 0.3))
    # The fixed order is chosen on whole training rows, which is more than the model was given.
    order = best_fixed_order(Replay(imputer, train, target, 5000), steps)
    replay, few = (Replay(imputer, test, target, count) for count in (rows, histogram_rows))
    return {
        "rows": len(replay.raw),
        "histogram rows": len(few.raw),
        "direct": replay.curve("direct", steps),
        "histogram": few.curve("histogram", steps),
        "fixed": replay.curve(order, steps),
        "random": replay.random_curve(steps),
    }


def speed(frame: pd.DataFrame) -> dict[str, float]:
    (train, test), target = split_rows(frame), frame.columns[-1]
    # A step costs the same however long the network was trained.
    imputer = Imputer(max_seconds=3).fit(make_gaps(train, "mcar", 0.3))
    return {
        f"{name} ms": step_milliseconds(imputer, test[:40], target, name)
        for name in ("direct", "histogram")
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("acquisition", str(__doc__), ("adult", "bean", "letter", "magic"))
    parser.add_argument("--steps", type=int, default=8)
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--histogram-rows", type=int, default=400)
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    for table in chosen.tables:
        records.add(
            {"table": table, "part": "curves"},
            partial(
                measure, load(chosen.data, table), chosen.steps, chosen.rows, chosen.histogram_rows
            ),
        )
        records.add({"table": table, "part": "speed"}, partial(speed, load(chosen.data, table)))


if __name__ == "__main__":
    main()
