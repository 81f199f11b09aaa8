"""The sections on draws and on intervals."""

import numpy as np
import pandas as pd

from benchmarks.draws import OF_MICE, POINTS, TABLES
from benchmarks.report.imputation import comparison, runs_on
from benchmarks.report.markup import markdown, results
from benchmarks.report.rivals import TREES

FEWEST_ROWS = 150  # of the tables that the means of fills and times are over


def _by_table(figure: str) -> pd.DataFrame:
    """Means over masks, with a column for each method."""
    return results("draws").pivot_table(figure, "table", "method").reindex(TABLES)


def _geometric(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean()))


def draws() -> str:
    energy, sizes = _by_table("energy"), _by_table("rows")["default"]
    methods, ratios = (
        ["default", *OF_MICE, "missforest", "mice"],
        energy.div(energy["cart"], axis=0),
    )
    rows = [
        [table, f"{sizes[table]:,.0f}", *own[methods].map("{:.2f}".format), f"{ratio:.2f}"]
        for (table, own), ratio in zip(energy.iterrows(), ratios["default"], strict=True)
    ]
    means = [f"{_geometric(ratios[method]):.2f}" for method in methods]
    rows.append(["Geometric mean over cart's", "", *means, ""])
    return markdown(["Energy distance", "Rows", *methods, "default over cart"], rows)


def fills() -> str:
    rmse, seconds = _by_table("rmse"), _by_table("seconds")
    figures = pd.DataFrame(
        {
            "RMSE": rmse["default"],
            "Over the best peer's": rmse["default"] / rmse[list(POINTS)].min(axis=1),
            "Seconds": seconds["default"],
            "Over LightGBM's": seconds["default"] / seconds["lightgbm"],
        }
    )[_by_table("rows")["default"] >= FEWEST_ROWS]
    figures.loc["Geometric mean"] = figures.apply(_geometric)
    forms = ".3f", ".3f", ".1f", ".1f"
    rows = [[table, *map(format, own, forms)] for table, own in figures.iterrows()]
    return markdown(["", *figures], rows)


def new_rows() -> str:
    figures = {"ratio": ["default", "mice", *TREES], "coverage": ["default"]}
    return comparison(runs_on(TABLES), figures)


def grid() -> str:
    found = results("coverage").dropna(subset="rows").astype({"rows": int, "columns": int})
    shares = found.pivot(index="rows", columns="columns", values="coverage")
    rows = [[f"{count:,} rows", *own.map("{:.1%}".format)] for count, own in shares.iterrows()]
    return markdown(["90% intervals cover", *(f"{count} columns" for count in shares)], rows)


def real_coverage() -> str:
    """From more masks where a table is tiny."""
    drawn = results("draws").query("method == 'default'").groupby("table")["coverage"]
    found = drawn.agg(masks="size", coverage="mean").reindex(TABLES)
    found.update(results("coverage").dropna(subset="table").set_index("table"))
    rows = [["90% intervals cover", *found["coverage"].map("{:.1%}".format)]]
    return markdown(["", *TABLES], [*rows, ["Masks", *found["masks"].astype(int)]])


SECTIONS = {
    "draws": draws,
    "small fills": fills,
    "small new rows": new_rows,
    "coverage grid": grid,
    "real coverage": real_coverage,
}
