"""Do pooled 95% intervals hold the truth? Beside complete rows, and R's mice, on the same data."""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit

from benchmarks.protocol import row_imputer
from benchmarks.records import RESULTS, Records
from moarm_core import make_gaps, pool

STRAIGHT = {"intercept": 0.0, "a": 0.6, "b": 0.4, "c": 0.3}
# Rows, predictors and the true coefficients.
DESIGNS = {
    "straight": (150, 3, STRAIGHT),
    "wide": (300, 19, STRAIGHT),
    "curved": (600, 3, STRAIGHT | {"a²": 0.4, "b·c": 0.4}),
    "binary": (400, 3, STRAIGHT),
}
METHODS = ("complete", "complete rows", "mice pmm", "mice cart")


def terms(frame: pd.DataFrame, design: str) -> pd.DataFrame:
    made = {"intercept": 1.0, "a²": frame["a"] ** 2, "b·c": frame["b"] * frame["c"]}
    return frame.assign(**made)[list(DESIGNS[design][2])]


def simulate(design: str, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table, and the same with gaps: in `a` where `y` is high, and in `b` by chance."""
    (rows, width, truth), random = DESIGNS[design], np.random.default_rng(seed)
    z = 0.4**0.5 * random.normal(size=(rows, 1)) + 0.6**0.5 * random.normal(size=(rows, width))
    frame = pd.DataFrame(z, columns=["a", "b", "c", *(f"x{n}" for n in range(width - 3))])
    signal = terms(frame, design) @ pd.Series(truth)
    y = signal + random.normal(size=rows)
    if design == "binary":
        y = (random.random(rows) < expit(signal)).astype(int)
    frame["y"] = y
    hide_a = random.random(rows) < expit((y - y.mean()) / y.std() - 0.5)
    holed = frame.assign(a=frame["a"].mask(hide_a), b=frame["b"].mask(random.random(rows) < 0.3))
    return frame, holed


def analyse(tables: Sequence[pd.DataFrame], design: str) -> pd.DataFrame:
    """One table alone is pooled with itself, which gives its usual intervals."""
    tables = tables if tables[1:] else [*tables] * 2
    model = partial(sm.GLM, family=sm.families.Binomial()) if design == "binary" else sm.OLS
    means = pool(sm.OLS(t["a"], pd.DataFrame({"mean of a": 1.0}, t.index)).fit() for t in tables)
    return pd.concat([means, pool(model(t["y"], terms(t, design)).fit() for t in tables)])


def completions(method: str, frames: list[pd.DataFrame], m: int) -> Iterator[list[pd.DataFrame]]:
    if method == "complete rows":
        yield from ([frame.dropna()] for frame in frames)
    elif method == "complete":
        yield from (row_imputer(random_state=n).fit(f).complete(f, m) for n, f in enumerate(frames))
    else:
        yield from by_mice(frames, Path(__file__).with_suffix(".R"), method.split()[1], m)


def by_mice(frames: list[pd.DataFrame], script: Path, *options: Any) -> Iterator[Any]:
    """For each frame, its completed tables."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{n}.csv") for n in range(len(frames))]
        for frame, path in zip(frames, paths, strict=True):
            frame.to_csv(path, index=False)
        subprocess.run(["Rscript", script, folder, *map(str, options)], check=True)
        for path in paths:
            yield [table for _, table in pd.read_csv(f"{path}.out").groupby(".imp")]


def measure(design: str, method: str, repeats: int, m: int) -> dict[str, Any]:
    frames = [simulate(design, seed)[1] for seed in range(repeats)]
    found = pd.concat(analyse(tables, design) for tables in completions(method, frames, m))
    return coverage(found, {"mean of a": 0.0} | DESIGNS[design][2])


def coverage(found: pd.DataFrame, truths: dict[str, float]) -> dict[str, Any]:
    truth = found.index.map(truths).to_numpy()
    figures = {
        "bias": found["estimate"] - truth,
        "coverage": (found["low"] <= truth) & (truth <= found["high"]),
        "width": found["high"] - found["low"],
    }
    return {"terms": pd.DataFrame(figures).groupby("term", sort=False).mean().to_dict("index")}


def timing() -> dict[str, float]:
    """The medians of three runs on 1,000 rows by 20 columns, with 20% gaps."""
    random, seconds = np.random.default_rng(0), []
    values = np.tanh(random.normal(size=(1000, 6))) @ random.normal(size=(6, 20))
    frame = make_gaps(pd.DataFrame(values + random.normal(size=values.shape)), "mcar", 0.2)
    for _ in range(3):
        began = time.perf_counter()
        imputer = row_imputer().fit(frame)
        fitted = time.perf_counter()
        imputer.complete(frame, 20)
        seconds.append([fitted - began, time.perf_counter() - fitted])
    return dict(zip(("fit seconds", "seconds"), np.median(seconds, 0), strict=True))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--designs", nargs="*", choices=DESIGNS, default=list(DESIGNS))
    add("--methods", nargs="+", choices=METHODS, default=METHODS)
    add("--repeats", type=int, default=200)
    add("-m", type=int, default=10, help="completed tables")
    add("--time", action="store_true", help="also time 20 tables beside one fit")
    add("--out", type=Path, default=RESULTS / "pooling.jsonl")
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    for design, method in product(chosen.designs, chosen.methods):
        case = {"design": design, "method": method, "repeats": chosen.repeats, "m": chosen.m}
        records.add(case, partial(measure, *case.values()))
    if chosen.time:
        records.add({"design": "timing"}, timing)


if __name__ == "__main__":
    main()
