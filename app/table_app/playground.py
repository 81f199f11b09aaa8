"""Hide cells of a complete table, and fill them under two assumptions."""

from typing import Any, NamedTuple

import pandas as pd

from moarm_core import Imputer
from moarm_data.errors import collect_warnings
from moarm_data.progress import OnProgress, silent


class Comparison(NamedTuple):
    hidden: dict[Any, pd.DataFrame]  # by numeric column: "truth", "ignorable" and "self-masking"
    slopes: pd.Series


def compare_assumptions(
    imputer: Imputer, complete: pd.DataFrame, holed: pd.DataFrame, progress: OnProgress = silent
) -> Comparison:
    """Fits `imputer`, which assumes self-masking, to `holed`."""
    with collect_warnings():
        fitted = imputer.fit(holed, progress=progress)
    slopes, tilted = fitted.slopes_, fitted.transform(holed)
    # The two mechanisms train the same network, so one fit serves both.
    versions = {
        "truth": complete,
        "ignorable": fitted.set_slopes(0 * slopes).transform(holed),
        "self-masking": tilted,
    }
    hidden = {
        name: pd.DataFrame({label: table[name] for label, table in versions.items()})[
            holed[name].isna()
        ]
        for name in slopes.index
        if holed[name].isna().any()
    }
    return Comparison(hidden, slopes)
