"""The sections on what a table model does besides filling, and on reading files."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.report.markup import COLOURS, markdown, results, save


def acquisition() -> str:
    found = results("acquisition").groupby("table", as_index=False).first()
    names = {
        "direct": "direct (default)",
        "histogram": "histogram (paper)",
        "fixed": "best fixed order",
        "random": "random order",
    }
    figure, rows = Figure(figsize=(11, 2.9), layout="constrained"), []
    for axes, (_, row) in zip(
        figure.subplots(1, len(found), squeeze=False)[0], found.iterrows(), strict=True
    ):
        for (key, name), colour, marker in zip(names.items(), COLOURS, "os^x", strict=True):
            axes.plot(
                100 * np.array(row[key]), color=colour, marker=marker, markersize=4, label=name
            )
        errors = (f"{1 - row[key][5]:.1%}" for key in names)
        rows.append([row["table"], *errors, "{direct ms:.0f}, {histogram ms:.0f}".format(**row)])
        axes.set(title=row["table"], xlabel="columns measured")
    figure.axes[0].set_ylabel("target wrong, %")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=4,
        frameon=False,
    )
    save(figure, "acquisition")
    return markdown(["Accuracy after five columns", *names.values(), "ms a step"], rows)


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
