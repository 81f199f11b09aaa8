"""The sections on what a table model does besides filling, and on reading files."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.protocol import TABLES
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
            speed = f"{row[f'{key} ms']:.0f}" if f"{key} ms" in row else ""
            rows.append(
                [
                    row["table"] * (key == "direct"),
                    name,
                    *(f"{1 - error:.1%}" for error in row[key][1:6]),
                    speed,
                ]
            )
        axes.set(title=row["table"], xlabel="columns measured")
    figure.axes[0].set_ylabel("target wrong, %")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=4,
        frameon=False,
    )
    save(figure, "acquisition")
    return markdown(["Accuracy after", "", 1, 2, 3, 4, 5, "ms a step"], rows, found)


def missingness() -> str:
    found, rows = results("missingness").query("gaps != 'timing'"), []
    for gaps, group in found.groupby("gaps", sort=False):
        group = group.set_index("table").loc[list(TABLES)]
        for mechanism in ("ignorable", "self-masking", "mnar"):
            rmse = group[f"{mechanism}.rmse"]
            ratio, bias = (
                (rmse / group["ignorable.rmse"]).mean(),
                group[f"{mechanism}.bias"].abs().mean(),
            )
            label = str(gaps) * (mechanism == "ignorable")
            rows.append(
                [
                    label,
                    mechanism,
                    *rmse.map("{:.3f}".format),
                    f"{ratio:.3f}",
                    f"{bias:.3f}",
                    f"{group[f'{mechanism}.accuracy'].mean():.1%}",
                ]
            )
    return markdown(
        ["Gaps", "RMSE of", *TABLES, "over ignorable", "absolute bias", "category accuracy"],
        rows,
        found,
    )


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
    return markdown(["Time to fit", "preset", "ignorable", "self-masking", "mnar"], rows, found)


def reading() -> str:
    found = results("reading")
    rows = [
        [
            r["content"],
            r["form"],
            f"{r['rows']:,}",
            f"{r['seconds']:.3f}",
            f"{r['pandas seconds']:.3f}",
            f"{r['seconds'] / r['pandas seconds']:.1f}",
        ]
        for _, r in found.iterrows()
    ]
    return markdown(["Content", "File", "Rows", "Seconds", "pandas", "Ratio"], rows, found)
