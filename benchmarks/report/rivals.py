"""The sections on the paper's own comparison."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.curves import STAGED
from benchmarks.report.imputation import runs_on
from benchmarks.report.markup import COLOURS, markdown, results, save

TABLES = ("bean", "california", "letter", "magic")
PRESETS, TREES = ("fast", "default", "best"), ("lightgbm", "missforest")
NAMES = {
    "knn": "k-NN",
    "mice": "MICE",
    "missforest": "MissForest",
    "lightgbm": "LightGBM",
    "hyperimpute": "HyperImpute",
    "miwae": "MIWAE",
    "paper": "paper preset",
    "vaeac": "VAEAC",
    "diffputer": "DiffPuter",
}
CURVES = {"paper": "#56B4E9", "miwae": COLOURS[1], "vaeac": COLOURS[2], "diffputer": "#CC79A7"}


def _timed() -> pd.DataFrame:
    return runs_on(TABLES).dropna(subset="seconds").query("method != 'mean'")


def _in_seconds(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="seconds to fit and fill, on two cores")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)


def error_against_time() -> str:
    methods = _timed().groupby("method")
    means = methods[["seconds", "ratio"]].mean()[methods["table"].nunique() == len(TABLES)]
    figure = Figure(figsize=(7, 3.9), layout="constrained")
    axes = figure.subplots()
    axes.axhline(1, color=COLOURS[3], linewidth=0.5, linestyle=":")
    axes.plot(*means.loc[list(PRESETS)].to_numpy().T, color=COLOURS[0], linewidth=0.8)
    for method, point in means.iterrows():
        name, offset = NAMES.get(str(method), str(method)), (0, 7)
        marker, colour = ("s", COLOURS[1]) if method in STAGED else ("x", COLOURS[3])
        if method in PRESETS:
            name, offset, marker, colour = f"MO-ARM {name}", (0, -14), "o", COLOURS[0]
        axes.plot(*point, marker, color=colour)
        at = point["seconds"], point["ratio"]
        axes.annotate(name, at, offset, textcoords="offset points", ha="center")
    _in_seconds(axes)
    axes.set(xmargin=0.1, ymargin=0.12, ylabel="RMSE over the better tree method's")
    axes.set_title("Means over Bean, California, Letter and Magic; lower is better", size="medium")
    save(figure, "imputation")
    return "![Each imputer's error against its time](images/imputation.png)"


def curves() -> str:
    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True).flat
    for axes, (table, runs) in zip(panels, _timed().groupby("table"), strict=True):
        runs = runs.set_index("method")
        for method in runs.index.intersection(list(CURVES)):
            stages = runs["curve seconds"][method], runs["curve rmse"][method]
            axes.plot(*stages, ".-", color=CURVES[method], label=NAMES[method])
        points = runs[["seconds", "rmse"]]
        ours = points.loc[list(PRESETS)].to_numpy().T
        axes.plot(*ours, "o-", color=COLOURS[0], label=", ".join(PRESETS))
        for method, marker in zip(TREES, "x+", strict=True):
            axes.plot(*points.loc[method], marker, color="black", label=NAMES[method])
        _in_seconds(axes)
        axes.set(title=table, ylabel="RMSE")
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    figure.legend(handles=list(lines.values()), loc="outside upper center", ncols=7, frameon=False)
    save(figure, "curves")
    return "![The error of each rival as its training goes on](images/curves.png)"


def at_random() -> str:
    found, rows = _timed(), []
    found = found[found["method"].isin([*PRESETS, *TREES, *STAGED])]
    for method, runs in found.set_index("table").groupby("method", sort=False):
        cells = [
            "{rmse:.3f} ({accuracy:.0%})".format(**runs.loc[table]) if table in runs.index else "–"
            for table in TABLES
        ]
        gains = [1 - curve[-1] / curve[-2] for curve in runs["curve rmse"].dropna()]
        gain = f"{min(gains):.1%} to {max(gains):.1%}" if gains else ""
        rows.append([method, *cells, f"{runs['seconds'].mean():.0f}", gain])
    header = ["RMSE (category accuracy)", *TABLES, "Seconds", "Gain from the last doubling"]
    return markdown(header, rows, found)


def self_masking() -> str:
    found = results("missingness").query("gaps == 'self-masking +2' and table in @TABLES")
    ours = found.dropna(subset="preset").set_index("table").loc[list(TABLES)]
    lines = {
        f"{ours['preset'].iloc[0]}, {mechanism}": ours[f"{mechanism}.rmse"]
        for mechanism in ("ignorable", "mnar", "self-masking")
    }
    for method, runs in found.set_index("table").groupby("method"):
        lines[str(method)] = runs["rmse"].reindex(TABLES)
    rows = [[name, *rmse.map("{:.3f}".format)] for name, rmse in lines.items()]
    return markdown(["RMSE", *TABLES], rows, found)


def soundness() -> str:
    found, figures = results("soundness"), ["mean fill", "rmse", "published"]
    rows = [
        [*row[["method", "table", "gaps"]], *row[figures].map("{:.3f}".format)]
        for _, row in found.iterrows()
    ]
    return markdown(["RMSE", "Table", "Gaps", "Mean fill", "Here", "Published"], rows, found)
