"""Other imputers. Each takes arrays of numbers, then coded categories, and fills the test rows."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer

from benchmarks.cost import cost
from benchmarks.outside import Peer
from benchmarks.protocol import Split


def _plain_values(train: np.ndarray, numbers: int) -> np.ndarray:
    modes = pd.DataFrame(train[:, numbers:]).mode().to_numpy()[:1].flatten()
    return np.concatenate([np.nanmean(train[:, :numbers], 0), modes])


def mean_and_mode(train: np.ndarray, test: np.ndarray, numbers: int) -> np.ndarray:
    return np.where(np.isnan(test), _plain_values(train, numbers), test)


def per_column_lightgbm(train: np.ndarray, test: np.ndarray, numbers: int) -> np.ndarray:
    """One model a column, fed the other columns with their gaps."""
    filled = np.empty_like(test)
    for column in range(train.shape[1]):
        rows = ~np.isnan(train[:, column])
        kind: Any = lightgbm.LGBMRegressor if column < numbers else lightgbm.LGBMClassifier
        model = kind(verbose=-1, n_jobs=-1, reg_lambda=1.0).fit(
            np.delete(train, column, 1)[rows], train[rows, column]
        )
        filled[:, column] = model.predict(np.delete(test, column, 1))
    return filled


def miss_forest(train: np.ndarray, test: np.ndarray, numbers: int) -> np.ndarray:
    """Stekhoven and Bühlmann's method: 50 trees, √d features a split, 4 rounds."""
    both = np.vstack([train, test])
    gaps, filled = np.isnan(both), mean_and_mode(train, both, numbers)
    for column in np.tile(gaps[: len(train)].sum(0).argsort(), 4):
        known, others = np.flatnonzero(~gaps[: len(train), column]), np.delete(filled, column, 1)
        kind = RandomForestRegressor if column < numbers else RandomForestClassifier
        forest = kind(50, max_features="sqrt", n_jobs=-1, random_state=0).fit(
            others[known], filled[known, column]
        )
        if gaps[:, column].any():
            filled[gaps[:, column], column] = forest.predict(others[gaps[:, column]])
    return filled[len(train) :]


def mice(train: np.ndarray, test: np.ndarray, numbers: int) -> np.ndarray:
    """Codes are filled as numbers: one-hot columns would only predict each other."""
    return IterativeImputer(random_state=0).fit(train).transform(test)


def nearest_neighbours(train: np.ndarray, test: np.ndarray, numbers: int) -> np.ndarray:
    """Ten neighbours, with categories one-hot."""
    both = np.vstack([train, test])
    hot = [
        np.where(np.isnan(c)[:, None], np.nan, c[:, None] == np.arange(np.nanmax(c) + 1))
        for c in both.T[numbers:]
    ]
    wide = np.hstack([both[:, :numbers], *hot])
    filled = KNNImputer(n_neighbors=10).fit(wide[: len(train)]).transform(wide[len(train) :])
    first, *groups = np.split(filled, np.cumsum([numbers, *(h.shape[1] for h in hot)])[:-1], 1)
    return np.column_stack([first, *(group.argmax(1) for group in groups)])


PEERS: dict[str, Peer] = {
    "mean": mean_and_mode,
    "knn": nearest_neighbours,
    "mice": mice,
    "missforest": miss_forest,
    "lightgbm": per_column_lightgbm,
}


class Coded:
    """A split as peers take it: standardised numbers, then the codes of categories."""

    def __init__(self, split: Split) -> None:
        self.split, self.numbers = split, len(split.numbers)
        numbers = split.train[split.numbers]
        self.centre, self.scale = numbers.mean(), numbers.std(ddof=0)
        self.levels = {
            name: pd.Index(column.dropna().unique())
            for name, column in split.train.drop(columns=split.numbers).items()
        }
        self.train, self.test = self._encode(split.train), self._encode(split.test)

    def _encode(self, frame: pd.DataFrame) -> np.ndarray:
        codes = [index.get_indexer(frame[name]) for name, index in self.levels.items()]
        z = (frame[self.split.numbers] - self.centre) / self.scale
        return np.column_stack([z, *(np.where(c < 0, np.nan, c) for c in codes)])

    def decode(self, filled: np.ndarray) -> pd.DataFrame:
        z = pd.DataFrame(filled[:, : self.numbers], self.split.test.index, self.split.numbers)
        frame = z * self.scale + self.centre
        for codes, (name, index) in zip(filled.T[self.numbers :], self.levels.items(), strict=True):
            frame[name] = index[codes.round().clip(0, len(index) - 1).astype(int)]
        return frame[self.split.test.columns]


def fill_with(peer: str, split: Split, python: str) -> tuple[pd.DataFrame, dict[str, float]]:
    """The test rows as `peer` fills them, and the cost. `python` runs the outside peers."""
    coded = Coded(split)
    if peer in PEERS:
        with cost() as spent:
            filled = PEERS[peer](coded.train, coded.test, coded.numbers)
        return coded.decode(filled), spent
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.npz")
        np.savez(case, train=coded.train, test=coded.test, numbers=coded.numbers)
        command = [python, "-m", "benchmarks.outside", peer, folder]
        subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
        filled, (seconds, megabytes) = np.load(Path(folder, "filled.npz")).values()
    return coded.decode(filled), {"seconds": seconds, "megabytes": megabytes}
