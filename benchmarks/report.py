"""Write the tables and plots of docs/benchmarks.md from the results files."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.protocol import SMALL_TABLES, TABLES
from benchmarks.records import RESULTS, Records

DOCS = Path(__file__).parents[1] / "docs"
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#777777")
OURS = ("fast", "default", "best", "paper")


def results(name: str) -> pd.DataFrame:
    return pd.json_normalize(Records(RESULTS / f"{name}.jsonl").rows)


def markdown(header: Sequence[Any], rows: Iterable[Sequence[Any]], measured: pd.DataFrame) -> str:
    lines = [header, ["---"] * len(header), *rows]
    table = "\n".join(
        "| " + " | ".join(map(str, line)).replace("nan", "–") + " |" for line in lines
    )
    return f"{table}\n\nMeasured on: {'; '.join(measured['machine'].unique())}."


def imputation(tables: Sequence[str], timed: bool) -> str:
    found = results("imputation").query("rate == 0.3 and table in @tables")
    mean = found.groupby(["method", "table"]).mean(numeric_only=True)
    methods = [*dict.fromkeys(found["method"])]
    figure = {
        name: mean[name].unstack()[list(tables)]
        for name in ("rmse", "accuracy", "coverage", "seconds")
    }
    ratio = figure["rmse"] / figure["rmse"].drop(index=list(OURS), errors="ignore").min()
    ours = [method for method in methods if method in OURS]
    parts = [
        ("RMSE", figure["rmse"], methods, ".3f"),
        ("RMSE over the best peer's", ratio, ours, ".3f"),
        ("Category accuracy", figure["accuracy"], methods, ".1%"),
        ("90% intervals cover", figure["coverage"], ours, ".1%"),
        ("Seconds to fit and fill", figure["seconds"], methods * timed, ".1f"),
    ]
    rows = [
        [
            title if method == chosen[0] else "",
            method,
            *(
                f"{v:{form}}".replace("nan%", "–")
                for v in (*table.loc[method], table.loc[method].mean())
            ),
        ]
        for title, table, chosen, form in parts
        for method in chosen
    ]
    return markdown(["", "", *tables, "mean"], rows, found)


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
    figure.savefig(DOCS / "images" / "acquisition.png", dpi=110)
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


def face_accuracy() -> str:
    found = results("faces").query("part == 'accuracy'").set_index("mask")
    scattered, figure = found.drop("box"), Figure(figsize=(5, 3.2), layout="constrained")
    axes, shares = figure.subplots(), [int(mask[:-1]) for mask in scattered.index]
    axes.plot(shares, scattered["mean"], "o-", color=COLOURS[0], label="one-pass mean")
    axes.plot(shares, scattered["biharmonic"], "x--", color=COLOURS[3], label="biharmonic")
    axes.set(xlabel="pixels missing, %", ylabel="PSNR, dB")
    axes.legend(frameon=False)
    figure.savefig(DOCS / "images" / "psnr.png", dpi=110)
    lines = {
        "Biharmonic, dB": found["biharmonic"],
        "One-pass mean, dB": found["mean"],
        "Mean over biharmonic, dB": found["mean"] - found["biharmonic"],
        "Average of 8 samples below the mean, dB": found["average below mean"],
        "Spread between samples, levels of 255": found["spread"],
    }
    return markdown(
        ["Missing", *found.index],
        [[name, *values.map("{:.2f}".format)] for name, values in lines.items()],
        found,
    )


def face_part(part: str, field: str, forms: dict[str, str]) -> str:
    (row,) = (row for row in Records(RESULTS / "faces.jsonl").rows if row["part"] == part)
    lines = row[field] if field else {"": row}
    rows = [
        [name, *(f"{figures[key]:{form}}" for key, form in forms.items())]
        for name, figures in lines.items()
    ]
    return markdown(["", *forms], rows, pd.DataFrame([row]))


SECTIONS = {
    "imputation": lambda: imputation(TABLES, timed=True),
    "small tables": lambda: imputation(SMALL_TABLES, timed=False),
    "acquisition": acquisition,
    "missingness": missingness,
    "missingness time": missingness_time,
    "reading": reading,
    "face accuracy": face_accuracy,
    "face looks": lambda: face_part("looks", "fills", {"detail": ".2f", "distance": ".3f"}),
    "face blocks": lambda: face_part(
        "blocks", "ways", {"seconds": ".1f", "psnr": ".2f", "detail": ".2f"}
    ),
    "face speed": lambda: face_part(
        "speed", "", {"mean seconds": ".3f", "samples seconds": ".2f", "megabytes": ".0f"}
    ),
}


def rendered(page: str) -> str:
    def section(found: re.Match[str]) -> str:
        return f"<!-- {found[1]} -->\n{SECTIONS[found[1]]()}\n<!-- end -->"

    return re.sub(r"<!-- ([\w ]+) -->.*?<!-- end -->", section, page, flags=re.DOTALL)


if __name__ == "__main__":
    path = DOCS / "benchmarks.md"
    path.write_text(rendered(path.read_text("utf-8")), "utf-8")
