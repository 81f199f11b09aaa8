"""The sections on pooled intervals, and on wrong cells."""

from collections import defaultdict
from functools import partial
from typing import Any

import pandas as pd

from benchmarks import pooling, studies
from benchmarks.records import RESULTS, Records
from benchmarks.report.markup import markdown, results
from benchmarks.suspects import METHODS


def _coverage(script: Any) -> str:
    name = script.__name__.rpartition(".")[2]
    cases = [row for row in Records(RESULTS / f"{name}.jsonl").rows if "terms" in row]
    runs, rows = defaultdict(list), []  # of equal size, each on seeds of its own
    for case in cases:
        runs[case["design"], case["method"]].append(pd.DataFrame(case["terms"]))
    terms: dict[Any, Any] = {key: sum(own) / len(own) for key, own in runs.items()}
    for design in script.DESIGNS:
        for place, term in enumerate(terms[design, script.METHODS[0]]):
            figures = (terms[design, method][term] for method in script.METHODS)
            cells = ("{coverage:.1%} ({bias:+.3f}, {width:.2f})".format(**f) for f in figures)
            rows.append([design * (place == 0), term, *cells])
    return markdown(["Design", "Coverage (bias, width)", *script.METHODS], rows)


def pooling_time() -> str:
    found = results("pooling").query("design == 'timing'")
    rows = [
        [f"{a:.1f} s", f"{b:.1f} s", f"{b / a:.1f}"]
        for a, b in found[["fit seconds", "seconds"]].to_numpy()
    ]
    return markdown(["One fit", "`complete(m=20)`", "Ratio"], rows)


def suspects() -> str:
    found = results("suspects").dropna(subset="table")
    table = found.pivot_table("precision", ["kind", "table"], "method")[list(METHODS)]
    cells = table.map("{:.2f}".format).agg(", ".join, axis=1).unstack()
    return markdown([", ".join(METHODS), *cells.columns], cells.itertuples())


def clean_tables() -> str:
    found = results("suspects").dropna(subset="rows")
    rows = [
        [
            f"{row['rows']:,.0f}",
            f"{row['listed']:,.0f}",
            f"{1000 * row['listed'] / row['cells']:.2f}",
            f"{row['seconds']:.1f}",
            f"{row['fill seconds']:.2f}",
        ]
        for _, row in found.iterrows()
    ]
    return markdown(["Rows", "Listed", "In 1,000 cells", "Seconds", "Seconds to fill"], rows)


SECTIONS = {"pooling": partial(_coverage, pooling), "studies": partial(_coverage, studies)}
