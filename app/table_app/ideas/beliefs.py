"""The example penguins' cells, and what the model believes of them, as the screens draw both."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from moarm_data.results.posterior import Posterior
from table_app.workspace import example_table

MASS, FLIPPER = "body mass (g)", "flipper length (mm)"
BINS = 36


def penguins() -> pd.DataFrame:
    """Without the year of the visit, which says nothing about a bird."""
    return example_table("penguins").drop(columns="year")


def knowing(*rows: dict[str, Any]) -> pd.DataFrame:
    """Rows for the penguins' model, in which only these cells are known."""
    return pd.DataFrame(list(rows)).reindex(columns=example_table("penguins").columns)


@cache
def axis(name: str) -> dict[str, Any]:
    """A category's "levels", or the "range" of a number. Every frame uses the same."""
    column = penguins()[name]
    if column.dtype.kind not in "iuf":
        return {"name": name, "levels": sorted(column.unique())}
    margin = 0.06 * (column.max() - column.min())
    return {"name": name, "range": [float(column.min() - margin), float(column.max() + margin)]}


def chances(posterior: Posterior, name: str) -> list[float]:
    """Of each level of the column's `axis`, or of each of its equal bins."""
    along = axis(name)
    if posterior.edges is None:
        return posterior.probabilities[along["levels"]].round(4).tolist()
    below = np.append(0, posterior.probabilities.cumsum())
    low, high = along["range"]
    edges = np.linspace(low, high, BINS + 1)
    return np.diff(np.interp(edges, posterior.edges, below)).round(4).tolist()
