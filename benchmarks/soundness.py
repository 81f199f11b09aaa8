"""Each rival in a setting for which its authors give a figure: all rows are learned and filled."""

import argparse
from collections import deque
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch

from benchmarks.protocol import load
from benchmarks.records import RESULTS, Records
from benchmarks.rivals import RIVALS
from moarm_core import make_gaps


class Setting(NamedTuple):
    rival: str
    table: str
    gaps: str
    published: float  # RMSE; the benchmark page gives the sources
    effort: float = 1.0


SETTINGS = [
    Setting("miwae", "breast_cancer", "50% at random", 0.287**0.5, effort=0.6),
    Setting("not-miwae", "white_wine", "above the mean", 1.035),
    Setting("vaeac", "white_wine", "50% at random", np.nan, effort=0.6),
    Setting("diffputer", "magic", "30% MAR", 0.673),
    Setting("diffputer", "letter", "30% MAR", 0.481),
]


def hide(z: pd.DataFrame, gaps: str) -> np.ndarray:
    if gaps == "above the mean":  # in the first half of the columns
        return np.where((z > 0) & (np.arange(z.shape[1]) < z.shape[1] // 2), np.nan, z)
    holed = make_gaps(z, "mar", 0.3, slope=1) if gaps == "30% MAR" else make_gaps(z, "mcar", 0.5)
    return holed.to_numpy()


def measure(folder: Path, setting: Setting, effort: float) -> dict[str, Any]:
    torch.manual_seed(0)
    frame = load(folder, setting.table).iloc[:, :-1]  # all of them leave the target out
    z = (frame - frame.mean()) / frame.std(ddof=0)
    holed = hide(z, setting.gaps)
    (fill,) = deque(RIVALS[setting.rival](holed, z.shape[1], effort * setting.effort), 1)

    def rmse(filled: np.ndarray) -> float:
        return float(np.sqrt(np.mean((filled - z.to_numpy())[np.isnan(holed)] ** 2)))

    mean = rmse(np.nanmean(holed, 0))
    return {"rmse": rmse(fill(holed)), "mean fill": mean, "published": setting.published}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="with white_wine.csv too")
    parser.add_argument("--rivals", nargs="+", choices=RIVALS, default=list(RIVALS))
    parser.add_argument("--effort", type=float, default=1.0, help="scales the training")
    parser.add_argument("--out", type=Path, default=RESULTS / "soundness.jsonl")
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    for setting in (s for s in SETTINGS if s.rival in chosen.rivals):
        case = {"method": setting.rival, "table": setting.table, "gaps": setting.gaps}
        records.add(case, partial(measure, chosen.data, setting, chosen.effort))


if __name__ == "__main__":
    main()
