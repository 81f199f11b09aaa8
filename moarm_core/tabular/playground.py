"""Hide cells of a complete table, and fill them under two assumptions."""

from typing import Any, NamedTuple

import pandas as pd

from moarm_core.errors import collect_warnings
from moarm_core.progress import OnProgress, silent
from moarm_core.tabular.gaps import make_gaps
from moarm_core.tabular.imputer import Imputer


class Comparison(NamedTuple):
    hidden: dict[Any, pd.DataFrame]  # by numeric column: "truth", "ignorable" and "self-masking"
    slopes: pd.Series


def compare_assumptions(
    complete: pd.DataFrame, pattern: str, rate: float, slope: float, progress: OnProgress = silent
) -> Comparison:
    holed = make_gaps(complete, pattern, rate, slope=slope)
    with collect_warnings():
        imputer = Imputer(mechanism="self-masking", round_values=False).fit(
            holed, progress=progress
        )
    slopes, tilted = imputer.slopes_, imputer.transform(holed)
    # The two mechanisms train the same network, so one fit serves both.
    versions = {
        "truth": complete,
        "ignorable": imputer.set_slopes(0 * slopes).transform(holed),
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
