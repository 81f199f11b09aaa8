"""The three mechanisms, on gaps made by each rule. All rows lose 30% of their cells.

For other rates, run `moarm experiment rates` on the same tables.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from benchmarks.curves import STAGED, curve
from benchmarks.protocol import Split, load, options, row_imputer, split_rows
from benchmarks.records import Records, without_times
from moarm_core import make_gaps
from moarm_data.errors import collect_warnings

TEST_ROWS = 1000
GAPS = {
    "self-masking +2": ("self-masking", 2.0),
    "self-masking -2": ("self-masking", -2.0),
    "logistic": ("logistic", 2.0),
    "mcar": ("mcar", 0.0),
    "mar": ("mar", 2.0),
}


def with_gaps(frame: pd.DataFrame, gaps: str, test_rows: int) -> tuple[Split, pd.Series]:
    train, truth = split_rows(frame)
    truth = truth[:test_rows]
    pattern, slope = GAPS[gaps]
    holed = make_gaps(pd.concat([train, truth]), pattern, 0.3, slope=slope)
    split = Split(holed[: len(train)], holed[len(train) :], truth)
    # Gaps that are not random shrink the observed spread, so errors count in the true one.
    return split, train[split.numbers].std(ddof=0)


def of_staged(
    split: Split, scale: pd.Series | None, method: str, effort: float = 1.0
) -> dict[str, Any]:
    return without_times(curve(method, split, effort, scale))


def measure(split: Split, scale: pd.Series, preset: str, with_mnar: bool = True) -> dict[str, Any]:
    results: dict[str, Any] = {}
    with collect_warnings():
        imputer = row_imputer(preset, "self-masking", round_values=False).fit(split.train)
        results["self-masking"] = split.score(imputer.transform(split.test), scale)
        # With every slope at zero this is the ignorable model, bit for bit; a test holds that.
        results["ignorable"] = split.score(
            imputer.set_slopes(0 * imputer.slopes_).transform(split.test), scale
        )
        if not with_mnar:
            return results
        imputer = row_imputer(preset, "mnar", round_values=False).fit(split.train)
        results["mnar"] = split.score(imputer.transform(split.test), scale)
        results["mnar"]["effective draws"] = imputer.effective_sample_size(
            split.test[:100]
        ).median()
    return results


def time_fits(frame: pd.DataFrame, preset: str) -> dict[str, float]:
    train, seconds = make_gaps(split_rows(frame)[0], "self-masking", 0.3), {}
    row_imputer(max_seconds=0.01).fit(train)  # first use is slower
    for mechanism in ("ignorable", "self-masking", "mnar"):
        began = time.perf_counter()
        row_imputer(preset, mechanism).fit(train)
        seconds[mechanism] = time.perf_counter() - began
    return seconds


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("missingness", str(__doc__))
    parser.add_argument("--gaps", nargs="*", choices=GAPS, default=list(GAPS))
    parser.add_argument("--preset", default="default")
    parser.add_argument("--beside", nargs="+", choices=STAGED, default=[])
    parser.add_argument("--no-mnar", action="store_true", help="which takes most of the time")
    parser.add_argument("--test-rows", type=int, default=TEST_ROWS)
    parser.add_argument(
        "--timed", nargs="*", default=[], help="tables on which to time each mechanism's fit"
    )
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)

    def run(method: Callable[..., dict[str, Any]], table: str, gaps: str) -> dict[str, Any]:
        return method(*with_gaps(load(chosen.data, table), gaps, chosen.test_rows))

    ours = partial(measure, preset=chosen.preset, with_mnar=not chosen.no_mnar)
    cases = [({"preset": chosen.preset}, ours)]
    cases += [({"method": name}, partial(of_staged, method=name)) for name in chosen.beside]
    for gaps, table, (which, method) in product(chosen.gaps, chosen.tables, cases):
        records.add({"table": table, "gaps": gaps} | which, partial(run, method, table, gaps))
    for table in chosen.timed:
        key = {"table": table, "gaps": "timing", "preset": chosen.preset}
        records.add(key, partial(time_fits, load(chosen.data, table), chosen.preset))


if __name__ == "__main__":
    main()
