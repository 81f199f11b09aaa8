"""The sections on the paper's own comparison."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.curves import PAPER_STEPS, STAGED
from benchmarks.plateaus import HIGH_VALUES, MASK
from benchmarks.report.imputation import runs_on
from benchmarks.report.markup import COLOURS, markdown, results, save
from benchmarks.rivals.common import STAGES

TABLES = ("bean", "california", "letter", "magic")
PRESETS, TREES = ("fast", "default", "best"), ("lightgbm", "missforest")
FIGURES = "{rmse:.3f} ({accuracy:.0%})"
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


def _long(gaps: str) -> pd.DataFrame:
    return results("plateaus").query("gaps == @gaps").sort_values("effort", kind="stable")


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
        if method in PRESETS:
            name, offset, marker, colour = f"MO-ARM {name}", (0, -14), "o", COLOURS[0]
        else:
            marker, colour = ("s", COLOURS[1]) if method in STAGED else ("x", COLOURS[3])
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
    long = _long("mcar")
    for axes, (table, runs) in zip(panels, _timed().groupby("table"), strict=True):
        runs = runs.set_index("method")
        for method in runs.index.intersection(list(CURVES)):
            stages = runs["curve seconds"][method], runs["curve rmse"][method]
            axes.plot(*stages, ".-", color=CURVES[method], label=NAMES[method])
        for _, run in long[long["table"] == table].iterrows():
            label = f"{NAMES[run['method']]}, long run"
            axes.axhline(run["rmse"], linestyle=":", color=CURVES[run["method"]], label=label)
        points = runs[["seconds", "rmse"]]
        ours = points.loc[list(PRESETS)].to_numpy().T
        axes.plot(*ours, "o-", color=COLOURS[0], label=", ".join(PRESETS))
        for method, marker in zip(TREES, "x+", strict=True):
            axes.plot(*points.loc[method], marker, color="black", label=NAMES[method])
        _in_seconds(axes)
        axes.set(title=table, ylabel="RMSE")
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    figure.legend(handles=list(lines.values()), loc="outside upper center", ncols=5, frameon=False)
    save(figure, "curves")
    return "![The error of each rival as its training goes on](images/curves.png)"


def _last_gain(curve: list[float]) -> str:
    return f"{1 - curve[-1] / curve[-2]:.1%}"


def _lines(runs: pd.DataFrame, form: str) -> list[list[str]]:
    """A line a method, from its longest run on each table, and one on how far from level it is."""
    longest, lines = runs.drop_duplicates(["method", "table"], keep="last"), []
    for method, own in longest.set_index("table").groupby("method", sort=False):
        cells = pd.DataFrame({"figures": own.apply(lambda run: form.format(**run), axis=1)})
        if method in STAGED:
            cells["level"] = [
                f"{effort:g} ×, {_last_gain(curve)}"
                for effort, curve in zip(own["effort"].fillna(1), own["curve rmse"], strict=True)
            ]
        names = f"`{method}`", "budget, and the last doubling's gain"
        lines += [[n, *cells[c].reindex(TABLES)] for n, c in zip(names, cells, strict=False)]
    return lines


def at_random() -> str:
    timed = _timed().loc[lambda runs: runs["method"].isin([*PRESETS, *TREES, *STAGED])]
    lines = _lines(pd.concat([timed, _long("mcar").query("method != 'paper'")]), FIGURES)
    return markdown(["RMSE (category accuracy)", *TABLES], lines)


def paper() -> str:
    runs, lines = _long("mcar").query("method == 'paper'").sort_values("table"), []
    others = runs_on([*runs["table"]]).loc[lambda found: found["mask"] == MASK]
    others = others.set_index(["table", "method"])
    for _, run in runs.iterrows():
        steps = PAPER_STEPS * run["effort"] * 2.0 ** (len(run["curve rmse"]) - STAGES)
        beside = (others.loc[run["table"], method] for method in ("default", *TREES))
        figures = (FIGURES.format(**each) for each in (run, *beside))
        lines.append([run["table"], f"{steps:,.0f}", _last_gain(run["curve rmse"]), *figures])
    header = ["Table", "Steps", "The last doubling's gain", "paper", "default", *TREES]
    return markdown(header, lines)


def self_masking() -> str:
    found = results("missingness").query("table in @TABLES").loc[lambda r: r["gaps"] == HIGH_VALUES]
    ours = found.dropna(subset="preset").set_index("table").loc[list(TABLES)]
    ours.update(results("self_masking").query("gaps == @HIGH_VALUES").set_index("table"))
    lines = [
        [f"`{ours['preset'].iloc[0]}`, {name}", *ours[f"{name}.rmse"].map("{:.3f}".format)]
        for name in ("ignorable", "mnar", "self-masking")
    ]
    theirs = pd.concat([found.dropna(subset="method"), _long(HIGH_VALUES)])
    return markdown(["RMSE", *TABLES], lines + _lines(theirs, "{rmse:.3f}"))


def soundness() -> str:
    found, figures = results("soundness"), ["mean fill", "rmse", "published"]
    rows = [
        [*row[["method", "table", "gaps"]], *row[figures].map("{:.3f}".format)]
        for _, row in found.iterrows()
    ]
    return markdown(["RMSE", "Table", "Gaps", "Mean fill", "Here", "Published"], rows)


def gain_and_cost() -> str:
    found = results("self_masking")
    found["ratio"] = found["self-masking.rmse"] / found["ignorable.rmse"]
    ratios = found.pivot(index="gaps", columns="table", values="ratio")
    ratios["mean"] = ratios.mean(axis=1)
    rows = [[gaps, *own.map("{:.3f}".format)] for gaps, own in ratios.iterrows()]
    return markdown(["RMSE of self-masking over ignorable", *ratios], rows)


SECTIONS = {"self-masking": gain_and_cost}
