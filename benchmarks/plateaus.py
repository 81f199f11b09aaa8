"""Long, untimed runs: where the methods level off that were still improving in the timed ones."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.curves import STAGED
from benchmarks.missingness import TEST_ROWS, of_staged, with_gaps
from benchmarks.protocol import Split, load, options
from benchmarks.records import Records

RATE, MASK = 0.3, 1  # those of the timed runs
HIGH_VALUES = "self-masking +2"


def measure(folder: Path, table: str, gaps: str, method: str, effort: float) -> dict[str, Any]:
    frame = load(folder, table)
    if gaps == "mcar":
        return of_staged(Split.of(frame, RATE, MASK), None, method, effort)
    return of_staged(*with_gaps(frame, gaps, TEST_ROWS), method, effort)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("plateaus", str(__doc__))
    parser.add_argument("--methods", nargs="+", choices=STAGED, required=True)
    parser.add_argument("--gaps", choices=["mcar", HIGH_VALUES], default="mcar")
    parser.add_argument("--effort", type=float, default=1.0, help="a multiple of the usual budget")
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    for table, method in product(chosen.tables, chosen.methods):
        case = {"table": table, "gaps": chosen.gaps, "method": method, "effort": chosen.effort}
        records.add(case, partial(measure, chosen.data, **case))


if __name__ == "__main__":
    main()
