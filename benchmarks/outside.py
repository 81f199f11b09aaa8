"""Peers that need older libraries, and so run in an environment of their own.

python -m benchmarks.outside PEER FOLDER reads FOLDER/case.npz and writes FOLDER/filled.npz.
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cost import cost

Peer = Callable[[np.ndarray, np.ndarray, int], np.ndarray]


def miceforest() -> Peer:
    """Three rounds, filling with predictions: its default, mean matching, adds noise on purpose."""
    from miceforest import ImputationKernel

    def fill(train: np.ndarray, test: np.ndarray, numbers: int) -> np.ndarray:
        both = pd.DataFrame(np.vstack([train, test])).add_prefix("c")
        both = both.astype(dict.fromkeys(both.columns[numbers:], "category"))
        # It learns from the test rows' known cells too, as its impute_new_data does much worse.
        kernel = ImputationKernel(both, mean_match_candidates=0, random_state=0)
        kernel.mice(3)
        return kernel.complete_data().to_numpy(float)[len(train) :]

    return fill


def hyperimpute() -> Peer:
    """At its defaults. It learns from whatever it fills, so it gets the test rows' known cells."""
    from hyperimpute.plugins.imputers import Imputers

    imputer = Imputers().get("hyperimpute")

    def fill(train: np.ndarray, test: np.ndarray, numbers: int) -> np.ndarray:
        both = pd.DataFrame(np.vstack([train, test]))
        return imputer.fit_transform(both).to_numpy(float)[len(train) :]

    return fill


OUTSIDE: dict[str, Callable[[], Peer]] = {
    "miceforest": miceforest,
    "hyperimpute": hyperimpute,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    peer, folder = OUTSIDE[sys.argv[1]](), Path(sys.argv[2])
    case = np.load(folder / "case.npz")
    with cost() as spent:
        filled = peer(case["train"], case["test"], int(case["numbers"]))
    np.savez(folder / "filled.npz", filled, [spent["seconds"], spent["megabytes"]])
