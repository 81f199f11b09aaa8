"""The sections on pooled intervals, and on wrong cells."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import pooling, studies, trials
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


def beside_r() -> str:
    found = results("textbook")
    largest = found[["estimates differ", "errors differ"]].max(axis=1)
    rows = [
        [
            package,
            len(own),
            own["model"].count(),
            int(own["sandwich"].sum()),
            f"{largest[own.index].max():.0e}",
            own["refused"].count(),
        ]
        for package, own in found.groupby(found["table"].str.partition("::")[0], sort=False)
    ]
    header = ["Package", "Models", "Fitted", "With sandwich errors", "Largest difference"]
    return markdown([*header, "Refused"], rows)


def _joined(cases: list[dict[str, Any]], figure: str) -> np.ndarray:
    """Of all the studies, in the order of their seeds."""
    return np.concatenate([c[figure] for c in sorted(cases, key=lambda c: c["first seed"])])


def no_effect() -> str:
    runs = defaultdict(list)
    for case in Records(RESULTS / "trials.jsonl").rows:
        if "design" in case:
            runs[case["design"], case["missing"]].append(case)
    rows = []
    for (design, missing), cases in runs.items():
        p = _joined(cases, "p")
        pooled = sum(case["pooled"] for case in cases)
        rows.append([design, f"{missing:.0%}", len(p), pooled, f"{(p < 0.05).mean():.1%}"])
    return markdown(["Design", "Outcomes missing", "Studies", "Imputed", "p < 0.05"], rows)


def small_trial() -> str:
    runs = defaultdict(list)
    for case in Records(RESULTS / "trials.jsonl").rows:
        runs[case.get("method")].append(case)
    whole, rows = _joined(runs["full data"], "estimate"), []
    for method in trials.METHODS:
        estimates, low, high = (_joined(runs[method], end) for end in ("estimate", "low", "high"))
        errors = pd.Series(estimates[: len(whole)] - whole)
        held = ((low <= trials.EFFECT) & (high >= trials.EFFECT)).mean()
        bias = f"{errors.mean():+.3f} ± {errors.sem():.3f}"
        rows.append(
            [method, f"{estimates.mean():.2f}", bias, f"{held:.1%}", f"{(high - low).mean():.2f}"]
        )
    return markdown(["Method", "Mean effect", "Less the full data's", "Coverage", "Width"], rows)


SECTIONS = {
    "pooling": partial(_coverage, pooling),
    "studies": partial(_coverage, studies),
    "beside R": beside_r,
    "no effect": no_effect,
    "small trial": small_trial,
}
