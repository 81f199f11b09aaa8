"""The sections that compare imputers, and on scale."""

from collections.abc import Mapping, Sequence

import pandas as pd

from benchmarks.curves import STAGED
from benchmarks.imputation import METHODS, OURS
from benchmarks.protocol import TABLES
from benchmarks.report.markup import markdown, results

FIGURES = {
    "rmse": ("RMSE", ".3f"),
    "ratio": ("RMSE over the best peer's", ".3f"),
    "accuracy": ("Category accuracy", ".1%"),
    "coverage": ("90% intervals cover", ".1%"),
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


def comparison(found: pd.DataFrame, figures: Mapping[str, Sequence[str]]) -> str:
    """Some methods' figures, as the mean and standard deviation over masks."""
    tables, rows = sorted(set(found["table"])), []
    for rate, cases in found.groupby("rate"):
        for name, methods in figures.items():
            title, form = FIGURES[name]
            title += f", {rate:.0%} hidden" * (found["rate"].nunique() > 1)
            for method in methods:
                runs = cases[cases["method"] == method]
                by_mask = runs.pivot(index="mask", columns="table", values=name)
                cells = [_cell(by_mask.get(table, pd.Series()), form) for table in tables]
                rows.append([title, method, *cells, _cell(by_mask.mean(axis=1), form)])
                title = ""
    return markdown(["", "", *tables, "mean"], rows)


def summary() -> str:
    """A method's means over the tables. One that lacks a time for some table has none."""
    found, rows = runs_on(TABLES), []
    found = found[~found["method"].isin(STAGED)]
    by_table = found.groupby(["method", "table"], sort=False)[list(FIGURES)].mean()
    means = by_table.groupby("method", sort=False).mean()
    timed = by_table["seconds"].groupby("method").count() == len(TABLES)
    means.loc[timed.index[~timed], ["seconds", "megabytes"]] = None
    shown = ["ratio", "accuracy", "coverage", "seconds", "megabytes"]
    for method, row in means.iterrows():
        cells = [f"{row[name]:{FIGURES[name][1]}}" for name in shown]
        cells.insert(-1, f"{row['seconds'] / means['seconds']['lightgbm']:.2f}")
        rows.append([method, found.query("method == @method")["mask"].nunique(), *cells])
    titles = [FIGURES[name][0] for name in shown]
    return markdown(["", "Masks", *titles[:-1], "Over LightGBM's", titles[-1]], rows)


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
    return markdown(header, rows)
