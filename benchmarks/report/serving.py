"""The sections on a fitted model at work: one row, drift, a classifier after it, and new rows."""

import numpy as np

from benchmarks.report.markup import markdown, results
from benchmarks.serving import BATCHES, SIZES


def one_row() -> str:
    rows = [
        [
            row["table"],
            f"{1e3 * row['simple seconds']:.1f}",
            *(
                f"{1e3 * own:.1f} ({own / row['simple seconds']:.1f} ×)"
                for own in row[["frame seconds", "no gap seconds", "dict seconds"]]
            ),
            f"{row['frame mean seconds'] / row['simple mean seconds']:.1f} ×",
        ]
        for _, row in results("serving").query("part == 'one row'").iterrows()
    ]
    ours = ["A frame", "A frame with no gap", "A dict", "A frame, by the means"]
    return markdown(["Table", "`SimpleImputer`", *ours], rows)


def drift() -> str:
    found = results("serving").query("part == 'drift'")
    cases = [(f"None, in {size}", f"fresh {size}", BATCHES * len(found)) for size in SIZES]
    cases.append(("None, in all held-out rows", "fresh all", len(found)))
    faults = [*(("times 100", size) for size in SIZES), ("empty", 100), ("shuffled", 100)]
    columns = int(found["columns"].sum())
    cases += [(f"A column {what}, in {size}", f"{what} {size}", columns) for what, size in faults]
    rows = [[words, f"{found[key].sum():.0f} of {total}"] for words, key, total in cases]
    return markdown(["Fault, and rows in a batch", "Batches warned of"], rows)


def later_years() -> str:
    row = results("serving").query("part == 'later years'").iloc[0]
    return (
        f"`check(refit=False)` finds that the 90% intervals for `median` hold {row['coverage']:.0%}"
        f" of the time, and `transform` warns:\n\n> {row['warning']}"
    )


def downstream() -> str:
    rows = []
    for _, row in results("downstream").iterrows():
        for kind, name in (("trees", "LightGBM"), ("logistic", "Logistic")):
            keys = (
                f"{kind} {version}" for version in ("none", "simple", "simple+", "ours", "ours+")
            )
            gains = np.subtract(row[f"{kind} ours"], row[f"{kind} simple"])
            rows.append(
                [
                    f"{row['table']}, {row['gaps']:.0%} gaps" * (kind == "trees"),
                    name,
                    *(f"{np.mean(row.get(key, np.nan)):.3f}" for key in keys),
                    f"{gains.mean():+z.3f} ± {gains.std(ddof=1) / len(gains) ** 0.5:.3f}",
                ]
            )
    methods = ["Gaps left", "`SimpleImputer`", "with indicators", "MO-ARM", "with indicators"]
    return markdown(["Table", "Classifier", *methods, "Our gain"], rows)


def generated() -> str:
    rows = [
        [
            row["table"],
            f"{row['rows']:,}",
            *map("{:.2f}".format, row[["auc", "shuffled auc", "distance", "closest distance"]]),
            f"{row['nearer to training']:.0%}",
            f"{row['copies']} ({row['real copies']})",
        ]
        for _, row in results("generated").iterrows()
    ]
    near = ["Median distance", "5th percentile", "Nearer to training", "Copies (real)"]
    return markdown(["Table", "Rows", "AUC", "AUC, shuffled", *near], rows)


SECTIONS = {
    "one row": one_row,
    "drift": drift,
    "later years": later_years,
    "downstream": downstream,
    "generated": generated,
}
