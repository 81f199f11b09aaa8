"""The sections that compare imputers, and on scale."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.imputation import METHODS, OURS
from benchmarks.protocol import TABLES
from benchmarks.report.markup import COLOURS, markdown, results, save

FIGURES = {
    "rmse": ("RMSE", ".3f"),
    "ratio": ("RMSE over the best peer's", ".3f"),
    "mae": ("MAE", ".3f"),
    "accuracy": ("Category accuracy", ".1%"),
    "coverage": ("90% intervals cover", ".1%"),
    "width": ("Their width", ".2f"),
    "seconds": ("Seconds to fit and fill", ".1f"),
    "megabytes": ("Added peak memory, MB", ".0f"),
}


def with_ratios(found: pd.DataFrame) -> pd.DataFrame:
    """A table's best peer has the least mean RMSE, among those that were run on the most masks."""
    peers = found[~found["method"].isin(OURS)]
    scores = peers.groupby(["table", "rate", "method"], as_index=False)["rmse"].agg(
        ["size", "mean"]
    )
    best = scores.sort_values(["size", "mean"], ascending=[False, True]).drop_duplicates(
        ["table", "rate"]
    )
    theirs = peers.merge(best).rename(columns={"rmse": "best"})[["table", "rate", "mask", "best"]]
    return found.merge(theirs, "left").assign(ratio=lambda both: both["rmse"] / both["best"])


def _cell(values: pd.Series, form: str) -> str:
    if not values.count():
        return "–"
    return f"{values.mean():{form}}" + f" ± {values.std():{form}}" * int(values.count() > 1)


def runs_on(tables: Sequence[str], rates: Sequence[float] = (0.3,)) -> pd.DataFrame:
    found = with_ratios(results("imputation").query("table in @tables and rate in @rates"))
    return found.sort_values("method", key=lambda names: names.map(METHODS.index), kind="stable")


def comparison(found: pd.DataFrame, figures: Sequence[str]) -> str:
    """The mean and standard deviation over masks. A mean over tables needs all of them."""
    tables, rows = sorted(set(found["table"])), []
    for rate, cases in found.groupby("rate"):
        for name in figures:
            title, form = FIGURES[name]
            title += f", {rate:.0%} missing" * (found["rate"].nunique() > 1)
            for method, runs in cases.groupby("method", sort=False):
                if not runs[name].count():
                    continue
                by_mask = runs.pivot(index="mask", columns="table", values=name)
                cells = [_cell(by_mask.get(table, pd.Series()), form) for table in tables]
                whole = (
                    _cell(by_mask.mean(axis=1), form) if by_mask.shape[1] == len(tables) else "–"
                )
                rows.append([title, method, *cells, whole])
                title = ""
    return markdown(["", "", *tables, "mean"], rows, found)


def _timed_runs() -> dict[str, pd.DataFrame]:
    """By machine, since times from different processors can't be compared."""
    timed = runs_on(TABLES).dropna(subset="seconds")
    return {str(machine): runs for machine, runs in timed.groupby("machine", sort=False)}


def costs() -> str:
    return "\n\n".join(
        comparison(runs, ["seconds", "megabytes"]) for runs in _timed_runs().values()
    )


def error_against_time() -> str:
    timed = _timed_runs()
    figure = Figure(figsize=(4.6 * len(timed), 3.8), layout="constrained")
    (panels,) = figure.subplots(1, len(timed), sharex=True, sharey=True, squeeze=False)
    for axes, (machine, runs) in zip(panels, timed.items(), strict=True):
        methods = runs.query("method != 'mean'").groupby("method")
        means = methods[["seconds", "ratio"]].mean()[methods["table"].nunique() == len(TABLES)]
        for method, (seconds, ratio) in means.iterrows():
            ours = method in OURS
            axes.plot(seconds, ratio, "o" if ours else "x", color=COLOURS[0 if ours else 3])
            axes.annotate(str(method), (seconds, ratio), (6, 3), textcoords="offset points")
        axes.axhline(1, color=COLOURS[3], linewidth=0.5)
        axes.set(xscale="log", xlabel="seconds a table", xmargin=0.2, ymargin=0.12)
        axes.set_title(machine, fontsize="medium")
        axes.xaxis.set_major_formatter("{x:g}")
    panels[0].set_ylabel("RMSE over the best peer's")
    save(figure, "imputation")
    return "![Each imputer's error against its time](images/imputation.png)"


def scale() -> str:
    found = results("scale")
    forms = {
        "rows": ",",
        "columns": "",
        "seconds": ".1f",
        "fill seconds": ".2f",
        "megabytes": ".0f",
    }
    rows = [[f"{row[key]:{form}}" for key, form in forms.items()] for _, row in found.iterrows()]
    header = ["Rows", "Columns", "Seconds to fit and fill", "Of that, to fill", "Added peak MB"]
    return markdown(header, rows, found)
