"""Accuracy, time and memory beside other imputers, on cells hidden at random."""

import argparse
import os
import sys
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

from benchmarks.cost import cost, in_fresh_process
from benchmarks.curves import STAGED, curve
from benchmarks.outside import OUTSIDE
from benchmarks.peers import PEERS, fill_with
from benchmarks.protocol import Split, load, options, row_imputer
from benchmarks.records import Records, machine, without_times
from benchmarks.rivals import RIVALS

OURS = ("fast", "default", "default-float32", "best", "paper")
METHODS = (*OURS, *PEERS, *OUTSIDE, *RIVALS)
QUICK_ROWS, QUICK_SECONDS, QUICK_EFFORT = 500, 1.0, 0.002


def fill_with_ours(method: str, split: Split, seed: int, seconds: float | None) -> dict[str, float]:
    preset, _, precision = method.partition("-")
    if precision:
        os.environ["MOARM_FLOAT32"] = "1"
    imputer = row_imputer(preset, round_values=False, max_seconds=seconds, random_state=seed)
    with cost() as spent:
        filled = imputer.fit(split.train).transform(split.test)
    return spent | split.score(filled) | split.score_intervals(*imputer.interval(split.test))


def measure(
    chosen: argparse.Namespace, table: str, rate: float, mask: int, method: str
) -> dict[str, Any]:
    frame = load(chosen.data, table)
    if chosen.quick:
        frame = frame.sample(min(len(frame), QUICK_ROWS), random_state=0)
    split = Split.of(frame, rate, mask)
    if method in STAGED:
        figures = curve(method, split, QUICK_EFFORT if chosen.quick else 1.0)
    elif method in OURS:
        figures = fill_with_ours(method, split, mask, QUICK_SECONDS if chosen.quick else None)
    else:
        filled, spent = fill_with(method, split, chosen.outside_python)
        figures = spent | split.score(filled)
    if chosen.untimed:
        figures = without_times(figures)
    return figures | {"machine": machine()}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("imputation", str(__doc__))
    add = parser.add_argument
    add("--methods", nargs="+", choices=METHODS, default=["fast", "default", "best", *PEERS])
    add("--rates", nargs="+", type=float, help="of hidden training cells [0.1 0.3 0.5]")
    add("--masks", nargs="+", type=int, help="their seeds [0 1 2]")
    add("--outside-python", default=sys.executable, help=f"one that has {', '.join(OUTSIDE)}")
    add("--untimed", action="store_true", help="keep no times, as the machine has other work")
    add(
        "--quick",
        action="store_true",
        help=f"{QUICK_ROWS} rows and brief training; unless given, rate 0.3 and mask 0",
    )
    chosen = parser.parse_args(arguments)
    if chosen.quick and chosen.out == parser.get_default("out"):
        parser.error("--quick needs an --out of its own, apart from the real results")
    rates = chosen.rates or ([0.3] if chosen.quick else [0.1, 0.3, 0.5])
    masks = chosen.masks or ([0] if chosen.quick else [0, 1, 2])
    records = Records(chosen.out)
    for mask, rate, table, method in product(masks, rates, chosen.tables, chosen.methods):
        case = {"table": table, "rate": rate, "mask": mask, "method": method}
        records.add(case, partial(in_fresh_process, measure, chosen, table, rate, mask, method))


if __name__ == "__main__":
    main()
