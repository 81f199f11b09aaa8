"""Accuracy and time beside other imputers, on cells hidden at random."""

import time
from collections.abc import Sequence
from functools import partial
from itertools import product

import pandas as pd

from benchmarks.peers import PEERS, fill_with
from benchmarks.protocol import Split, load, options
from benchmarks.records import Records
from moarm_core import Imputer
from moarm_core.tabular.presets import PRESETS


def measure(
    frame: pd.DataFrame, rate: float, mask: int, method: str, seconds: float | None
) -> dict[str, float]:
    split, began = Split.of(frame, rate, mask), time.perf_counter()
    if method in PEERS:
        filled = fill_with(PEERS[method], split)
        return {"seconds": time.perf_counter() - began} | split.score(filled)
    imputer = Imputer(method, round_values=False, max_seconds=seconds, random_state=mask).fit(
        split.train
    )
    filled = imputer.transform(split.test)
    return (
        {"seconds": time.perf_counter() - began}
        | split.score(filled)
        | split.score_intervals(*imputer.interval(split.test))
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("imputation", str(__doc__))
    parser.add_argument(
        "--methods", nargs="+", choices=[*PRESETS, *PEERS], default=["default", "lightgbm"]
    )
    parser.add_argument(
        "--rates", nargs="+", type=float, default=[0.3], help="shares of training cells to hide"
    )
    parser.add_argument("--masks", type=int, default=1)
    parser.add_argument(
        "--paper-seconds", type=float, default=120, help="the time budget of the paper preset"
    )
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    Imputer(max_seconds=0.01).fit(load(chosen.data, "iris"))  # first use is slower
    for mask, rate, table, method in product(
        range(chosen.masks), chosen.rates, chosen.tables, chosen.methods
    ):
        seconds = chosen.paper_seconds if method == "paper" else None
        key = {"table": table, "rate": rate, "mask": mask, "method": method}
        records.add(key, partial(measure, load(chosen.data, table), rate, mask, method, seconds))


if __name__ == "__main__":
    main()
