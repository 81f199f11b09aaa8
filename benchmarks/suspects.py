"""Finding planted errors, beside z-scores and the residuals of LightGBM."""

import time
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score

from benchmarks.protocol import load, options, row_imputer
from benchmarks.records import Records
from moarm_core import make_gaps
from moarm_data.errors import collect_warnings

KINDS = ("another row's value", "a factor of 10", "a wrong category")
SHARE = 0.01


def planted(frame: pd.DataFrame, kind: str, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table with errors in 1% of its numbers or of its categories, and where they are.

    Another row's value is at least one standard deviation away, and a 0 gets no factor.
    """
    random, numbers = np.random.default_rng(seed), frame.select_dtypes("number").columns
    names = frame.columns.drop(numbers) if kind == KINDS[2] else numbers
    changed = {}
    for name in names:
        own = frame[name].to_numpy()
        rows = np.flatnonzero(own != 0 if kind == KINDS[1] else np.ones(len(own)))
        rows = random.permutation(rows)[: round(SHARE * len(own))]
        values = own.astype(object if kind == KINDS[2] else float)
        for row in rows:
            if kind == KINDS[1]:
                values[row] *= random.choice([10, 0.1])
                continue
            others = own[own != own[row] if kind == KINDS[2] else abs(own - own[row]) >= own.std()]
            values[row] = random.choice(others) if len(others) else own[row]
        changed[name] = values
    wrong = frame.assign(**changed)
    return wrong, wrong[names] != frame[names]


def z_scores(frame: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    """For a category, how rare its level is."""

    def score(s: pd.Series) -> pd.Series:
        if s.dtype.kind in "iuf":
            return (s - s.mean()).abs() / s.std()
        return -s.map(s.value_counts(normalize=True))

    return frame[names].apply(score)


def boosted(frame: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    """From three folds: a number's residual over their spread, or -log p of a category."""
    inputs = frame.apply(lambda s: s if s.dtype.kind in "iuf" else s.astype("category"))
    folds, scores = np.random.default_rng(0).integers(3, size=len(frame)), {}
    for name in names:
        others, own, found = inputs.drop(columns=name), inputs[name], np.zeros(len(frame))
        for held in folds == np.arange(3)[:, None]:
            if own.dtype != "category":
                model = lightgbm.LGBMRegressor(verbose=-1).fit(others[~held], own[~held])
                found[held] = np.abs(own[held] - model.predict(others[held]))
                continue
            # Without the penalty, rare levels make it diverge.
            judge = lightgbm.LGBMClassifier(verbose=-1, reg_lambda=1.0).fit(
                others[~held], own[~held]
            )
            is_own = own[held].to_numpy()[:, None] == judge.classes_
            found[held] = -np.log((judge.predict_proba(others[held]) * is_own).sum(1) + 1e-9)
        scores[name] = found if own.dtype == "category" else found / np.sqrt(np.mean(found**2))
    return pd.DataFrame(scores, frame.index)


def ours(frame: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    """Cells beyond the top 5% tie, which can only lower our precision."""
    with collect_warnings():
        found = row_imputer().fit(frame).suspects(frame, top=frame.size // 20)
    scores = found.pivot(index="row", columns="column", values="score")
    return scores.reindex(index=frame.index, columns=names).fillna(-1e9)


METHODS = {"z-score": z_scores, "lightgbm": boosted, "suspects": ours}


def precision(frame: pd.DataFrame, kind: str, method: str, seed: int) -> dict[str, float]:
    wrong, where = planted(frame, kind, seed)
    scores = METHODS[method](wrong, where.columns)
    return {
        "precision": average_precision_score(where.to_numpy().ravel(), scores.to_numpy().ravel())
    }


def simulated(rows: int, seed: int = 0) -> pd.DataFrame:
    """Twenty clean columns: curved, skewed, whole and categorical, with 5% gaps."""
    random = np.random.default_rng(seed)
    z = np.tanh(random.normal(size=(rows, 5))) @ random.normal(size=(5, 20))
    z += 0.4 * random.normal(size=z.shape)
    columns = [*(50 + 8 * z.T[:10]).round(1), *np.exp(z.T[10:14] / 2).round(3)]
    columns += [
        *random.poisson(np.exp(1 + z.T[14:17] / 3)),
        *np.array(["a", "b", "c"])[np.digitize(z.T[17:], [-1, 0.5])],
    ]
    return make_gaps(
        pd.DataFrame({f"x{n}": c for n, c in enumerate(columns)}), "mcar", 0.05, seed=seed
    )


def clean(rows: int) -> dict[str, Any]:
    frame = simulated(rows)
    imputer, began = row_imputer().fit(frame), time.perf_counter()
    imputer.transform(frame)
    filled = time.perf_counter()
    listed = len(imputer.suspects(frame))
    seconds = {"fill seconds": filled - began, "seconds": time.perf_counter() - filled}
    return {"cells": int(frame.count().sum()), "listed": listed, **seconds}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("suspects", str(__doc__), ("california", "magic", "bean", "default"))
    parser.add_argument("--kinds", nargs="*", choices=KINDS, default=KINDS)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--rows", nargs="*", type=int, default=[300, 3000, 100_000], help="of clean tables"
    )
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    for table, kind, method in product(chosen.tables, chosen.kinds, chosen.methods):
        frame = load(chosen.data, table)
        if kind != KINDS[2] or frame.select_dtypes("number").shape != frame.shape:
            case = {"table": table, "kind": kind, "method": method, "seed": chosen.seed}
            records.add(case, partial(precision, frame, kind, method, chosen.seed))
    for rows in chosen.rows:
        records.add({"rows": rows}, partial(clean, rows))


if __name__ == "__main__":
    main()
