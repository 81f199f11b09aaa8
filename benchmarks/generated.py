"""How well a classifier tells generated rows from real ones, and how near they come to those."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import NearestNeighbors

from benchmarks.protocol import load, options, row_imputer
from benchmarks.records import Records

TABLES = ("penguins", "breast_cancer", "adult", "california", "magic")
MOST_ROWS = 4000


def measure(frame: pd.DataFrame) -> dict[str, float]:
    """One half is fitted on. The other stands for what a perfect generator would give."""
    count, random = min(len(frame) // 2, MOST_ROWS), np.random.default_rng(0)
    frame = frame.sample(2 * count, random_state=random).reset_index(drop=True)
    train, held = frame[:count], frame[count:]
    new = row_imputer().fit(train).generate(count)
    shuffled = train.apply(lambda column: random.permutation(column)).astype(train.dtypes)
    numbers = train.select_dtypes("number")
    coded = pd.get_dummies(pd.concat([train, held, new, shuffled]), dtype=float)
    coded[[*numbers]] /= numbers.std()
    own, real, made, apart = np.split(coded.fillna(0).to_numpy(float), 4)

    def told_apart(rows: np.ndarray) -> float:
        trees, is_made = LGBMClassifier(verbose=-1, n_jobs=1), np.repeat([0, 1], count)
        return cross_val_score(trees, np.vstack([real, rows]), is_made, scoring="roc_auc").mean()

    def distances(rows: np.ndarray, to: np.ndarray) -> np.ndarray:
        return NearestNeighbors(n_neighbors=1).fit(to).kneighbors(rows)[0][:, 0]

    near, usual = distances(made, own), distances(real, own)
    return {
        "rows": count,
        "auc": told_apart(made),
        "shuffled auc": told_apart(apart),
        "distance": np.median(near) / np.median(usual),
        "closest distance": np.quantile(near, 0.05) / np.quantile(usual, 0.05),
        "nearer to training": (near < distances(made, real)).mean(),
        "copies": int((near < 1e-5).sum()),
        "real copies": int((usual < 1e-5).sum()),
    }


def main(arguments: Sequence[str] | None = None) -> None:
    chosen = options("generated", __doc__, TABLES).parse_args(arguments)
    for name in chosen.tables:
        Records(chosen.out).add({"table": name}, partial(measure, load(chosen.data, name)))


if __name__ == "__main__":
    main()
