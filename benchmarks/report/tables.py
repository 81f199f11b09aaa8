"""The sections on what a table model does besides filling, and on reading files."""

import pandas as pd

from benchmarks.report.markup import markdown, results


def missingness() -> str:
    found, rows = results("missingness").dropna(subset="ignorable.rmse"), []
    mechanisms = ("ignorable", "self-masking", "mnar")
    for gaps, runs in found.groupby("gaps", sort=False):
        ratios = (runs[f"{name}.rmse"] / runs["ignorable.rmse"] for name in mechanisms[1:])
        rows.append(
            [
                gaps,
                f"{runs['ignorable.rmse'].mean():.3f}",
                *(f"{r.mean():.3f} ({r.min():.2f} to {r.max():.2f})" for r in ratios),
                ", ".join(f"{runs[f'{name}.bias'].abs().mean():.2f}" for name in mechanisms),
            ]
        )
    header = ["Gaps", "RMSE, ignorable", "self-masking over that", "mnar over that"]
    return markdown([*header, "Absolute bias of the three"], rows)


def missingness_time() -> str:
    found = results("missingness").query("gaps == 'timing'")
    rows = [
        [
            row["table"],
            row["preset"],
            f"{row['ignorable']:.1f} s",
            *(f"{row[m] / row['ignorable']:.2f} ×" for m in ("self-masking", "mnar")),
        ]
        for _, row in found.iterrows()
    ]
    return markdown(["Time to fit", "preset", "ignorable", "self-masking", "mnar"], rows)


def reading() -> str:
    def cell(run: pd.Series) -> str:
        ratio = run["seconds"] / run["pandas seconds"]
        return f"{run['rows']:,} rows: {run['seconds']:.3f} s, {ratio:.1f} × pandas"

    rows = [
        [*case, *runs.apply(cell, axis=1)]
        for case, runs in results("reading").groupby(["content", "form"], sort=False)
    ]
    return markdown(["Content", "File", "Smaller", "Larger"], rows)
