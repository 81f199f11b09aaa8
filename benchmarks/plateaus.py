"""Long, untimed runs: where the methods level off that were still improving in the timed ones."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.curves import STAGED, curve
from benchmarks.missingness import TEST_ROWS, with_gaps
from benchmarks.protocol import Split, load, options
from benchmarks.records import Records, without_times

RATE, MASK = 0.3, 1  # those of the timed runs
HIGH_VALUES = "self-masking +2"


def measure(folder: Path, table: str, gaps: str, method: str, effort: float) -> dict[str, Any]:
    frame = load(folder, table)
    if gaps == "mcar":
        return without_times(curve(method, Split.of(frame, RATE, MASK), effort))
    split, scale = with_gaps(frame, gaps, TEST_ROWS)
    return without_times(curve(method, split, effort, scale))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("plateaus", str(__doc__))
    parser.add_argument("--methods", nargs="+", choices=STAGED, required=True)
    parser.add_argument("--gaps", choices=["mcar", HIGH_VALUES], default="mcar")
    parser.add_argument("--effort", type=float, default=1.0, help="a multiple of the usual budget")
    chosen = parser.parse_args(arguments)
    for table, method in product(chosen.tables, chosen.methods):
        case = {"table": table, "gaps": chosen.gaps, "method": method, "effort": chosen.effort}
        Records(chosen.out).add(case, partial(measure, chosen.data, **case))


if __name__ == "__main__":
    main()
